"""The first eigenvectors of a matrix that is known only through products."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxgifi.linalg.arrays import Array, repeat
from jaxgifi.linalg.rotations import orthonormalize
from jaxgifi.linalg.spectral import eigh


class _State(NamedTuple):
    basis: Array  # (k, room), orthonormal in its first `filled` columns and 0 in the rest
    image: Array  # the matrix times the basis
    filled: Array
    vectors: Array
    residuals: Array
    steps: Array


def top_eigenvectors(times: Callable[[Array], Array], start: Array, tol: float, max_iter: int) -> Array:
    """Eigenvectors (k, p) of a positive semidefinite matrix, to residuals of `tol`, by restarted block Lanczos.

    A step multiplies p vectors, where JAX's LOBPCG multiplies 4 p and needs more steps. k is at least 6 p.
    """
    size, count = start.shape
    blocks = 2 * max(2, min(12, size // (4 * count), 2**23 // (size * count)))
    room = blocks * count
    kept = blocks * count // 2

    def extend(state: _State) -> _State:
        fresh = state.residuals
        for _ in range(2):
            fresh = orthonormalize(fresh - state.basis @ (state.basis.T @ fresh))
        basis = lax.dynamic_update_slice_in_dim(state.basis, fresh, state.filled, 1)
        image = lax.dynamic_update_slice_in_dim(state.image, times(fresh), state.filled, 1)
        filled = state.filled + count
        unused = (jnp.arange(room, dtype=jnp.int32) >= filled).astype(start.dtype)
        values, rotation = eigh(basis.T @ image - jnp.diag(unused), room)
        vectors = basis @ rotation[:, :count]
        residuals = image @ rotation[:, :count] - vectors * values[None, :count]

        def restart() -> tuple[Array, Array, Array]:
            best = jnp.where(np.arange(room)[None, :] < kept, rotation, 0)
            return basis @ best, image @ best, jnp.int32(kept)

        basis, image, filled = lax.cond(filled == room, restart, lambda: (basis, image, filled))
        return _State(basis, image, filled, vectors, residuals, state.steps + 1)

    def going(state: _State) -> Array:
        return (jnp.linalg.norm(state.residuals, axis=0).max() > tol) & (state.steps < max_iter)

    empty = jnp.zeros((size, room), start.dtype)
    return repeat(going, extend, _State(empty, empty, jnp.int32(0), start, start, jnp.int32(0))).vectors
