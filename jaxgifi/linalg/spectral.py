"""Eigenvalue and singular value decompositions whose derivatives survive ties.

JAX's rules divide by every gap between values. These divide only by the gaps that are open, and
do not rotate tied vectors into each other. That is the exact derivative of anything that depends
on tied vectors through their span alone, and a finite one for everything else.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt, precise


def _inverse_gaps(values: Array, count: int) -> Array:
    """1 / (values[s] - values[i]) at (i, s) for s < count, and 0 at a tie."""
    tie = epsilon(values) ** 0.6 * jnp.abs(values).max()
    return inverse(values[None, :count] - values[:, None], tie)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def eigh(matrix: Array, count: int) -> tuple[Array, Array]:
    """All eigenvalues (k,) of a symmetric matrix, descending, and its first eigenvectors (k, count)."""
    values, vectors = jnp.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1][:, :count]


@eigh.defjvp
@precise
def _eigh_jvp(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    values, vectors = eigh(primals[0], len(primals[0]))
    change = (tangents[0] + tangents[0].T) / 2
    kept = vectors[:, :count]
    d_values = (vectors * (change @ vectors)).sum(0)
    d_kept = vectors @ (_inverse_gaps(values, count) * (vectors.T @ (change @ kept)))
    return (values, kept), (d_values, d_kept)


@jax.custom_jvp
def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin decomposition U (a, r), s (r,), V (b, r) with matrix = U diag(s) V'."""
    left, values, right = jnp.linalg.svd(matrix, full_matrices=False)
    return left, values, right.T


@svd.defjvp
@precise
def _svd_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    left, values, right = svd(primals[0])
    change, zero = tangents[0], epsilon(values) ** 0.6 * values[0]
    inner = left.T @ change @ right
    together = _inverse_gaps(values, len(values)) * (inner + inner.T) / 2
    apart = inverse(values[None, :] + values[:, None], zero) * (inner - inner.T) / 2
    over = inverse(values, zero)[None, :]
    d_left = left @ (together + apart) + (change @ right - left @ inner) * over
    d_right = right @ (together - apart) + (change.T @ left - right @ inner.T) * over
    return (left, values, right), (d_left, jnp.diag(inner), d_right)


def polar(matrix: Array) -> Array:
    """The matrix with orthonormal columns that is nearest to `matrix`."""
    left, _, right = svd(matrix)
    return left @ right.T


def _root_factors(matrix: Array) -> tuple[Array, Array]:
    values, vectors = eigh(matrix, len(matrix))
    return inverse_sqrt(values, 256 * epsilon(values) * values[0]), vectors


@jax.custom_jvp
def inverse_root(matrix: Array) -> Array:
    """The symmetric inverse square root of a positive semidefinite matrix, 0 on its null space."""
    roots, vectors = _root_factors(matrix)
    return (vectors * roots[None, :]) @ vectors.T


@inverse_root.defjvp
@precise
def _inverse_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    roots, vectors = _root_factors(primals[0])
    # The divided differences of x ** -0.5, in a form that has no gap in it.
    slopes = -(jnp.outer(roots, roots) ** 2) * inverse(roots[:, None] + roots[None, :])
    change = vectors @ (slopes * (vectors.T @ tangents[0] @ vectors)) @ vectors.T
    return inverse_root(primals[0]), change


def signs(matrix: Array) -> Array:
    """For each column, the sign (1, p) that makes its largest entry positive.

    Entries within a thousandth of the largest count as tied and the first of them decides, so
    that rounding cannot.
    """
    size = jnp.abs(matrix)
    first = jnp.argmax(size >= 0.999 * size.max(0, keepdims=True), axis=0, keepdims=True)
    return jnp.where(jnp.take_along_axis(matrix, first, axis=0) < 0, -1, 1).astype(matrix.dtype)
