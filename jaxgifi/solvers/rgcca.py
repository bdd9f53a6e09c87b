"""Regularized generalized CCA: each set in turn takes the weights that covary most with the others' variates."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import jax
import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.crossproducts.row_space import RowSpace
from jaxgifi.linalg.arrays import Array, added, stop_gradient, xp
from jaxgifi.linalg.blocks import block_diagonal, block_sums, consecutive, map_blocks, places, take
from jaxgifi.linalg.descent import Limits, Run, descend
from jaxgifi.linalg.implicit import root
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.linalg.spectral import eigh, signs
from jaxgifi.linalg.thresholding import sparse_direction
from jaxgifi.linalg.whitening import whiten
from jaxgifi.solvers.model import Model, solver


class Solution(NamedTuple):
    """Arrays of K rows are for all the original columns."""

    criterion: Array  # (p,)
    weights: Array  # (K, p): of the scaled and deflated columns
    coefficients: Array  # (K, p): of the columns as they are
    loadings: Array  # (K, p)
    explained: Array  # (m, p)
    covariances: Array  # (p, m, m), of the variates
    run: Run


class Settings(NamedTuple):
    connections: Array  # (m, m), with a zero diagonal
    scheme: str
    ridge: Array  # (m,), 1 for a set that has a bound
    bounds: tuple[Array | None, ...]  # on the sum of each set's absolute weights
    lasting: tuple[int, ...]  # each set's number of dimensions, after which it is deflated no further
    starts: int


class _Sets(NamedTuple):
    """A point holds the sets' weights a (k, starts), times `scale`. Set j's are `bases[j]` times a unit vector."""

    covariance: Array
    connections: Array
    bases: tuple[Array | None, ...]  # None for the identity
    bounds: tuple[Array | None, ...]
    scale: Array  # (k, 1)


@dataclasses.dataclass(frozen=True)
class _Ascent:
    """The sets hold `widths` consecutive columns."""

    widths: tuple[int, ...]
    scheme: str

    @property
    def spans(self) -> list[slice]:
        return [slice(block[0], block[-1] + 1) for block in consecutive(self.widths)]

    def covariances(self, covariance: Array, a: Array) -> Array:
        """(m, m, starts), between the variates."""
        products = (covariance[:, span] @ a[span] * a for span in self.spans)
        return xp.stack([block_sums(product, consecutive(self.widths)) for product in products])

    def value(self, connections: Array, c: Array) -> Array:
        """The criterion (starts,), from the `covariances`."""
        terms = {"horst": c, "factorial": c**2, "centroid": xp.abs(c)}
        return (connections[:, :, None] * terms[self.scheme]).sum((0, 1))

    def criterion(self, sets: _Sets, point: Array) -> Array:
        return self.value(sets.connections, self.covariances(sets.covariance, point / sets.scale))

    def direction(self, sets: _Sets, a: Array, j: int) -> Array:
        """The unit vector of set j that raises the criterion most, given the weights of all."""
        span = self.spans[j]
        basis = sets.bases[j]
        bound = sets.bounds[j]
        c = block_sums(sets.covariance[:, span] @ a[span] * a, consecutive(self.widths))
        slopes = {"horst": xp.ones_like(c), "factorial": c, "centroid": xp.where(c < 0, -1, 1).astype(c.dtype)}
        pulls = sets.connections[j][:, None] * slopes[self.scheme]
        z = sets.covariance[span] @ (a * pulls[np.repeat(np.arange(len(c)), self.widths)])
        z = z if basis is None else (z.T @ basis).T
        return z * inverse_sqrt((z**2).sum(0, keepdims=True)) if bound is None else sparse_direction(z, bound)

    def sweep(self, sets: _Sets, point: Array) -> tuple[Array, list[Array]]:
        a = point / sets.scale
        directions = []
        for j, (span, basis) in enumerate(zip(self.spans, sets.bases)):
            directions.append(self.direction(sets, a, j))
            a = xp.concatenate(
                [a[: span.start], directions[j] if basis is None else (directions[j].T @ basis.T).T, a[span.stop :]]
            )
        return a * sets.scale, directions

    def residual(self, sets: _Sets, point: Array) -> Array:
        return self.sweep(sets, point)[0] - point

    def solve(self, sets: _Sets, starts: Array, limits: Limits) -> tuple[Array, Run]:
        """All starts climb together for a while, and the highest goes on alone."""
        fixed, starts = jax.tree.map(stop_gradient, (sets, starts))

        def climb(start: Array, limits: Limits) -> tuple[Array, Run]:
            return descend(
                lambda x, _: self.sweep(fixed, x)[0], lambda x: -self.criterion(fixed, x).sum(), start, limits
            )

        costly = any(basis is not None and math.prod(basis.shape) > 2**20 for basis in sets.bases)
        rough, rounds = (1e-2, 20) if costly else (1e-4, 200)
        points = climb(starts, Limits(xp.maximum(limits.tol, rough), rounds, rounds))[0]
        values = self.criterion(fixed, points)
        point, run = climb(
            xp.take(points, xp.argmax(values >= values.max() * (1 - 1e-6), keepdims=True), axis=1), limits
        )
        return root(self.residual, sets, point), run


def _starts(covariance: Array, whitener: Array, widths: tuple[int, ...], links: Array, count: int) -> Array:
    """Weights (k, count): what the connected sets have most in common, each set's first component, and random ones."""
    owner = np.repeat(np.arange(len(widths)), widths)
    blocks = consecutive(widths)
    white = whitener.T @ covariance @ whitener
    across = white * links[owner][:, owner]
    shared = eigh(across, min(2, len(owner)))[1]

    def leading(matrix: Array) -> Array:
        return map_blocks(lambda b: eigh(b, b.shape[-1])[1], matrix, blocks)[:, np.array([b[0] for b in blocks])].sum(
            1, keepdims=True
        )

    noise = np.random.default_rng(0).normal(size=(len(owner), count)).astype(white.dtype)
    fixed = xp.concatenate([shared[:, :1], leading(across @ across), leading(white), shared[:, 1:]], axis=1)
    return whitener @ xp.concatenate([fixed + 1e-3 * noise[:, :1], noise], axis=1)[:, :count]


