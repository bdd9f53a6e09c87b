"""The first dimensions of an MCA from products with its table."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.sparse.linalg import cg

from jaxgifi.linalg.blocks import block_sums
from jaxgifi.linalg.krylov import top_eigenvectors
from jaxgifi.linalg.precision import compiled, epsilon, inverse_sqrt, only_if
from jaxgifi.linalg.spectral import eigh
from jaxgifi.solvers.mca import MCA, centroids
from jaxgifi.solvers.mcca import as_correlations, shared_constants, standard_axes
from jaxgifi.solvers.moments import centred, margins
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.products import ImplicitTable
from jaxgifi.tables.rows import Rows

MAX_ITER = 2000


@compiled("layout", "ndim", "dtype")
def mca(rows: Rows, layout: Layout, ndim: int, dtype: np.dtype) -> tuple[MCA, Array]:
    """As `solvers.mca.mca` with only the first eigenvalues, or NaN if they are not found; and the total weight."""
    table, m = ImplicitTable(rows, layout, dtype), len(layout.bases)
    own = margins(table.margins, table.margins, table.total, table.shared_total, layout)
    whitener = inverse_sqrt(own.scale)

    def covariances(vectors: Array) -> Array:
        return table.times(vectors) / table.shared_total - own.mean[:, None] * (own.mean[None, :] @ vectors)

    def operator(vectors: Array) -> Array:
        return whitener[:, None] * covariances(whitener[:, None] * vectors) / m

    tol = epsilon(whitener) ** 0.7
    start = jnp.asarray(np.random.default_rng(0).normal(size=(layout.size, ndim)), whitener.dtype)
    found = lax.stop_gradient(top_eigenvectors(lambda v: lax.stop_gradient(operator(v)), start, tol, MAX_ITER))
    image = operator(found)
    values = lax.stop_gradient((found * image).sum(0))
    converged = jnp.linalg.norm(image - found * values[None, :], axis=0).max() <= 8 * tol

    # Both corrections are 0. Their derivatives are those of the span of the vectors, and within it.
    def outside(vectors: Array) -> Array:
        return vectors - found @ (found.T @ vectors)

    change = outside(image - lax.stop_gradient(image))
    correction = cg(lambda v: v * values[None, :] - outside(operator(outside(v))), change, tol=tol)[0]
    values, rotation = eigh(found.T @ image, ndim)
    vectors = whitener[:, None] * ((found + correction) @ rotation)
    axes = standard_axes(vectors, covariances(vectors), whitener).oriented(own.precision)

    rank = (whitener > 0).sum(dtype=jnp.int32) - (shared_constants(own, layout) if layout.passive else m)
    diagonal = table.shared_margins / table.shared_total - own.mean**2
    result = MCA(
        spectrum=values,
        inertia=(whitener**2 * diagonal).sum() / m,
        rank=rank,
        axes=axes,
        quantifications=centroids(axes, own, layout),
        loadings=axes.covariances * own.precision[:, None],
        discrimination=block_sums(axes.weights * axes.covariances, layout.blocks),
        correlations=as_correlations(table.quantified(centred(axes.weights, own.mean, layout))),
        mean=own.mean,
    )
    return only_if(converged if rows.valid is None else converged & rows.valid.all(), result), table.total
