"""Block-diagonal matrices, worked on in padded batches so that nothing unrolls over the blocks."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Blocks = tuple[tuple[int, ...], ...]
"""Disjoint groups of indices. They need not be contiguous, nor cover every index."""

IN_RANGE: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
"""Arguments for `array.at[index]` that skip the checks of an index that is known to be good."""


def consecutive(sizes: Sequence[int]) -> Blocks:
    """The blocks 0..k_1-1, k_1..k_1+k_2-1, and so on."""
    ends = itertools.accumulate(sizes)
    return tuple(tuple(range(end - size, end)) for size, end in zip(sizes, ends))


def padded(blocks: Sequence[Sequence[int]], fill: int) -> np.ndarray:
    """The indices as an array (blocks, widest), with `fill` after the end of each."""
    index = np.full((len(blocks), max(map(len, blocks))), fill, np.int32)
    for row, block in zip(index, blocks):
        row[: len(block)] = block
    return index


def owners(blocks: Blocks, size: int) -> np.ndarray:
    """The number of each index's block (size,), and len(blocks) for an index that is in none."""
    owner = np.full(size, len(blocks), np.int32)
    for number, block in enumerate(blocks):
        owner[list(block)] = number
    return owner


def take(array: Array, *index: Array | np.ndarray) -> Array:
    """`array[index]`, with 0 for padding: any index past the end."""
    return array.at[index].get(mode="fill", fill_value=0)


def block_diagonal(matrix: Array, blocks: Blocks) -> Array:
    """`matrix` with zeros outside its diagonal blocks."""
    owner = jnp.asarray(owners(blocks, len(matrix)))
    return jnp.where((owner[:, None] == owner[None, :]) & (owner < len(blocks))[:, None], matrix, 0)


def block_sums(array: Array, blocks: Blocks) -> Array:
    """The sum of each block's rows: (size, ...) to (blocks, ...)."""
    owner = owners(blocks, len(array))
    if len(array) * len(blocks) > 2**16:
        return jax.ops.segment_sum(array, owner, len(blocks))
    member = np.arange(len(blocks))[:, None] == owner[None, :]  # a small product compiles faster than a scatter
    return jnp.tensordot(member.astype(array.dtype), array, 1)


def map_blocks(function: Callable[[Array], Array], matrix: Array, blocks: Blocks) -> Array:
    """The block-diagonal matrix of `function` of each diagonal block, which arrives padded with zeros.

    Blocks of like width share a batch, so one wide block does not pad all the narrow ones.
    """
    batches: dict[int, list[tuple[int, ...]]] = {}
    for block in blocks:
        batches.setdefault(max(len(block) - 1, 15).bit_length(), []).append(block)
    result = jnp.zeros_like(matrix)
    for batch in batches.values():
        index = padded(batch, len(matrix))
        rows, columns = index[:, :, None], index[:, None, :]
        result = result.at[rows, columns].add(jax.vmap(function)(take(matrix, rows, columns)), mode="drop")
    return result
