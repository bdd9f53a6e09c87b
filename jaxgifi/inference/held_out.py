"""How well a fit holds in rows that it has not seen. Every score is a function of the moments of its variates."""

from typing import Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.merging import shifted
from jaxgifi.crossproducts.rows import observed_share
from jaxgifi.crossproducts.scoring import apply, scores
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.new_rows import new_rows
from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.precision import inverse
from jaxgifi.methods.posing.problem import model_of
from jaxgifi.results.base import Result
from jaxgifi.results.ca import CA
from jaxgifi.results.cca import CCA
from jaxgifi.results.interface import encoder_of, set_coefficients, sets_of
from jaxgifi.results.kpl import KPL, Pairwise
from jaxgifi.results.mcca import OrthogonalGCCA
from jaxgifi.results.regression import Morals
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.runtime.placement import to_host
from jaxgifi.solvers.mcca import as_correlations, centred


class Variates(NamedTuple):
    """The moments, in held-out rows, of each of m sets' variates on p dimensions."""

    mean: Array  # (p, m), where the training rows have 0
    between: np.ndarray  # (p, m, m)
    within: np.ndarray  # (p, m): the diagonal of `between`, unless cells are passive


def _coefficients(fit: Result) -> Array:
    """(m, K, p), centred so that a category that the fit has not seen stands at its variable's mean."""
    encoder, coefficients = to_host((encoder_of(fit), set_coefficients(fit)))
    model, adjusted = model_of(encoder.layout, sets_of(fit), 0), map(encoder.adjusted, coefficients)
    return np.stack([centred(own, encoder.mean, model) if model.indicator.any() else own for own in adjusted])


def from_table(fit: Result, table: CrossProducts) -> Variates:
    """The table has no passive cells, and the fit's columns in their order."""
    encoder, coefficients = encoder_of(fit), _coefficients(fit)
    products = (table if np.array_equal(table.origin, encoder.origin) else shifted(table, encoder.origin)).moments
    mean = products[:-1, -1] / products[-1, -1]
    covariance = products[:-1, :-1] / products[-1, -1] - np.outer(mean, mean) * table.layout.centered
    between = np.einsum("jkp,lkp->pjl", coefficients, covariance @ coefficients)
    return Variates(((mean - encoder.mean) @ coefficients).T, between, np.diagonal(between, axis1=1, axis2=2))


def from_counts(fit: CA, counts: Array) -> Variates:
    """Of the row and column scores, over the cases of another cross table."""
    rows, columns = np.asarray(fit.row_standard_coordinates), np.asarray(fit.column_standard_coordinates)
    shares = np.asarray(counts)[: len(rows), : len(columns)] / counts[: len(rows), : len(columns)].sum()
    mean = np.stack([shares.sum(1) @ rows, shares.sum(0) @ columns], axis=1)
    across = (rows * (shares @ columns)).sum(0)
    squares = np.array([[shares.sum(1) @ rows**2, across], [across, shares.sum(0) @ columns**2]]).transpose(2, 0, 1)
    between = squares - mean[:, :, None] * mean[:, None, :]
    return Variates(mean, between, np.diagonal(between, axis1=1, axis2=2))


def from_rows(fit: Result, data: Any, positions: np.ndarray, weights: np.ndarray) -> Variates:
    """Of the rows at `positions` in the data, which are coded as any new rows are."""
    encoder, coefficients = encoder_of(fit), _coefficients(fit)
    encoder, rows = to_host((encoder, new_rows(data, encoder, "missing").part(positions)))
    m, size, ndim = coefficients.shape
    values = apply(scores, encoder, rows, coefficients.transpose(1, 2, 0).reshape(size, ndim * m))
    scored = np.isfinite(values).all(1)
    share = (
        observed_share(encoder.layout, rows, values.dtype)[scored] if encoder.layout.passive else np.ones(scored.sum())
    )
    values, weights = values[scored].reshape(-1, ndim, m), weights[scored] * share / (weights[scored] @ share)
    mean = np.tensordot(weights, values, 1)
    about = (values - mean * encoder.layout.centered).transpose(1, 2, 0)
    between = (about * weights) @ about.mT
    within = (
        np.tensordot(weights * share, values**2, 1)
        if encoder.layout.passive
        else np.diagonal(between, axis1=1, axis2=2)
    )
    return Variates(mean, between, within)


def measure_of(fit: Result) -> str:
    """What `score_of` gives, in words."""
    if isinstance(fit, Pairwise):
        raise TypeError("pairwise has no weights to apply to held-out rows. Cross-validate cca of the two sets.")
    names = {Morals: "R squared", CCA: "mean correlation", RGCCA: "mean correlation", KPL: "ssq"}
    return "held-out " + names[type(fit)] if type(fit) in names else "minus the held-out loss"


def score_of(fit: Any, held: Variates) -> float:
    """Higher is better. With no ridge, the training rows would give the fit's own value."""
    m, correlations = held.mean.shape[1], as_correlations(held.between)
    if isinstance(fit, Morals):
        miss = np.array([1.0, -1.0])
        variance = held.within[0, 1] if held.within[0, 1] > 1e-12 else np.nan
        return float(1 - (miss @ held.between[0] @ miss + (miss @ held.mean[0]) ** 2) / variance)
    if isinstance(fit, CCA):
        return float(correlations[:, 0, 1].mean())
    if isinstance(fit, RGCCA):  # each pair counts in the direction that it had in the training rows
        links = np.asarray(fit.connections) * (1 - np.eye(m))
        return float((links * np.sign(fit.correlations) * correlations).sum() / links.sum() / len(correlations))
    if isinstance(fit, KPL):
        return float((np.where(np.eye(m, dtype=bool), 0, correlations) ** 2).sum())
    eigenvalues = held.between.sum((1, 2)) * inverse(m * held.within.sum(1))
    return float(-2 * (1 - np.sqrt(eigenvalues)).sum() if isinstance(fit, OrthogonalGCCA) else (eigenvalues - 1).sum())
