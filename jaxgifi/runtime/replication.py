"""Running a random experiment many times, in chunks of bounded memory."""

from collections.abc import Callable, Iterable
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


def generators(key: Array, numbers: Iterable[int]) -> list[np.random.Generator]:
    """The same for draws on the host."""
    seed = np.ravel(jax.random.key_data(key)).tolist()
    return [np.random.default_rng([*seed, int(number)]) for number in numbers]


def replicate(run_chunk: Callable[[Any, Any], Any], key: Any, count: int, chunk_size: int, progress: bool) -> Any:
    """Call `run_chunk(key, numbers)` on chunks of one length, and join the results on the host."""
    key = read_key(key)
    if traced(key):
        raise TypeError("key must be a concrete JAX random key: replicates are run from the host, outside jit.")
    chunks = -(-count // whole(chunk_size, "chunk_size"))
    length, parts = -(-count // chunks), []
    with progress_bar(total=count, shown=progress and chunks > 1) as bar:
        for start in range(0, count, length):
            parts.append(to_host(run_chunk(key, np.arange(start, start + length, dtype=np.uint32))))
            bar.update(min(length, count - start))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)
