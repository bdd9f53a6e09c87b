"""Narrow variables, merged into one code for each group.

One histogram of a pair of groups holds the tables of all their pairs of variables, which are summed out of it.
Twenty variables of ten categories need 45 histograms and not 190.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxgifi.linalg.arrays import Array, either
from jaxgifi.linalg.blocks import consecutive, padded

MOST_CELLS = 181  # of a merged code: a histogram of two is then 128 kB of counts, and stays in cache


class Groups(NamedTuple):
    """G groups of variables, each merged into a code below `cells`."""

    members: np.ndarray  # (G, g): their variables
    strides: np.ndarray  # (G, g): the place value of each, 0 for padding
    cells: int
    columns: np.ndarray  # (G, k): their columns in the table, past its end for padding
    spread: np.ndarray | None  # (G, cells, k): the categories in each cell; None for lone variables


def _describe(groups: list[list[int]], sizes: tuple[int, ...]) -> Groups:
    blocks = consecutive(sizes)
    shapes = [[sizes[j] for j in group] for group in groups]
    strides = padded([[math.prod(shape[i + 1 :]) for i in range(len(shape))] for shape in shapes], 0)
    columns = padded([[c for j in group for c in blocks[j]] for group in groups], sum(sizes))
    cells = max(map(math.prod, shapes))
    spread = None
    if strides.shape[1] > 1:
        spread = np.zeros((len(groups), cells, columns.shape[1]), bool)
        for of_group, shape in zip(spread, shapes):
            cell = np.arange(math.prod(shape))
            for start, code in zip(itertools.accumulate([0, *shape]), np.unravel_index(cell, shape)):
                of_group[cell, start + code] = True
    return Groups(padded(groups, 0), strides, cells, columns, spread)


@functools.lru_cache(maxsize=64)
def _plan(sizes: tuple[int, ...], most: int) -> list[Groups]:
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


def _merge_at_once(codes: Array, members: np.ndarray, strides: np.ndarray) -> Array:
    terms = [codes[j].astype(strides.dtype) * s[:, None] for j, s in zip(members.T, strides.T)]
    return functools.reduce(operator.add, terms)


def _merge_in_place(codes: np.ndarray, members: np.ndarray, strides: np.ndarray) -> Array:
    codes = codes.view(np.uint8) if codes.dtype == np.int8 else codes
    result = np.zeros((len(members), codes.shape[1]), strides.dtype)
    for g, i in np.argwhere(strides):
        result[g] += codes[members[g, i]].astype(strides.dtype, copy=False) * strides[g, i]
    return result


_merge = either(_merge_in_place, _merge_at_once)


def merged(codes: Array, sizes: tuple[int, ...]) -> list[tuple[Groups, Array]]:
    """Each batch of groups, with its merged codes (G, n). Few rows get few cells."""
    batches = []
    for groups in _plan(sizes, min(MOST_CELLS, math.isqrt(2 * codes.shape[1]))):
        small = np.uint8 if groups.cells < 2**8 else np.int32
        batches.append((groups, _merge(codes, groups.members, groups.strides.astype(small))))
    return batches


class Group(NamedTuple):
    """One of `Groups`, with no padding."""

    code: Array  # (n,)
    cells: int
    columns: np.ndarray  # (k,)
    spread: np.ndarray | None  # (cells, k)

    def summed_out(self, histogram: np.ndarray) -> np.ndarray:
        """Return a histogram (..., cells, c) of the merged code by category: (..., k, c)."""
        if self.spread is None:
            return histogram
        return np.asarray(self.spread.T.astype(np.promote_types(histogram.dtype, np.float32)) @ histogram)


def each_group(codes: Array, sizes: tuple[int, ...]) -> Iterator[Group]:
    for batch, group_codes in merged(codes, sizes):
        for g, columns in enumerate(batch.columns):
            used = columns < sum(sizes)
            spread = None if batch.spread is None else batch.spread[g][:, used].astype(float)
            yield Group(group_codes[g], int(used.sum()) if spread is None else batch.cells, columns[used], spread)
