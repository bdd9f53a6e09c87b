"""Whitening of diagonal blocks, with a rank cut-off that ignores the units of the columns."""

from typing import Any

from jaxgifi.linalg.arrays import Array, la, with_derivative, xp
from jaxgifi.linalg.blocks import Blocks, map_blocks
from jaxgifi.linalg.precision import epsilon, inverse_sqrt, precise


@precise
def _whiten_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Any, Any]:
    # T is fixed only up to a rotation. Moving it with no rotation needs no gap between eigenvalues,
    # and gives the right derivatives, of every order, for whatever that rotation leaves unchanged.
    whitener, null = _whiten(*primals)
    moved = tangents[0] @ whitener
    d_whitener = null @ moved @ (whitener.mT @ whitener) - whitener @ (whitener.mT @ moved) / 2
    tilt = null @ moved @ whitener.mT
    return (whitener, null), (d_whitener, -tilt - tilt.mT)


@with_derivative(_whiten_jvp)
def _whiten(matrix: Array, error: Array) -> tuple[Array, Array]:
    """T with T' matrix T = diag(1, .., 1, 0, .., 0), and the projector on the null space."""
    values, vectors = la.eigh(matrix)
    values = values[..., None, ::-1]
    vectors = vectors[..., ::-1]
    cut = 16 * matrix.shape[-1] ** 0.5 * epsilon(matrix) * xp.maximum(values[..., :1], 1)
    cut = cut + (error[..., None] * xp.abs(vectors)).sum(-2, keepdims=True) ** 2
    null = xp.where(values <= cut, vectors, 0)
    return vectors * inverse_sqrt(values, cut), null @ null.mT


def whiten_whole(matrix: Array) -> Array:
    """`whiten` of one block whose columns have the size 1."""
    return _whiten(matrix, xp.zeros_like(matrix[..., 0, :]))[0]


def whiten(matrix: Array, scale: Array, blocks: Blocks, error: Array | None = None) -> Array:
    """A block-diagonal T (k, k) that turns each diagonal block of `matrix` into an identity.

    `scale` (k,) is the squared size of each column, against which rounding error is judged, and `error` (k,) a
    bound on the error that its values came with. A block of rank r has r columns of T, followed by columns of
    zeros. Use T only in ways that a rotation of those r columns would not change.
    """
    unit = inverse_sqrt(scale)
    scaled = matrix * xp.outer(unit, unit)
    error = xp.zeros_like(unit) if error is None else error * unit
    return unit[:, None] * map_blocks(lambda *block: _whiten(*block)[0], scaled, blocks, error)


def live(whitener: Array) -> Array:
    """Which columns (k,) of a whitener are not zero."""
    return (whitener != 0).any(0)
