"""Undoing what is arbitrary in a replicate: the order, signs or rotation of its axes, and of its transformations."""

from typing import Any

import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns
from jaxgifi.crossproducts.kernels.host_counting import category_sums
from jaxgifi.crossproducts.rows import slots
from jaxgifi.crossproducts.scoring import apply, scores
from jaxgifi.inference.refit import CountsRefit, Refit
from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.spectral import polar
from jaxgifi.results.interface import encoder_of, score_coefficients, sets_of, tables_of, variables_of
from jaxgifi.results.regression import Morals
from jaxgifi.results.scaling import Scaled
from jaxgifi.runtime.placement import to_host

Replicates = dict[str, np.ndarray]


def score_covariances(again: Refit) -> np.ndarray | None:
    """The covariances (K, p) of the columns with the fit's scores, or None if it has no axes."""
    if (coefficients := score_coefficients(again.fit)) is None:
        return None
    if isinstance(again, CountsRefit):
        return np.asarray(again.encoder.mean[:, None] * coefficients) / 2
    encoder, rows, coefficients = to_host((again.encoder, again.rows, coefficients))
    layout, weights = encoder.layout, again.weights / again.weights.sum()
    values = apply(scores, encoder, rows, encoder.adjusted(coefficients)) * weights[:, None]
    if layout.crisp and not layout.dense:
        return category_sums(np.asarray(slots(layout, rows)), values, tuple(basis.size for basis in layout.bases))
    length = max(1, 2**22 // layout.size)
    parts = zip(rows.parts(length), np.split(values, range(length, rows.length, length)))
    return np.sum([all_columns(part, encoder.origin, encoder.knots, layout)[:-1] @ own for part, own in parts], axis=0)


def matching(congruence: np.ndarray) -> np.ndarray:
    """The signed permutations (replicates, p, p) that put each replicate's axes where the fit's are."""
    from scipy.optimize import linear_sum_assignment

    order = np.array([linear_sum_assignment(np.abs(c), maximize=True)[1] for c in congruence])
    signs = np.where(np.take_along_axis(congruence, order[:, :, None], 2) < 0, -1, 1)
    return (np.eye(congruence.shape[1])[order] * signs).mT


def turn_axes(found: Replicates, fit: Any, matched: np.ndarray, turns: Array) -> None:
    """Multiply by `turns` (replicates, p, p). Squares can only be `matched`, and eigenvalues keep their rank."""
    for name, signed in tables_of(fit).items():
        if name in found:
            found[name] = (found[name] @ (turns if signed else np.abs(matched))).astype(found[name].dtype)
    if "factor_correlations" in found:
        found["factor_correlations"] = matched.mT @ found["factor_correlations"] @ matched


def turn_transformations(found: Replicates, fit: Scaled) -> None:
    """Give each variable that has no order the sign of the fit's or, with several copies, its rotation."""
    encoder, start, signs = encoder_of(fit), 0, {}
    mass = np.asarray(encoder.mean)[encoder.layout.shown()]
    for shown, own in zip(variables_of(fit), map(np.asarray, fit.transformations)):
        rows, count = shown.rows, own.shape[1]
        copies, start = slice(start, start + count), start + count
        weights = np.arange(len(rows)) < shown.basis.width if shown.basis.kind == "numeric" else mass[rows]
        congruence = np.nan_to_num((own * weights[:, None]).T @ found["transformations"][:, rows, :count])
        turn = polar(congruence + 1e-12 * np.eye(count))
        turn = np.ones_like(turn) if shown.variable.level in ("ordinal", "monotone") else turn
        found["transformations"][:, rows, :count] = found["transformations"][:, rows, :count] @ turn.mT
        for name in found.keys() & {"loadings", "weights"}:
            found[name][:, copies] = turn @ found[name][:, copies]
        signs[shown.name] = turn[:, 0]
    if isinstance(fit, Morals):
        predictors, (response,) = ([signs[encoder.coding[j].name] for j in members] for members in sets_of(fit))
        found["coefficients"] *= np.concatenate(predictors, axis=1) * response


def turn_sets(found: Replicates, fit: Any) -> None:
    """Give each set's variates the signs of the fit's."""
    layout, loadings = encoder_of(fit).layout, np.asarray(fit.loadings)
    for members in sets_of(fit):
        rows = np.flatnonzero(np.isin(layout.owner[layout.shown()], members))
        signs = np.where((found["loadings"][:, rows] * loadings[rows]).sum(1, keepdims=True) < 0, -1, 1)
        for name in ("loadings", "weights"):
            found[name][:, rows] *= signs
