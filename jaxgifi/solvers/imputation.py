"""Regularised iterative imputation, after Josse and Husson.

The point that is iterated is the table. Each step takes a model from it, gives every row the cells that agree with
that model exactly, and tabulates only the incomplete rows. The plain iteration has the same fixed points.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxgifi.crossproducts.filling import fitted
from jaxgifi.linalg.arrays import Array, either, stop_gradient, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.fixed_point import fixed_point
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.spectral import leading
from jaxgifi.runtime.staging import staged_rows
from jaxgifi.runtime.threads import WORKERS, in_threads
from jaxgifi.solvers.metric import balanced, column_metric
from jaxgifi.solvers.model import Model


class Incomplete(NamedTuple):
    """n rows that may have gaps."""

    columns: Array  # (n, K + 1), with zeros in the missing cells
    empty: Array  # (n, K + 1): which those are
    gaps: Array  # (n, variables)
    weights: Array | None


class Gapped(NamedTuple):
    complete: Array  # (K + 1, K + 1): the table of the rows that have no gap
    chunks: tuple[Incomplete, ...]  # the others
    sums: Array  # (K + 1,), of all observed cells
    counts: Array  # (K + 1,): the weight of each column's observed cells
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


def _merged_in_place(values: np.ndarray, empty: np.ndarray, observed: np.ndarray) -> np.ndarray:
    values *= empty
    values += observed
    return values


_merged = either(_merged_in_place, lambda values, empty, observed: jnp.where(empty, values, observed))


def filled_moments(model: Model, gapped: Gapped, mean: Array, filling: Array) -> Array:
    """Return the table of the rows with the cells that a model gives them."""

    def products(rows: Incomplete) -> Array:
        columns = fitted(rows.columns, rows.gaps, mean, filling, model.blocks)
        columns = _merged(columns, rows.empty, rows.columns)
        return columns.T @ (columns if rows.weights is None else columns * rows.weights[:, None])

    def total(chunks: Sequence[Incomplete]) -> Array:
        return sum(map(products, chunks), xp.zeros_like(gapped.complete))

    if len(gapped.chunks) < 4 * WORKERS:
        return gapped.complete + total(gapped.chunks)
    return sum(in_threads(total, [gapped.chunks[first::WORKERS] for first in range(WORKERS)]), gapped.complete)


def _step(rule: Rule, data: tuple[Gapped, Array, Array], point: Array) -> Array:
    gapped, shrinkage, units = data
    mean, filling = _filling(rule, point * units, gapped.cases, shrinkage)
    vanished = (rule.model.indicator & (gapped.sums[:-1] > 0) & (mean <= 0)).any()  # which ends the search
    return xp.where(vanished, point, filled_moments(rule.model, gapped, mean, filling) / units)


@staged_rows
def impute(
    gapped: Gapped, model: Model, groups: Blocks, standardize: bool, shrinkage: Array, tol: Array, max_iter: int
) -> Solution:
    rule = Rule(model, groups, standardize)
    total = gapped.sums[-1]
    means = (gapped.sums * inverse(gapped.counts))[:-1]
    start = filled_moments(model, gapped, means, xp.zeros_like(means, shape=(2, len(means), 0)))

    sizes = xp.sqrt(stop_gradient(xp.where(xp.diag(start) > 0, xp.diag(start), total)))
    units = xp.outer(sizes, sizes)  # so that the tolerance is one of correlations
    end = fixed_point(functools.partial(_step, rule), (gapped, shrinkage, units), start / units, tol, max_iter)
    moments = end.point * units
    moments = xp.where(np.indices(moments.shape).min(0) == len(means), total, moments)
    return Solution(moments, _filling(rule, moments, gapped.cases, shrinkage)[1], end.iterations, end.converged)
