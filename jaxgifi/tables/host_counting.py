"""The Burt table of many crisp codes on the host. One executable, the histogram of two codes, serves every model."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.blocks import IN_RANGE
from jaxgifi.runtime.placement import host_precision
from jaxgifi.runtime.size_classes import in_threads, size_class
from jaxgifi.runtime.staging import executable, split
from jaxgifi.tables.grouping import merged

_CELLS = 2**15
_LONG, _SHORT = 2**18, 2**15  # the two lengths of a chunk


def _joint(first: Array, second: Array, width: Array, weights: Array | None, cells: int) -> Array:
    index = first.astype(jnp.int32) * width + second.astype(jnp.int32)
    empty = jnp.zeros(cells, jnp.int32 if weights is None else weights.dtype)
    return empty.at[index].add(1 if weights is None else weights, **IN_RANGE)


def _chunks(values: Array) -> list[Array]:
    """`values` (n,) on the device in long chunks and then short ones, of which the last is padded with zeros."""
    edge = len(values) - len(values) % _LONG
    tail = np.pad(values[edge:], (0, -len(values) % _SHORT))
    return jax.device_put([*values[:edge].reshape(-1, _LONG), *tail.reshape(-1, _SHORT)])


class _Group(NamedTuple):
    chunks: list[Array]  # of its merged code
    cells: int
    columns: np.ndarray  # (k,): its columns in the table
    spread: np.ndarray | None  # (cells, k): the categories in each cell


def _groups(codes: np.ndarray, sizes: tuple[int, ...]) -> Iterator[_Group]:
    for batch, own in merged(codes, sizes):
        for g, columns in enumerate(batch.columns):
            used = columns < sum(sizes)
            spread = None if batch.spread is None else batch.spread[g][:, used].astype(float)
            yield _Group(_chunks(own[g]), int(used.sum()) if spread is None else batch.cells, columns[used], spread)


def count(codes: np.ndarray, weights: np.ndarray | None, sizes: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """The Burt table (K, K) of codes (m, n) that are all in range."""
    if weights is not None and weights.dtype == bool:
        codes, weights = codes if weights.all() else codes.compress(weights, axis=1), None
    with host_precision():
        groups = list(_groups(codes, sizes))
        heavy = [None] * len(groups[0].chunks) if weights is None else _chunks(weights)
    table = np.zeros((sum(sizes),) * 2, dtype)

    def histogram(a: _Group, b: _Group) -> np.ndarray:
        width, cells = np.int32(b.cells * (a is not b)), b.cells * (1 if a is b else a.cells)
        total = np.zeros(cells)
        for first, second, own in zip(a.chunks, b.chunks, heavy):
            arrays, key = split((first, second, width, own, size_class(cells, _CELLS)))
            total += np.asarray(executable(_joint, key)(*arrays))[:cells]
        total[0] -= (-codes.shape[1] % _SHORT) * (weights is None)  # the padding
        return total.reshape(-1, b.cells)

    def within(a: _Group, margins: np.ndarray) -> None:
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

    in_threads(between, list(itertools.combinations(range(len(groups)), 2)) or [(0, 0)])
    return table


def category_sums(codes: np.ndarray, values: np.ndarray, sizes: tuple[int, ...]) -> np.ndarray:
    """The sums (K, c) of `values` (n, c) over the rows of each category."""
    from scipy.sparse import csc_array

    places = (codes.T + np.cumsum((0, *sizes[:-1]), dtype=np.int32)).ravel()
    ends = np.arange(0, len(places) + 1, len(codes), dtype=np.int32)
    return csc_array((np.ones(len(places)), places, ends), (sum(sizes), len(values))) @ values
