"""Arguments that steer a computation: counts, tolerances and random keys."""

import numbers
from typing import Any

import jax
import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.placement import float_type, traced

LIMITS = {
    "starts": 10_000,
    "max_iter": 10_000_000,
    "replicates": 1_000_000,
    "permutations": 1_000_000,
    "folds": 100_000,
    "copies": 8192,
    "degree": 50,
}
"""The most that each count may be. Past them, a call would run out of memory or of time."""


def whole(value: Any, name: str, least: int = 1, most: int | None = None) -> int:
    """`value` as an int, or an error that names the argument. By default, `most` is its limit in `LIMITS`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number that is known before tracing, not {value!r}.")
    count = int(value)
    if count < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    most = LIMITS.get(name) if most is None else most
    if most is not None and count > most:
        raise ValueError(f"{name} is {count:,}, and the limit is {most:,}.")
    return count


def tolerance(tol: Any, *arrays: Any) -> Array:
    """`tol`, or its default, and no less than the precision of the arrays allows."""
    if not traced(tol) and tol is not None and (isinstance(tol, str) or not tol >= 0):
        raise ValueError(f"tol must be a number that is not negative, but is {tol!r}.")
    floor = 256 * float(np.finfo(float_type(*arrays)).eps)
    return xp.maximum(1e-11 if tol is None else tol, floor)


def read_key(key: Any) -> Any:
    """A typed random key from a typed one, a legacy one or a seed."""
    if isinstance(key, int | np.integer):
        return jax.random.key(key)
    dtype = getattr(key, "dtype", np.dtype(object))
    if dtype == np.uint32:
        return jax.random.wrap_key_data(key)
    if not jax.numpy.issubdtype(dtype, jax.dtypes.prng_key):
        raise TypeError(f"key must be a JAX random key, such as jax.random.key(0), or a whole number, not {key!r}.")
    return key
