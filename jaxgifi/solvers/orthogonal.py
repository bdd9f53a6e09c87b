"""Orthogonal generalized CCA: van de Velden's alternating singular value decompositions, on the table."""

from typing import Annotated, NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, count_up, xp
from jaxgifi.linalg.blocks import directions
from jaxgifi.linalg.descent import Limits, Run, descend
from jaxgifi.linalg.implicit import envelope, root
from jaxgifi.linalg.spectral import eigh, inverse_root, polar, signs
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.size_classes import best_of, normal
from jaxgifi.solvers.mcca import Axes, active_inverse_deviations, induced_correlations, upward
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.whitened import Whitened, whitened


class Solution(NamedTuple):
    loss: Array
    eigenvalues: Array
    axes: Axes
    loadings: Array
    correlations: Array
    run: Run


class _Sets(NamedTuple):
    """m whitened sets X_j with R directions in all, and their weights A (R, p)."""

    matrix: Annotated[Array, "R R"]  # E
    member: Annotated[Array, "m R"]  # the live directions of each set
    kept: Annotated[Array, "p"]
    m: Array

    def feasible(self, target: Array) -> Array:
        """The nearest A with A_j'A_j = I."""

        def add_set(j: Array, a: Array) -> Array:
            of_set = xp.take(self.member, j, axis=0)[:, None] & self.kept[None, :]
            return a + xp.where(of_set, polar(xp.where(of_set, target, 0)), 0)

        return count_up(self.m, add_set, xp.zeros_like(target))

    def step(self, a: Array) -> Array:
        """The best H is the polar factor of sum X_j A_j, and the best A_j that of X_j' H."""
        return self.feasible(self.matrix @ a @ inverse_root(a.T @ self.matrix @ a))

    def loss(self, a: Array) -> Array:
        roots = xp.sqrt(xp.where(self.kept, eigh(a.T @ self.matrix @ a, 0)[0], 1))
        return 2 * xp.where(self.kept, 1 - roots / self.m.astype(a.dtype), 0).sum()


def _alternate(sets: _Sets, target: Array, limits: Limits) -> tuple[Array, Run]:
    return descend(lambda a, _: sets.step(a), sets.loss, sets.feasible(target), limits)


def _starts(
    moments: Moments, white: Whitened, widths: tuple[int, ...], ndim: int, count: int, key: Array | None
) -> Array:
    """The first is the ordinary solution. The others mix in the dimensions that follow it."""
    span = min(len(white.matrix), 2 * ndim + 2 if key is None else len(white.matrix))
    dtype = white.matrix.dtype
    shape = (count, span, ndim)
    noise = (
        np.random.default_rng(0).normal(size=shape).astype(dtype)
        if key is None
        else normal(key, shape, moments.between)
    )
    mixes = xp.concatenate([np.eye(span, ndim, dtype=dtype)[None], noise[1:]])
    vectors = eigh(white.matrix, span)[1]
    vectors = vectors * signs(moments.between @ white.whitener @ vectors * moments.margins.inverse_deviation[:, None])
    nudge = 1e-4 * (directions(widths)[:, None] == np.arange(ndim)[None, :]).astype(dtype)
    return vectors[None] @ mixes + nudge[None]


@solver
def orthogonal_gcca(moments: Moments, model: Model, starts: int, key: Array | None, limits: Limits) -> Solution:
    """Minimise the meet loss over H'H = I and A_j'A_j = I, for whitened sets X_j."""
    widths = tuple(map(len, model.set_blocks))
    m = len(model.sets)
    ndim = model.ndim
    white = whitened(moments, model, widths)
    member = np.repeat(np.eye(m, dtype=bool), widths, axis=1) & (directions(widths)[None, :] < white.ranks[:, None])
    sets = _Sets(white.matrix, member, np.ones(ndim, bool), np.array(m, np.int32))
    begin = _starts(moments, white, widths, ndim, starts, key)
    a, run = best_of(_alternate, sets, begin, limits, "R p", {"R": 192, "m": 32, "p": 8})
    a = root(lambda sets, a: sets.step(a) - a, sets, a)

    values, principal = eigh(a.T @ white.matrix @ a, ndim)
    weights = white.whitener @ a @ principal
    coefficients = weights @ inverse_root(weights.T @ moments.between @ weights)
    axes = Axes(coefficients, moments.between @ coefficients, weights).oriented(
        active_inverse_deviations(moments.margins, model)
    )
    axes = axes.times(upward(axes.covariances * moments.margins.inverse_deviation[:, None], model.number))
    result = Solution(
        loss=envelope(_Sets.loss, sets, a, sets.loss(a)),
        eigenvalues=values / m**2,
        axes=axes,
        loadings=axes.covariances * moments.margins.inverse_deviation[:, None],
        correlations=induced_correlations(moments, axes.weights, model),
        run=run,
    )
    return only_if(white.ranks.min() >= ndim, result)
