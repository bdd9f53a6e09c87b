"""Warnings about solutions that are right, and yet not what the user was after."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.crossproducts.layout import Basis
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.descent import Run
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.linalg.whitening import whiten
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.results.reporting.display import category_labels
from jaxgifi.runtime.failure import check, known, listed, warn
from jaxgifi.runtime.placement import on_host, traced
from jaxgifi.solvers.optimal.starts import free_solution


def _slack(array: Array) -> float:
    return float(np.finfo(array.dtype).eps) ** 0.6


@check
def if_empty(eigenvalues: Array) -> None:
    if (empty := np.asarray(eigenvalues) <= 64 * np.finfo(eigenvalues.dtype).eps).any():
        warn(f"The data have only {int((~empty).sum())} dimensions with any variance. The scores of the rest are 0.")


@check
def if_improper(inertias: Array) -> None:
    if inertias[0] > 1 + _slack(inertias):
        warn(
            f"The first principal inertia is {inertias[0]:.3g}, which no table can have: one variable's coordinates "
            "grow "
            "without bound, since the cross tables do not determine this many dimensions. Lower ndim."
        )


@check
def if_forced(table: CrossProducts, total: Array, largest: Array, ranks: Array, ridge: Array) -> None:
    """Warn if the sets have so many columns that a perfect fit says nothing."""
    if table.layout.counted and xp.abs(1 - largest) < _slack(largest) and ranks > total - 1:
        advice = "Shrink every wide set more" if ridge.any() else "Pass ridge= between 0 and 1"
        warn(
            f"Correlations of 1 are forced: the sets span {int(ranks)} dimensions together, and {float(total):g} rows "
            f"have room for one less than their number. {advice}, or use fewer columns."
        )


def _shows_gaps(basis: Basis) -> bool:
    return basis.extra == "shown" and basis.width not in basis.excluded


def _made_by_gaps(problem: Problem, coefficients: Array, passive: bool) -> bool:
    """Warn if missing cells, as a category of their own, hold much of a dimension."""
    layout, covariance = problem.table.layout, np.asarray(problem.moments.covariance, float)
    marks = [[layout.blocks[j][-1] for j in members if _shows_gaps(layout.bases[j])] for members in problem.sets]
    if not any(marks) or problem.space is not None:
        return False
    scores = np.asarray(coefficients, float)
    scores = scores * inverse_sqrt((scores * (covariance @ scores)).sum(0))
    along = covariance @ scores

    def explained(columns: Sequence[int]) -> np.ndarray:
        """The R2 of each dimension on these columns."""
        block = covariance[np.ix_(columns, columns)]
        return ((whiten(block, np.diag(block), (tuple(range(len(block))),)).T @ along[list(columns)]) ** 2).sum(0)

    held = np.array([explained(own) for own in marks if own])
    shares = held.sum(0) * inverse(np.sum([explained(block) for block in layout.set_blocks(problem.sets)], axis=0))
    unit = inverse_sqrt(np.diag(covariance))
    for s in np.flatnonzero(shares > 0.4):
        strong = [max(own, key=lambda c: abs(along[c, s]) * unit[c]) for own in marks if own]
        strong = sorted(strong, key=lambda c: -abs(along[c, s]) * unit[c])[:8]
        jointly = np.triu(covariance[np.ix_(strong, strong)] * np.outer(unit[strong], unit[strong]), 1)
        if s == 0 or jointly.max() > 0.25:  # else it is what a late dimension has left
            modes = (
                "missing='drop'" if problem.model().grouped or not passive else "missing='passive' or missing='drop'"
            )
            warn(
                f"Dimension {s + 1} mostly shows which cells are missing, in "
                f"{listed(problem.coding[layout.owner[c]].name for c in strong)}: they count as a category of "
                "their own, "
                f"and hold {shares[s]:.0%} of it. Pass {modes}."
            )
            return True
    return False


def if_degenerate(
    problem: Problem, coefficients: Array, passive: bool = True, collapse: tuple[Array, Array, float] | None = None
) -> None:
    """Warn, once, if a dimension is made by missing cells, or by the rare categories that `if_collapsed` looks for.

    `passive` says whether the method takes passive cells.
    """
    if traced(problem.moments, coefficients) or _made_by_gaps(problem, coefficients, passive):
        return
    if collapse is not None:
        if_collapsed(problem.encoder(coefficients), *collapse)


def if_free_solution_degenerate(problem: Problem) -> None:
    """The checks of `mcca`, for a method that has no axes of its own."""
    check_collinearity(problem)
    if on_host(problem.table) and any(basis.extra == "shown" for basis in problem.layout.bases):
        if_degenerate(problem, free_solution(problem.moments, problem.model(), 2), passive=False)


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
