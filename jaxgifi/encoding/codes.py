"""Coding rows by what was learned."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.crossproducts import splines
from jaxgifi.crossproducts.layout import Basis, Layout
from jaxgifi.crossproducts.rows import Knots, Rows
from jaxgifi.encoding.variables import Coding, Variable
from jaxgifi.inputs.columns import Column, looked_up, narrow
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.labels import in_order, respelled
from jaxgifi.inputs.numbers import numbers_of
from jaxgifi.linalg.arrays import Array, is_float, xp
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import float_type, traced

UNSEEN = -2
"""The code, until it has been reported, of a value that has no category."""


def checked_codes(values: Array, sizes: Sequence[int]) -> Array:
    """Users' codes (v, n) as small integers: -1 if negative or NaN, UNSEEN if past `sizes` or a fraction."""
    if is_float(values):
        values = xp.where(xp.isnan(values), -1, xp.where(values == xp.floor(values), values, np.inf))
    if values.dtype.itemsize < 4 and not is_float(values):
        values = values.astype(np.int32 if max(sizes) > 127 or values.dtype != np.int8 else np.int8)
    small = narrow(max(sizes) + 1)
    past = values >= np.array(sizes, np.float32 if values.dtype.itemsize == 2 else values.dtype)[:, None]
    return xp.where(past, UNSEEN, xp.where(values < 0, -1, xp.where(past, 0, values).astype(small)))


def _numbers(column: Column, variable: Variable) -> Array:
    x = numbers_of(column, variable.label_values)
    return xp.where(x < 0, np.nan, x) if variable.source == "codes" else x


def _bins(x: Array, knots: Array) -> Array:
    dtype = float_type(x, knots)
    x = xp.asarray(x, dtype=dtype)
    knots = xp.asarray(knots, dtype=dtype)
    bins = xp.where(xp.isnan(x), -1, splines.interval(x[None], knots[None])[0])
    return xp.where(xp.isnan(knots).any(), UNSEEN, bins).astype(narrow(len(knots)))


def _codes(column: Column, basis: Basis, variable: Variable, knots: Array | None, between: bool) -> Array:
    if knots is not None:
        return _bins(_numbers(column, variable), knots)
    if variable.source == "codes":
        values = column.values if column.labels is None else numbers_of(column, None)
        return checked_codes(values[None], [basis.width])[0]
    interpolate = between and variable.graded and column.numeric
    if traced(column.values) and variable.source == "numbers":
        x = numbers_of(column, None)
        seen = xp.asarray(variable.labels, dtype=x.dtype)
        place = xp.interp(x, seen, xp.arange(basis.width, dtype=x.dtype))
        exact = xp.where(xp.isin(x, seen), xp.round(place), UNSEEN)
        return xp.where(xp.isnan(x), -1, place if interpolate else exact.astype(np.int32))
    codes, labels = column.factors
    if variable.missing:  # digits are text or numbers, as the missing word is among them or not
        labels = respelled(labels, variable.labels)
    places = {label: place for place, label in enumerate(variable.labels)} | {None: -1}
    lookup: np.ndarray = np.array([places.get(label, UNSEEN) for label in labels] + [-1], narrow(basis.size))
    if interpolate and UNSEEN in lookup:
        new = np.array([*labels, None], float)
        seen = np.array(variable.labels, float)
        return np.where(lookup == UNSEEN, np.interp(new, seen, np.arange(basis.width)), lookup)[codes]
    return codes if (lookup[:-1] == np.arange(len(labels))).all() else looked_up(lookup, codes)


def encode(frame: Any, layout: Layout, coding: Coding, knots: Knots, between: bool = False) -> Rows:
    """The rows of `frame`, a Frame or a dict of Columns. `between` lets ordinal numbers be interpolated."""
    array = getattr(frame, "array", None)
    only_codes = not layout.dense and all(v.source == "codes" and k is None for v, k in zip(coding, knots))
    if only_codes and array is not None and array.dtype.kind in "iuf":  # all at once, so that a trace stays short
        order = [frame.place(variable.name) for variable in coding]
        values = array.T if order == list(range(array.shape[1])) else array.T[np.array(order)]
        return Rows(checked_codes(values, [basis.width for basis in layout.bases]), ())
    codes = [_codes(frame[coding[j].name], layout.bases[j], coding[j], knots[j], between) for j in layout.crisp]
    numbers = tuple(_numbers(frame[coding[j].name], coding[j])[:, None] for j in layout.dense)
    if not codes:
        return Rows(np.zeros((0, len(numbers[0])), np.int8), numbers)
    small = narrow(max(layout.bases[j].size for j in layout.crisp))
    dtype = float_type(codes) if any(is_float(c) for c in codes) else small
    return Rows(xp.stack([xp.asarray(c, dtype=dtype) for c in codes]), numbers)


def report_unseen(frame: Frame, layout: Layout, coding: Coding, unseen: Array, advice: str) -> None:
    """Raise for the first of the cells (crisp variables, n) that have no category, if any is known."""
    if known(unseen):
        place = int(np.argmax(np.asarray(unseen).any(1)))
        variable = coding[layout.crisp[place]]
        codes, labels = frame[variable.name].factors
        values = listed(in_order((labels[c] for c in np.unique(codes[np.asarray(unseen[place])])), None))
        holds = f"Column {variable.name!r} holds {values}"
        if variable.source == "codes":
            raise ValueError(f"{holds}, but sizes= allows the codes 0..{len(variable.labels) - 1}.{advice}")
        raise ValueError(f"{holds}, which the fit has not seen. It knows {listed(variable.labels)}.{advice}")


def usable(missing: Array, active: Sequence[int], mode: str, required: Sequence[int] = ()) -> Array:
    """Which rows (n,) count, given the missing cells (variables, n)."""
    active_gaps = missing[np.array(active)]
    keep = ~active_gaps.any(0) if mode == "drop" else ~active_gaps.all(0)
    return keep & ~missing[np.array(required)].any(0) if required else keep


def counting_rows(missing: Array, layout: Layout) -> Array:
    """`usable` for the variables of a layout."""
    counted = layout.active + layout.covariates if layout.missing == "drop" else layout.active
    return usable(missing, counted, layout.missing, [j for j in layout.active if layout.bases[j].required])
