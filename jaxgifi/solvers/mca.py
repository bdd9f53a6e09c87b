"""Multiple correspondence analysis: MCCA of indicators, with optional linear constraints."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.blocks import Blocks, block_diagonal, block_sums, owners, take
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.linalg.spectral import eigh
from jaxgifi.linalg.whitening import live, whiten
from jaxgifi.solvers.mcca import Axes, active_precision, eigenproblem, induced_correlations, shared_constants, times
from jaxgifi.solvers.moments import Margins, Moments, centred, moments, set_whitener, solver
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.table import Table


class MCA(NamedTuple):
    spectrum: Array
    inertia: Array
    rank: Array  # how many eigenvalues are not trivial
    axes: Axes
    quantifications: Array
    loadings: Array
    discrimination: Array
    correlations: Array
    mean: Array


def centroids(axes: Axes, own: Margins, layout: Layout) -> Array:
    """The mean score (K, p) in each category, and the correlation with the scores for a number."""
    return axes.covariances * jnp.where(layout.numbers, own.precision, inverse(own.mean))[:, None]


def _uncentred(own: Moments, layout: Layout) -> Array:
    return own.within if layout.passive else own.within + jnp.outer(own.margins.mean, own.margins.mean)


def whitener_for(
    own: Moments, layout: Layout, sets: Blocks, design: Array | None = None, spans: Blocks = ()
) -> tuple[Array, Array]:
    """A whitener for the sets, within the span of the design, and the number of non-trivial solutions."""
    crisp = design is None and all(len(s) == 1 and layout.bases[s[0]].kind == "crisp" for s in sets)
    trivial = shared_constants(own.margins, layout) if layout.passive else len(sets) * crisp
    if crisp:  # D is diagonal
        whitener = jnp.where(np.isin(layout.owner, layout.active), inverse_sqrt(own.margins.scale), 0)
        return whitener, (whitener > 0).sum(dtype=jnp.int32) - trivial
    if design is None:
        whitener = set_whitener(own, layout, sets)
        return whitener, live(whitener).sum(dtype=jnp.int32) - trivial
    within, blocks = own.within, spans
    if len(spans) == 1:  # one quantification for all variables, which therefore share one centre
        within, trivial = _uncentred(own, layout), 1
    else:
        blocks = tuple(tuple(c for j in members for c in spans[j]) for members in sets)
    within = design.T @ block_diagonal(within, layout.set_blocks(sets)) @ design
    whitener = design @ whiten(within, own.margins.scale @ design**2, blocks)
    return whitener, live(whitener).sum(dtype=jnp.int32) - trivial


def _nontrivial_eigh(roots: Array, layout: Layout, matrix: Array, count: int) -> tuple[Array, Array]:
    """`eigh` of whitened indicators without the trivial solutions: each variable's `roots` (K,) of its margins.

    A reflection turns each of them into its variable's first column, which is then left out. Columns
    that are likely to be zero go first, where LAPACK skips them.
    """
    column, first = np.arange(layout.size), np.array([block[0] for block in layout.blocks])[layout.owner]
    kept = column[(column != first) & np.isin(layout.owner, layout.active)]
    kept = kept[np.argsort(~layout.extras[kept], kind="stable")]
    mirror = jnp.where(column == first, 1, roots / (1 + roots[first]))[:, None]
    for _ in range(2):
        matrix = (matrix[kept] - mirror[kept] * matrix[first[kept]]).T
    values, vectors = eigh(matrix, count)
    vectors = take(vectors, owners(tuple((c,) for c in kept), layout.size))
    return values, vectors - mirror * block_sums(roots[:, None] * vectors, layout.blocks)[layout.owner]


@solver("sets", "ndim", "spans")
def mca(table: Table, design: Array | None, sets: Blocks, ndim: int, spans: Blocks = ()) -> MCA:
    """The quantifications lie in the span of `design` (K, r), if there is one.

    `spans` holds each variable's columns of the design, or a single block if they share them all.
    """
    layout, own = table.layout, moments(table)
    whitener, rank = whitener_for(own, layout, sets, design, spans)
    decompose: Callable[[Array, int], tuple[Array, Array]] = eigh
    if whitener.ndim == 1 and not layout.passive:
        decompose = functools.partial(_nontrivial_eigh, whitener * own.margins.scale, layout)
    spectrum, axes = eigenproblem(own.between, whitener, len(sets), ndim, decompose)
    axes = axes.oriented(active_precision(own.margins, layout))
    if len(sets) < len(layout.active):
        whitener, _ = whitener_for(own, layout, tuple((j,) for j in layout.active), design, spans)
    alone = times(whitener, times(whitener.T, axes.covariances))  # each variable's own regression on the scores
    quantifications = centroids(axes, own.margins, layout)
    if design is not None:
        if len(spans) > 1 and not layout.passive:
            alone = jnp.where(own.margins.scale[:, None] > 0, centred(alone, own.margins.mean, layout), 0)
        constrained = layout.indicators & np.isin(layout.owner, layout.active)
        quantifications = jnp.where(constrained[:, None], alone, quantifications)
    fitted = block_diagonal(_uncentred(own, layout), layout.blocks) @ alone if len(spans) == 1 else axes.covariances
    return MCA(
        spectrum=spectrum,
        inertia=spectrum.sum(),
        rank=rank,
        axes=axes,
        quantifications=quantifications,
        loadings=axes.covariances * own.margins.precision[:, None],
        discrimination=block_sums(alone * fitted, layout.blocks)[np.array(layout.active)],
        correlations=induced_correlations(own, axes.weights, layout, sets),
        mean=own.margins.mean,
    )
