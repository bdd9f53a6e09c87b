"""Random draws that stay right in float32 for a billion cases, where JAX's own lose their digits in a difference."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.linalg.arrays import Array, count_up, fold, repeat
from jaxgifi.linalg.precision import epsilon, inverse
from jaxgifi.runtime.staging import compiled

_BY_INVERSION = 10  # the mean below which a binomial is drawn so


def _deviance(expected: Array, excess: Array) -> Array:
    """Return x log(x / expected) - excess at x = expected + excess, by its series where the two nearly cancel."""
    t = excess / expected
    series = t**2 * (1 / 2 - t * (1 / 6 - t * (1 / 12 - t * (1 / 20 - t * (1 / 30 - t / 42)))))
    return expected * jnp.where(jnp.abs(t) < 0.1, series, (1 + t) * jnp.log1p(t) - t)


def _log_mass(k: Array, n: Array, p: Array) -> Array:
    """Return the log of the binomial probability of k, up to a constant, from Stirling's series."""
    excess = (k - n * p) + (1 - 2 * p)

    def side(x: Array, expected: Array, excess: Array) -> Array:
        return jnp.log(x) / 2 - _deviance(expected, excess) - 1 / (12 * x) + 1 / (360 * x**3)

    return side(k + 1, (n + 2) * p, excess) + side(n - k + 1, (n + 2) * (1 - p), -excess)


def _by_rejection(key: Array, n: Array, p: Array) -> Array:
    """Hormann's transformed rejection, for p <= 1/2 and a mean of 10 or more."""
    deviation = jnp.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    height = (2.83 + 5.1 / b) * deviation
    at_the_mode = _log_mass(jnp.floor((n + 1) * p), n, p)

    def propose(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        drawn, done, turn = state
        u, v = jax.random.uniform(jax.random.fold_in(jnp.asarray(key), turn), (2 * n.size,), n.dtype).reshape(2, -1)
        edge = 0.5 - jnp.abs(u - 0.5)
        k = jnp.floor((2 * a / edge + b) * (u - 0.5) + n * p + 0.5)
        below = jnp.log(v * height / (a / edge**2 + b)) <= _log_mass(k, n, p) - at_the_mode
        accepted = ~done & (k >= 0) & (k <= n) & below
        return jnp.where(accepted, k, drawn), done | accepted, turn + 1

    hopeless = ~jnp.isfinite(at_the_mode)
    first: tuple[Array, Array, Array] = jnp.full_like(n, np.nan), hopeless, jnp.int32(0)
    return repeat(lambda state: ~state[1].all(), propose, first)[0]


def _by_inversion(key: Array, n: Array, p: Array) -> Array:
    """Walk up from 0 until the probabilities have used up a uniform number, for a mean below 10."""

    def walk(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        drawn, left, mass = state
        value = k.astype(n.dtype)
        following = mass * (n - value) / (value + 1) * p / (1 - p)
        goes_on = (left >= mass) & (following > epsilon(n) ** 1.5)  # rounding must not carry it down an empty tail
        return drawn + goes_on.astype(n.dtype), jnp.where(goes_on, left - mass, -1), following

    first: tuple[Array, Array, Array] = (
        jnp.zeros_like(n),
        jax.random.uniform(key, n.shape, n.dtype),
        jnp.exp(n * jnp.log1p(-p)),
    )
    return count_up(56, walk, first)[0]


def binomial(key: Array, n: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Split each count n (k,) at random between two outcomes, whose probabilities are in the ratio first : second."""
    p = jnp.minimum(first, second) * inverse(first + second)
    few = n * p < _BY_INVERSION
    keys = jax.random.split(key)
    by_inversion = _by_inversion(keys[0], jnp.where(few, n, 0), p)
    by_rejection = _by_rejection(keys[1], jnp.where(few, 1000, n), jnp.where(few, 0.5, p))
    rarer = jnp.where(few, by_inversion, by_rejection)
    return jnp.where(first <= second, rarer, n - rarer), jnp.where(first <= second, n - rarer, rarer)


def multinomial(key: Array, n: Array, probabilities: Array) -> Array:
    """Return the counts (k,) of n cases. They go down a binary tree, whose nodes on one level are split at once."""
    depth = max(1, (len(probabilities) - 1).bit_length())
    width = 2 ** (depth - 1)
    levels = [jnp.pad(probabilities, (0, 2 * width - len(probabilities)))]
    for _ in range(depth - 1):
        levels.append(levels[-1].reshape(-1, 2).sum(1))
    children = jnp.stack([jnp.pad(level, (0, 2 * width - len(level))) for level in levels[::-1]])

    def descend_one(counts: Array, level: tuple[Array, Array]) -> Array:
        masses, level_key = level
        return jnp.stack(binomial(level_key, counts[:width], masses[::2], masses[1::2]), axis=1).ravel()

    root: Array = jnp.zeros(2 * width, probabilities.dtype).at[0].set(n)
    return fold(descend_one, root, (children, jax.random.split(key, depth)))[: len(probabilities)]


def _chi_square(key: Array, freedom: Array) -> Array:
    """Past 2,000 degrees of freedom it is Wilson and Hilferty's cube of a normal, whose error is smaller than JAX's."""
    keys = jax.random.split(key)
    exact = 2 * jax.random.gamma(keys[0], jnp.clip(freedom, 1, 2000) / 2, dtype=freedom.dtype)
    variance = 2 / (9 * jnp.maximum(freedom, 1))
    cube = (
        freedom * (1 + (jax.random.normal(keys[1], freedom.shape, freedom.dtype) * jnp.sqrt(variance) - variance)) ** 3
    )
    return jnp.where(freedom > 2000, cube, exact)


@compiled
def normal_moments(key: Array, n: Array, root: Array) -> tuple[Array, Array]:
    """Return the mean (m,) of n normal rows, and their products (m, m) about it by Bartlett's decomposition."""
    m = len(root)
    keys = jax.random.split(key)
    noise = jax.random.normal(keys[0], (m * (m + 1),), root.dtype).reshape(m + 1, m)
    freedom = n - 1 - jnp.arange(m, dtype=root.dtype)
    triangle = jnp.tril(noise[1:], -1) + jnp.diag(jnp.sqrt(_chi_square(keys[1], freedom)))
    factor = root @ jnp.where(freedom[None, :] > 0, triangle, 0)
    return root @ noise[0] / jnp.sqrt(n), factor @ factor.T
