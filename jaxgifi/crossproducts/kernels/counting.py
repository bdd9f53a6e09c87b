"""The Burt table of crisp codes in JAX arrays, by scatter-adds into the histograms of merged codes."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxgifi.crossproducts.kernels.grouping import Groups, merged
from jaxgifi.linalg.arrays import Array


def _histogram(index: Array, weights: Array, cells: int) -> Array:
    """The sum (cells, ...) of the weights (n, ...) in each cell."""
    empty = jnp.zeros((cells, *weights.shape[1:]), weights.dtype)
    return empty.at[index].add(weights, mode="drop", wrap_negative_indices=False)


def _summed_out(groups: Groups, which: Array, histograms: Array) -> Array:
    """Histograms (g, cells, c) of the groups `which` (g,), by category: (g, k, c)."""
    return histograms if groups.spread is None else jnp.asarray(groups.spread, histograms.dtype)[which].mT @ histograms


def _cross(a: Groups, b: Groups, codes: tuple[Array, Array], weights: Array, dtype: np.dtype) -> tuple[Array, ...]:
    """For each pair of a group of `a` and a later group of `b`: its table, its places and its margins."""
    pairs = np.triu_indices(len(a.members), 1) if a is b else np.indices((len(a.members), len(b.members)))
    first, second = (np.ravel(side).astype(np.int32) for side in pairs)
    cells = a.cells * b.cells

    def joint(pair: Array) -> Array:
        index = codes[0][pair[0]].astype(jnp.int32) * b.cells + codes[1][pair[1]].astype(jnp.int32)
        return _histogram(index, weights, cells).reshape(a.cells, b.cells)

    def tabulate(pairs: Array) -> tuple[Array, Array, Array]:
        joints = lax.map(joint, pairs).astype(dtype)
        tables = _summed_out(b, pairs[:, 1], _summed_out(a, pairs[:, 0], joints).mT).mT
        return tables, joints.sum(2), joints.sum(1)

    # A product for each histogram would cost half as much as counting it, so many are summed out at once.
    rounds = -(-len(first) // max(1, 2**19 // cells))
    pairs = np.resize(np.c_[first, second], (rounds, -(-len(first) // rounds), 2))
    tables, down, across = (part.reshape(-1, *part.shape[2:])[: len(first)] for part in lax.map(tabulate, pairs))
    margins = jnp.concatenate([down[:1], across[: len(a.members) - 1]]) if a is b else down
    return tables, jnp.asarray(a.columns[first]), jnp.asarray(b.columns[second]), margins


def count(codes: Array, weights: Array | None, sizes: tuple[int, ...], dtype: np.dtype) -> Array:
    """The Burt table (K, K) of codes (m, n) that are all in range.

    Rows with no weights (n,), or boolean ones, are summed as integers. n must be below 2**24, so that the sums
    are exact in any floating `dtype`.
    """
    weights = jnp.ones(codes.shape[1], bool) if weights is None else weights
    if weights.dtype != bool or len(weights) >= 2**15:
        return _count(codes, weights.astype(jnp.int32 if weights.dtype == bool else dtype), sizes, dtype)
    return lax.platform_dependent(  # a GPU has no atomic addition of 16 bits
        cpu=lambda: _count(codes, weights.astype(jnp.int16), sizes, dtype),
        default=lambda: _count(codes, weights.astype(jnp.int32), sizes, dtype),
    )


def _count(codes: Array, weights: Array, sizes: tuple[int, ...], dtype: np.dtype) -> Array:
    batches = merged(codes, sizes)
    half = jnp.zeros((sum(sizes),) * 2, dtype)  # the table is half + half'
    for i, (a, group_codes) in enumerate(batches):
        margins = None
        for b, other in batches[i + (len(a.members) == 1) :]:
            tables, rows, columns, sums = _cross(a, b, (group_codes, other), weights, dtype)
            half = half.at[rows[:, :, None], columns[:, None, :]].add(tables, mode="drop")
            margins = sums if a is b else margins
        if margins is None:
            margins = _histogram(group_codes[0], weights, a.cells).astype(dtype)[None]
        if a.spread is None:
            half = half.at[a.columns, a.columns].add(margins / 2, mode="drop")
        else:
            spread = jnp.asarray(a.spread, dtype)
            within = spread.mT @ (spread * margins[:, :, None] / 2)
            half = half.at[a.columns[:, :, None], a.columns[:, None, :]].add(within, mode="drop")
    return half + half.T


def category_sums(codes: Array, values: Array, sizes: tuple[int, ...]) -> Array:
    """The sums (K, c) of `values` (n, c) over the rows of each category."""
    sums = jnp.zeros((sum(sizes), values.shape[1]), values.dtype)
    for groups, group_codes in merged(codes, sizes):
        histograms = lax.map(functools.partial(_histogram, weights=values, cells=groups.cells), group_codes)
        sums = sums.at[groups.columns].add(_summed_out(groups, np.arange(len(group_codes)), histograms), mode="drop")
    return sums
