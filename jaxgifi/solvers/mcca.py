"""Multiset canonical correlation analysis: the eigenproblem C y = m D y lambda."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Margins, Moments
from jaxgifi.crossproducts.row_space import RowSpace, lifted_covariances, lifted_weights
from jaxgifi.linalg.arrays import Array, stop_gradient, xp
from jaxgifi.linalg.blocks import block_sums, owners
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.spectral import eigh, inverse_root, signs
from jaxgifi.linalg.whitening import live
from jaxgifi.runtime.staging import staged
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.whitened import set_whitener


class Axes(NamedTuple):
    """p dimensions with standard scores H, as three arrays (K, p)."""

    coefficients: Array  # H = G coefficients
    covariances: Array  # of the columns with H
    weights: Array  # Y_j: each set's regression on H

    def oriented(self, inverse_deviation: Array) -> "Axes":
        """The sign rule: the column that correlates most with a dimension correlates positively."""
        return self.times(signs(self.covariances * inverse_deviation[:, None]))

    def times(self, sign: Array) -> "Axes":
        return Axes(*(array * sign for array in self))


def upward(loadings: Array, directed: np.ndarray | None) -> Array:
    """Signs (1, p) that turn the first dimension if the `directed` rows of its loadings add up to less than 0."""
    first = loadings[:, 0] if directed is None else xp.where(directed, loadings[:, 0], 0)
    backward = (first.sum() < -1e-4 * xp.abs(first).sum()) & (np.arange(loadings.shape[1]) == 0)
    return xp.where(backward, -1, 1).astype(loadings.dtype)[None, :]


def times(whitener: Array, array: Array) -> Array:
    """A whitener times an array. A diagonal whitener comes as a vector."""
    return whitener[:, None] * array if whitener.ndim == 1 else whitener @ array


def standard_axes(vectors: Array, covariances: Array, whitener: Array) -> Axes:
    """From eigenvectors Y and their products C Y.

    Y' C Y is diagonal, but its derivative at a tie is not, so its root is taken as a matrix.
    """
    root = inverse_root(vectors.T @ covariances)
    return Axes(vectors @ root, covariances @ root, times(whitener, times(whitener.T, covariances @ root)))


def eigenproblem(
    between: Array, whitener: Array, sets: int, ndim: int, decompose: Callable[[Array, int], tuple[Array, Array]] = eigh
) -> tuple[Array, Axes]:
    """The eigenvalues of T' C T / m, and the first `ndim` dimensions."""
    values, vectors = decompose(times(whitener.T, times(whitener.T, between).T) / sets, ndim)
    vectors = times(whitener, vectors)
    # A dimension with the eigenvalue 0 has no scores; what is left of it is rounding error.
    vectors = xp.where(values[None, :ndim] > 64 * epsilon(values) * values[0], vectors, 0)
    return values - stop_gradient(xp.minimum(values, 0)), standard_axes(vectors, between @ vectors, whitener)


def active_inverse_deviations(margins: Margins, model: Model) -> Array:
    """Return each column's `inverse_deviation`, and 0 for those that have no say in a sign."""
    return xp.where(model.signing, margins.inverse_deviation, 0)


def without_constants(coefficients: Array, mean: Array, model: Model) -> Array:
    """`coefficients` (K, p), shifted so that each variable that has a constant averages 0 where observed."""
    unit = model.unit.astype(mean.dtype)[:, None]
    sums = block_sums(mean[:, None] * xp.concatenate([unit, coefficients], axis=1), model.blocks)
    return coefficients - unit * (sums[:, 1:] * inverse(sums[:, :1]))[model.variable]


def as_correlations(products: Array) -> Array:
    """Covariance matrices (..., m, m) as correlations, and 0 for a variable with no variance."""
    variances = xp.diagonal(products, axis1=-2, axis2=-1)
    unit = inverse_sqrt(variances, (64 * epsilon(products)) ** 2 * variances.max(-1, keepdims=True))
    return products * unit[..., :, None] * unit[..., None, :]


