"""Weighted isotonic regression of many chains at once."""

import numpy as np

from jaxgifi.linalg.arrays import Array, Flag, added, either, repeat, stop_gradient, xp
from jaxgifi.linalg.precision import epsilon


def _in_numpy(values: np.ndarray, weights: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """Shapes may follow the data here, so each round works on the pools that are left."""
    fit = values.ravel()
    sums = (weights * values).ravel()
    masses = (weights + np.zeros_like(values)).ravel()
    joins = (linked | np.zeros(values.shape, bool)).ravel()
    pool = np.arange(len(fit))
    while (violated := (fit[1:] < fit[:-1]) & joins[1:]).any():
        starts = np.concatenate([[True], ~violated])
        merged = starts.cumsum() - 1
        sums = np.bincount(merged, sums)
        masses = np.bincount(merged, masses)
        fit = sums / masses
        joins = joins[starts]
        pool = merged[pool]
    return fit[pool].reshape(values.shape).astype(values.dtype, copy=False)


def _in_jax(values: Array, weights: Array, linked: Array) -> Array:
    weights = xp.broadcast_to(weights, values.shape)
    terms = xp.stack([weights * values, weights], axis=-1).reshape(-1, 2)
    linked = xp.broadcast_to(linked, values.shape).ravel()

    def pooled(starts: Array, terms: Array) -> Array:
        pool = xp.cumsum(starts, dtype=np.int32) - 1
        sums = added(xp.zeros_like(terms), pool, terms)[pool]
        return sums[:, 0] / sums[:, 1]

    def pool_violators(state: tuple[Array, Flag]) -> tuple[Array, Flag]:
        fit = pooled(state[0], stop_gradient(terms))
        violated = (fit < xp.roll(fit, 1)) & linked
        return state[0] & ~violated, violated.any()

    start: tuple[Array, Flag] = np.ones(len(terms), bool), np.array(True)
    return pooled(repeat(lambda state: state[1], pool_violators, start, terms)[0], terms).reshape(values.shape)


_pool_adjacent_violators = either(_in_numpy, _in_jax)


def isotonic(values: Array, weights: Array, linked: Array) -> Array:
    """The weighted least-squares fit (..., k) in which entry i is at least entry i - 1 wherever linked[i].

    Each round pools all adjacent violators at once, so chains of any lengths lie end to end with no
    padding. The derivative is that of the pool means, with the pools held fixed.
    """
    # An entry of weight 0 keeps its place in the order and moves no other.
    weights = xp.where(weights > 0, weights, epsilon(weights) ** 2 * weights.max(-1, keepdims=True))
    return _pool_adjacent_violators(values, weights, linked)
