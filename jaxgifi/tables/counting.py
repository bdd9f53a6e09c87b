"""The Burt table of crisp codes by scatter-add, with few passes over the rows.

Narrow variables are merged into one code for each group. One histogram of a pair of groups then
holds the tables of all their pairs of variables, which are summed out of it. Twenty variables of
ten categories need 45 histograms and not 190.
"""

import functools
import itertools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgifi.linalg.blocks import consecutive, padded

_MOST_CELLS = 181  # of a merged code: a histogram of two is then 128 kB of counts, and stays in cache


class _Groups(NamedTuple):
    """G groups of variables, each merged into a code below `cells`."""

    members: np.ndarray  # (G, g): their variables
    strides: np.ndarray  # (G, g): the place value of each, 0 for padding
    cells: int
    columns: np.ndarray  # (G, k): their columns in the table, past its end for padding
    spread: np.ndarray | None  # (G, cells, k): the categories in each cell; None for lone variables


def _describe(groups: list[list[int]], sizes: tuple[int, ...]) -> _Groups:
    blocks = consecutive(sizes)
    shapes = [[sizes[j] for j in group] for group in groups]
    strides = padded([[math.prod(shape[i + 1 :]) for i in range(len(shape))] for shape in shapes], 0)
    columns = padded([[c for j in group for c in blocks[j]] for group in groups], sum(sizes))
    cells, spread = max(map(math.prod, shapes)), None
    if strides.shape[1] > 1:
        spread = np.zeros((len(groups), cells, columns.shape[1]), bool)
        for own, shape in zip(spread, shapes):
            cell = np.arange(math.prod(shape))
            for start, code in zip(itertools.accumulate([0, *shape]), np.unravel_index(cell, shape)):
                own[cell, start + code] = True
    return _Groups(padded(groups, 0), strides, cells, columns, spread)


@functools.lru_cache(maxsize=64)
def _plan(sizes: tuple[int, ...], most: int) -> list[_Groups]:
    """The groups, in batches of like width, so that a wide variable does not pad the narrow ones."""
    groups: list[list[int]] = []
    for j in sorted(range(len(sizes)), key=lambda j: -sizes[j]):
        room = (g for g in groups if len(g) < 8 and math.prod(sizes[i] for i in g) * sizes[j] <= most)
        if (group := next(room, None)) is None:
            groups.append([j])
        else:
            group.append(j)
    batches: dict[int, list[list[int]]] = {}
    for group in groups:
        batches.setdefault(0 if sizes[group[0]] <= most else sizes[group[0]].bit_length(), []).append(group)
    return [_describe(batch, sizes) for batch in batches.values()]


def _merged(codes: Array, sizes: tuple[int, ...]) -> list[tuple[_Groups, Array]]:
    """Each batch of groups, with its merged codes (G, n). Few rows get few cells."""
    batches = []
    for groups in _plan(sizes, min(_MOST_CELLS, math.isqrt(2 * codes.shape[1]))):
        small = jnp.int16 if groups.cells < 2**15 else jnp.int32
        terms = [codes[j].astype(small) * s[:, None] for j, s in zip(groups.members.T, groups.strides.T.astype(small))]
        batches.append((groups, functools.reduce(jnp.add, terms)))
    return batches


def _histogram(index: Array, weights: Array, cells: int) -> Array:
    """The sum (cells, ...) of the weights (n, ...) in each cell."""
    empty = jnp.zeros((cells, *weights.shape[1:]), weights.dtype)
    return empty.at[index].add(weights, mode="drop", wrap_negative_indices=False)


def _summed_out(groups: _Groups, which: Array | np.ndarray, histograms: Array) -> Array:
    """Histograms (g, cells, c) of the groups `which` (g,), by category: (g, k, c)."""
    return histograms if groups.spread is None else jnp.asarray(groups.spread, histograms.dtype)[which].mT @ histograms


def _cross(a: _Groups, b: _Groups, codes: tuple[Array, Array], weights: Array, dtype: np.dtype) -> tuple[Array, ...]:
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


def count(codes: Array, weights: Array, sizes: tuple[int, ...], dtype: np.dtype) -> Array:
    """The Burt table (K, K) of codes (m, n) that are all in range.

    Integer weights (n,) are summed as integers. n must be below 2**24, so that the sums are exact
    in any floating `dtype`.
    """
    batches = _merged(codes, sizes)
    half = jnp.zeros((sum(sizes),) * 2, dtype)  # the table is half + half'
    for i, (a, own) in enumerate(batches):
        margins = None
        for b, other in batches[i + (len(a.members) == 1) :]:
            tables, rows, columns, sums = _cross(a, b, (own, other), weights, dtype)
            half = half.at[rows[:, :, None], columns[:, None, :]].add(tables, mode="drop")
            margins = sums if a is b else margins
        if margins is None:
            margins = _histogram(own[0], weights, a.cells).astype(dtype)[None]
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
    for groups, merged in _merged(codes, sizes):
        histograms = lax.map(functools.partial(_histogram, weights=values, cells=groups.cells), merged)
        sums = sums.at[groups.columns].add(_summed_out(groups, np.arange(len(merged)), histograms), mode="drop")
    return sums
