"""Block-diagonal matrices, worked on in padded batches so that nothing unrolls over the blocks."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxgifi.linalg.arrays import Array, added, xp

Blocks = tuple[tuple[int, ...], ...]
"""Disjoint groups of indices. They need not be contiguous, nor cover every index."""

IN_RANGE: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
"""Arguments for `array.at[index]` that skip the checks of an index that is known to be good."""


def consecutive(sizes: Sequence[int]) -> Blocks:
    """The blocks 0..k_1-1, k_1..k_1+k_2-1, and so on."""
    ends = itertools.accumulate(sizes)
    return tuple(tuple(range(end - size, end)) for size, end in zip(sizes, ends))


def directions(widths: tuple[int, ...]) -> np.ndarray:
    """The number of each index within its block, for consecutive blocks of these widths."""
    return np.concatenate([np.arange(width, dtype=np.int32) for width in widths])


def padded(blocks: Sequence[Sequence[int]], fill: int) -> np.ndarray:
    """The indices as an array (blocks, widest), with `fill` after the end of each."""
    index = np.full((len(blocks), max(map(len, blocks))), fill, np.int32)
    for row, block in zip(index, blocks):
        row[: len(block)] = block
    return index


@functools.lru_cache(maxsize=256)
def owners(blocks: Blocks, size: int) -> np.ndarray:
    """The number of each index's block (size,), and len(blocks) for an index that is in none."""
    owner = np.full(size, len(blocks), np.int32)
    for number, block in enumerate(blocks):
        owner[list(block)] = number
    owner.flags.writeable = False
    return owner


def places(chosen: np.ndarray, size: int) -> np.ndarray:
    """The place (size,) of each index among the `chosen`, and past their end for the others: `take` undoes a choice."""
    place = np.full(size, len(chosen), np.int32)
    place[chosen] = np.arange(len(chosen))
    return place


def take(array: Array, *index: np.ndarray) -> Array:
    """`array[index]`, with 0 for padding: any index past the end."""
    inside = functools.reduce(np.logical_and, (i < size for i, size in zip(index, array.shape)))
    values = array[tuple(np.minimum(i, size - 1) for i, size in zip(index, array.shape))]
    if inside.all():
        return values
    trailing = (1,) * (array.ndim - len(index))
    return xp.where(inside.reshape(inside.shape + trailing), values, 0)


def scattered(values: Array, rows: np.ndarray, columns: np.ndarray, size: int) -> Array:
    """The matrix (size, size) with `values` at `rows` and `columns`. Padding, at `size`, is left out."""
    return added(np.zeros((size + 1, size + 1), values.dtype), (rows, columns), values)[:-1, :-1]


def block_diagonal(matrix: Array, blocks: Blocks) -> Array:
    """`matrix` with zeros outside its diagonal blocks."""
    owner = owners(blocks, len(matrix))
    return xp.where((owner[:, None] == owner[None, :]) & (owner < len(blocks))[:, None], matrix, 0)


@functools.lru_cache(maxsize=64)
def _membership(blocks: Blocks, size: int, dtype: np.dtype) -> np.ndarray:
    return np.asarray(np.arange(len(blocks))[:, None] == owners(blocks, size)[None, :], dtype)


def block_sums(array: Array, blocks: Blocks) -> Array:
    """The sum of each block's rows: (size, ...) to (blocks, ...)."""
    owner = owners(blocks, len(array))
    if len(array) * len(blocks) > 2**16:
        return added(np.zeros((len(blocks) + 1, *array.shape[1:]), array.dtype), owner, array)[:-1]
    member = _membership(blocks, len(array), array.dtype)  # a small product compiles faster than a scatter
    return member @ array if array.ndim <= 2 else xp.tensordot(member, array, 1)


def map_blocks(function: Callable[..., Array], matrix: Array, blocks: Blocks, *vectors: Array) -> Array:
    """The block-diagonal matrix of `function` of the diagonal blocks, and of the blocks of any `vectors` (size,).

    `function` gets batches (b, w, w) that are padded with zeros. Blocks of like width share a batch, so one wide
    block does not pad all the narrow ones.
    """
    batches: dict[int, list[tuple[int, ...]]] = {}
    for block in blocks:
        batches.setdefault(max(len(block) - 1, 15).bit_length(), []).append(block)
    parts = []
    for batch in batches.values():
        index = padded(batch, len(matrix))
        rows = index[:, :, None]
        columns = index[:, None, :]
        values = function(take(matrix, rows, columns), *(take(vector, index) for vector in vectors))
        parts.append(scattered(values, rows, columns, len(matrix)))
    return sum(parts[1:], parts[0])
