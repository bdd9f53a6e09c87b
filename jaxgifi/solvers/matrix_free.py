"""The first dimensions of an MCA from products with its table."""

from typing import Protocol

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.sparse.linalg import cg

from jaxgifi.crossproducts.moments import Margins
from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.blocks import block_sums
from jaxgifi.linalg.krylov import top_eigenvectors
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.spectral import eigh
from jaxgifi.runtime.failure import only_if
from jaxgifi.solvers.mca import Solution, centroids
from jaxgifi.solvers.mcca import as_correlations, standard_axes, without_constants
from jaxgifi.solvers.model import Model

MAX_ITER = 2000


class Products(Protocol):
    """A table that is known through its products."""

    @property
    def margins(self) -> Margins: ...

    @property
    def diagonal(self) -> Array:
        """Of C (K,)."""

    def covariances(self, vectors: Array) -> Array:
        """C times `vectors` (K, p)."""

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
    start = jnp.asarray(np.random.default_rng(0).normal(size=(len(whitener), ndim)), whitener.dtype)
    leading = lax.stop_gradient(top_eigenvectors(lambda v: lax.stop_gradient(operator(v)), start, tol, MAX_ITER))
    image = operator(leading)
    values = lax.stop_gradient((leading * image).sum(0))
    converged = jnp.linalg.norm(image - leading * values[None, :], axis=0).max() <= 8 * tol

    # Both corrections are 0. Their derivatives are those of the span of the vectors, and within it.
    def outside(vectors: Array) -> Array:
        return vectors - leading @ (leading.T @ vectors)

    change = outside(image - lax.stop_gradient(image))
    correction = cg(lambda v: v * values[None, :] - outside(operator(outside(v))), change, tol=tol)[0]
    values, rotation = eigh(leading.T @ image, ndim)
    vectors = whitener[:, None] * ((leading + correction) @ rotation)
    axes = standard_axes(vectors, covariances(vectors), whitener).oriented(margins.inverse_deviation)

    result = Solution(
        spectrum=values,
        inertia=(whitener**2 * table.diagonal).sum() / m,
        rank=(whitener > 0).sum(dtype=jnp.int32) - margins.constants,
        axes=axes,
        quantifications=centroids(axes, margins, model),
        loadings=axes.covariances * margins.inverse_deviation[:, None],
        discrimination=block_sums(axes.weights * axes.covariances, model.blocks),
        correlations=as_correlations(table.quantified(without_constants(axes.weights, margins.mean, model))),
    )
    return only_if(converged, result)
