"""The random numbers of replicates on the host, and the chunks that they run in."""

from typing import Any

import jax
import numpy as np

from jaxgifi.runtime.arguments import read_key
from jaxgifi.runtime.placement import traced


def seed_of(key: Any) -> list[int]:
    """Return the numbers in a key, for draws on the host. A plain seed needs no JAX, whose backend stays asleep."""
    usual = jax.config.values["jax_default_prng_impl"] == "threefry2x32"
    if usual and isinstance(key, int | np.integer) and 0 <= key < 2**31:
        return [0, int(key)]
    key = read_key(key)
    if traced(key):
        raise TypeError("key must be a concrete JAX random key: replicates are run from the host, outside jit.")
    return [int(number) for number in np.ravel(jax.random.key_data(key))]


def generator(seed: list[int], number: int) -> np.random.Generator:
    """Return the generator of one replicate, whichever chunk it is in."""
    return np.random.default_rng([*seed, number])


def chunk_length(count: int, longest: int) -> int:
    """Return the length of the fewest equal chunks that hold `count` replicates."""
    chunks = -(-count // longest)
    return -(-count // chunks)
