"""Weighted isotonic regression of many chains at once."""

import numpy as np

from jaxgifi.linalg.arrays import Array, Flag, added, either, repeat, stop_gradient, xp
from jaxgifi.linalg.precision import epsilon


def _pool_means_in_numpy(starts: np.ndarray, terms: np.ndarray) -> np.ndarray:
    first = np.flatnonzero(starts)
    pool = np.cumsum(starts) - 1
    return np.asarray(np.add.reduceat(terms[:, 0], first) / np.add.reduceat(terms[:, 1], first))[pool]


def _pool_means_in_jax(starts: Array, terms: Array) -> Array:
    pool = xp.cumsum(starts, dtype=np.int32) - 1
    sums = added(xp.zeros_like(terms), pool, terms)[pool]
    return sums[:, 0] / sums[:, 1]


_pool_means = either(_pool_means_in_numpy, _pool_means_in_jax)


def isotonic(values: Array, weights: Array, linked: Array) -> Array:
    """The weighted least-squares fit (..., k) in which entry i is at least entry i - 1 wherever linked[i].

    Each round pools all adjacent violators at once, so chains of any lengths lie end to end with no
    padding. The derivative is that of the pool means, with the pools held fixed.
    """
    # An entry of weight 0 keeps its place in the order and moves no other.
    weights = xp.where(weights > 0, weights, epsilon(weights) ** 2 * weights.max(-1, keepdims=True))
    terms = xp.stack([weights * values, xp.broadcast_to(weights, values.shape)], axis=-1).reshape(-1, 2)
    linked = xp.broadcast_to(linked, values.shape).ravel()

    def pool_violators(state: tuple[Array, Flag]) -> tuple[Array, Flag]:
        fit = _pool_means(state[0], stop_gradient(terms))
        violated = (fit < xp.roll(fit, 1)) & linked
        return state[0] & ~violated, violated.any()

    start: tuple[Array, Flag] = np.ones(len(terms), bool), np.array(True)
    pools = repeat(lambda state: state[1], pool_violators, start, terms)[0]
    return _pool_means(pools, terms).reshape(values.shape)