def _signs(loadings: list[Array], covariances: Array, scheme: str) -> Array:
    """Return the sign (m,), +1 or -1, of each set's variate.

    The first set's largest loading is positive and, where the scheme allows, each variate goes with the earlier.
    """
    chosen = [signs(loadings[0])[0, 0]]
    for j in range(1, len(loadings)):
        along = xp.stack(chosen) @ covariances[j, :j]
        chosen.append(chosen[0] if scheme == "horst" else xp.where(along < 0, -1, 1).astype(along.dtype))
    return xp.stack(chosen)


class _Columns(NamedTuple):
    """The active columns, set by set, as the criterion sees them."""

    covariance: Array
    unit: Array  # (k,): what they were multiplied by
    shrink: Array  # (k,): their set's ridge
    scale: Array  # (k,): their squared size under it
    error: Array  # (k,)
    axes: list[Array | None]  # of each set, if these columns are coordinates in its row space
    variances: list[Array]  # of each set's original columns


def _sparse_dummies(model: Model, settings: Settings) -> np.ndarray:
    """Return the first columns of the dummies in the sets that have a bound."""
    bounded = [c for block, bound in zip(model.set_blocks, settings.bounds) if bound is not None for c in block]
    return np.intersect1d(model.dummies, bounded).astype(np.int32)


def _columns(moments: Moments, model: Model, settings: Settings, space: RowSpace | None) -> _Columns:
    index = np.concatenate(model.set_blocks)
    widths = list(map(len, model.set_blocks))
    unit = moments.margins.inverse_deviation[index] if model.standardize else np.ones(len(index), moments.between.dtype)
    # A dummy counts once: its two columns share its size or, under a bound on absolute weights, the second has it all.
    sizes = model.repeats**-0.5
    sizes[_sparse_dummies(model, settings)] = 0
    sizes[_sparse_dummies(model, settings) + 1] = 1
    unit = unit * sizes[index].astype(unit.dtype)
    covariance = moments.between[index][:, index] * xp.outer(unit, unit)
    shrink = settings.ridge[np.repeat(np.arange(len(widths)), widths)]
    axes = [None if space is None else space.axes[members[0]] for members in model.sets]
    variances = xp.diag(covariance) if space is None else (space.deviation * space.unit) ** 2
    ends = np.cumsum([width if turn is None else turn.shape[0] for width, turn in zip(widths, axes)]).tolist()
    scale = (1 - shrink) * moments.margins.scale[index] * unit**2 + shrink
    return _Columns(
        covariance, unit, shrink, scale, moments.margins.error[index] * unit, axes, xp.split(variances, ends)[:-1]
    )


