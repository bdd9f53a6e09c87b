"""A sample of a few variables as one multinomial draw over their profiles: all the combinations of their categories."""

import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri

from jaxgifi.linalg.arrays import Array, fold, repeat, stop_gradient
from jaxgifi.linalg.blocks import consecutive, directions, padded, take
from jaxgifi.linalg.precision import epsilon, inverse
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.staging import compiled
from jaxgifi.simulate import draws

_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53])  # 2 ** 17 profiles are too many
_MOST_SWEEPS = 200


def _codes(sizes: tuple[int, ...]) -> jax.Array:
    """Return the categories (m, P) of all profiles, with the last variable changing fastest."""
    strides = np.array([math.prod(sizes[j + 1 :]) for j in range(len(sizes))], np.int32)
    numbers = jnp.arange(math.prod(sizes), dtype=jnp.int32)
    return numbers[None, :] // strides[:, None] % np.array(sizes, np.int32)[:, None]


def _approximate(correlation: Array, cuts: Array, sizes: tuple[int, ...]) -> Array:
    """Return the probabilities (P,) by Genz's integration, one variable at a time, on evenly spread points."""
    count = int(np.clip(2**22 // math.prod(sizes), 32, 512))
    spread = (np.arange(count)[:, None] + 0.5) * np.append(1 / count, np.sqrt(_PRIMES)) % 1
    points = np.concatenate([spread, 1 - spread]).astype(cuts.dtype)
    tiny = epsilon(cuts)
    lower = jnp.linalg.cholesky(correlation + 64 * tiny**0.75 * jnp.eye(len(sizes), dtype=cuts.dtype))
    weights = jnp.ones((len(points), 1), cuts.dtype)
    means = jnp.zeros((len(points), 1, len(sizes)), cuts.dtype)  # of the variables to come, given those before
    for j, size in enumerate(sizes):
        below = ndtr((cuts[None, None, j, : size - 1] - means[:, :, :1]) / lower[j, j])
        below = jnp.pad(below, ((0, 0), (0, 0), (1, 1)), constant_values=((0, 0), (0, 0), (0, 1)))
        inside = jnp.diff(below, axis=2)
        weights = (weights[:, :, None] * inside).reshape(len(points), -1)
        drawn = ndtri(jnp.clip(below[:, :, :-1] + points[:, j, None, None] * inside, tiny, 1 - tiny))
        moved = means[:, :, None, 1:] + drawn[:, :, :, None] * lower[None, None, None, j + 1 :, j]
        means = moved.reshape(*weights.shape, len(sizes) - j - 1)
    return jnp.maximum(weights.mean(0), tiny**3)


@compiled
def probabilities(correlation: Array, cuts: Array, cells: Array, sizes: tuple[int, ...]) -> Array:
    """Return those (P,) of the profiles, raked to the two-way tables in `cells`, so that a sample's mean is exact."""
    if len(sizes) == 1:
        return cells[:-1, -1]
    codes = _codes(sizes)
    width = max(sizes)
    pairs = np.array(list(itertools.combinations(range(len(sizes)), 2)), np.int32)
    index = padded(consecutive(sizes), len(cells))
    targets = jnp.maximum(take(cells, index[pairs[:, 0], :, None], index[pairs[:, 1], None, :]), 0)

    def rake(state: tuple[Array, Array], item: tuple[Array, Array]) -> tuple[Array, Array]:
        shares, worst = state
        pair, target = item
        cell = codes[pair[0]] * width + codes[pair[1]]
        margins = jax.ops.segment_sum(shares, cell, width**2)
        return shares * (target * inverse(margins))[cell], jnp.maximum(worst, jnp.abs(target - margins).max())

    def sweep(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        shares, worst = fold(rake, (state[0], 0 * state[1]), (pairs, targets.reshape(len(pairs), -1)))
        return shares, worst, state[2] + 1

    def going(state: tuple[Array, Array, Array]) -> Array:
        return (state[1] > max(1e-12, 4 * epsilon(cells))) & (state[2] < _MOST_SWEEPS)

    first: tuple[Array, Array, Array] = _approximate(correlation, cuts, sizes), jnp.ones((), cells.dtype), jnp.int32(0)
    return repeat(going, sweep, stop_gradient(first))[0]


@compiled
def table(key: Array, n: Array, shares: Array, sizes: tuple[int, ...]) -> Array:
    """Return the cross products (K + 1, K + 1) of a sample of n rows from profiles that have these `shares`."""
    counts = draws.multinomial(key, n, shares)
    categories = directions(sizes)[:, None] == _codes(sizes)[np.repeat(np.arange(len(sizes)), sizes)]
    columns = jnp.pad(categories.astype(counts.dtype), ((0, 1), (0, 0)), constant_values=1)
    # Many short sums drift less than one long one.
    length = 2 ** min(8, (len(counts) - 1).bit_length())
    rest = -len(counts) % length
    blocks = jnp.pad(columns, ((0, 0), (0, rest))).reshape(len(columns), -1, length).swapaxes(0, 1)
    products = (blocks * jnp.pad(counts, (0, rest)).reshape(-1, 1, length)) @ blocks.mT
    return only_if(jnp.isfinite(shares).all(), products.sum(0).at[-1, -1].set(n))
