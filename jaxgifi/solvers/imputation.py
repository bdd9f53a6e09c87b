"""Regularised iterative imputation, after Josse and Husson.

The point that is iterated is the table. Each step takes a model from it, gives every row the cells that agree with
that model exactly, and tabulates only what those cells add. The plain iteration has the same fixed points.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.filling import feedback
from jaxgifi.linalg.arrays import Array, either, stop_gradient, xp
from jaxgifi.linalg.blocks import Blocks, block_sums
from jaxgifi.linalg.fixed_point import fixed_point
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.spectral import leading
from jaxgifi.runtime.staging import staged_rows
from jaxgifi.solvers.metric import balanced, column_metric
from jaxgifi.solvers.model import Model


class Gapped(NamedTuple):
    """All that is observed, and the n rows that may have gaps."""

    observed: Array  # (K + 1, K + 1): the cross products of all rows, with zeros in their missing cells
    columns: Array  # (n, K + 1), with those zeros
    weights: Array  # (n,)
    patterns: Array  # (patterns, variables): which are missing
    pattern: Array  # (n,): each row's
    cases: Array


class Rule(NamedTuple):
    """The columns and dimensions, the groups of columns that are balanced, and whether numbers are standardized."""

    model: Model
    groups: Blocks
    standardize: bool


class Solution(NamedTuple):
    moments: Array  # (K + 1, K + 1), of the filled rows
    filling: Array
    iterations: Array
    converged: Array


def spread(moments: Array, model: Model, standardize: bool = True) -> tuple[Array, Array, Array]:
    """Return the mean (K,), the covariances (K, K), and the metric (K,), which is 0 for a supplementary column."""
    products = moments[:-1, :-1] / moments[-1, -1]
    mean = moments[:-1, -1] / moments[-1, -1]
    covariance = products - xp.outer(mean, mean)
    inverse_deviation = inverse_sqrt(xp.diag(covariance), 16 * epsilon(mean) * xp.diag(products))
    return mean, covariance, xp.where(model.active, column_metric(mean, inverse_deviation, model, standardize), 0)


def _filling(rule: Rule, moments: Array, cases: Array, shrinkage: Array) -> tuple[Array, Array]:
    """Return the mean and the filling that a table gives."""
    model = rule.model
    ndim = model.ndim
    mean, covariance, metric = spread(moments, model, rule.standardize)
    metric = balanced(metric, covariance, rule.groups)
    matrix = covariance * xp.outer(metric, metric)
    values, vectors = leading(matrix, ndim + 1)
    categorical = len(np.unique(model.variable[model.indicator & model.active]))
    rank = (metric > 0).sum().astype(mean.dtype) - categorical
    noise = (xp.trace(matrix) - values[:ndim].sum()) * inverse(rank - ndim)
    if (model.number & model.active).any():
        noise = noise * cases * rank * inverse(xp.minimum(rank, cases - 1) * (cases - 1 - ndim))
    noise = xp.clip(shrinkage * noise, 0, values[ndim])
    kept = (values[:ndim] - noise) * inverse(values[:ndim], 64 * epsilon(values) * values[0])
    axes = vectors[:, :ndim]
    return mean, xp.stack([axes * kept[None, :] * inverse(metric)[:, None], axes * metric[:, None]])


def _sparse_products(gaps: np.ndarray, terms: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> Any:
    from scipy import sparse

    width = terms.shape[1]
    rows, variables = np.nonzero(gaps)
    places = (variables[:, None] * width + np.arange(width)).ravel()
    starts = np.searchsorted(rows, np.arange(len(gaps) + 1)) * width
    shape = len(gaps), gaps.shape[1] * width
    entries = terms[rows]
    design = sparse.csr_array((entries.ravel(), places, starts), shape)
    weighted = sparse.csr_array(((entries * weights[rows, None]).ravel(), places, starts), shape).T
    return weighted @ columns, (weighted @ design).toarray()


def _dense_products(gaps: Array, terms: Array, columns: Array, weights: Array) -> tuple[Array, Array]:
    design = xp.where(gaps[:, :, None], terms[:, None, :], 0).reshape(len(gaps), -1)
    weighted = (design * weights[:, None]).T
    return weighted @ columns, weighted @ design


_products = either(_sparse_products, _dense_products)
"""The products with the columns, and with itself, of the design that has a row's terms under each of its gaps."""


def filled_moments(model: Model, gapped: Gapped, mean: Array, filling: Array) -> Array:
    """Return the table of the rows with the cells that a model gives them. A cell is linear in 1 and the scores."""
    weights = filling[1]
    centres = block_sums(mean[:, None] * weights, model.blocks)
    offsets = (~gapped.patterns).astype(mean.dtype) @ centres
    partial = gapped.columns @ xp.pad(weights, ((0, 1), (0, 0))) - offsets[gapped.pattern]
    scores = xp.einsum("nst,nt->ns", feedback(gapped.patterns, filling, model.blocks)[gapped.pattern], partial)
    terms = xp.pad(scores, ((0, 0), (1, 0)), constant_values=1)
    slopes = xp.concatenate([mean[:, None], filling[0]], axis=1)
    with_columns, with_itself = _products(gapped.patterns[gapped.pattern], terms, gapped.columns, gapped.weights)

    def on_columns(products: Array) -> Array:
        by_variable = products.reshape(len(model.blocks), terms.shape[1], products.shape[1])
        return xp.pad(xp.einsum("ks,ksl->kl", slopes, by_variable[model.variable]), ((0, 1), (0, 0)))

    across = on_columns(with_columns)
    return gapped.observed + across + across.T + on_columns(on_columns(with_itself).T)


def _step(rule: Rule, data: tuple[Gapped, Array, Array], point: Array) -> Array:
    gapped, shrinkage, units = data
    mean, filling = _filling(rule, point * units, gapped.cases, shrinkage)
    return filled_moments(rule.model, gapped, mean, filling) / units


@staged_rows
def impute(
    gapped: Gapped, model: Model, groups: Blocks, standardize: bool, shrinkage: Array, tol: Array, max_iter: int
) -> Solution:
    rule = Rule(model, groups, standardize)
    total = gapped.observed[-1, -1]
    absent = gapped.weights @ gapped.patterns[gapped.pattern].astype(total.dtype)
    means = gapped.observed[:-1, -1] * inverse(total - absent)[model.variable]
    start = filled_moments(model, gapped, means, xp.zeros_like(means, shape=(2, len(means), 0)))

    sizes = xp.sqrt(stop_gradient(xp.where(xp.diag(start) > 0, xp.diag(start), total)))
    units = xp.outer(sizes, sizes)  # so that the tolerance is one of correlations
    end = fixed_point(functools.partial(_step, rule), (gapped, shrinkage, units), start / units, tol, max_iter)
    moments = end.point * units
    moments = xp.where(np.indices(moments.shape).min(0) == len(means), total, moments)
    return Solution(moments, _filling(rule, moments, gapped.cases, shrinkage)[1], end.iterations, end.converged)
