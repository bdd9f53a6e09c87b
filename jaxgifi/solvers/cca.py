"""Canonical correlation analysis of two sets: the singular values of T_x' C_xy T_y."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.spectral import inverse_root, signs, svd
from jaxgifi.solvers.moments import first_columns, moments, ranks_of, set_whitener, solver
from jaxgifi.tables.row_space import RowSpace, lifted
from jaxgifi.tables.table import Table


class CCA(NamedTuple):
    """The first axis of each array but `correlations` and `mean` is the set, and the next all K columns."""

    correlations: Array  # of every pair of variates
    ranks: Array
    weights: Array  # (2, K, p), 0 for the other set's columns
    loadings: Array  # (2, K, p): the correlations of all columns with a set's variates
    slopes: Array  # (2, K, p): the regression of all columns on a set's variates
    mean: Array


@solver("sets", "widths", "ndim")
def cca(table: Table, ridge: Array, space: RowSpace | None, sets: Blocks, widths: tuple[int, int], ndim: int) -> CCA:
    """`widths` bounds the rank of each set, with its ridge."""
    layout, own = table.layout, moments(table)
    whitener = set_whitener(own, layout, sets, ridge)
    x, y = jnp.split(whitener[:, first_columns(layout, sets, widths)], [widths[0]], axis=1)
    left, _, right = svd(x.T @ own.between @ y)
    weights = jnp.stack([x @ left, y @ right])
    covariances = jnp.einsum("kl,slp->skp", own.between, weights)
    unit = inverse_sqrt((weights * covariances).sum(1, keepdims=True), 64 * epsilon(weights))  # 1 with no ridge
    weights, covariances = weights * unit, covariances * unit
    correlations = (weights[0] * covariances[1]).sum(0)

    weights, covariances = weights[..., :ndim], covariances[..., :ndim]
    roots = jnp.stack([inverse_root(w.T @ c) for w, c in zip(weights, covariances)])
    precision = own.margins.precision if space is None else inverse(space.deviation)
    weights, covariances = (jnp.stack([lifted(space, layout, side) for side in a]) for a in (weights, covariances))
    loadings = covariances * precision[None, :, None]
    sign = signs(loadings.sum(0))[None]  # the sum of the variates is the score of MCCA
    slopes = covariances @ roots @ roots
    ranks = ranks_of(whitener, layout, sets)
    return CCA(correlations, ranks, weights * sign, loadings * sign, slopes * sign, own.margins.mean)


@solver("sets")
def residual_correlations(table: Table, weights: Array, sets: Blocks) -> Array:
    """For each dimension s, the first canonical correlation (p,) once the variates before s are removed.

    `weights` (2, K, p) come from a table with the same sets, whose rows may be paired differently.
    """
    own = moments(table)
    whitener = set_whitener(own, table.layout, sets)
    x, y = (whitener[:, table.layout.columns(members)] for members in sets)
    left, right = x.T @ own.within @ weights[0], y.T @ own.within @ weights[1]
    earlier = jnp.tri(weights.shape[-1], k=-1, dtype=weights.dtype)[:, None, :]
    rest = jnp.broadcast_to(x.T @ own.between @ y, (len(earlier), x.shape[1], y.shape[1]))
    rest -= (left[None] * earlier) @ (left.T[None] @ rest)
    rest -= (rest @ (right[None] * earlier)) @ right.T[None]
    return jnp.linalg.svd(rest, compute_uv=False)[:, 0]
