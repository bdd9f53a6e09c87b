"""The PCA of columns under a diagonal metric: multiple factor analysis, and FAMD of rows that are wider than long."""

from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Margins, Moments
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, block_sums
from jaxgifi.linalg.precision import epsilon, inverse
from jaxgifi.linalg.spectral import eigenvalues, eigh, signs
from jaxgifi.runtime.staging import staged
from jaxgifi.solvers.mcca import active_inverse_deviations, as_correlations, standard_axes
from jaxgifi.solvers.metric import balanced, by_largest, column_metric, membership
from jaxgifi.solvers.model import Model, solver


class Solution(NamedTuple):
    """G sets are active, and H more may be supplementary."""

    spectrum: Array  # over G
    metric: Array  # (K,), balanced
    coefficients: Array  # (K, p), of the standard scores
    covariances: Array  # (K, p), of the columns with those
    distances: Array  # (K,): the squared distance of each category's centroid from the centre, over G
    correlations: Array | None  # (p, G, G), between the sets' parts of the scores
    partial_covariances: Array | None  # (G, K, p), of the columns with those parts
    lg: Array | None  # (G + H, G + H)


def _alive(values: Array, ndim: int) -> Array:
    """Return which dimensions (1, ndim) have any variance."""
    return values[None, :ndim] > 64 * epsilon(values) * values[0]


def _sign(covariances: Array, margins: Margins, model: Model) -> Array:
    return signs(covariances * active_inverse_deviations(margins, model)[:, None])


@solver
def from_table(moments: Moments, model: Model, groups: Blocks, standardize: bool) -> Solution:
    """`groups` has the columns of the active sets, and then of the supplementary ones."""
    covariance = moments.covariance
    margins = moments.margins
    count = len(model.sets)
    metric = balanced(column_metric(margins.mean, margins.inverse_deviation, model, standardize), covariance, groups)
    active = xp.where(model.active, metric, 0)
    values, vectors = eigh(covariance * xp.outer(active, active), model.ndim)
    vectors = xp.where(_alive(values, model.ndim), vectors * active[:, None], 0)
    axes = standard_axes(vectors, covariance @ vectors, active)
    axes = axes.times(_sign(axes.covariances, margins, model))

    member = membership(groups, len(metric), metric.dtype)
    parts = member[:count, :, None] * axes.coefficients[None]
    partial = covariance[None] @ parts
    return Solution(
        spectrum=xp.maximum(values, 0) / count,
        metric=metric,
        coefficients=axes.coefficients,
        covariances=axes.covariances,
        distances=(covariance**2 @ active**2) * inverse(margins.mean) ** 2 / count,
        correlations=as_correlations(xp.einsum("gkp,hkp->pgh", parts, partial)),
        partial_covariances=partial,
        lg=member @ (covariance * xp.outer(metric, metric)) ** 2 @ member.T,
    )


@staged
def from_rows(
    root: Array, margins: Margins, model: Model, groups: Blocks, standardize: bool, correlated: bool
) -> Solution:
    """The same from a `root` (n, K) of the covariance matrix, by the products of its rows. No `groups` is FAMD."""
    count = len(model.sets)
    metric = column_metric(margins.mean, margins.inverse_deviation, model, standardize)
    lg = None
    if groups:
        scaled = [root[:, columns] * metric[None, columns] for columns in map(np.array, groups)]
        grams = xp.stack([part @ part.T for part in scaled])
        largest = eigenvalues(grams)[:, 0]
        metric = by_largest(metric, largest, groups)
        flat = grams.reshape(len(groups), -1) * inverse(largest)[:, None]
        lg = flat @ flat.T
    active = xp.where(model.active, metric, 0)
    gram = (root * active[None, :] ** 2) @ root.T
    values, vectors = eigh(gram, model.ndim)
    covariances = root.T @ xp.where(_alive(values, model.ndim), vectors, 0)
    covariances = covariances * _sign(covariances, margins, model)
    coefficients = active[:, None] ** 2 * covariances * inverse(values[None, : model.ndim])

    parts = None
    if correlated:
        parts = block_sums(root.T[:, :, None] * coefficients[:, None, :], model.set_blocks)  # (G, n, p)
    return Solution(
        spectrum=xp.where(_alive(values, len(values))[0], values, 0) / count,
        metric=metric,
        coefficients=coefficients,
        covariances=covariances,
        distances=(root * (gram @ root)).sum(0) * inverse(margins.mean) ** 2 / count,
        correlations=None if parts is None else as_correlations(parts.transpose(2, 0, 1) @ parts.transpose(2, 1, 0)),
        partial_covariances=root.T[None] @ parts if groups and parts is not None else None,
        lg=lg,
    )
