"""KPL diagonalization: rotate each whitened set so that all blocks of K' E K are nearly diagonal."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgifi.linalg.blocks import Blocks, block_diagonal, consecutive, map_blocks, padded, take
from jaxgifi.linalg.descent import Run, descend
from jaxgifi.linalg.implicit import envelope, solution
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt, only_if
from jaxgifi.linalg.rotations import orthonormalize, sweep
from jaxgifi.linalg.spectral import eigh, signs
from jaxgifi.solvers.moments import moments, solver
from jaxgifi.solvers.whitened import block_eigh, by_set, directions, flat, whitened
from jaxgifi.tables.table import Table


class KPL(NamedTuple):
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
    mean: Array


def _rotated(rotations: Array, array: Array, widths: tuple[int, ...]) -> Array:
    """K' times `array` (R, ...), for K as its padded blocks (sets, w, w)."""
    return flat(rotations.mT @ by_set(array, widths), widths)


def _best_rotations(
    matrix: Array, widths: tuple[int, ...], first: np.ndarray, ranks: Array, tol: Array, max_iter: int
) -> tuple[Array, Array, Run]:
    """K, `ssq` and the run. Directions first..rank-1 of each set may turn."""
    index, direction = padded(consecutive(widths), len(matrix)), directions(widths)
    slot, owner = np.arange(max(widths), dtype=np.int32), np.repeat(np.arange(len(widths)), widths)
    identity = jnp.broadcast_to(jnp.eye(len(slot), dtype=matrix.dtype), (len(widths), len(slot), len(slot)))
    others, alike = ~np.eye(len(widths), dtype=bool), direction[:, None] == direction[None, :]

    def gamma(rotations: Array) -> Array:
        return _rotated(rotations, _rotated(rotations, matrix, widths).T, widths)

    def ssq(rotations: Array) -> Array:
        return jnp.where(alike & (owner[:, None] != owner[None, :]), gamma(rotations) ** 2, 0).sum()

    def turn_set(current: Array, one: tuple[Any, ...]) -> tuple[Array, Array]:
        own, rotation, foreign, begin, end = one
        diagonal = jnp.where(foreign[None, :] & (len(current) > index.T), index.T, len(current) + len(slot))
        rows = sweep(jnp.concatenate([take(current, own), rotation.T], axis=1), diagonal, begin, end)
        rows, rotation = rows[:, : len(current)], rows[:, len(current) :].T
        return current.at[own].set(rows, mode="drop").at[:, own].set(rows.T, mode="drop"), rotation

    def step(rotations: Array, _: Array) -> Array:
        rotations = orthonormalize(rotations)
        return lax.scan(turn_set, gamma(rotations), (index, rotations, others, first, ranks))[1]

    def stationarity(rotations: Array) -> Array:
        full = gamma(rotations)
        pull = by_set(full, widths) @ by_set(jnp.where(alike, full, 0), widths).mT
        free = (slot[None, :] >= first[:, None]) & (slot[None, :] < ranks[:, None])
        balance = pull - pull.mT + rotations.mT @ rotations - identity
        return jnp.where(free[:, :, None] & free[:, None, :], balance, rotations - identity)

    rotations, run = solution(stationarity, lambda: descend(step, lambda k: -ssq(k), identity, tol, max_iter), identity)
    return rotations, envelope(ssq, rotations), run._replace(history=-run.history)


@solver("sets", "widths", "fixed", "max_iter")
def kpl(table: Table, tol: Array, sets: Blocks, widths: tuple[int, ...], fixed: tuple[bool, ...], max_iter: int) -> KPL:
    """`fixed` says which sets keep the first direction that they start with."""
    layout, own, m = table.layout, moments(table), len(sets)
    white = whitened(own, layout, sets, widths)
    # Each set starts from the left singular vectors of its rows of E.
    start = map_blocks(lambda block: eigh(block, len(block))[1], white.matrix @ white.matrix, consecutive(widths))
    matrix, ranks = start.T @ white.matrix @ start, jnp.minimum(white.ranks, jnp.array(widths, jnp.int32))
    rotations, ssq, run = _best_rotations(matrix, widths, np.array(fixed, np.int32), ranks, tol, max_iter)

    axes = _rotated(rotations, (white.whitener @ start).T, widths).T
    precision = own.margins.precision[:, None]
    axes = axes * signs(block_diagonal(own.within, layout.set_blocks(sets)) @ axes * precision)
    gamma = axes.T @ own.between @ axes
    values, vectors = block_eigh(gamma, widths)
    vectors = vectors * signs(own.between @ axes @ vectors * precision)
    # Turn each direction to load positively on the first eigenvector of its block.
    leading = np.searchsorted(np.sort(directions(widths)), directions(widths))
    turn = jnp.where(vectors[np.arange(len(gamma)), leading] < -1e-4, -1, 1).astype(gamma.dtype)[:, None]
    axes, gamma, vectors = axes * turn.T, turn * gamma * turn.T, turn * vectors
    exact, exact_vectors = eigh(gamma / m, len(gamma))
    exact_vectors = exact_vectors * signs(own.between @ axes @ exact_vectors * precision)
    unit = inverse_sqrt(values, 64 * m * epsilon(values))[None, :]
    association = (gamma**2).sum() - (jnp.diag(gamma) ** 2).sum()
    result = KPL(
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
        mean=own.margins.mean,
    )
    return only_if(white.complete, result)
