"""Running a random experiment many times, in chunks of bounded memory."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.placement import to_host, traced
from jaxgifi.runtime.progress import progress_bar


def keys_of(key: Array, numbers: Array) -> jax.Array:
    """The keys of the replicates with these numbers, whichever chunk they are in."""
    return jax.vmap(lambda number: jax.random.fold_in(jnp.asarray(key), number))(numbers)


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


def replicate(run_chunk: Callable[[Any, Any], Any], key: Any, count: int, chunk_size: int, progress: bool) -> Any:
    """Call `run_chunk(key, numbers)` on chunks of one length, and join the results on the host."""
    key = read_key(key)
    if traced(key):
        raise TypeError("key must be a concrete JAX random key: replicates are run from the host, outside jit.")
    length = chunk_length(count, whole(chunk_size, "chunk_size"))
    parts = []
    with progress_bar(total=count, shown=progress and length < count) as bar:
        for start in range(0, count, length):
            parts.append(to_host(run_chunk(key, np.arange(start, start + length, dtype=np.uint32))))
            bar.update(min(length, count - start))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)
