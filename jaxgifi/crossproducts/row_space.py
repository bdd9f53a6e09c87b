"""Sets that are wider than they are long, turned into their row space so that their table is small."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts import sparse
from jaxgifi.crossproducts.adjusting import Adjustment, is_left, regression_on
from jaxgifi.crossproducts.layout import Layout, check_width
from jaxgifi.crossproducts.passes import means, tabulate
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.linalg.arrays import Array, either, la, stop_gradient, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt, precise
from jaxgifi.linalg.spectral import inverse_root
from jaxgifi.runtime.staging import staged


class RowSpace(NamedTuple):
    """The way back from the small table to the K original columns."""

    axes: tuple[Array | None, ...]  # for each set, orthonormal columns (k_j, n), or None if it was kept
    mean: Array  # (K,)
    deviation: Array  # (K,), once any covariates are removed
    unit: Array  # (K,): what each column was multiplied by before it was turned
    adjustment: Adjustment | None
    rows: Rows  # on the axes


def turned_back(space: RowSpace | None, blocks: Blocks, array: Array) -> Array:
    """An array (K', p) for the small table's columns, as one (K, p) for the original columns times their `unit`."""
    if space is None:
        return array
    parts = (array[block[0] : block[-1] + 1] for block in blocks)
    return xp.concatenate([part if axes is None else axes @ part for axes, part in zip(space.axes, parts)])


def lifted_weights(space: RowSpace | None, blocks: Blocks, weights: Array) -> Array:
    return weights if space is None else turned_back(space, blocks, weights) * space.unit[:, None]


def lifted_covariances(space: RowSpace | None, blocks: Blocks, covariances: Array) -> Array:
    return covariances if space is None else turned_back(space, blocks, covariances) * inverse(space.unit)[:, None]


@precise
def lowered_weights(space: RowSpace | None, layout: Layout, weights: Array) -> Array:
    """Return weights for the small table's columns that give the same variates as `weights` (K, p) of the original."""
    if space is None:
        return weights
    scaled = weights * inverse(space.unit)[:, None]
    parts = (scaled[block[0] : block[-1] + 1] for block in layout.blocks)
    return xp.concatenate([part if axes is None else axes.T @ part for axes, part in zip(space.axes, parts)])


def _moving(x: Array, axes: Array, undo: Callable[[], Array]) -> Array:
    """The axes, which are x' times `undo()` and have no derivative, as a function of x."""
    moved = axes + (x - stop_gradient(x)).T @ undo()
    return moved @ inverse_root(moved.T @ moved)


def _axes_by_gram(x: np.ndarray, errors: Array) -> Array | None:
    """The same, ten times faster, if every direction is either large or plainly rounding error."""
    values, vectors = np.linalg.eigh(x @ x.T)
    axes = (vectors.T @ x).T
    large = values > 1e-4 * values[-1]
    if (np.linalg.norm(axes[:, ~large], axis=0) > 64 * np.median(errors) * len(errors) ** 0.5).any():
        return None
    axes *= np.where(large, inverse_sqrt(values), 0)
    return axes


def _axes(x: Array, errors: Array) -> Array:
    """Orthonormal columns (k, n), or zeros, that span the rows of x (n, k). `errors` (k,) bound each column's rounding.

    A Gram matrix would square the ratio between the columns' sizes. A QR decomposition with the largest columns first
    gives each of those an axis of its own instead. The rows are mixed first, so that no zero cell can spoil that.
    """
    if isinstance(x, np.ndarray) and (quick := _axes_by_gram(x, errors)) is not None:
        return quick
    fixed = stop_gradient(x)
    mix = np.linalg.qr(np.random.default_rng(0).normal(size=(len(x), len(x))))[0].astype(x.dtype)
    order = xp.argsort(-la.norm(fixed, axis=0))
    q, r = la.qr((mix @ fixed).T[order])
    noise = xp.sqrt(xp.cumsum(errors[order][::-1] ** 2)[::-1][: len(x)])  # of the columns that each step meets
    live = la.norm(r, axis=1) > 4 * noise
    axes = xp.where(live[None, :], q[xp.argsort(order)], 0)

    def undo() -> Array:
        firm = la.norm(r, axis=1) > epsilon(x) ** -0.3 * noise  # an axis of rounding error would move without bound
        square = xp.where(firm[:, None] & firm[None, :], r, np.eye(len(r), dtype=r.dtype))
        return xp.where(firm[None, :], mix.T @ la.inv(square), 0)

    return either(lambda *_: axes, _moving)(x, axes, undo)


def _residuals(deviations: list[Array], shares: Array, layout: Layout) -> tuple[list[Array], Adjustment | None]:
    """What the covariates leave of the other sets."""
    if not layout.covariates:
        return deviations, None
    z = xp.concatenate([deviations[j] for j in layout.covariates], axis=1)
    products = xp.concatenate([(z * shares[:, None]).T @ x for x in deviations], axis=1)
    scale = xp.concatenate([shares @ x**2 for x in deviations])
    adjustment = regression_on(products, scale, xp.zeros_like(scale), layout.columns(layout.covariates))[0]

    def rest(x: Array, span: slice) -> Array:
        x = x - z @ adjustment.slopes[:, span]
        return xp.where(is_left(shares @ x**2, scale[span])[None, :], x, 0)

    spans = [slice(block[0], block[-1] + 1) for block in layout.blocks]
    return [
        x if basis.covariate else rest(x, span) for x, span, basis in zip(deviations, spans, layout.bases)
    ], adjustment


def _reduce_dense(
    rows: Rows, layout: Layout, standardize: bool
) -> tuple[list[Any], list[Any], list[Any], Adjustment | None]:
    dtype = rows.numbers[0].dtype
    spans = [slice(block[0], block[-1] + 1) for block in layout.blocks]
    weights = xp.ones(rows.length, dtype) if rows.weights is None else rows.weights.astype(dtype)
    mean = means(rows, layout, np.dtype(dtype))
    shares = weights / weights.sum()
    sets, adjustment = _residuals([x - mean[None, span] for x, span in zip(rows.numbers, spans)], shares, layout)
    variance = xp.concatenate([xp.einsum("n,nk,nk->k", shares, x, x) for x in sets])
    unit = inverse_sqrt(variance) if standardize else xp.ones_like(variance)
    sets = [x * unit[None, span] for x, span in zip(sets, spans)] if standardize else sets

    sizes = xp.sqrt(xp.concatenate([xp.einsum("nk,nk->k", x, x) for x in stop_gradient(rows.numbers)]))
    errors = 2 * np.maximum(layout.rounding, epsilon(mean)).astype(dtype) * sizes * stop_gradient(unit)
    axes = [_axes(x, errors[span]) if x.shape[1] > len(x) else None for x, span in zip(sets, spans)]
    return axes, [x if turn is None else x @ turn for x, turn in zip(sets, axes)], [mean, variance, unit], adjustment


@staged
def reduce(rows: Rows, layout: Layout, standardize: bool) -> tuple[CrossProducts, RowSpace]:
    """The table of the sets on orthonormal axes. A rotation changes neither their span nor a ridge."""
    bases = (
        dataclasses.replace(b, width=rows.length, rounding=()) if b.width > rows.length else b for b in layout.bases
    )
    small = dataclasses.replace(layout.with_bases(bases), rotated=True)
    check_width([basis.size for basis in small.bases], range(len(small.bases)))
    turn = sparse.reduce if rows.sparse else _reduce_dense
    axes, narrow, (mean, variance, unit), adjustment = turn(rows, layout, standardize)
    rows = rows._replace(numbers=tuple(narrow))
    space = RowSpace(tuple(axes), mean, variance * inverse_sqrt(variance), unit, adjustment, rows)
    return tabulate(rows, (None,) * len(axes), small, np.dtype(mean.dtype)), space
