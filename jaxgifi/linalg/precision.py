"""Floating-point policy: full-precision products, guarded division, and failure as NaN."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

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


def compiled(*static: str) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """`jax.jit` with precise products. `static` names the arguments that are not arrays."""
    return lambda function: jax.jit(precise(function), static_argnames=static)


def epsilon(array: Any) -> float:
    """The rounding unit of an array's dtype."""
    return float(jnp.finfo(array.dtype).eps)


def inverse(x: Array, floor: Array | float = 0.0) -> Array:
    """1 / x, and 0 with a zero derivative where |x| is at most `floor`."""
    small = jnp.abs(x) <= floor
    return jnp.where(small, 0, 1 / jnp.where(small, 1, x))


def inverse_sqrt(x: Array, floor: Array | float = 0.0) -> Array:
    """1 / sqrt(x), and 0 with a zero derivative where x is at most `floor`."""
    small = x <= floor
    return jnp.where(small, 0, 1 / jnp.sqrt(jnp.where(small, 1, x)))


def only_if(ok: Array, result: T) -> T:
    """`result` if `ok`. Otherwise its numbers and their derivatives are NaN and its flags false."""

    def spoil(leaf: Array) -> Array:
        if jnp.issubdtype(leaf.dtype, jnp.floating):
            return leaf * jnp.where(ok, 1, jnp.nan).astype(leaf.dtype)
        return leaf & ok if leaf.dtype == bool else leaf

    return jax.tree.map(spoil, result)
