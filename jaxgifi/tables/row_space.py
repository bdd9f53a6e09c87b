"""Sets that are wider than they are long, turned into their row space so that their table is small."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.whitening import whiten
from jaxgifi.runtime.staging import staged
from jaxgifi.tables.layout import Basis, Layout
from jaxgifi.tables.passes import means, tabulate
from jaxgifi.tables.rows import Rows
from jaxgifi.tables.table import CrossProducts


class RowSpace(NamedTuple):
    """The way back from the small table to the K original columns."""

    axes: tuple[Array | None, ...]  # for each set, orthonormal columns (k_j, n), or None if it was kept
    mean: Array  # (K,)
    deviation: Array  # (K,)


def lifted(space: RowSpace | None, blocks: Blocks, array: Array) -> Array:
    """Weights or covariances (K', p) of the small table's columns, as those (K, p) of the original ones."""
    if space is None:
        return array
    parts = (array[block[0] : block[-1] + 1] for block in blocks)
    return xp.concatenate([part if axes is None else axes @ part for axes, part in zip(space.axes, parts)])


@staged
def reduce(rows: Rows, layout: Layout) -> tuple[CrossProducts, RowSpace]:
    """The table of the sets on orthonormal axes. A rotation changes neither their span nor a ridge."""
    dtype = rows.numbers[0].dtype
    weights = xp.ones(rows.length, dtype) if rows.weights is None else rows.weights.astype(dtype)
    mean = means(rows, layout, np.dtype(dtype))
    centred = [x - mean[None, block[0] : block[-1] + 1] for x, block in zip(rows.numbers, layout.blocks)]

    def axes_of(x: Array) -> Array:
        gram = x @ x.T
        return x.T @ whiten(gram, xp.diag(gram), (tuple(range(len(x))),))

    axes = tuple(axes_of(x) if x.shape[1] > len(x) else None for x in centred)
    narrow = tuple(x if own is None else x @ own for x, own in zip(centred, axes))
    small = dataclasses.replace(layout, bases=tuple(Basis("numeric", x.shape[1]) for x in narrow))
    variance = xp.concatenate([weights @ x**2 for x in centred]) / weights.sum()
    deviation = xp.where(variance > 0, xp.sqrt(xp.where(variance > 0, variance, 1)), 0)
    return tabulate(rows._replace(numbers=narrow), (None,) * len(narrow), small, np.dtype(dtype)), RowSpace(
        axes, mean, deviation
    )
