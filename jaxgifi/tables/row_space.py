"""Sets that are wider than they are long, turned into their row space so that their table is small."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.precision import compiled
from jaxgifi.linalg.whitening import whiten
from jaxgifi.tables.layout import Basis, Layout
from jaxgifi.tables.passes import means, tabulate
from jaxgifi.tables.rows import Rows
from jaxgifi.tables.table import Table


class RowSpace(NamedTuple):
    """The way back from the small table to the K original columns."""

    axes: tuple[Array | None, ...]  # for each set, orthonormal columns (k_j, n), or None if it was kept
    mean: Array  # (K,)
    deviation: Array  # (K,)


def lifted(space: RowSpace | None, layout: Layout, array: Array) -> Array:
    """Weights or covariances (K', p) of the small table's columns, as those (K, p) of the original ones."""
    if space is None:
        return array
    parts = (array[block[0] : block[-1] + 1] for block in layout.blocks)
    return jnp.concatenate([part if axes is None else axes @ part for axes, part in zip(space.axes, parts)])


@compiled("layout")
def reduce(rows: Rows, layout: Layout) -> tuple[Table, RowSpace]:
    """The table of the sets on orthonormal axes. A rotation changes neither their span nor a ridge."""
    dtype = rows.numbers[0].dtype
    weights = jnp.ones(rows.length, dtype) if rows.weights is None else rows.weights.astype(dtype)
    mean = means(rows, layout, np.dtype(dtype))
    centred = [x - mean[None, block[0] : block[-1] + 1] for x, block in zip(rows.numbers, layout.blocks)]

    def axes_of(x: Array) -> Array:
        gram = x @ x.T
        return x.T @ whiten(gram, jnp.diag(gram), (tuple(range(len(x))),))

    axes = tuple(axes_of(x) if x.shape[1] > len(x) else None for x in centred)
    narrow = tuple(x if own is None else x @ own for x, own in zip(centred, axes))
    small = dataclasses.replace(layout, bases=tuple(Basis("numeric", x.shape[1]) for x in narrow))
    variance = jnp.concatenate([weights @ x**2 for x in centred]) / weights.sum()
    deviation = jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)
    return tabulate(rows._replace(numbers=narrow), (None,) * len(narrow), small), RowSpace(axes, mean, deviation)
