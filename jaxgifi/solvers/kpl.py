"""KPL diagonalization: rotate each whitened set so that all blocks of K' E K are nearly diagonal."""

import itertools
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, count_up, stop_gradient, xp
from jaxgifi.linalg.blocks import block_diagonal, consecutive, directions, map_blocks, padded
from jaxgifi.linalg.descent import Limits, Run, descend
from jaxgifi.linalg.implicit import envelope, root
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.rotations import straightened, sweep
from jaxgifi.linalg.spectral import eigh, signs
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.size_classes import best_of
from jaxgifi.solvers.mcca import active_inverse_deviations
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.whitened import block_eigh, by_set, flat, whitened


class Solution(NamedTuple):
    ssq: Array
    share: Array
    directions: Array  # (K, R): T K
    gamma: Array  # (R, R): K' E K
    block_values: Array  # (R,), block by block, and so are the columns below
    block_vectors: Array  # (R, R): P L
    coefficients: Array  # (K, R): of the standard scores
    weights: Array  # (K, R)
    exact_spectrum: Array
    agreement: Array  # (R, R): exact eigenvectors by approximate ones
    run: Run


class _Sets(NamedTuple):
    """m sets of at most w directions, R in all. Directions first..rank-1 of each set may turn."""

    matrix: Annotated[Array, "m w R"]  # each set's rows of E, without its own block
    column: Annotated[Array, "m w"]  # the column of each direction
    live: Annotated[Array, "m w"]
    first: Annotated[Array, "m"]
    ranks: Annotated[Array, "m"]

    def targets(self, rows: Array, rotations: Array) -> Array:
        """For a set's `rows` (w, R), their covariances (w, w, m) with direction s of each other set, for each s."""
        blocks = xp.where(self.live[None], rows[:, self.column], 0)
        return xp.einsum("xly,lys->sxl", blocks, rotations)

    def by_block(self, rotations: Array) -> Array:
        """Each block's part (w,) of `ssq`."""
        turned = (rotations.mT @ self.matrix)[:, :, self.column]  # (m, s, l, y)
        diagonals = (turned * xp.where(self.live[:, :, None], rotations, 0).transpose(2, 0, 1)[None]).sum(3)
        return (diagonals**2).sum((0, 2))

    def ssq(self, rotations: Array) -> Array:
        return self.by_block(rotations).sum()

    def stationarity(self, rotations: Array) -> Array:
        slot = np.arange(rotations.shape[1], dtype=np.int32)
        identity = np.eye(rotations.shape[1], dtype=rotations.dtype)
        pull = rotations.mT @ jax.grad(self.ssq)(rotations) / 4
        free = (slot[None, :] >= self.first[:, None]) & (slot[None, :] < self.ranks[:, None])
        # Each pair of directions is measured by its curvature, which an iterative solve of this system needs.
        size = stop_gradient(xp.diagonal(pull, axis1=1, axis2=2))
        unit = inverse(size[:, :, None] + size[:, None, :], epsilon(size) ** 0.75)
        balance = (pull - pull.mT) * unit + rotations.mT @ rotations - identity[None]
        return xp.where(free[:, :, None] & free[:, None, :], balance, rotations - identity[None])


def _sweeps(sets: _Sets, order: Array, limits: Limits) -> tuple[Array, Run]:
    """The rotations K (m, w, w) that maximise `ssq`. The sets take turns in this `order` (m,)."""
    matrix, first, ranks, turns = map(jnp.asarray, (sets.matrix, sets.first, sets.ranks, order))

    def turn_set(turn: Array, rotations: Array) -> Array:
        j = turns[turn]
        turned = sweep(rotations[j].T, sets.targets(matrix[j], rotations), first[j], ranks[j])
        return jnp.asarray(rotations).at[j].set(turned.T)

    def step(rotations: Array, _: Array) -> Array:
        return count_up(sets.live[:, 0].sum(dtype=np.int32), turn_set, straightened(rotations))

    start = jnp.tile(jnp.eye(matrix.shape[1], dtype=matrix.dtype), (len(matrix), 1, 1))
    return descend(step, lambda rotations: -sets.ssq(rotations), start, limits)


