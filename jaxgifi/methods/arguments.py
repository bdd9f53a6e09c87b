"""Checking the arguments that several methods share."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence, Sized
from typing import Any

import jax
import numpy as np

from jaxgifi.tables.coding import listed
from jaxgifi.tables.levels import whole
from jaxgifi.tables.placement import AnyArray, float_type, known, namespace, traced

Sets = Sequence[Sequence[Hashable]] | None


def members_of(sets: Sets) -> list[Hashable] | None:
    """All the columns that `sets` names."""
    if sets is None:
        return None

    def is_list(value: Any) -> bool:
        return isinstance(value, Sized) and not isinstance(value, str) and len(value) > 0

    if not is_list(sets) or not all(map(is_list, sets)):
        raise TypeError(f"sets must be a list of lists of columns, none of them empty, not {sets!r}.")
    members = [name for names in sets for name in names]
    if twice := [name for name, count in Counter(members).items() if count > 1]:
        raise ValueError(f"Column {listed(twice)} is in sets more than once.")
    return members


def check_ndim(ndim: Any, most: Any, reason: str = "the number of non-trivial dimensions") -> int:
    ndim = whole(ndim, "ndim")
    if not traced(most) and ndim > most:
        if most <= 0:
            raise ValueError("The data do not vary: every column is constant, or only one row counts.")
        raise ValueError(f"ndim is {ndim}, but the maximum here is {int(most)}, {reason}.")
    return ndim


def read_ridge(ridge: Any, sets: int) -> AnyArray:
    """One value (sets,) for each set."""
    xp = namespace(ridge)
    values = xp.asarray(ridge, dtype=float) if xp is np or isinstance(ridge, list | tuple) else ridge
    if values.shape not in ((), (sets,)):
        raise ValueError(f"ridge must be one number, or one for each of the {sets} sets, not {ridge}.")
    if known(~((values >= 0) & (values <= 1))):
        raise ValueError(f"ridge must be between 0 and 1, not {ridge}.")
    return xp.broadcast_to(values + 0.0, (sets,))


def tolerance(tol: Any, *arrays: Any) -> AnyArray:
    """`tol`, or its default, and no less than the precision of the arrays allows."""
    if not traced(tol) and tol is not None and (isinstance(tol, str) or not tol >= 0):
        raise ValueError(f"tol must be a number that is not negative, but is {tol!r}.")
    floor = 256 * float(np.finfo(float_type(*arrays)).eps)
    return namespace(tol).maximum(1e-11 if tol is None else tol, floor)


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


def closes_over_tracer(function: Callable[..., Any], what: str, example: Any) -> bool:
    """Whether a user's function holds a traced value. Also checks that it returns one number."""
    if not callable(function):
        raise TypeError(f"{what} must be a function, not {function!r}.")
    if getattr(function, "__module__", None) == "jaxgifi.criteria" and hasattr(function, "cache_info"):
        raise TypeError(f"{function.__name__} makes a criterion. Call it: jg.criteria.{function.__name__}().")
    closed = jax.make_jaxpr(function)(example)
    if [aval.shape for aval in closed.out_avals] != [()]:
        raise ValueError(f"{what} must return one number, but returns {closed.out_avals}.")
    return traced(closed.consts)
