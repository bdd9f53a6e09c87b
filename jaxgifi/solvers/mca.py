"""Multiple correspondence analysis: MCCA of indicators, with optional linear constraints."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Margins, Moments
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, block_diagonal, block_sums, places, take
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.linalg.spectral import eigh
from jaxgifi.linalg.whitening import live, whiten
from jaxgifi.solvers.mcca import (
    Axes,
    active_inverse_deviations,
    column_loadings,
    eigenproblem,
    induced_correlations,
    reported_covariances,
    times,
    without_constants,
)
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.whitened import set_whitener


class Solution(NamedTuple):
    spectrum: Array
    inertia: Array
    rank: Array  # how many eigenvalues are not trivial
    axes: Axes
    quantifications: Array
    loadings: Array
    discrimination: Array
    correlations: Array


def centroids(axes: Axes, margins: Margins, model: Model) -> Array:
    """The mean score (K, p) in each category, and the correlation with the scores for a number."""
    return axes.covariances * xp.where(model.number, margins.inverse_deviation, inverse(margins.mean))[:, None]


def _uncentred(moments: Moments) -> Array:
    return moments.within + xp.outer(moments.margins.centre, moments.margins.centre)


def whitener_for(
    moments: Moments, model: Model, design: Array | None = None, spans: Blocks = ()
) -> tuple[Array, Array]:
    """A whitener for the sets, within the span of the design, and the number of non-trivial solutions."""
    if design is None and not model.grouped and model.disjoint[model.variables].all():  # D is diagonal
        whitener = xp.where(model.active, inverse_sqrt(moments.margins.scale), 0)
        left_out = block_sums(xp.where(model.active, 0, moments.margins.scale), model.blocks)[model.variables]
        return whitener, (whitener > 0).sum(dtype=np.int32) - moments.margins.constants + (left_out > 0).sum(
            dtype=np.int32
        )
    trivial: Array | int = 0 if model.trivial_constants else moments.margins.constants
    if design is None:
        whitener = set_whitener(moments, model)
    else:
        within = moments.within
        blocks = spans
        if len(spans) == 1:  # one quantification for all variables, which therefore share one centre
            within = _uncentred(moments)
            trivial = 1
        else:
            blocks = tuple(tuple(c for j in members for c in spans[j]) for members in model.sets)
        within = design.T @ block_diagonal(within, model.set_blocks) @ design
        whitener = design @ whiten(within, moments.margins.scale @ design**2, blocks)
    return whitener, live(whitener).sum(dtype=np.int32) - trivial


def _nontrivial_eigh(roots: Array, model: Model, matrix: Array, count: int) -> tuple[Array, Array]:
    """`eigh` of whitened indicators without the trivial solutions: each variable's `roots` (K,) of its margins.

    A reflection turns each of them into its variable's first column, which is then left out. Columns
    that are likely to be zero go first, where LAPACK skips them.
    """
    column = np.arange(len(roots))
    first = np.array([block[0] for block in model.blocks])[model.variable]
    kept = column[(column != first) & model.active]
    kept = kept[np.argsort(~model.free[kept], kind="stable")]
    mirror = xp.where(column == first, 1, roots / (1 + roots[first]))[:, None]
    for _ in range(2):
        matrix = (matrix[kept] - mirror[kept] * matrix[first[kept]]).T
    values, vectors = eigh(matrix, count)
    vectors = take(vectors, places(kept, len(roots)))
    return values, vectors - mirror * block_sums(roots[:, None] * vectors, model.blocks)[model.variable]


def free_axes(moments: Moments, model: Model, whitener: Array, ndim: int) -> tuple[Array, Axes]:
    """The spectrum and the first `ndim` dimensions, with their signs."""
    decompose: Callable[[Array, int], tuple[Array, Array]] = eigh
    if (
        whitener.ndim == 1
        and model.trivial_constants
        and not model.excluded
        and ndim <= model.active.sum() - len(model.sets)
    ):
        decompose = functools.partial(_nontrivial_eigh, whitener * moments.margins.scale, model)
    spectrum, axes = eigenproblem(moments.between, whitener, len(model.sets), ndim, decompose)
    return spectrum, axes.oriented(active_inverse_deviations(moments.margins, model))


def explained_by_answers(reported: Array, whitener: Array, margins: Margins, model: Model) -> Array:
    """Return the share (active variables, p) of each dimension that a variable's answers explain, with passive cells.

    `reported` are the `reported_covariances`. Whether a cell is missing explains nothing.
    """
    answered = model.unit.astype(reported.dtype)[:, None]
    sums = block_sums(answered * xp.concatenate([margins.mean[:, None], reported], axis=1), model.blocks)
    centered = reported - margins.mean[:, None] * (sums[:, 1:] * inverse(sums[:, :1]))[model.variable]
    regression = times(whitener, times(whitener.T, centered))
    return block_sums(regression * centered, model.blocks)[model.variables] * margins.complete


@solver
def mca(moments: Moments, model: Model, design: Array | None, spans: Blocks) -> Solution:
    """The quantifications lie in the span of `design` (K, r), if there is one.

    `spans` holds each variable's columns of the design, or a single block if they share them all.
    """
    whitener, rank = whitener_for(moments, model, design, spans)
    spectrum, axes = free_axes(moments, model, whitener, model.ndim)

    single = whitener_for(moments, model.ungrouped(), design, spans)[0] if model.grouped else whitener
    alone = times(single, times(single.T, axes.covariances))  # each variable's own regression on the scores
    quantifications = centroids(axes, moments.margins, model)
    if design is not None:
        if len(spans) > 1 and model.trivial_constants:
            alone = xp.where(
                moments.margins.scale[:, None] > 0, without_constants(alone, moments.margins.mean, model), 0
            )
        quantifications = xp.where((model.indicator & model.active)[:, None], alone, quantifications)
    fitted = block_diagonal(_uncentred(moments), model.blocks) @ alone if len(spans) == 1 else axes.covariances
    reported = reported_covariances(axes, moments.margins, model, lambda vectors: moments.covariance @ vectors)
    if model.trivial_constants:
        discrimination = block_sums(alone * fitted, model.blocks)[model.variables]
    else:
        discrimination = explained_by_answers(reported, single, moments.margins, model)
    return Solution(
        spectrum=spectrum,
        inertia=spectrum.sum(),
        rank=rank,
        axes=axes,
        quantifications=quantifications,
        loadings=column_loadings(axes, reported, moments.margins, model),
        discrimination=discrimination,
        correlations=induced_correlations(moments, axes.weights, model),
    )


@solver
def centroid_distances(moments: Moments, model: Model) -> Array:
    """The squared distance (K,) of the centroid of each category's rows from the centre, in the space of all sets."""
    whitener = whitener_for(moments, model)[0]
    return (times(whitener.T, moments.between) ** 2).sum(0) * inverse(moments.margins.mean) ** 2 / len(model.sets)
