"""Undoing what is arbitrary in a replicate: the order, signs or rotation of its axes, and of its transformations."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.spectral import polar
from jaxgifi.results.answers.values import Shown

Replicates = dict[str, np.ndarray]
"""By name, a fit's arrays in every replicate, along a first axis. The functions here change them in place."""


class Turns(NamedTuple):
    """What puts each replicate's axes where the fit's are, as arrays (replicates, p, p)."""

    matched: np.ndarray  # signed permutations
    closest: Array  # the same, or the rotations that come closest


def matching(congruence: np.ndarray) -> np.ndarray:
    """Return the signed permutations (replicates, p, p) that put each replicate's axes where the fit's are."""
    order = np.abs(congruence).argmax(2)
    contested = np.flatnonzero((np.diff(np.sort(order)) == 0).any(1))
    for replicate in contested:
        from scipy.optimize import linear_sum_assignment

        order[replicate] = linear_sum_assignment(np.abs(congruence[replicate]), maximize=True)[1]
    signs = np.where(np.take_along_axis(congruence, order[:, :, None], 2) < 0, -1, 1)
    return (np.eye(congruence.shape[1])[order] * signs).mT


def turn_axes(replicates: Replicates, names: Iterable[str], signless: Sequence[str], turns: Turns) -> None:
    """Turn the arrays that have a column for each dimension. Squares can only be matched."""
    for name in replicates.keys() & set(names):
        turn = np.abs(turns.matched) if name in signless else turns.closest
        replicates[name] = (replicates[name] @ turn).astype(replicates[name].dtype)


def turn_transformations(
    replicates: Replicates, variables: Sequence[Shown], transformations: Sequence[Array], masses: np.ndarray
) -> dict[Hashable, np.ndarray]:
    """Give each variable that has no order the sign of the fit's or, with several copies, its rotation.

    Return, for each variable, the first row (replicates, copies) of what it was turned by.
    """
    first_copy = 0
    first_rows = {}
    for shown, target in zip(variables, map(np.asarray, transformations)):
        rows = shown.rows
        count = target.shape[1]
        copies = slice(first_copy, first_copy + count)
        first_copy += count
        values = replicates["transformations"][:, rows, :count]
        weights = np.arange(len(rows)) < shown.basis.width if shown.basis.kind == "numeric" else masses[rows]
        congruence = np.nan_to_num((target * weights[:, None]).T @ values)
        if shown.variable.level in ("ordinal", "monotone"):
            turn = np.ones_like(congruence)
        else:
            turn = np.asarray(polar(congruence + 1e-12 * np.eye(count)))
        replicates["transformations"][:, rows, :count] = values @ turn.mT
        for name in replicates.keys() & {"loadings", "weights"}:
            replicates[name][:, copies] = turn @ replicates[name][:, copies]
        first_rows[shown.name] = turn[:, 0]
    return first_rows
