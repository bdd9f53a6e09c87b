"""Small jobs side by side. One of them keeps only one core busy."""

import contextlib
import contextvars
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

WORKERS = min(8, os.cpu_count() or 1)
_IN_A_THREAD = contextvars.ContextVar("in a thread", default=False)


class _BlasLimit:
    """The limit on BLAS is the whole process's. The first caller to want it sets it, and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # held only while the count changes, never while a caller works
        self._holders = 0
        self._limit: Any = None
        self._libraries: Any = None
        self._modules = 0

    def acquire(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self._lock:
            if not self._holders:
                if self._modules != len(sys.modules):  # an import may have brought another BLAS
                    self._libraries = ThreadpoolController()
                    self._modules = len(sys.modules)
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            if self._holders == 1:
                self._limit.restore_original_limits()
            self._holders = max(self._holders - 1, 0)

    def after_fork(self) -> None:
        """A child has none of its parent's other threads, so nobody there would release what they hold."""
        self._lock = threading.Lock()
        self._holders = min(self._holders, 1)
        self.release()


_BLAS = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS.after_fork)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's own threads gain nothing on small matrices, and go on spinning after a call, which would starve ours."""
    _BLAS.acquire()
    try:
        yield
    finally:
        _BLAS.release()


def in_threads(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`map` on a few threads. An error or an interrupt cancels the items that have not begun."""
    if len(items) <= 1 or _IN_A_THREAD.get():
        return list(map(function, items))
    context = contextvars.copy_context()
    context.run(_IN_A_THREAD.set, True)
    with one_blas_thread(), ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), items))
