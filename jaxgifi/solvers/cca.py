"""Canonical correlation analysis of two sets: the singular values of T_x' C_xy T_y."""

from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.crossproducts.row_space import RowSpace, lifted_covariances, lifted_weights
from jaxgifi.linalg.arrays import Array, la, xp
from jaxgifi.linalg.blocks import places, take
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.spectral import eigh, inverse_root, signs, svd
from jaxgifi.solvers.mcca import upward
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.whitened import first_columns, ranks_of, set_whitener, shrunk


class Solution(NamedTuple):
    """The first axis of each array of three axes is the set, and the next all K columns."""

    correlations: Array  # of every pair of variates
    ranks: Array
    varies: Array  # (K,)
    weights: Array  # (2, K, p), 0 for the other set's columns
    loadings: Array  # (2, K, p): the correlations of all columns with a set's variates
    slopes: Array  # (2, K, p): the regression of all columns on a set's variates


@solver
def cca(moments: Moments, model: Model, ridge: Array, space: RowSpace | None, widths: tuple[int, int]) -> Solution:
    """`widths` bounds the rank of each set, with its ridge."""
    whitener = set_whitener(moments, model, ridge)
    x, y = xp.split(whitener[:, first_columns(model, widths)], [widths[0]], axis=1)
    left, _, right = svd(x.T @ moments.between @ y)
    weights = xp.stack([x @ left, y @ right])
    covariances = moments.between[None] @ weights
    unit = inverse_sqrt((weights * covariances).sum(1, keepdims=True), 64 * epsilon(weights))  # 1 with no ridge
    weights = weights * unit
    covariances = covariances * unit
    correlations = (weights[0] * covariances[1]).sum(0)

    weights = weights[..., : model.ndim]
    covariances = covariances[..., : model.ndim]
    roots = xp.stack([inverse_root(w.T @ c) for w, c in zip(weights, covariances)])
    inverse_deviation = moments.margins.inverse_deviation if space is None else inverse(space.deviation)
    weights = xp.stack([lifted_weights(space, model.blocks, side) for side in weights])
    covariances = xp.stack([lifted_covariances(space, model.blocks, side) for side in covariances])
    loadings = covariances * inverse_deviation[None, :, None]
    deciding = loadings.sum(0) * model.signing[:, None] if model.deferring else loadings.sum(0)
    sign = signs(deciding)  # the sum of the variates is the score of MCCA
    sign = (sign * upward(loadings.sum(0) * sign, model.number if space is None else None))[None]
    slopes = covariances @ roots @ roots
    return Solution(
        correlations, ranks_of(whitener, model), inverse_deviation > 0, weights * sign, loadings * sign, slopes * sign
    )


@solver
def residual_criteria(moments: Moments, model: Model, ridge: Array, weights: Array) -> Array:
    """For each dimension s, the largest criterion (p,) once the variates before s are removed.

    The criterion is the canonical correlation, or with a ridge the covariance under its constraint. `weights`
    (2, K, p) come from a table with the same sets, whose rows may be paired differently.
    """
    whitener = set_whitener(moments, model, ridge)
    metric = shrunk(moments, model, ridge)[0]
    x, y = (whitener[:, np.array(block)] for block in model.set_blocks)
    left = x.T @ metric @ weights[0]
    right = y.T @ metric @ weights[1]
    left, right = (side * inverse_sqrt((side**2).sum(0, keepdims=True)) for side in (left, right))
    earlier = xp.tri(weights.shape[-1], k=-1, dtype=weights.dtype)[:, None, :]
    rest = xp.broadcast_to(x.T @ moments.between @ y, (len(earlier), x.shape[1], y.shape[1]))
    rest = rest - (left[None] * earlier) @ (left.T[None] @ rest)
    rest = rest - (rest @ (right[None] * earlier)) @ right.T[None]
    return la.svd(rest, compute_uv=False)[:, 0]


@solver
def ridge_path(moments: Moments, model: Model, ridges: Array) -> Array:
    """The weights (r, 2, K, p) of `cca`, up to their scale, for many `ridges` (r, 2).

    A ridge keeps a set's principal axes, so those are found once. NaN where their rounding error would matter.
    """
    unit = moments.margins.inverse_deviation if model.standardize else xp.ones_like(moments.margins.inverse_deviation)
    sides = []
    unit = unit * (model.repeats**-0.5).astype(unit.dtype)
    for block, ridge in zip(map(np.array, model.set_blocks), ridges.T[:, :, None]):
        variances, axes = eigh(moments.within[block][:, block] * xp.outer(unit[block], unit[block]), len(block))
        shrunken = (1 - ridge) * variances[None, :] + ridge
        root = xp.where(shrunken[:, -1:] > 1e-5 * variances[0], inverse_sqrt(shrunken), np.nan)
        sides.append((take(axes * unit[block, None], places(block, len(unit))), root))
    (x, x_roots), (y, y_roots) = sides
    across = xp.nan_to_num(x_roots[:, :, None] * (x.T @ moments.between @ y)[None] * y_roots[:, None, :])
    right = eigh(across.mT @ across, model.ndim)[1]
    pairs = (x, x_roots, across @ right), (y, y_roots, right)
    return xp.stack([axes[None] @ (roots[:, :, None] * turn) for axes, roots, turn in pairs], axis=1)
