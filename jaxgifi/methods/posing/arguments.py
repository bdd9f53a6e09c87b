"""Checking the arguments that several methods share."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence, Sized
from typing import Any

import jax

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.descent import Limits
from jaxgifi.runtime.arguments import tolerance, whole
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import traced

Sets = Sequence[Sequence[Hashable]] | Mapping[Any, Sequence[Hashable]] | None


def members_of(sets: Sets) -> list[Hashable] | None:
    """All the columns that `sets` names."""
    if sets is None:
        return None

    def is_list(value: Any) -> bool:
        return isinstance(value, Sized) and not isinstance(value, str) and len(value) > 0

    sets = list(sets.values()) if isinstance(sets, Mapping) else sets
    if not is_list(sets) or not all(map(is_list, sets)):
        raise TypeError(
            f"sets must be a list of lists of columns, or a dict of such lists, none of them empty, not {sets!r}."
        )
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


def read_ridge(ridge: Any, sets: int) -> Array:
    """Return one value (sets,) for each set."""
    if any(isinstance(value, str) for value in jax.tree.leaves(ridge)):
        raise ValueError(
            f"ridge must be numbers between 0 and 1, not {ridge!r}. Choose one with cross_validate, or use rgcca, "
            "which takes ridge='auto'."
        )
    values = xp.asarray(ridge, dtype=float) if not isinstance(ridge, jax.Array) else ridge
    if values.shape not in ((), (sets,)):
        raise ValueError(f"ridge must be one number, or one for each of the {sets} sets, not {ridge}.")
    if known(~((values >= 0) & (values <= 1))):
        raise ValueError(f"ridge must be between 0 and 1, not {ridge}.")
    return xp.broadcast_to(values + 0.0, (sets,))


def read_limits(tol: Any, max_iter: Any, data: Any) -> Limits:
    max_iter = whole(max_iter, "max_iter")
    return Limits(tolerance(tol, data), max_iter, max_iter)
