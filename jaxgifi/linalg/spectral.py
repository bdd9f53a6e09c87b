"""Eigenvalue and singular value decompositions whose derivatives survive ties.

JAX's rules divide by every gap between values. These divide only by the gaps that are open, and
do not rotate tied vectors into each other. That is the exact derivative of anything that depends
on tied vectors through their span alone, and a finite one for everything else.
"""

from typing import Any

import numpy as np

from jaxgifi.linalg.arrays import Array, either, la, with_derivative, xp
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt, precise


def _inverse_gaps(values: Array, count: int) -> Array:
    """1 / (values[s] - values[i]) at (i, s) for s < count, and 0 at a tie."""
    tie = epsilon(values) ** 0.6 * xp.abs(values).max(-1)[..., None, None]
    return inverse(values[..., None, :count] - values[..., :, None], tie)


@precise
def _eigh_jvp(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    values, vectors = eigh(primals[0], primals[0].shape[-1])
    change = (tangents[0] + tangents[0].mT) / 2
    kept = vectors[..., :count]
    d_values = (vectors * (change @ vectors)).sum(-2)
    d_kept = vectors @ (_inverse_gaps(values, count) * (vectors.mT @ (change @ kept)))
    return (values, kept), (d_values, d_kept)


@with_derivative(_eigh_jvp, static=(1,))
def eigh(matrix: Array, count: int) -> tuple[Array, Array]:
    """All eigenvalues (..., k) of a symmetric matrix, descending, and its first eigenvectors (..., k, count)."""
    values, vectors = la.eigh(matrix)
    return values[..., ::-1], vectors[..., ::-1][..., :count]


eigenvalues = either(lambda matrix: np.linalg.eigvalsh(matrix)[..., ::-1], lambda matrix: eigh(matrix, 0)[0])
"""Those (..., k) of a symmetric matrix, descending. NumPy finds them faster without their vectors."""


def _leading_on_host(matrix: np.ndarray, count: int) -> tuple[Array, Array]:
    from scipy import linalg

    if not np.isfinite(matrix).all():
        return np.full(count, np.nan), np.full((len(matrix), count), np.nan)
    wanted = len(matrix) - count, len(matrix) - 1
    values, vectors = linalg.eigh(matrix, subset_by_index=wanted, check_finite=False)
    if len(values) < count:  # LAPACK can miss some that are tied
        return _leading_of_all(matrix, count)
    return values[::-1], vectors[:, ::-1]


def _leading_of_all(matrix: Array, count: int) -> tuple[Array, Array]:
    values, vectors = eigh(matrix, count)
    return values[:count], vectors


leading = either(_leading_on_host, _leading_of_all)
"""The first eigenvalues (count,) and eigenvectors (k, count). LAPACK finds a few faster than all."""


@precise
def _svd_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    left, values, right = svd(primals[0])
    change = tangents[0]
    zero = epsilon(values) ** 0.6 * values[..., :1, None]
    inner = left.mT @ change @ right
    together = _inverse_gaps(values, values.shape[-1]) * (inner + inner.mT) / 2
    apart = inverse(values[..., None, :] + values[..., :, None], zero) * (inner - inner.mT) / 2
    over = inverse(values[..., None, :], zero)
    d_left = left @ (together + apart) + (change @ right - left @ inner) * over
    d_right = right @ (together - apart) + (change.mT @ left - right @ inner.mT) * over
    return (left, values, right), (d_left, la.diagonal(inner), d_right)


@with_derivative(_svd_jvp)
def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin decomposition U (..., a, r), s (..., r), V (..., b, r) with matrix = U diag(s) V'."""
    left, values, right = la.svd(matrix, full_matrices=False)
    return left, values, right.mT


def polar(matrix: Array) -> Array:
    """The matrix with orthonormal columns that is nearest to `matrix`."""
    left, _, right = svd(matrix)
    return left @ right.mT


def _root_factors(matrix: Array) -> tuple[Array, Array]:
    values, vectors = eigh(matrix, len(matrix))
    return inverse_sqrt(values, 256 * epsilon(values) * values[0]), vectors


@precise
def _inverse_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    roots, vectors = _root_factors(primals[0])
    # The divided differences of x ** -0.5, in a form that has no gap in it.
    slopes = -(xp.outer(roots, roots) ** 2) * inverse(roots[:, None] + roots[None, :])
    change = vectors @ (slopes * (vectors.T @ tangents[0] @ vectors)) @ vectors.T
    return inverse_root(primals[0]), change


@with_derivative(_inverse_root_jvp)
def inverse_root(matrix: Array) -> Array:
    """The symmetric inverse square root of a positive semidefinite matrix, 0 on its null space."""
    roots, vectors = _root_factors(matrix)
    return (vectors * roots[None, :]) @ vectors.T


def signs(matrix: Array) -> Array:
    """For each column, the sign (..., 1, p) that makes its largest entry positive.

    Entries within a thousandth of the largest count as tied and the first of them decides, so
    that rounding cannot.
    """
    size = xp.abs(matrix)
    first = xp.argmax(size >= 0.999 * size.max(-2, keepdims=True), axis=-2, keepdims=True)
    return xp.where(xp.take_along_axis(matrix, first, axis=-2) < 0, -1, 1).astype(matrix.dtype)
