"""Warnings about solutions that are right, and yet not what the user was after."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.crossproducts.layout import Basis
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.descent import Run
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.linalg.whitening import live, whiten
from jaxgifi.methods.posing.method import Method
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.results.ca import CA
from jaxgifi.results.reporting.display import category_labels
from jaxgifi.runtime.failure import advisory, known, listed, warn
from jaxgifi.runtime.placement import on_host, traced
from jaxgifi.solvers.optimal.starts import free_solution
from jaxgifi.solvers.whitened import set_whitener


def _slack(array: Array) -> float:
    return float(np.finfo(array.dtype).eps) ** 0.6


@advisory
def if_empty(eigenvalues: Array) -> None:
    if (empty := np.asarray(eigenvalues) <= 64 * np.finfo(eigenvalues.dtype).eps).any():
        warn(f"The data have only {int((~empty).sum())} dimensions with any variance. The scores of the rest are 0.")


@advisory
def if_improper(inertias: Array) -> None:
    if inertias[0] > 1 + _slack(inertias):
        warn(
            f"The first principal inertia is {inertias[0]:.3g}, which no table can have: one variable's coordinates "
            "grow without bound, since the cross tables do not determine this many dimensions. Lower ndim."
        )


@advisory
def if_forced(problem: Problem, largest: Array, ridge: Array, ranks: Array | None = None) -> None:
    """Warn if the sets have so many columns that a perfect fit says nothing. `ranks` is the sum of theirs."""
    if not problem.layout.counted or not xp.abs(1 - largest) < _slack(largest):
        return
    total = problem.cases
    if ranks is None:
        ranks = live(set_whitener(problem.moments, problem.model(), ridge)).sum()
    if ranks > total - 1:
        advice = "Shrink every wide set more" if ridge.any() else "Pass ridge= between 0 and 1"
        warn(
            f"Correlations of 1 are forced: the sets span {int(ranks)} dimensions together, and {float(total):g} rows "
            f"have room for one less than their number. {advice}, or use fewer columns."
        )


def _shows_gaps(basis: Basis) -> bool:
    return basis.extra == "shown" and basis.width not in basis.excluded


def _made_by_gaps(problem: Problem, coefficients: Array, modes: Sequence[str]) -> bool:
    """Warn if missing cells, as a category of their own, hold much of a dimension."""
    layout = problem.table.layout
    covariance = np.asarray(problem.moments.covariance, float)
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

    held = np.array([explained(gap_columns) for gap_columns in marks if gap_columns])
    shares = held.sum(0) * inverse(np.sum([explained(block) for block in layout.set_blocks(problem.sets)], axis=0))
    unit = inverse_sqrt(np.diag(covariance))
    for s in np.flatnonzero(shares > 0.4):
        strong = [max(gap_columns, key=lambda c: abs(along[c, s]) * unit[c]) for gap_columns in marks if gap_columns]
        strong = sorted(strong, key=lambda c: -abs(along[c, s]) * unit[c])[:8]
        jointly = np.triu(covariance[np.ix_(strong, strong)] * np.outer(unit[strong], unit[strong]), 1)
        if s == 0 or jointly.max() > 0.25:  # else it is what a late dimension has left
            passive = ["passive"] if "passive" in modes and not problem.model().grouped else []
            remedies = " or ".join(f"missing={mode!r}" for mode in [*passive, "drop"])
            imputing = "missing='impute'" if "impute" in modes else "impute(data).completed"
            warn(
                f"Dimension {s + 1} mostly shows which cells are missing, in "
                f"{listed(problem.coding[layout.owner[c]].name for c in strong)}: they count as a category of "
                f"their own, and hold {shares[s]:.0%} of it. Pass {remedies}, or fill the cells with {imputing}."
            )
            return True
    return False


def if_degenerate(problem: Problem, method: Method[Any], coefficients: Array) -> bool:
    """Warn if a dimension is made by missing cells, and return whether one is."""
    if traced(problem.moments, coefficients):
        return False
    return _made_by_gaps(problem, coefficients, method.missing_modes)


def if_free_solution_degenerate(problem: Problem, method: Method[Any]) -> None:
    """The checks of `mcca`, for a method that has no axes of its own."""
    check_collinearity(problem)
    if on_host(problem.table) and any(basis.extra == "shown" for basis in problem.layout.bases):
        if_degenerate(problem, method, free_solution(problem.moments, problem.model(), 2))


@advisory
def if_collapsed(encoder: Encoder, eigenvalues: Array, centroids: Array, share: float) -> None:
    """Warn if a dimension has the eigenvalue 1, or one variable's outlying categories hold `share` of it."""
    layout = encoder.layout
    shown = encoder.layout.shown()
    mass = np.where(layout.indicators[shown], np.asarray(encoder.mean)[shown], 0)
    crisp = np.array([layout.bases[j].kind != "spline" for j in layout.owner[shown]], bool)
    for s, (value, y) in enumerate(zip(np.asarray(eigenvalues), np.asarray(centroids).T)):
        perfect = value > 1 - _slack(eigenvalues)
        outlying = crisp & (mass > 0) & (np.abs(y) > (1.5 if perfect else 4))
        held = np.bincount(layout.owner[shown], mass * y**2 * outlying)
        if outlying.any() and (perfect or held.max() > share):
            labels = category_labels(encoder, layout.active)
            names = [f"{labels[c][0]}={labels[c][1]}" for c in np.argsort(-np.abs(y), kind="stable") if outlying[c]]
            warn(
                f"Dimension {s + 1} (eigenvalue {value:.4g}) has collapsed onto the few rows in the rare categories "
                f"{listed(names)}. Merge those categories with others, or leave out their rows."
            )
            return
        if (held := np.bincount(layout.owner[shown], mass * y**2 * (~crisp & (np.abs(y) > 4)))).max() > share:
            warn(
                f"Dimension {s + 1} (eigenvalue {value:.4g}) has collapsed onto the few rows with extreme values of "
                f"{encoder.coding[held.argmax()].name!r}. Give its spline fewer knots, or make it numeric."
            )
            return


