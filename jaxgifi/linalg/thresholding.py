"""The direction nearest to a vector within a bound on the sum of its absolute values."""

import numpy as np

from jaxgifi.linalg.arrays import Array, either, stop_gradient, xp
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt


def _by_sorting(z: Array, bound: Array) -> Array:
    size = xp.abs(z)
    slack = 64 * epsilon(z)
    top = stop_gradient(size).max(0, keepdims=True)
    # They are measured from the largest, so that close ones keep their digits.
    ranked = xp.sort(top - stop_gradient(size), axis=0)
    cuts = xp.concatenate([ranked[1:], top])
    count = np.arange(1, len(z) + 1).astype(z.dtype)[:, None]
    sums = xp.cumsum(ranked, axis=0)
    squares = xp.cumsum(ranked**2, axis=0)
    ones, twos = count * cuts - sums, count * cuts**2 - 2 * cuts * sums + squares  # the norms, cut at the next size
    reached = (ones**2 >= stop_gradient(bound) ** 2 * (1 - slack) * twos) & (cuts > slack * top)
    cut = xp.where(reached, cuts, np.inf).min(0, keepdims=True)

    kept = top - stop_gradient(size) < cut
    number = kept.sum(0, keepdims=True).astype(z.dtype)
    mean = xp.where(kept, size, 0).sum(0, keepdims=True) * inverse(number)
    spread = xp.where(kept, size - mean, 0)
    scatter = (spread**2).sum(0, keepdims=True)
    room = number * (number - bound**2)
    level = (room <= slack * number**2) | (scatter <= (slack * top) ** 2 * number)  # one column, or columns that tie
    lowered = xp.where(level, 1, spread + bound * xp.sqrt(xp.where(level, 1, scatter * inverse(room))))
    x = xp.sign(z) * xp.where(xp.isinf(cut), size, xp.where(kept, xp.maximum(lowered, 0), 0))
    return x * xp.minimum(inverse_sqrt((x**2).sum(0, keepdims=True)), bound * inverse(xp.abs(x).sum(0, keepdims=True)))


def _among_the_largest(z: np.ndarray, bound: Array) -> Array:
    """Few of many entries are kept, so only the largest need sorting, unless the threshold turns out to be lower."""
    count = 16 * (int(np.nan_to_num(bound**2)) + 8)
    if 2 * count < len(z):
        largest = np.argpartition(-np.abs(z.T), count - 1)[:, :count].T
        kept = _by_sorting(np.take_along_axis(z, largest, axis=0), bound)
        if not kept[-1].any():
            x = np.zeros_like(z)
            np.put_along_axis(x, largest, kept, axis=0)
            return x
    return _by_sorting(z, bound)


def sparse_direction(z: Array, bound: Array) -> Array:
    """For each column of z (k, s), the x that maximises z'x under |x|_2 <= 1 and |x|_1 <= bound, which is at least 1.

    It is z with its sizes lowered by a threshold, and those below it exactly 0. The derivative holds those fixed.
    """
    return either(_among_the_largest, _by_sorting)(z, bound)
