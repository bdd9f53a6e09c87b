"""The Burt table of many crisp codes on the host. One executable, the histogram of two codes, serves every model."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.linalg.arrays import Array, count_up
from jaxgifi.linalg.blocks import IN_RANGE
from jaxgifi.runtime.placement import host_precision
from jaxgifi.runtime.size_classes import size_class
from jaxgifi.runtime.staging import executable, split
from jaxgifi.runtime.threads import in_threads
from jaxgifi.tables.grouping import Group, each_group

MOST_ROWS = 2**20
_BLOCK = 2**13  # rows whose indices stay in the cache
_CELLS = 2**15


def _joint(first: Array, second: Array, weights: Array | None, width_and_blocks: Array, cells: int) -> Array:
    width, blocks = width_and_blocks

    def add_block(i: Array, total: jax.Array) -> jax.Array:
        index = jnp.asarray(first)[i].astype(jnp.int32) * width + jnp.asarray(second)[i].astype(jnp.int32)
        return total.at[index].add(1 if weights is None else jnp.asarray(weights)[i], **IN_RANGE)

    return count_up(blocks, add_block, jnp.zeros(cells, jnp.int32 if weights is None else weights.dtype))


def _in_blocks(values: Array) -> jax.Array:
    """`values` (n,) on the device, padded with zeros to `MOST_ROWS`. An aligned buffer is not copied again."""
    raw = np.zeros(MOST_ROWS * values.itemsize + 64, np.uint8)
    buffer = raw[-raw.ctypes.data % 64 :][: len(raw) - 64].view(values.dtype)
    buffer[: len(values)] = values
    return jax.device_put(buffer.reshape(-1, _BLOCK), may_alias=True)


def count(codes: np.ndarray, weights: np.ndarray | None, sizes: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """The Burt table (K, K) of codes (m, n) that are all in range. n is at most `MOST_ROWS`."""
    if weights is not None and weights.dtype == bool:
        codes, weights = codes if weights.all() else codes.compress(weights, axis=1), None
    with host_precision():
        groups = [group._replace(code=_in_blocks(group.code)) for group in each_group(codes, sizes)]
        heavy = None if weights is None else _in_blocks(weights)
    table = np.zeros((sum(sizes),) * 2, dtype)

    def histogram(a: Group, b: Group) -> np.ndarray:
        cells = b.cells * (1 if a is b else a.cells)
        steps = np.array([b.cells * (a is not b), -(-codes.shape[1] // _BLOCK)], np.int32)
        arrays, key = split((a.code, b.code, heavy, steps, size_class(cells, _CELLS)))
        total = np.asarray(executable(_joint, key)(*arrays))[:cells].astype(dtype)
        total[0] -= (-codes.shape[1] % _BLOCK) * (weights is None)  # the padding
        return total.reshape(-1, b.cells)

    def within(a: Group, margins: np.ndarray) -> None:
        own = np.diag(margins) if a.spread is None else a.spread.T @ (a.spread * margins[:, None])
        table[np.ix_(a.columns, a.columns)] = own

    def between(pair: tuple[int, int]) -> None:
        a, b = groups[pair[0]], groups[pair[1]]
        joint = histogram(a, b)
        if pair[0] == 0:  # the first group meets every other, which gives the margins of all
            within(b, joint.sum(0))
        if a is b:  # the only group
            return
        if pair == (0, 1):
            within(a, joint.sum(1))
        joint = joint if a.spread is None else a.spread.T @ joint
        joint = joint if b.spread is None else joint @ b.spread
        table[np.ix_(a.columns, b.columns)], table[np.ix_(b.columns, a.columns)] = joint, joint.T

    first, *rest = list(itertools.combinations(range(len(groups)), 2)) or [(0, 0)]
    in_threads(between, [first])  # alone, so that only one thread compiles
    in_threads(between, rest)
    return table


def category_sums(codes: np.ndarray, values: np.ndarray, sizes: tuple[int, ...]) -> np.ndarray:
    """The sums (K, c) of `values` (n, c) over the rows of each category."""
    from scipy.sparse import csc_array

    places = (codes.T + np.cumsum((0, *sizes[:-1]), dtype=np.int32)).ravel()
    ends = np.arange(0, len(places) + 1, len(codes), dtype=np.int32)
    return csc_array((np.ones(len(places)), places, ends), (sum(sizes), len(values))) @ values
