"""The Burt table of crisp codes by scatter-add, with few passes over the rows.

Narrow variables are merged into one code for each group. One histogram of a pair of groups then
holds the tables of all their pairs of variables, which are summed out of it. Twenty variables of
ten categories need 45 histograms and not 190.
"""

import functools
import itertools
import math
from typing import NamedTuple

import jax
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


def _histogram(index: Array, weights: Array, cells: int) -> Array:
    return jnp.zeros(cells, weights.dtype).at[index].add(weights, mode="drop", wrap_negative_indices=False)


def _cross(a: _Groups, b: _Groups, codes: tuple[Array, Array], weights: Array, dtype: np.dtype) -> tuple[Array, ...]:
    """For each pair of a group of `a` and a later group of `b`: its table, its places and its margins."""
    pairs = np.triu_indices(len(a.members), 1) if a is b else np.indices((len(a.members), len(b.members)))
    first, second = (np.ravel(side).astype(np.int32) for side in pairs)

    def tabulate(pair: tuple[Array, Array]) -> tuple[Array, Array, Array]:
        index = codes[0][pair[0]].astype(jnp.int32) * b.cells + codes[1][pair[1]].astype(jnp.int32)
        joint = table = _histogram(index, weights, a.cells * b.cells).reshape(a.cells, b.cells).astype(dtype)
        if a.spread is not None:
            table = jnp.asarray(a.spread, dtype)[pair[0]].T @ table
        if b.spread is not None:
            table = table @ jnp.asarray(b.spread, dtype)[pair[1]]
        return table, joint.sum(1), joint.sum(0)

    tables, down, across = lax.map(tabulate, (first, second))
    margins = jnp.concatenate([down[:1], across[: len(a.members) - 1]]) if a is b else down
    return tables, jnp.asarray(a.columns[first]), jnp.asarray(b.columns[second]), margins


def count(codes: Array, weights: Array, sizes: tuple[int, ...], dtype: np.dtype) -> Array:
    """The Burt table (K, K) of codes (m, n) that are all in range.

    Integer weights (n,) are summed as integers. n must be below 2**24, so that the sums are exact
    in any floating `dtype`.
    """
    plan = _plan(sizes, min(_MOST_CELLS, math.isqrt(2 * codes.shape[1])))
    merged = []
    for batch in plan:
        small = jnp.int16 if batch.cells < 2**15 else jnp.int32
        terms = zip(batch.members.T, batch.strides.T.astype(small))
        merged.append(functools.reduce(jnp.add, (codes[j].astype(small) * stride[:, None] for j, stride in terms)))

    half = jnp.zeros((sum(sizes),) * 2, dtype)  # the table is half + half'
    for i, a in enumerate(plan):
        margins = None
        for j in range(i + (len(a.members) == 1), len(plan)):
            tables, rows, columns, sums = _cross(a, plan[j], (merged[i], merged[j]), weights, dtype)
            half = half.at[rows[:, :, None], columns[:, None, :]].add(tables, mode="drop")
            margins = sums if i == j else margins
        if margins is None:
            margins = _histogram(merged[i][0], weights, a.cells).astype(dtype)[None]
        if a.spread is None:
            half = half.at[a.columns, a.columns].add(margins / 2, mode="drop")
        else:
            spread = jnp.asarray(a.spread, dtype)
            own = jax.vmap(lambda s, margin: s.T @ (s * margin[:, None] / 2))(spread, margins)
            half = half.at[a.columns[:, :, None], a.columns[:, None, :]].add(own, mode="drop")
    return half + half.T
