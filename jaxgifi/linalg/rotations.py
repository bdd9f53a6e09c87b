"""Jacobi plane rotations that move weight onto a generalized diagonal."""

import jax.numpy as jnp
from jax import Array, lax

from jaxgifi.linalg.blocks import IN_RANGE
from jaxgifi.linalg.precision import epsilon


def sweep(rows: Array, diagonal: Array, first: Array, end: Array) -> Array:
    """Rotate each pair of rows first..end-1 once, to raise the sum of squares on the diagonal.

    `rows` is (w, c), and `diagonal` (w, d) has the columns of each row's diagonal entries, padded
    with c. A rotation changes the terms of its own two rows only, so all the disjoint pairs of a
    round turn at once, each by its best angle: in round r, row i meets row r - i. That gives what
    the pairs would give one at a time, in the order (0, 1), (0, 2), ..., (1, 2), and so on.
    """
    row = jnp.arange(len(rows), dtype=first.dtype)

    # A round is so small that its time is its number of kernels. Flat indices and one complex sum keep that low.
    def turn(round_: Array, rows: Array) -> Array:
        def entries(of: Array, at: Array) -> Array:
            return rows.ravel().at[of[:, None] * rows.shape[1] + diagonal.at[at].get(**IN_RANGE)].get(**IN_RANGE)

        opposite = round_ - row
        partner = jnp.where((jnp.minimum(row, opposite) >= first) & (jnp.maximum(row, opposite) < end), opposite, row)
        a, b = jnp.minimum(row, partner), jnp.maximum(row, partner)
        terms = lax.complex(entries(a, a), entries(b, a)) ** 2 + lax.complex(entries(b, b), -entries(a, b)) ** 2
        best = terms.sum(1).at[a].get(**IN_RANGE)  # both rows of a pair share one sum, to the last bit
        flat = (a == b) | (jnp.abs(best.real) + jnp.abs(best.imag) <= epsilon(rows) ** 1.25)
        angle = jnp.where(flat, 0, jnp.angle(best) * jnp.where(row == a, 0.5, -0.5))[:, None]
        return jnp.cos(angle) * rows + jnp.sin(angle) * rows.at[partner].get(**IN_RANGE)

    return lax.fori_loop(2 * first + 1, 2 * end - 2, turn, jnp.pad(rows, ((0, 0), (0, 1))))[:, :-1]


def orthonormalize(matrices: Array) -> Array:
    """Gram-Schmidt on the columns of each matrix (..., a, b); an orthonormal one is unchanged."""
    q, r = jnp.linalg.qr(matrices)
    return jnp.where(jnp.diagonal(r, axis1=-2, axis2=-1)[..., None, :] < 0, -q, q)
