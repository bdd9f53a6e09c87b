"""The weight of each column in a mixed analysis, and the balance between sets of columns."""

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, owners, padded, take
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.linalg.spectral import eigenvalues
from jaxgifi.solvers.model import Model


def column_metric(mean: Array, inverse_deviation: Array, model: Model, standardize: bool) -> Array:
    """Return b (K,): 1 / sqrt(mean) for an indicator, and 1 / sd or 1 for a number."""
    unscaled = model.number & (not standardize) & (inverse_deviation > 0)
    return xp.where(model.indicator, inverse_sqrt(mean), xp.where(unscaled, 1, inverse_deviation))


def by_largest(metric: Array, largest: Array, groups: Blocks) -> Array:
    """Return `metric` over the root of the `largest` eigenvalue (groups,) of each column's group, if it has one."""
    factors = xp.concatenate([inverse_sqrt(largest), xp.ones_like(largest[:1])])
    return metric * factors[owners(groups, len(metric))]


def balanced(metric: Array, covariance: Array, groups: Blocks) -> Array:
    """Return the metric under which each of `groups` of columns has the largest eigenvalue 1."""
    if not groups:
        return metric
    index = padded(groups, len(metric))
    scales = take(metric, index)
    blocks = take(covariance, index[:, :, None], index[:, None, :]) * scales[:, :, None] * scales[:, None, :]
    return by_largest(metric, eigenvalues(blocks)[:, 0], groups)


def membership(groups: Blocks, size: int, dtype: np.dtype) -> np.ndarray:
    """Return 1 where a column is in a group, (groups, size)."""
    return np.asarray(np.arange(len(groups))[:, None] == owners(groups, size)[None, :], dtype)