def reported_covariances(axes: Axes, margins: Margins, model: Model, plain: Callable[[Array], Array]) -> Array:
    """Return the covariances (K, p) with the dimensions, from which loadings and explained variance are made.

    With passive cells a score is a mean over a row's answers, so it spreads more the fewer they are, and its
    covariances are no measure of fit. The sums over the answers take its place, made orthonormal in their order.
    `plain` multiplies by the covariance matrix in which a passive cell is 0.
    """
    if model.trivial_constants:
        return axes.covariances
    answered = (model.unit & model.active).astype(margins.mean.dtype)[:, None]
    sums = axes.coefficients - answered * (margins.mean @ axes.coefficients)[None, :] / len(model.sets)
    with_sums = plain(sums)
    noise = 64 * epsilon(with_sums) * (sums * with_sums).sum(0)
    covariances = with_sums[:, :0]
    for s in range(with_sums.shape[1]):
        coefficients = sums[:, s]
        rest = with_sums[:, s] - covariances @ (coefficients @ covariances)
        standard = rest * inverse_sqrt(coefficients @ rest, noise[s])
        covariances = xp.concatenate([covariances, standard[:, None]], axis=1)
    return covariances


def column_loadings(axes: Axes, reported: Array, margins: Margins, model: Model) -> Array:
    """Return each column's correlations (K, p). A supplementary column has no part in the sums of answers."""
    covariances = xp.where(model.active[:, None], reported * margins.complete, axes.covariances)
    return covariances * margins.inverse_deviation[:, None]


def induced_correlations(moments: Moments, weights: Array, model: Model) -> Array:
    """The correlations (p, m, m) between the sets' variates in each dimension."""
    member = owners(model.set_blocks, len(weights))[:, None] == np.arange(len(model.sets))[None, :]
    weights = weights if model.trivial_constants else without_constants(weights, moments.margins.mean, model)
    variates = xp.where(member[None], weights.T[:, :, None], 0)
    return as_correlations(variates.mT @ (moments.covariance[None] @ variates))


@staged
def score_covariances(moments: Moments, coefficients: Array) -> Array:
    """Return the covariances (sides, p, p) of the scores that `coefficients` (sides, K, p) give."""
    return coefficients.mT @ (moments.covariance[None] @ coefficients)


class Solution(NamedTuple):
    spectrum: Array
    rank: Array  # how many eigenvalues are not trivial
    axes: Axes
    loadings: Array
    correlations: Array


@solver
def mcca(moments: Moments, model: Model, ridge: Array, space: RowSpace | None) -> Solution:
    whitener = set_whitener(moments, model, ridge)
    spectrum, axes = eigenproblem(moments.between, whitener, len(model.sets), model.ndim)
    rank = live(whitener).sum(dtype=np.int32) - (0 if model.trivial_constants else moments.margins.constants)
    correlations = induced_correlations(moments, axes.weights, model)
    inverse_deviation = moments.margins.inverse_deviation if space is None else inverse(space.deviation)
    lifts = lifted_weights, lifted_covariances, lifted_weights
    axes = Axes(*(lift(space, model.blocks, array) for lift, array in zip(lifts, axes)))
    axes = axes.oriented(inverse_deviation * model.signing if model.deferring else inverse_deviation)
    axes = axes.times(upward(axes.covariances * inverse_deviation[:, None], model.number if space is None else None))
    reported = reported_covariances(axes, moments.margins, model, lambda vectors: moments.covariance @ vectors)
    loadings = reported * moments.margins.complete * inverse_deviation[:, None]
    return Solution(spectrum, rank, axes, loadings, correlations)


@solver
def mcca_loss(moments: Moments, model: Model, ridge: Array) -> Array:
    """ndim minus the first eigenvalues. Its gradient has no gap between eigenvalues in it."""
    whitener = set_whitener(moments, model, ridge)
    return model.ndim - eigh(whitener.T @ moments.between @ whitener / len(model.sets), 0)[0][: model.ndim].sum()
