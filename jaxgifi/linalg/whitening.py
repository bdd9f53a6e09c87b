"""Whitening of diagonal blocks, with a rank cut-off that ignores the units of the columns."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxgifi.linalg.blocks import Blocks, map_blocks
from jaxgifi.linalg.precision import epsilon, inverse_sqrt, precise


@jax.custom_jvp
def _whiten(matrix: Array) -> tuple[Array, Array]:
    """T with T' matrix T = diag(1, .., 1, 0, .., 0), and the projector on the null space."""
    values, vectors = jnp.linalg.eigh(matrix)
    values, vectors = values[::-1], vectors[:, ::-1]
    cut = 16 * len(matrix) ** 0.5 * epsilon(matrix) * jnp.maximum(values[0], 1)
    null = jnp.where(values[None, :] <= cut, vectors, 0)
    return vectors * inverse_sqrt(values, cut)[None, :], null @ null.T


@_whiten.defjvp
@precise
def _whiten_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    # T is fixed only up to a rotation. Moving it with no rotation needs no gap between eigenvalues,
    # and gives the right derivatives, of every order, for whatever that rotation leaves unchanged.
    whitener, null = _whiten(primals[0])
    moved = tangents[0] @ whitener
    d_whitener = null @ moved @ (whitener.T @ whitener) - whitener @ (whitener.T @ moved) / 2
    tilt = null @ moved @ whitener.T
    return (whitener, null), (d_whitener, -tilt - tilt.T)


def whiten(matrix: Array, scale: Array, blocks: Blocks) -> Array:
    """A block-diagonal T (k, k) that turns each diagonal block of `matrix` into an identity.

    `scale` (k,) is the squared size of each column, against which rounding error is judged. A block
    of rank r has r columns of T, followed by columns of zeros. Use T only in ways that a rotation
    of those r columns would not change.
    """
    unit = inverse_sqrt(scale)
    scaled = matrix * jnp.outer(unit, unit)
    return unit[:, None] * map_blocks(lambda block: _whiten(block)[0], scaled, blocks)


def live(whitener: Array) -> Array:
    """Which columns (k,) of a whitener are not zero."""
    return (whitener != 0).any(0)
