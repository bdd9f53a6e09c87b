"""Jacobi plane rotations that move weight onto a generalized diagonal."""

import jax.numpy as jnp
from jax import lax

from jaxgifi.linalg.arrays import Array, la, like_data, xp
from jaxgifi.linalg.blocks import IN_RANGE
from jaxgifi.linalg.precision import epsilon


def sweep(rows: Array, targets: Array, first: Array, end: Array) -> Array:
    """Rotate each pair of rows first..end-1 once, to raise the sum over s of |rows[s] @ targets[s]|^2.

    `rows` is (w, w) and `targets` (w, w, d). A rotation changes the terms of its own two rows only, so all the
    disjoint pairs of a round turn at once, each by its best angle: in round r, row i meets row r - i. That gives
    what the pairs would give one at a time, in the order (0, 1), (0, 2), ..., (1, 2), and so on.
    """
    row = jnp.arange(len(rows), dtype=first.dtype)

    # A round is so small that its time is its number of kernels. One complex sum keeps that low.
    def turn(round_: Array, rows: Array) -> Array:
        opposite = round_ - row
        partner = jnp.where((jnp.minimum(row, opposite) >= first) & (jnp.maximum(row, opposite) < end), opposite, row)
        others = jnp.asarray(rows).at[partner].get(**IN_RANGE)
        this, other = ((side[:, :, None] * targets).sum(1) for side in (rows, others))
        terms = (lax.complex(this, other) ** 2).sum(1)
        best = terms + terms.at[partner].get(**IN_RANGE).conj()  # conjugate in the two rows of a pair, to the last bit
        flat = (row == partner) | (jnp.abs(best.real) + jnp.abs(best.imag) <= epsilon(rows) ** 1.25)
        slope = jnp.where(best.imag == 0, 0, jnp.where(row < partner, best.imag, -best.imag))  # 0 has no sign
        angle = jnp.where(flat, 0, jnp.arctan2(slope, best.real) * jnp.where(row < partner, 0.5, -0.5))[:, None]
        return jnp.cos(angle) * rows + jnp.sin(angle) * others

    return lax.fori_loop(2 * first + 1, 2 * end - 2, turn, like_data(rows, (targets, first, end)))


def orthonormalize(matrices: Array) -> Array:
    """Gram-Schmidt on the columns of each matrix (..., a, b); an orthonormal one is unchanged."""
    q, r = la.qr(matrices)
    return xp.where(xp.diagonal(r, axis1=-2, axis2=-1)[..., None, :] < 0, -q, q)


def straightened(matrices: Array) -> Array:
    """The orthonormal matrices (..., w, w) nearest to some that almost are, by Newton and Schulz's iteration.

    A batched call of LAPACK waits for XLA's threads, and two loops that do so side by side can wait for each other.
    """
    for _ in range(4):
        matrices = 1.5 * matrices - 0.5 * matrices @ (matrices.mT @ matrices)
    return matrices
