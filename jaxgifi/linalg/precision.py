"""Floating-point policy: full-precision products and guarded division."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.linalg.arrays import Array, xp

P = ParamSpec("P")
T = TypeVar("T")


def precise(function: Callable[P, T]) -> Callable[P, T]:
    """Trace `function` with its products at the highest precision; GPUs default to TF32.

    A derivative rule is traced after its function has returned, so it needs this decorator too.
    """

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.default_matmul_precision("highest"):
            return function(*args, **kwargs)

    return wrapped


@functools.cache
def _rounding_unit(dtype: Any) -> float:
    return float(jnp.finfo(dtype).eps)


def epsilon(array: Array) -> float:
    """The rounding unit of an array's dtype."""
    return _rounding_unit(array.dtype)


def inverse(x: Array, floor: Array | float = 0.0) -> Array:
    """1 / x, and 0 with a zero derivative where |x| is at most `floor`."""
    small = xp.abs(x) <= floor
    return xp.where(small, 0, 1 / xp.where(small, 1, x))


def inverse_sqrt(x: Array, floor: Array | float = 0.0) -> Array:
    """1 / sqrt(x), and 0 with a zero derivative where x is at most `floor`."""
    if (
        type(x) is np.ndarray and not isinstance(floor, jax.Array) and (x > floor).all()
    ):  # the usual case, in fewer calls
        return 1 / np.sqrt(x)
    small = x <= floor
    return xp.where(small, 0, 1 / xp.sqrt(xp.where(small, 1, x)))
