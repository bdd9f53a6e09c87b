"""The Burt table of many crisp codes on the host, from the histograms of pairs of merged codes. It compiles nothing."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.crossproducts.kernels.grouping import Group, each_group
from jaxgifi.runtime.threads import WORKERS, in_threads

MOST_ROWS = 2**20
_BLOCK = 2**17  # rows whose codes stay in the cache
_CELLS = 2**22  # of the histograms that one thread holds


def _histograms(groups: Sequence[Group], pairs: np.ndarray, weights: np.ndarray | None) -> list[np.ndarray]:
    """SciPy adds up repeated entries in one C loop, which is faster than `bincount` and lets other threads run."""
    from scipy.sparse import coo_array

    dtype = np.int32 if weights is None else np.float64
    length = len(groups[0].code)
    joints = [coo_array((groups[a].cells, groups[b].cells), dtype=dtype) for a, b in pairs]
    block = min(length, max(_BLOCK, 4 * max(math.prod(joint.shape) for joint in joints)))
    buffers = {g: np.empty(block, np.int32) for g in np.unique(pairs)}
    ones = np.ones(block, dtype)
    totals: list[Any] = [0] * len(pairs)
    for start in range(0, length, block):
        size = min(block, length - start)
        for g, buffer in buffers.items():
            buffer[:size] = groups[g].code[start : start + size]
        for i, ((a, b), joint) in enumerate(zip(pairs, joints)):
            # Its constructor would search the codes for their range.
            joint.coords = buffers[a][:size], buffers[b][:size]
            joint.data = ones[:size] if weights is None else weights[start : start + size]
            totals[i] += joint.toarray()
    return totals


def count(codes: np.ndarray, weights: np.ndarray | None, sizes: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """The Burt table (K, K) of codes (m, n) that are all in range."""
    if weights is not None and weights.dtype == bool:
        codes = codes if weights.all() else codes.compress(weights, axis=1)
        weights = None
    table = np.zeros((sum(sizes),) * 2, dtype)
    weights = None if weights is None else np.ascontiguousarray(weights, float)
    if not codes.size:
        return table
    groups = list(each_group(codes, sizes))

    def within(a: Group, margins: np.ndarray) -> None:
        block = np.diag(margins) if a.spread is None else a.spread.T @ (a.spread * margins[:, None])
        table[np.ix_(a.columns, a.columns)] = block

    def between(pairs: np.ndarray) -> None:
        for (i, j), joint in zip(pairs, _histograms(groups, pairs, weights)):
            a, b = groups[i], groups[j]
            if i == 0:  # the first group meets every other, which gives the margins of all
                within(b, joint.sum(0))
            if j == 1:
                within(a, joint.sum(1))
            joint = b.summed_out(a.summed_out(joint).T).T
            table[np.ix_(a.columns, b.columns)] = joint
            table[np.ix_(b.columns, a.columns)] = joint.T

    if len(groups) == 1:
        within(groups[0], np.bincount(groups[0].code, weights, groups[0].cells))
        return table
    pairs = np.array(list(itertools.combinations(range(len(groups)), 2)))
    tasks = WORKERS * (1 + sum(groups[a].cells * groups[b].cells for a, b in pairs) // (WORKERS * _CELLS))
    in_threads(between, np.array_split(pairs, min(tasks, len(pairs))))
    return table


def category_sums(codes: np.ndarray, values: np.ndarray, sizes: tuple[int, ...]) -> np.ndarray:
    """The sums (K, c) of `values` (n, c) over the rows of each category."""
    from scipy.sparse import csc_array

    places = (codes.T + np.cumsum((0, *sizes[:-1]), dtype=np.int32)).ravel()
    ends = np.arange(0, len(places) + 1, len(codes), dtype=np.int32)
    return csc_array((np.ones(len(places)), places, ends), (sum(sizes), len(values))) @ values
