"""Warnings about solutions that are right, and yet not what the user was after."""

from typing import Any

import numpy as np

from jaxgifi.frames.new_rows import Encoder
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.descent import Run
from jaxgifi.methods.problem import Problem
from jaxgifi.results.display import category_labels
from jaxgifi.runtime.failure import check, known, listed, warn
from jaxgifi.runtime.placement import on_host, traced
from jaxgifi.tables.table import CrossProducts


def _slack(array: Array) -> float:
    return float(np.finfo(array.dtype).eps) ** 0.6


@check
def if_empty(eigenvalues: Array) -> None:
    if (empty := np.asarray(eigenvalues) <= 64 * np.finfo(eigenvalues.dtype).eps).any():
        warn(f"The data have only {int((~empty).sum())} dimensions with any variance. The scores of the rest are 0.")


@check
def if_forced(table: CrossProducts, largest: Array, ranks: Array) -> None:
    """Warn if the sets have so many columns that a perfect fit says nothing."""
    total = table.moments[-1, -1]
    if table.layout.counted and xp.abs(1 - largest) < _slack(largest) and ranks > total - 1:
        warn(
            f"Correlations of 1 are forced: the sets span {int(ranks)} dimensions together, and {float(total):g} rows "
            "have room for one less than their number. Pass ridge= between 0 and 1, or use fewer columns."
        )


@check
def if_collapsed(encoder: Encoder, eigenvalues: Array, centroids: Array, share: float) -> None:
    """Warn if a dimension has the eigenvalue 1, or one variable's outlying categories hold `share` of it."""
    layout, shown = encoder.layout, encoder.layout.shown()
    mass = np.where(layout.indicators[shown], np.asarray(encoder.mean)[shown], 0)
    for s, (value, y) in enumerate(zip(np.asarray(eigenvalues), np.asarray(centroids).T)):
        perfect = value > 1 - _slack(eigenvalues)
        outlying = (mass > 0) & (np.abs(y) > (1.5 if perfect else 4))
        held = np.bincount(layout.owner[shown], mass * y**2 * outlying)
        if outlying.any() and (perfect or held.max() > share):
            labels = category_labels(encoder, layout.active)
            names = [f"{labels[c][0]}={labels[c][1]}" for c in np.argsort(-np.abs(y), kind="stable") if outlying[c]]
            warn(
                f"Dimension {s + 1} (eigenvalue {value:.4g}) has collapsed onto the few rows in the rare categories "
                f"{listed(names)}. Merge those categories with others, or leave out their rows."
            )
            return


def constant_columns(problem: Problem) -> list[object]:
    """The active variables that are known not to vary."""
    table, layout = problem.table, problem.table.layout
    if traced(table.moments):
        single = [j for j in layout.active if layout.bases[j].kind == "crisp" and layout.bases[j].size < 2]
        return [problem.coding[j].name for j in single]
    products = np.asarray(table.moments)
    names = []
    for j in layout.active:
        own = np.array(layout.blocks[j])
        squares, sums = products[own, own], products[own, -1]
        if layout.bases[j].kind == "crisp":
            constant = (sums > 0).sum() < 2
        else:
            spread = squares - sums**2 / products[-1, -1] * layout.centered
            constant = (spread <= 64 * np.finfo(products.dtype).eps * squares)[: layout.bases[j].shown].all()
        names += [problem.coding[j].name] * bool(constant)
    return names


def run_fields(search: Run, method: str) -> dict[str, Any]:
    """The fields of an iterative result. Warns if it is known not to have converged."""
    if known(~search.converged):
        warn(f"{method} did not converge in {int(search.iterations)} iterations. Raise max_iter or tol.")
    history = search.history[: search.iterations] if on_host(search) else search.history
    return {"history": history, "iterations": search.iterations, "converged": search.converged}
