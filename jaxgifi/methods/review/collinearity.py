"""Warnings about columns of numbers that repeat each other."""

import itertools
from collections.abc import Hashable

import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.blocks import owners
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.runtime.failure import advisory, listed, warn


def column_names(problem: Problem) -> list[Hashable]:
    """Of every column of the table."""
    names: list[Hashable] = []
    for basis, variable in zip(problem.layout.bases, problem.coding):
        labels = (
            variable.labels
            if variable.source == "frame"
            else [f"set {variable.name}, column {c}" for c in variable.labels]
        )
        names += labels if problem.layout.matrices else [variable.name] * basis.size
    return names


def _sample(problem: Problem, columns: np.ndarray) -> np.ndarray | None:
    """Up to 20,000 of the complete rows that count, in these columns of numbers."""
    if (rows := problem.rows) is None or rows.sparse:
        return None
    layout = problem.layout
    spaced = slice(None, None, max(1, rows.length // 10_000))
    place = [c for j, x in zip(layout.dense, rows.numbers) for c in layout.blocks[j][: x.shape[1]]]
    x = np.concatenate([np.asarray(x[spaced], float) for x in rows.numbers], axis=1)[:, np.searchsorted(place, columns)]
    return x[np.isfinite(x).all(1) & (True if rows.weights is None else np.asarray(rows.weights[spaced]) > 0)]


def _if_nearly_collinear(problem: Problem, columns: np.ndarray, correlations: np.ndarray, error: np.ndarray) -> bool:
    """The table holds squares, so a direction of the relative size 1e-8 is lost in it. The rows still show it."""
    values, vectors = np.linalg.eigh(correlations)
    unit = epsilon(problem.table.moments) * values[-1]
    lost = vectors[:, values <= 16 * len(values) ** 0.5 * unit]
    if not lost.size or len(columns) >= problem.table.cases - 1:
        return False
    noise = np.linalg.norm(error) + 1e-14
    if (x := _sample(problem, columns)) is None:
        real = values[: lost.shape[1]] > max(4 * len(values) ** 0.5 * unit, noise**2)
    elif len(x) > len(columns) + 1:
        x = x - x.mean(0) * problem.layout.centered
        sizes = np.linalg.svd(x * inverse(np.linalg.norm(x, axis=0)), compute_uv=False)
        real = sizes[::-1][: lost.shape[1]] > 8 * noise
    else:
        return False
    if real.any():
        names = column_names(problem)
        strength = np.abs(lost).max(1)
        warn(
            f"Columns {listed(names[c] for c in columns[strength > 0.1 * strength.max()])} are nearly, but not "
            f"exactly, collinear. What tells them apart is too small for {problem.table.moments.dtype} and is "
            "left out. Centre numbers before you take their powers or products, or drop one of the columns."
        )
    return bool(real.any())


def _repeated_in_rows(problem: Problem, shrunk: bool) -> list[tuple[Hashable, Hashable]]:
    """The columns of wide sets that have one name and the same values, unless one is a superblock under a ridge."""
    seen: dict[Hashable, tuple[Array, int]] = {}
    repeats = []
    names = [set(variable.labels) for variable in problem.coding]
    if shrunk and any(a < b for a, b in itertools.permutations(names, 2)):
        return []
    for variable, x in zip(problem.coding, problem.rows.numbers if problem.rows else ()):
        for c, name in enumerate(variable.labels if variable.source == "frame" else ()):
            if name in seen and np.ptp(x[:, c]) > 0 and np.array_equal(seen[name][0][:, seen[name][1]], x[:, c]):
                repeats.append((name, name))
            seen[name] = x, c
    return repeats


@advisory
def check_collinearity(problem: Problem, ridge: Array | None = None) -> None:
    """Warn of a column that is in two sets, and of a real direction that falls under the rank cut-off."""
    layout = problem.table.layout
    moments = problem.moments
    if not layout.numbers.any():
        return
    covariance = np.asarray(moments.covariance, float)
    unit = np.where(layout.numbers, inverse_sqrt(np.diag(covariance)), 0)
    correlations = covariance * np.outer(unit, unit)
    blocks = layout.set_blocks(problem.sets)
    owner = owners(blocks, layout.size)
    twins = (
        (np.abs(correlations) > 1 - 256 * epsilon(moments.covariance))
        & (owner[:, None] < owner[None, :])
        & (owner < len(blocks))
    )
    shrunk = np.zeros(len(blocks), bool) if ridge is None else np.asarray(ridge) > 0
    for a, b in itertools.combinations(range(len(blocks)), 2):
        shared = twins[np.ix_(blocks[a], blocks[b])]
        if (shrunk[a] or shrunk[b]) and (shared.any(0).all() or shared.any(1).all()):  # a superblock, which is meant
            twins[np.ix_(blocks[a], blocks[b])] = False
    pairs = (
        _repeated_in_rows(problem, bool(shrunk.any()))
        if problem.space
        else [(column_names(problem)[a], column_names(problem)[b]) for a, b in np.argwhere(twins)[:8]]
    )
    if pairs and (problem.table.cases > 8 or not layout.counted):
        warn(
            "The same numbers stand in two sets, which forces a correlation of 1: "
            f"{listed(a if a == b else (a, b) for a, b in pairs)}. "
            "Drop an identifier or row counter from both, and any other column from one."
        )
    for s, block in enumerate(blocks if problem.space is None else ()):
        columns = np.array([c for c in block if unit[c] > 0], int)
        if len(columns) > 1 and (ridge is None or not ridge[s]):
            error = np.asarray(moments.margins.error)[columns] * unit[columns]
            if _if_nearly_collinear(problem, columns, correlations[np.ix_(columns, columns)], error):
                return
