"""The first dimensions of an MCA from products with its table."""

from typing import Protocol

import numpy as np
from jax.scipy.sparse.linalg import cg

from jaxgifi.crossproducts.moments import Margins
from jaxgifi.linalg.arrays import Array, either, la, stop_gradient, xp
from jaxgifi.linalg.krylov import top_eigenvectors
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.spectral import eigh
from jaxgifi.runtime.failure import only_if
from jaxgifi.solvers.mca import Solution, centroids, explained_by_answers
from jaxgifi.solvers.mcca import (
    as_correlations,
    column_loadings,
    reported_covariances,
    standard_axes,
    without_constants,
)
from jaxgifi.solvers.model import Model

MAX_ITER = 2000

# NumPy has no derivatives, so there the right side is 0, and so is the solution.
_solved = either(lambda _, right, tol: right, lambda linear, right, tol: cg(linear, right, tol=tol)[0])


class Products(Protocol):
    """A table that is known through its products."""

    @property
    def margins(self) -> Margins: ...

    @property
    def diagonal(self) -> Array:
        """Of C (K,)."""

    def covariances(self, vectors: Array) -> Array:
        """C times `vectors` (K, p)."""

    def plain_covariances(self, vectors: Array) -> Array:
        """The covariance matrix in which a passive cell is 0, times `vectors` (K, p)."""

    def quantified(self, vectors: Array) -> Array:
        """The cross products (p, m, m) of the variables, as each of `vectors` (K, p) quantifies them."""


def mca(table: Products, model: Model) -> Solution:
    """As `solvers.mca.mca` with only the first eigenvalues, or NaN if they are not found."""
    margins = table.margins
    covariances = table.covariances
    m = len(model.sets)
    ndim = model.ndim
    whitener = inverse_sqrt(margins.scale)

    def operator(vectors: Array) -> Array:
        return whitener[:, None] * covariances(whitener[:, None] * vectors) / m

    tol = epsilon(whitener) ** 0.7
    noise = np.random.default_rng(0).normal(size=(len(whitener), ndim)).astype(whitener.dtype)
    start = xp.zeros_like(whitener, shape=noise.shape) + noise
    leading = stop_gradient(top_eigenvectors(lambda v: stop_gradient(operator(v)), start, tol, MAX_ITER))
    image = operator(leading)
    values = stop_gradient((leading * image).sum(0))
    converged = la.norm(image - leading * values[None, :], axis=0).max() <= 8 * tol

    # Both corrections are 0. Their derivatives are those of the span of the vectors, and within it.
    def outside(vectors: Array) -> Array:
        return vectors - leading @ (leading.T @ vectors)

    change = outside(image - stop_gradient(image))
    correction = _solved(lambda v: v * values[None, :] - outside(operator(outside(v))), change, tol)
    values, rotation = eigh(leading.T @ image, ndim)
    vectors = whitener[:, None] * ((leading + correction) @ rotation)
    axes = standard_axes(vectors, covariances(vectors), whitener).oriented(margins.inverse_deviation)

    reported = reported_covariances(axes, margins, model, table.plain_covariances)
    result = Solution(
        spectrum=values,
        inertia=(whitener**2 * table.diagonal).sum() / m,
        rank=(whitener > 0).sum(dtype=np.int32) - margins.constants,
        axes=axes,
        quantifications=centroids(axes, margins, model),
        loadings=column_loadings(axes, reported, margins, model),
        discrimination=explained_by_answers(reported, whitener, margins, model),
        correlations=as_correlations(table.quantified(without_constants(axes.weights, margins.mean, model))),
    )
    return only_if(converged, result)
