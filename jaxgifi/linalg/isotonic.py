"""Weighted isotonic regression of many chains at once."""

import numpy as np

from jaxgifi.linalg.arrays import Array, Flag, added, repeat, stop_gradient, xp
from jaxgifi.linalg.precision import epsilon


def isotonic(values: Array, weights: Array, linked: Array) -> Array:
    """The weighted least-squares fit (k,) in which entry i is at least entry i - 1 wherever linked[i].

    Each round pools all adjacent violators at once, so chains of any lengths lie end to end with no
    padding. The derivative is that of the pool means, with the pools held fixed.
    """
    # An entry of weight 0 keeps its place in the order and moves no other.
    weights = xp.where(weights > 0, weights, epsilon(weights) ** 2 * weights.max())
    terms = xp.stack([weights * values, weights], axis=1)

    def pooled(starts: Array, terms: Array) -> Array:
        pool = xp.cumsum(starts, dtype=np.int32) - 1
        sums = added(xp.zeros_like(terms), pool, terms)[pool]
        return sums[:, 0] / sums[:, 1]

    def pool_violators(state: tuple[Array, Flag]) -> tuple[Array, Flag]:
        fit = pooled(state[0], stop_gradient(terms))
        violated = (fit < xp.roll(fit, 1)) & linked
        return state[0] & ~violated, violated.any()

    start: tuple[Array, Flag] = np.ones(len(values), bool), np.array(True)
    return pooled(repeat(lambda state: state[1], pool_violators, start, terms)[0], terms)
