"""Rows times coefficients, without building the rows' indicator matrix."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxgifi.crossproducts.filling import centred_and_filled
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.rows import Knots, Rows, dense_columns, dense_places, observed_share
from jaxgifi.linalg.arrays import Array, either, is_float, xp
from jaxgifi.runtime.placement import pytree, static_field
from jaxgifi.runtime.staging import row_by_row, staged_rows


@pytree
class Centring:
    """What a fit keeps of its table in order to turn coded rows into centred columns."""

    origin: Array  # (K,)
    mean: Array  # (K,): of each column, from its origin
    total: Array
    knots: Knots
    layout: Layout = static_field()
    filling: Array | None = dataclasses.field(default=None, kw_only=True)  # the model that imputes missing cells


def _looked_up(layout: Layout, codes: Array, values: Array) -> Array:
    """The rows (crisp variables, n, p) of `values` (K, p) that the codes pick; 0 where there is none."""
    starts = np.array([[layout.blocks[j][0]] for j in layout.crisp], np.int32)
    gap = [[layout.size if layout.bases[j].extra == "none" else layout.blocks[j][-1]] for j in layout.crisp]
    values = xp.concatenate([values, xp.zeros_like(values[:1])])

    def pick(codes: Array) -> Array:
        return xp.take(values, xp.where(codes < 0, np.array(gap, np.int32), codes.astype(np.int32) + starts), axis=0)

    if not is_float(codes):
        return pick(codes)
    below = pick(xp.floor(codes))
    return below + (codes - xp.floor(codes))[:, :, None] * (pick(xp.ceil(codes)) - below)


def filled(centring: Centring, rows: Rows) -> Array:
    """The centred columns (n, K) of the rows of a fit that imputes."""
    assert centring.filling is not None
    return centred_and_filled(rows, centring.origin, centring.mean, centring.knots, centring.layout, centring.filling)


def scores(centring: Centring, rows: Rows, coefficients: Array) -> Array:
    """The centred columns of the rows times `coefficients` (K, p): (n, p)."""
    layout = centring.layout
    if centring.filling is not None:
        return filled(centring, rows) @ coefficients
    result = xp.zeros((rows.length, coefficients.shape[1]), coefficients.dtype)
    if layout.crisp:
        result = result + _looked_up(layout, rows.codes, coefficients).sum(0)
    if rows.sparse:
        for x, block in zip(rows.numbers, map(np.array, layout.blocks)):
            result = result + (x @ coefficients[block] - centring.origin[block] @ coefficients[block])
    elif layout.dense:
        columns = dense_columns(layout, rows, centring.origin, centring.knots)
        result = result + columns.T @ coefficients[dense_places(layout)]
    if layout.passive:
        result = result / observed_share(layout, rows, result.dtype)[:, None]
    return result - centring.mean[None, :] @ coefficients


def transformed(centring: Centring, rows: Rows, coefficients: Array) -> Array:
    """Each variable's centred columns times its own rows of `coefficients` (K, c): (n, variables * c)."""
    layout = centring.layout
    parts = []

    def by_variable(values: Array, places: np.ndarray, variables: tuple[int, ...]) -> Array:
        belongs = layout.owner[places][:, None, None] == np.array(variables)[None, :, None]
        return xp.einsum("kn,kvc->vnc", values, xp.where(belongs, coefficients[places][:, None, :], 0), optimize=True)

    if layout.crisp:
        parts.append(_looked_up(layout, rows.codes, coefficients))
    if layout.dense:
        parts.append(
            by_variable(
                dense_columns(layout, rows, centring.origin, centring.knots), dense_places(layout), layout.dense
            )
        )
    values = xp.concatenate(parts)[np.argsort(layout.crisp + layout.dense)]
    if layout.extras[~layout.indicators].any():  # the coefficients of indicators come centred
        values = values - by_variable(centring.mean[:, None], np.arange(layout.size), tuple(range(len(layout.bases))))
    return values.swapaxes(0, 1).reshape(rows.length, -1)


def squared_distances(centring: Centring, rows: Rows, metric: Array) -> Array:
    """The sum (n, 1) of the squares of the rows' centred columns, each times its `metric` (K, 1)."""
    layout = centring.layout
    if centring.filling is not None:
        return filled(centring, rows) ** 2 @ metric
    mean = centring.mean[:, None]
    result = xp.zeros((rows.length, 1), metric.dtype)
    if layout.crisp:  # (g - mean)^2 is linear in an indicator g
        result = result + _looked_up(layout, rows.codes, metric * (1 - 2 * mean)).sum(0)
        result = result + (metric * mean**2)[layout.columns(layout.crisp)].sum()
    if layout.dense:
        columns = dense_columns(layout, rows, centring.origin, centring.knots)
        places = dense_places(layout)
        result = result + ((columns - mean[places]) ** 2).T @ metric[places]
    return result


Scorer = Callable[[Centring, Rows, Array], Array]


def _or_nan(scorer: Scorer, centring: Centring, rows: Rows, coefficients: Array) -> Array:
    result = scorer(centring, rows, coefficients)
    return result if rows.valid is None else xp.where(rows.valid[:, None], result, np.nan)


def _in_parts(scorer: Scorer, centring: Centring, rows: Rows, coefficients: Array) -> Array:
    layout = centring.layout
    width = layout.size if layout.imputed else len(layout.crisp) + len(layout.columns(layout.dense))
    length = max(256, 2**17 // width)
    return np.concatenate([_or_nan(scorer, centring, part, coefficients) for part in rows.parts(length)])


@staged_rows
@row_by_row
def apply(scorer: Scorer, centring: Centring, rows: Rows, coefficients: Array) -> Array:
    """`scores` or `transformed` of any number of rows. A row that is not valid gets NaN."""
    return either(_in_parts, _or_nan)(scorer, centring, rows, coefficients)
