"""The first eigenvectors of a matrix that is known only through products."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jax import lax

from jaxgifi.linalg.arrays import Array, either, la, repeat, when, xp
from jaxgifi.linalg.rotations import orthonormalize
from jaxgifi.linalg.spectral import eigh


class _State(NamedTuple):
    basis: Array  # (k, room), orthonormal in its first `filled` columns and 0 in the rest
    image: Array  # the matrix times the basis
    filled: Array
    vectors: Array
    residuals: Array
    steps: Array


def _put_columns(matrix: np.ndarray, columns: np.ndarray, first: int) -> Array:
    matrix[:, first : first + columns.shape[1]] = columns
    return matrix


_with_columns = either(_put_columns, functools.partial(lax.dynamic_update_slice_in_dim, axis=1))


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
        basis = _with_columns(state.basis, fresh, state.filled)
        image = _with_columns(state.image, times(fresh), state.filled)
        filled = state.filled + count
        unused = (np.arange(room, dtype=np.int32) >= filled).astype(start.dtype)
        values, rotation = eigh(basis.T @ image - xp.diag(unused), room)
        vectors = basis @ rotation[:, :count]
        residuals = image @ rotation[:, :count] - vectors * values[None, :count]

        def restart() -> tuple[Array, Array, Array]:
            best = xp.where(np.arange(room)[None, :] < kept, rotation, 0)
            return basis @ best, image @ best, np.array(kept, np.int32)

        basis, image, filled = when(filled == room, restart, lambda: (basis, image, filled))
        return _State(basis, image, filled, vectors, residuals, state.steps + 1)

    def going(state: _State) -> Array:
        return (la.norm(state.residuals, axis=0).max() > tol) & (state.steps < max_iter)

    basis, image = (xp.zeros_like(start, shape=(size, room)) for _ in range(2))
    zero = xp.zeros_like(start, np.int32, shape=())
    return repeat(going, extend, _State(basis, image, zero, start, start, zero)).vectors
