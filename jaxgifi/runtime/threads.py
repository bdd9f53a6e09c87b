"""Small executables side by side. One of them keeps only one core busy."""

import contextlib
import contextvars
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from jaxgifi.runtime.placement import host_precision

T = TypeVar("T")

WORKERS = min(8, os.cpu_count() or 1)
_IN_A_THREAD = contextvars.ContextVar("in a thread", default=False)
_ALONE = threading.RLock()  # the limit on BLAS is the whole process's, so only one caller may set and restore it


@functools.lru_cache(maxsize=1)
def _libraries(loaded: int) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's own threads gain nothing on small matrices, and go on spinning after a call, which would starve ours."""
    if _IN_A_THREAD.get():
        yield
        return
    with _ALONE, _libraries(len(sys.modules)).limit(limits=1, user_api="blas"):  # an import may have brought another
        yield


def in_threads(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`map` on a few threads, in host precision."""

    def call(item: Any) -> T:
        with host_precision():
            return function(item)

    if len(items) <= 1 or _IN_A_THREAD.get():
        return list(map(call, items))
    context = contextvars.copy_context()
    context.run(_IN_A_THREAD.set, True)
    with one_blas_thread(), ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(lambda item: context.copy().run(call, item), items))
