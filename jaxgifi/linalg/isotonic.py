"""Weighted isotonic regression of many chains at once."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgifi.linalg.precision import epsilon


def isotonic(values: Array, weights: Array, linked: Array | np.ndarray) -> Array:
    """The weighted least-squares fit (k,) in which entry i is at least entry i - 1 wherever linked[i].

    Each round pools all adjacent violators at once, so chains of any lengths lie end to end with no
    padding. The derivative is that of the pool means, with the pools held fixed.
    """
    # An entry of weight 0 keeps its place in the order and moves no other.
    weights = jnp.where(weights > 0, weights, epsilon(weights) ** 2 * weights.max())
    terms = jnp.stack([weights * values, weights], axis=1)

    def pooled(starts: Array, terms: Array) -> Array:
        pool = jnp.cumsum(starts, dtype=jnp.int32) - 1
        sums = jax.ops.segment_sum(terms, pool, len(pool), indices_are_sorted=True)[pool]
        return sums[:, 0] / sums[:, 1]

    def pool_violators(state: tuple[Array, Array]) -> tuple[Array, Array]:
        fit = pooled(state[0], lax.stop_gradient(terms))
        violated = (fit < jnp.roll(fit, 1)) & linked
        return state[0] & ~violated, violated.any()

    start = jnp.ones(len(values), bool), jnp.array(True)
    return pooled(lax.while_loop(lambda state: state[1], pool_violators, start)[0], terms)