def _dimension(
    ascent: _Ascent, columns: _Columns, settings: Settings, limits: Limits
) -> tuple[Array, list[Array], Run]:
    """The best weights (k, 1) of these columns, and those of each set's original ones."""
    covariance = columns.covariance
    shrink = columns.shrink
    scale = columns.scale
    whitener = whiten(
        (1 - shrink)[:, None] * covariance + xp.diag(shrink), scale, consecutive(ascent.widths), columns.error
    )
    each = list(zip(ascent.spans, columns.axes, settings.bounds))

    def basis(span: slice, axes: Array | None, bound: Array | None) -> Array | None:
        if bound is None:
            return whitener[span, span]
        return None if axes is None else axes.T

    bases = tuple(itertools.starmap(basis, each))
    sets = _Sets(
        covariance, settings.connections, bases, settings.bounds, xp.sqrt(xp.where(scale > 0, scale, 1))[:, None]
    )
    begin = _starts(
        stop_gradient(covariance),
        stop_gradient(whitener),
        ascent.widths,
        stop_gradient(settings.connections),
        settings.starts,
    )
    point, run = ascent.solve(sets, begin * sets.scale, limits)
    point, directions = ascent.sweep(sets, point)
    a = point / sets.scale
    return (
        a,
        [x if bound is not None else _on_columns(a[span], turn) for x, (span, turn, bound) in zip(directions, each)],
        run,
    )


def _on_columns(array: Array, axes: Array | None) -> Array:
    return array if axes is None else axes @ array


@solver
def rgcca(moments: Moments, model: Model, settings: Settings, space: RowSpace | None, limits: Limits) -> Solution:
    widths = tuple(map(len, model.set_blocks))
    columns = _columns(moments, model, settings, space)
    ascent = _Ascent(widths, settings.scheme)
    blocks = consecutive(widths)
    owner = np.repeat(np.arange(len(widths)), widths)
    by_dimension = []
    # Each dimension's direct weights, and the columns' slopes on its variates.
    earlier: list[tuple[list[Array], Array]] = []
    for s in range(model.ndim):
        a, weights, run = _dimension(ascent, columns, settings, limits)
        direct = weights  # these give the same variates from the columns before any deflation
        for before, slopes in earlier:
            direct = [x - y * share for x, y, share in zip(direct, before, block_sums(slopes * a, blocks)[:, 0])]
        # With no ridge, either solves it.
        weights = [xp.where(ridge == 0, x, y) for ridge, x, y in zip(settings.ridge, direct, weights)]

        c = ascent.covariances(columns.covariance, a)[:, :, 0]
        along = block_diagonal(columns.covariance, blocks) @ a
        unit = inverse_sqrt(xp.diag(c))[owner, None]
        each = zip(ascent.spans, columns.axes, columns.variances)
        loadings = [_on_columns((along * unit)[span], turn) * inverse_sqrt(v)[:, None] for span, turn, v in each]
        explained = xp.stack([v @ x[:, 0] ** 2 / v.sum() for v, x in zip(columns.variances, loadings)])
        deciding = loadings[0] * model.signing[model.set_blocks[0], None] if model.deferring else loadings[0]
        sign = _signs([deciding, *loadings[1:]], c, settings.scheme)
        signed = (
            xp.concatenate([x[:, 0] * turn for x, turn in zip(part, sign)]) for part in (weights, direct, loadings)
        )
        by_dimension.append(
            (ascent.value(settings.connections, c[:, :, None])[0], *signed, explained, c * xp.outer(sign, sign), run)
        )

        earlier.append((direct, xp.where(s + 1 < np.array(settings.lasting)[owner, None], along * unit**2, 0)))
        kept = np.eye(len(a), dtype=a.dtype) - xp.where(owner[:, None] == owner[None, :], a @ earlier[-1][1].T, 0)
        columns = columns._replace(covariance=kept.T @ columns.covariance @ kept)

    criterion, *arrays, explained, covariances, runs = jax.tree.map(lambda *x: xp.stack(x, axis=-1), *by_dimension)
    place = (
        places(np.concatenate(model.set_blocks), len(model.variable)) if space is None else np.arange(len(space.unit))
    )
    spread, coefficients, correlations = (take(array, place) for array in arrays)
    coefficients = coefficients * (take(columns.unit, place) if space is None else space.unit)[:, None]
    if len(first := _sparse_dummies(model, settings)):
        correlations = added(correlations, first, -correlations[first + 1])
    run = Run(-runs.history.sum(-1), runs.iterations.max(), runs.converged.all())
    return Solution(criterion, spread, coefficients, correlations, explained, covariances.transpose(2, 0, 1), run)
