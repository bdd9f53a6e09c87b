"""Coding rows by what was learned."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.frames.columns import Column, Frame, narrow
from jaxgifi.frames.learning import numbers_of
from jaxgifi.frames.matrices import matrix_rows
from jaxgifi.tables import splines
from jaxgifi.tables.coding import Coding, Variable, in_order, listed
from jaxgifi.tables.layout import Basis, Layout
from jaxgifi.tables.placement import AnyArray, float_type, known, namespace, traced
from jaxgifi.tables.rows import Knots, Rows, gaps
from jaxgifi.tables.scoring import Encoder

UNSEEN = -2
"""The code, until it has been reported, of a value that has no category."""


def checked_codes(values: AnyArray, sizes: Sequence[int]) -> AnyArray:
    """Users' codes (v, n) as small integers: -1 if negative or NaN, UNSEEN if past `sizes` or a fraction."""
    xp = namespace(values)
    if xp.issubdtype(values.dtype, xp.floating):
        values = xp.where(xp.isnan(values), -1, xp.where(values == xp.floor(values), values, np.inf))
    if values.dtype.itemsize < 4 and not xp.issubdtype(values.dtype, xp.floating):
        values = values.astype(xp.int32 if max(sizes) > 127 or values.dtype != xp.int8 else xp.int8)
    small = narrow(max(sizes) + 1)
    past = values >= np.array(sizes, np.float32 if values.dtype.itemsize == 2 else values.dtype)[:, None]
    return xp.where(past, UNSEEN, xp.where(values < 0, -1, xp.where(past, 0, values).astype(small)))


def _numbers(column: Column, variable: Variable) -> AnyArray:
    x = numbers_of(column, variable.order)
    return namespace(x).where(x < 0, np.nan, x) if variable.source == "codes" else x


def _bins(x: AnyArray, knots: AnyArray) -> AnyArray:
    xp, dtype = namespace(x, knots), float_type(x, knots)
    x, knots = xp.asarray(x, dtype=dtype), xp.asarray(knots, dtype=dtype)
    bins = xp.where(xp.isnan(x), -1, splines.interval(x[None], knots[None])[0])
    return xp.where(xp.isnan(knots).any(), UNSEEN, bins).astype(narrow(len(knots)))


def _codes(column: Column, basis: Basis, variable: Variable, knots: AnyArray | None, between: bool) -> AnyArray:
    if basis.degree is not None:
        return _bins(_numbers(column, variable), knots)
    if variable.source == "codes":
        values = column.values if column.labels is None else numbers_of(column, None)
        return checked_codes(values[None], [basis.width])[0]
    interpolate = between and variable.graded and column.numeric
    if traced(column.values) and variable.source == "numbers":
        xp, x = namespace(column.values), numbers_of(column, None)
        seen = xp.asarray(variable.labels, dtype=x.dtype)
        place = xp.interp(x, seen, xp.arange(basis.width, dtype=x.dtype))
        exact = xp.where(xp.isin(x, seen), xp.round(place), UNSEEN)
        return xp.where(xp.isnan(x), -1, place if interpolate else exact.astype(xp.int32))
    codes, labels = column.factors
    places = {label: place for place, label in enumerate(variable.labels)} | {None: -1}
    lookup: np.ndarray = np.array([places.get(label, UNSEEN) for label in labels] + [-1], narrow(basis.size))
    if interpolate and UNSEEN in lookup:
        new, seen = np.array([*labels, None], float), np.array(variable.labels, float)
        return np.where(lookup == UNSEEN, np.interp(new, seen, np.arange(basis.width)), lookup)[codes]
    return codes if (lookup[:-1] == np.arange(len(labels))).all() else lookup.take(codes)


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
    xp, small = namespace(codes), narrow(max(layout.bases[j].size for j in layout.crisp))
    dtype = float_type(codes) if any(xp.issubdtype(c.dtype, xp.floating) for c in codes) else small
    return Rows(xp.stack([xp.asarray(c, dtype=dtype) for c in codes]), numbers)


def report_unseen(frame: Frame, layout: Layout, coding: Coding, unseen: AnyArray, advice: str) -> None:
    """Raise for the first of the cells (crisp variables, n) that have no category, if any is known."""
    if known(unseen):
        place = int(np.argmax(np.asarray(unseen).any(1)))
        variable = coding[layout.crisp[place]]
        codes, labels = frame[variable.name].factors
        values = listed(in_order((labels[c] for c in np.unique(codes[np.asarray(unseen[place])])), None))
        found = f"Column {variable.name!r} holds {values}"
        if variable.source == "codes":
            raise ValueError(f"{found}, but sizes= allows the codes 0..{len(variable.labels) - 1}.{advice}")
        raise ValueError(f"{found}, which the fit has not seen. It knows {listed(variable.labels)}.{advice}")


def usable(missing: AnyArray, active: Sequence[int], mode: str) -> AnyArray:
    """Which rows (n,) count, given the missing cells (variables, n)."""
    missing = missing[np.array(active)]
    return ~missing.any(0) if mode == "drop" else ~missing.all(0)


def frame_for(data: Any, coding: Coding) -> Frame:
    """`data` as a Frame. The columns of an array take the names of the fit's, in order."""
    frame = Frame(data)
    names = [variable.name for variable in coding]
    if frame.array is not None and not all(name in frame.position for name in names):
        if len(frame.names) != len(names):
            raise ValueError(
                f"The array has {len(frame.names)} columns, but the fit has {len(names)}: {listed(names)}."
            )
        frame.position = {name: j for j, name in enumerate(names)}
    return frame


def _complete(encoder: Encoder) -> AnyArray:
    """Which variables have no value for a missing cell, since the fit saw none."""
    layout = encoder.layout
    extra = np.array([basis.extra for basis in layout.bases])
    if layout.passive or "hidden" not in extra:
        return (extra == "none") & (not layout.passive)
    unused = encoder.mean[np.array([block[-1] for block in layout.blocks])] == 0
    return (unused & (extra == "hidden")) | (extra == "none")


def new_rows(data: Any, encoder: Encoder, unseen: str) -> Rows:
    """Rows to score. Those that the fit would have left out, or that are faulty under a trace, are not valid."""
    if unseen not in ("error", "missing"):
        raise ValueError(f"unseen must be 'error' or 'missing', not {unseen!r}.")
    layout, coding = encoder.layout, encoder.coding
    if layout.matrices:
        return matrix_rows(data, coding)
    frame = frame_for(data, coding)
    rows = encode(frame, layout, coding, encoder.knots, between=True)
    xp, strange = namespace(rows), rows.codes == UNSEEN
    if xp is np and not layout.dense and rows.codes.min() >= 0:
        return rows
    if unseen == "missing":
        rows = rows._replace(codes=xp.maximum(rows.codes, -1))
        return rows._replace(valid=usable(gaps(layout, rows), layout.active, layout.missing))
    advice = " Pass unseen='missing' to score such cells as missing."
    missing = gaps(layout, rows._replace(codes=xp.where(strange, 0, rows.codes)))
    valid = usable(missing, layout.active, layout.missing)
    report_unseen(frame, layout, coding, strange & valid[None, :], advice)
    if known(unforeseen := missing & _complete(encoder)[:, None] & valid[None, :]):
        j, row = np.argwhere(np.asarray(unforeseen))[0]
        raise ValueError(
            f"Column {coding[j].name!r} is missing in row {row}, and had no missing cell in the fit.{advice}"
        )
    return rows._replace(valid=~unforeseen.any(0) & valid & ~strange.any(0))
