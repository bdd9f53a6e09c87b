"""Jacobi plane rotations that move weight onto a generalized diagonal."""

import jax.numpy as jnp
from jax import Array, lax

from jaxgifi.linalg.precision import epsilon


def sweep(rows: Array, diagonal: Array, first: Array, end: Array) -> Array:
    """Rotate each pair of rows first..end-1 once, to raise the sum of squares where `diagonal` holds.

    `rows` and the mask `diagonal` are (w, c). A rotation changes the terms of its own two rows
    only, so all the disjoint pairs of a round turn at once, each by its best angle: in round r,
    row i meets row r - i. That gives what the pairs would give one at a time, in the order
    (0, 1), (0, 2), ..., (1, 2), and so on. Columns with no diagonal entry just ride along.
    """
    row = jnp.arange(len(rows), dtype=first.dtype)

    def turn(round_: Array, rows: Array) -> Array:
        opposite = round_ - row
        partner = jnp.where((jnp.minimum(row, opposite) >= first) & (jnp.maximum(row, opposite) < end), opposite, row)
        others = rows[partner]
        gain = jnp.where(diagonal, rows**2 - others**2, 0).sum(1)
        slope = jnp.where(diagonal, rows * others, 0).sum(1)
        along, across = gain + gain[partner], 2 * (slope - slope[partner])
        flat = jnp.abs(along) + jnp.abs(across) <= epsilon(rows) ** 1.25
        angle = jnp.where(flat, 0, jnp.arctan2(across, along) / 2)[:, None]
        return jnp.cos(angle) * rows + jnp.sin(angle) * others

    return lax.fori_loop(2 * first + 1, 2 * end - 2, turn, rows)


def orthonormalize(matrices: Array) -> Array:
    """Gram-Schmidt on the columns of each matrix (..., a, b); an orthonormal one is unchanged."""
    q, r = jnp.linalg.qr(matrices)
    return jnp.where(jnp.diagonal(r, axis1=-2, axis2=-1)[..., None, :] < 0, -q, q)
