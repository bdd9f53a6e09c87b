"""Checking the arguments that several methods share."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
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
    if isinstance(sets, str) or any(isinstance(s, str) or not hasattr(s, "__len__") or not len(s) for s in sets):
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
    if not traced(tol) and tol is not None and not tol >= 0:
        raise ValueError(f"tol must not be negative, but is {tol}.")
    floor = 256 * float(np.finfo(float_type(*arrays)).eps)
    return namespace(tol).maximum(1e-11 if tol is None else tol, floor)


def read_key(key: Any) -> Any:
    """A typed random key from a typed one, a legacy one or a seed. None stays None."""
    if key is None or isinstance(key, int | np.integer):
        return None if key is None else jax.random.key(key)
    return key if jax.numpy.issubdtype(key.dtype, jax.dtypes.prng_key) else jax.random.wrap_key_data(key)


def closes_over_tracer(function: Callable[..., Any], what: str, example: Any) -> bool:
    """Whether a user's function holds a traced value. Also checks that it returns one number."""
    if not callable(function):
        raise TypeError(f"{what} must be a function, not {function!r}.")
    closed = jax.make_jaxpr(function)(example)
    if [aval.shape for aval in closed.out_avals] != [()]:
        raise ValueError(f"{what} must return one number, but returns {closed.out_avals}.")
    return traced(closed.consts)