def if_saturated(problem: Problem, r2: Array) -> bool:
    """Warn if transformations have so many free values that a perfect fit says nothing. Return whether so."""
    if traced(r2):
        return False
    free = problem.layout.freedom(problem.layout.active)
    if saturated := bool(problem.layout.counted and r2 > 0.999 and free >= problem.cases - 1):
        warn(
            f"R2 is {r2:.4f}, but the transformations have {free} free values for {float(problem.cases):g} rows, and "
            "can fit almost anything. Pass levels='numeric', or fewer knots, categories or predictors."
        )
    return saturated


@advisory
def if_isolated(fit: CA) -> None:
    """Warn if a dimension only sets apart a few counts that share no row or column, or hardly any, with the rest."""
    rows, columns = fit._encoder.coding[:2]
    sides = [
        (rows, np.asarray(fit.row_coordinates), np.asarray(fit.row_contributions)),
        (columns, np.asarray(fit.column_coordinates), np.asarray(fit.column_contributions)),
    ]
    for s, value in enumerate(np.asarray(fit.eigenvalues)):
        perfect = value > 1 - _slack(fit.eigenvalues)
        far = [np.abs(points[:, s]) > (1.5 if perfect else 8) * value**0.5 for _, points, _ in sides]
        held = min(shares[outlying, s].sum() for outlying, (_, _, shares) in zip(far, sides))
        if value > 0.2 and held > (0 if perfect else 0.9):
            names = [listed(itertools.compress(side[0].labels, outlying)) for outlying, side in zip(far, sides)]
            warn(
                f"Dimension {s + 1} (eigenvalue {value:.4g}) only sets apart the few counts in row {names[0]} and "
                f"column {names[1]}. Merge those with others, or make them supplementary."
            )
            return


def constant_columns(problem: Problem) -> list[object]:
    """The active variables that are known not to vary."""
    table = problem.table
    layout = problem.table.layout
    if traced(table.moments):
        single = [j for j in layout.active if layout.bases[j].kind == "crisp" and layout.bases[j].size < 2]
        return [problem.coding[j].name for j in single]
    products = np.asarray(table.moments)
    names = []
    for j in layout.active:
        block = np.array(layout.blocks[j])
        squares = products[block, block]
        sums = products[block, -1]
        if layout.bases[j].kind == "crisp":
            constant = (sums > 0).sum() < 2
        else:
            spread = squares - sums**2 / products[-1, -1] * layout.centered
            constant = (spread <= 64 * np.finfo(products.dtype).eps * squares)[: layout.bases[j].shown].all()
        if constant:
            names.append(problem.coding[j].name)
    return names


def run_fields(search: Run) -> dict[str, Any]:
    """Return the fields of an iterative result."""
    history = search.history[: search.iterations] if on_host(search) else search.history
    return {"history": history, "iterations": search.iterations, "converged": search.converged}


def if_unconverged(name: str, converged: Array, iterations: Array) -> None:
    if known(~converged):
        warn(f"{name} did not converge in {int(iterations)} iterations. Raise max_iter or tol.")