def _descending(values: Array) -> Array:
    """The order of the values, in which rounding error breaks no tie."""
    return xp.argsort(-xp.round(stop_gradient(values * inverse(values.max())) * 2**16), stable=True).astype(np.int32)


def _best_rotations(
    matrix: Array, widths: tuple[int, ...], first: np.ndarray, ranks: Array, limits: Limits
) -> tuple[Array, Array, Run]:
    """K, `ssq` and the run."""
    index = padded(consecutive(widths), len(matrix))
    between = matrix - block_diagonal(matrix, consecutive(widths))
    rows = by_set(between, widths)
    sets = _Sets(rows, index % len(matrix), index < len(matrix), first, ranks)
    m = len(widths)
    # The optimum depends on the order of the turns, which therefore follows the sets' association and not the columns.
    orders = np.array(list(itertools.permutations(range(m))) if m <= 4 else [range(m), range(m)[::-1]], np.int32)
    orders = xp.take(_descending((rows**2).sum((1, 2))), orders)
    rotations, run = best_of(_sweeps, sets, orders, limits, "m", {"m": 32, "w": 8, "R": 192})
    rotations = rotations[:m, : max(widths), : max(widths)]
    rotations = root(_Sets.stationarity, sets, rotations)
    ssq = envelope(_Sets.ssq, sets, rotations, sets.ssq(rotations))
    # Blocks of the same sets can change places, unless one is fixed. The one with the larger part of ssq goes first.
    slot = np.arange(max(widths), dtype=np.int32)
    kind = (slot[:, None] >= ranks[None, :]).sum(1, dtype=np.int32) + (slot >= first.max()).astype(np.int32)
    order = _descending(sets.by_block(rotations))
    order = order[xp.argsort(xp.take(kind, order), stable=True)]
    return xp.take(rotations, order, axis=2), ssq, run._replace(history=-run.history)


@solver
def kpl(moments: Moments, model: Model, widths: tuple[int, ...], fixed: tuple[bool, ...], limits: Limits) -> Solution:
    """`fixed` says which sets keep the first direction that they start with."""
    white = whitened(moments, model, widths)
    m = len(widths)
    # Each set starts from the left singular vectors of its rows of E.
    start = map_blocks(lambda b: eigh(b, b.shape[-1])[1], white.matrix @ white.matrix, consecutive(widths))
    matrix = start.T @ white.matrix @ start
    ranks = xp.minimum(white.ranks, np.array(widths, np.int32))
    rotations, ssq, run = _best_rotations(matrix, widths, np.array(fixed, np.int32), ranks, limits)

    axes = flat(rotations.mT @ by_set((white.whitener @ start).T, widths), widths).T
    inverse_deviation = active_inverse_deviations(moments.margins, model)[:, None]
    axes = axes * signs(block_diagonal(moments.within, model.set_blocks) @ axes * inverse_deviation)
    gamma = axes.T @ moments.between @ axes
    values, vectors = block_eigh(gamma, widths)
    vectors = vectors * signs(moments.between @ axes @ vectors * inverse_deviation)
    # Turn each direction to load positively on the first eigenvector of its block.
    leading = np.searchsorted(np.sort(directions(widths)), directions(widths))
    turn = xp.where(vectors[np.arange(len(gamma)), leading] < -1e-4, -1, 1).astype(gamma.dtype)[:, None]
    axes = axes * turn.T
    gamma = turn * gamma * turn.T
    vectors = turn * vectors
    exact, exact_vectors = eigh(gamma / m, len(gamma))
    exact_vectors = exact_vectors * signs(moments.between @ axes @ exact_vectors * inverse_deviation)
    unit = inverse_sqrt(values, 64 * m * epsilon(values))[None, :]
    association = (gamma**2).sum() - (xp.diag(gamma) ** 2).sum()
    result = Solution(
        ssq=ssq,
        share=1 - (association - ssq) * inverse(association, len(gamma) * 64 * epsilon(gamma)),
        directions=axes,
        gamma=gamma,
        block_values=values / m,
        block_vectors=vectors,
        coefficients=axes @ vectors * unit,
        weights=axes @ vectors * unit * values[None, :],
        exact_spectrum=exact,
        agreement=exact_vectors.T @ vectors,
        run=run,
    )
    return only_if(white.complete, result)
