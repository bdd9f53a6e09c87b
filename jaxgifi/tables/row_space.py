"""Sets that are wider than they are long, turned into their row space so that their table is small."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxgifi.linalg.arrays import Array, either, la, stop_gradient, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import epsilon
from jaxgifi.linalg.spectral import inverse_root
from jaxgifi.runtime.staging import staged
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.passes import means, tabulate
from jaxgifi.tables.rows import Rows
from jaxgifi.tables.table import CrossProducts


class RowSpace(NamedTuple):
    """The way back from the small table to the K original columns."""

    axes: tuple[Array | None, ...]  # for each set, orthonormal columns (k_j, n), or None if it was kept
    mean: Array  # (K,)
    deviation: Array  # (K,)
    rows: Rows  # on the axes


def lifted(space: RowSpace | None, blocks: Blocks, array: Array) -> Array:
    """Weights or covariances (K', p) of the small table's columns, as those (K, p) of the original ones."""
    if space is None:
        return array
    parts = (array[block[0] : block[-1] + 1] for block in blocks)
    return xp.concatenate([part if axes is None else axes @ part for axes, part in zip(space.axes, parts)])


def _moving(x: Array, axes: Array, inverse: Callable[[], Array]) -> Array:
    """The axes, which are x' times `inverse()` and have no derivative, as a function of x."""
    moved = axes + (x - stop_gradient(x)).T @ inverse()
    return moved @ inverse_root(moved.T @ moved)


def _axes(x: Array, errors: Array) -> Array:
    """Orthonormal columns (k, n), or zeros, that span the rows of x (n, k). `errors` (k,) bound each column's rounding.

    A Gram matrix would square the ratio between the columns' sizes. A QR decomposition with the largest columns first
    gives each of those an axis of its own instead. The rows are mixed first, so that no zero cell can spoil that.
    """
    fixed = stop_gradient(x)
    mix = np.linalg.qr(np.random.default_rng(0).normal(size=(len(x), len(x))))[0].astype(x.dtype)
    order = xp.argsort(-la.norm(fixed, axis=0))
    q, r = la.qr((mix @ fixed).T[order])
    noise = xp.sqrt(xp.cumsum(errors[order][::-1] ** 2)[::-1][: len(x)])  # of the columns that each step meets
    live = la.norm(r, axis=1) > 4 * noise
    axes = xp.where(live[None, :], q[xp.argsort(order)], 0)

    def inverse() -> Array:
        square = xp.where(live[:, None] & live[None, :], r, np.eye(len(r), dtype=r.dtype))
        return xp.where(live[None, :], mix.T @ la.inv(square), 0)

    return either(lambda *_: axes, _moving)(x, axes, inverse)


@staged
def reduce(rows: Rows, layout: Layout) -> tuple[CrossProducts, RowSpace]:
    """The table of the sets on orthonormal axes. A rotation changes neither their span nor a ridge."""
    dtype = rows.numbers[0].dtype
    weights = xp.ones(rows.length, dtype) if rows.weights is None else rows.weights.astype(dtype)
    mean = means(rows, layout, np.dtype(dtype))
    centred = [x - mean[None, block[0] : block[-1] + 1] for x, block in zip(rows.numbers, layout.blocks)]

    errors = 2 * np.maximum(layout.rounding, epsilon(mean)).astype(dtype)
    axes = tuple(
        _axes(x, errors[np.array(block)] * la.norm(stop_gradient(raw), axis=0)) if x.shape[1] > len(x) else None
        for x, raw, block in zip(centred, rows.numbers, layout.blocks)
    )
    narrow = tuple(x if own is None else x @ own for x, own in zip(centred, axes))
    small = dataclasses.replace(
        layout,
        rotated=True,
        bases=tuple(
            basis if own is None else dataclasses.replace(basis, width=own.shape[1], rounding=())
            for basis, own in zip(layout.bases, axes)
        ),
    )
    variance = xp.concatenate([weights @ x**2 for x in centred]) / weights.sum()
    deviation = xp.where(variance > 0, xp.sqrt(xp.where(variance > 0, variance, 1)), 0)
    rows = rows._replace(numbers=narrow)
    return tabulate(rows, (None,) * len(narrow), small, np.dtype(dtype)), RowSpace(axes, mean, deviation, rows)
