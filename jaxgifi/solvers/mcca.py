"""Multiset canonical correlation analysis: the eigenproblem C y = m D y lambda."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgifi.linalg.blocks import Blocks, block_sums, owners
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.spectral import eigh, inverse_root, signs
from jaxgifi.linalg.whitening import live
from jaxgifi.solvers.moments import Margins, Moments, centred, moments, set_whitener, solver, units
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.row_space import RowSpace, lifted
from jaxgifi.tables.table import Table


class Axes(NamedTuple):
    """p dimensions with standard scores H, as three arrays (K, p)."""

    coefficients: Array  # H = G coefficients
    covariances: Array  # of the columns with H
    weights: Array  # Y_j: each set's regression on H

    def oriented(self, precision: Array) -> "Axes":
        """The sign rule: the column that correlates most with a dimension correlates positively."""
        sign = signs(self.covariances * precision[:, None])
        return Axes(*(array * sign for array in self))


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
    vectors = jnp.where(values[None, :ndim] > 64 * epsilon(values) * values[0], vectors, 0)
    return values - lax.stop_gradient(jnp.minimum(values, 0)), standard_axes(vectors, between @ vectors, whitener)


def active_precision(own: Margins, layout: Layout) -> Array:
    """`own.precision`, and 0 for the supplementary columns, which have no say in a sign."""
    return jnp.where(np.isin(layout.owner, layout.active), own.precision, 0)


def shared_constants(own: Margins, layout: Layout) -> Array:
    """How many trivial solutions an uncentred D brings: one for each complete variable, and at least one."""
    observed = block_sums(jnp.where(units(layout), own.mean, 0), layout.blocks)[np.array(layout.active)]
    return jnp.maximum((observed >= (1 - 64 * epsilon(observed)) * own.complete).sum(dtype=jnp.int32), 1)


def as_correlations(products: Array) -> Array:
    """Covariance matrices (..., m, m) as correlations, and 0 for a variable with no variance."""
    variances = jnp.diagonal(products, axis1=-2, axis2=-1)
    unit = inverse_sqrt(variances, (64 * epsilon(products)) ** 2 * variances.max(-1, keepdims=True))
    return products * unit[..., :, None] * unit[..., None, :]


def induced_correlations(own: Moments, weights: Array, layout: Layout, sets: Blocks) -> Array:
    """The correlations (p, m, m) between the sets' variates in each dimension."""
    member = owners(layout.set_blocks(sets), layout.size)[:, None] == np.arange(len(sets))[None, :]
    weights = centred(weights, own.margins.mean, layout) if layout.passive else weights
    variates = jnp.where(member[None], weights.T[:, :, None], 0)
    return as_correlations(variates.mT @ jnp.einsum("kl,plm->pkm", own.covariance, variates))


class MCCA(NamedTuple):
    spectrum: Array
    rank: Array  # how many eigenvalues are not trivial
    axes: Axes
    loadings: Array
    correlations: Array
    mean: Array


@solver("sets", "ndim")
def mcca(table: Table, ridge: Array, space: RowSpace | None, sets: Blocks, ndim: int) -> MCCA:
    layout, own = table.layout, moments(table)
    whitener = set_whitener(own, layout, sets, ridge)
    spectrum, axes = eigenproblem(own.between, whitener, len(sets), ndim)
    rank = live(whitener).sum(dtype=jnp.int32) - (shared_constants(own.margins, layout) if layout.passive else 0)
    correlations = induced_correlations(own, axes.weights, layout, sets)
    precision = own.margins.precision if space is None else inverse(space.deviation)
    axes = Axes(*(lifted(space, layout, array) for array in axes)).oriented(precision)
    return MCCA(spectrum, rank, axes, axes.covariances * precision[:, None], correlations, own.margins.mean)


@solver("sets", "ndim")
def mcca_loss(table: Table, ridge: Array, sets: Blocks, ndim: int) -> Array:
    """ndim minus the first eigenvalues. Its gradient has no gap between eigenvalues in it."""
    own = moments(table)
    whitener = set_whitener(own, table.layout, sets, ridge)
    return ndim - eigh(whitener.T @ own.between @ whitener / len(sets), 0)[0][:ndim].sum()
