"""Failure: an error or a warning where the values can be seen, and NaN under a trace."""

import contextlib
import contextvars
import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxgifi.linalg.arrays import Array, Flag, is_float, xp
from jaxgifi.runtime.placement import traced

P = ParamSpec("P")
T = TypeVar("T")

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_QUIET = contextvars.ContextVar("quiet", default=False)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Give no warnings in this context, which fits a model again that has had them. Errors are still raised."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def is_refit() -> bool:
    """Whether this code runs inside `quietly`."""
    return _QUIET.get()


def known(flag: Any) -> bool:
    """Whether any of `flag` is true, as far as can be known: never under a trace."""
    return not isinstance(flag, jax.core.Tracer) and bool(np.any(flag))


def check(function: Callable[P, None]) -> Callable[P, None]:
    """Mark a function that looks at values in order to raise. Under a trace it is skipped."""

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> None:
        if not traced(args, kwargs):
            function(*args, **kwargs)

    return checked


def advisory(function: Callable[P, None]) -> Callable[P, None]:
    """Mark a function that looks at values only in order to warn. Under a trace, or `quietly`, it is skipped."""
    checked = check(function)

    @functools.wraps(function)
    def advised(*args: P.args, **kwargs: P.kwargs) -> None:
        if not _QUIET.get():
            checked(*args, **kwargs)

    return advised


def only_if(ok: Flag, result: T) -> T:
    """`result` if `ok`. Otherwise its numbers and their derivatives are NaN and its flags false."""

    def spoil(leaf: Array) -> Array:
        if is_float(leaf):
            return leaf * xp.where(ok, 1, np.nan).astype(leaf.dtype)
        return leaf & ok if leaf.dtype == bool else leaf

    return result if isinstance(ok, np.bool_) and ok else jax.tree.map(spoil, result)


def require_concrete(tree: Any, message: str) -> None:
    if traced(tree):
        raise TypeError(message)


def warn(message: str) -> None:
    """Warn, and point at the caller's line."""
    if _QUIET.get():
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def listed(items: Iterable[Any], most: int = 6) -> str:
    """The first few items, quoted, for a message."""
    shown = [repr(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
