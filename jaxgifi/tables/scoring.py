"""Rows times coefficients, without building the rows' indicator matrix."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxgifi.linalg.precision import compiled
from jaxgifi.tables.coding import Coding
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.placement import AnyArray, namespace, on_host, together
from jaxgifi.tables.rows import Knots, Rows, dense_columns, observed_share
from jaxgifi.tables.table import STATIC, pytree


@pytree
class Encoder:
    """What a fit keeps of its table in order to code and centre new rows."""

    origin: AnyArray  # (K,)
    mean: AnyArray  # (K,): of each column, from its origin
    total: AnyArray
    knots: Knots
    layout: Layout = dataclasses.field(metadata=STATIC)
    coding: Coding = dataclasses.field(metadata=STATIC, default=())


def _looked_up(layout: Layout, codes: AnyArray, values: AnyArray) -> AnyArray:
    """The rows (crisp variables, n, p) of `values` (K, p) that the codes pick; 0 where there is none."""
    xp = namespace(codes, values)
    starts = np.array([[layout.blocks[j][0]] for j in layout.crisp], np.int32)
    gap = [[layout.size if layout.bases[j].extra == "none" else layout.blocks[j][-1]] for j in layout.crisp]
    values = xp.concatenate([values, xp.zeros_like(values[:1])])

    def pick(codes: AnyArray) -> AnyArray:
        return xp.take(values, xp.where(codes < 0, np.array(gap, np.int32), codes.astype(xp.int32) + starts), axis=0)

    if not xp.issubdtype(codes.dtype, xp.floating):
        return pick(codes)
    below = pick(xp.floor(codes))
    return below + (codes - xp.floor(codes))[:, :, None] * (pick(xp.ceil(codes)) - below)


def scores(encoder: Encoder, rows: Rows, coefficients: AnyArray) -> AnyArray:
    """The centred columns of the rows times `coefficients` (K, p): (n, p)."""
    layout, xp = encoder.layout, namespace(encoder, rows, coefficients)
    result = xp.zeros((rows.length, coefficients.shape[1]), coefficients.dtype)
    if layout.crisp:
        result += _looked_up(layout, rows.codes, coefficients).sum(0)
    if layout.dense:
        columns, places = dense_columns(layout, rows, encoder.origin, encoder.knots)
        result += columns.T @ coefficients[places]
    if layout.passive:
        result /= observed_share(layout, rows, result.dtype)[:, None]
    return result - encoder.mean[None, :] @ coefficients


def transformed(encoder: Encoder, rows: Rows, coefficients: AnyArray) -> AnyArray:
    """Each variable's centred columns times its own rows of `coefficients` (K, c): (n, variables * c)."""
    layout, xp, parts = encoder.layout, namespace(encoder, rows, coefficients), []

    def by_variable(values: AnyArray, places: np.ndarray, variables: tuple[int, ...]) -> AnyArray:
        own = layout.owner[places][:, None, None] == np.array(variables)[None, :, None]
        return xp.einsum("kn,kvc->vnc", values, xp.where(own, coefficients[places][:, None, :], 0), optimize=True)

    if layout.crisp:
        parts.append(_looked_up(layout, rows.codes, coefficients))
    if layout.dense:
        parts.append(by_variable(*dense_columns(layout, rows, encoder.origin, encoder.knots), layout.dense))
    values = xp.concatenate(parts)[np.argsort(layout.crisp + layout.dense)]
    if layout.extras[~layout.indicators].any():  # the coefficients of indicators come centred
        values -= by_variable(encoder.mean[:, None], np.arange(layout.size), tuple(range(len(layout.bases))))
    return values.swapaxes(0, 1).reshape(rows.length, -1)


Scorer = Callable[[Encoder, Rows, AnyArray], AnyArray]


def _or_nan(scorer: Scorer, encoder: Encoder, rows: Rows, coefficients: AnyArray) -> AnyArray:
    result = scorer(encoder, rows, coefficients)
    return result if rows.valid is None else namespace(result).where(rows.valid[:, None], result, np.nan)


_on_device = compiled("scorer")(_or_nan)


def apply(scorer: Scorer, encoder: Encoder, rows: Rows, coefficients: AnyArray) -> AnyArray:
    """`scores` or `transformed` of any number of rows. A row that is not valid gets NaN."""
    encoder = dataclasses.replace(encoder, coding=())
    if not on_host(encoder, rows, coefficients):
        return _on_device(scorer, *together((encoder, rows, coefficients)))
    length = max(256, 2**17 // (len(encoder.layout.crisp) + len(encoder.layout.columns(encoder.layout.dense))))
    return np.concatenate([_or_nan(scorer, encoder, part, coefficients) for part in rows.parts(length)])
