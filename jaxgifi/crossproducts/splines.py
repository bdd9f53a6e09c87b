"""B-spline bases and their knots, for NumPy and JAX arrays alike.

A variable's knots are one array: its lower bound, its interior knots, its upper bound. An interior
knot that equals the upper bound is unused, and its basis function is zero. That is how repeated
quantiles are dropped under a trace, where shapes are fixed.
"""

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.staging import staged_rows


def interval(x: Array, knots: Array) -> Array:
    """The number (v, n) of the interval [a, b) that holds x (v, n), given knots (v, q + 2)."""
    inner = xp.where(knots[:, 1:-1] < knots[:, -1:], knots[:, 1:-1], np.inf)
    return (inner[:, :, None] <= x[:, None, :]).sum(1, dtype=np.int32)


def basis(x: Array, knots: Array, degree: int) -> Array:
    """The B-splines (v, q + degree + 1, n) of v variables x (v, n), constant beyond the bounds."""
    low, high = knots[:, :1], knots[:, -1:]
    x = xp.where(x < low, low, xp.where(x > high, high, x))  # clip would halve the slope at a bound
    t = xp.concatenate([low] * degree + [knots] + [high] * degree, axis=1)[:, :, None]
    pieces = np.arange(t.shape[1] - 1, dtype=np.int32)[None, :, None]
    values = (pieces == interval(x, knots)[:, None, :] + degree).astype(x.dtype)
    for d in range(1, degree + 1):  # the Cox-de Boor recursion
        span = t[:, d:] - t[:, :-d]
        rising = values * (x[:, None, :] - t[:, :-d]) / xp.where(span > 0, span, 1)
        values = rising[:, :-1] + (values - rising)[:, 1:]
    return values


@staged_rows
def quantiles(x: Array, weights: Array | None, count: int) -> Array:
    """`count` equally spaced quantiles of x (n,), as `numpy.quantile` gives them on repeated rows.

    Each is the mean of the sorted values over a window one case wide. Weights that average less
    than 1 are scaled up to that average.
    """
    shares = xp.asarray(np.arange(1, count + 1) / (count + 1), dtype=x.dtype)
    if weights is None:
        return xp.quantile(x, shares)
    order = xp.argsort(x)
    x = x[order]
    weights = weights[order]
    weights = weights / xp.minimum(weights.sum() / (weights > 0).sum(dtype=x.dtype), 1)
    ends = xp.cumsum(weights)[None, :]
    starts = (shares * (ends[0, -1] - 1))[:, None]
    inside = xp.clip(ends - starts, 0, 1) - xp.clip(ends - weights[None, :] - starts, 0, 1)
    anchor = x[xp.argmax(inside, axis=1)]  # keeps a quantile among equal values exactly at that value
    return anchor + (inside * (x[None, :] - anchor[:, None])).sum(1)


def without_repeats(inner: Array, low: Array, high: Array) -> Array:
    """Sorted interior knots, with those that repeat or touch a bound moved to the upper bound."""
    fresh = (inner > xp.concatenate([low[None], inner])[:-1]) & (inner < high)
    return xp.sort(xp.where(fresh, inner, high))
