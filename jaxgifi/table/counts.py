"""Reading a cross table of counts."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np

from jaxgifi.encoding.new_rows import as_rows
from jaxgifi.encoding.variables import Coding, Variable
from jaxgifi.inputs.columns import plain, unmasked
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.inputs.labels import as_names, missing_label
from jaxgifi.inputs.misreading import check_file, is_unnamed, refuse_misread
from jaxgifi.inputs.numbers import numbers_of
from jaxgifi.linalg.arrays import Array, as_dense, is_sparse, xp
from jaxgifi.runtime.failure import advisory, check, known, listed, only_if, warn
from jaxgifi.runtime.placement import float_type, on_host, pytree, static_field, traced
from jaxgifi.table.table import Table

Labels = tuple[Hashable, ...]

_TOTAL = re.compile(r"\W*((grand|row|column) )?(totals?|sum|all|overall)\b.{0,6}", re.IGNORECASE)
_ROW_NAMES = re.compile(r"years?|yr|wave|id|code|index|month|week|age|decade|cohort", re.IGNORECASE)


@pytree
class Counts:
    """A cross table whose supplementary rows and columns come last.

    `coding` has four variables: its rows, its columns, and the supplementary ones of each.
    """

    values: Array
    coding: Coding = static_field()

    @property
    def active(self) -> tuple[int, int]:
        return len(self.coding[0].labels), len(self.coding[1].labels)


def _label(label: Any, what: str) -> Hashable:
    if isinstance(label, tuple):
        return " / ".join(map(str, label))
    label = plain(str(label) if hasattr(label, "isoformat") else label, what)
    return "(missing)" if label is None else label


def _labels(index: Any, what: str) -> Labels:
    labels = tuple(_label(label, what) for label in index)
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"More than one {what} is named {listed(twice)}. Give each its own name, or add them up.")
    return labels


def _of_table(table: Table) -> tuple[Array, list[Labels], Sequence[Hashable]]:
    layout = table.layout
    if len(layout.bases) != 2 or layout.dense or layout.passive or table.moments.ndim != 2:
        raise ValueError(f"ca takes one Table of two categorical variables with no passive cells, not {table!r}.")
    labels = [(*v.labels, missing_label(v.labels))[: basis.shown] for v, basis in zip(table.coding, layout.bases)]
    counts = table.moments[layout.shown([0])[:, None], layout.shown([1])[None, :]]
    hidden = [block[-1] for block, basis in zip(layout.blocks, layout.bases) if basis.extra == "hidden"]
    gaps = (table.moments[np.array(hidden, int), -1] > 0).any()
    if known(gaps):
        raise ValueError("This Table's missing cells have no row of their own. Give them a code, or missing='drop'.")
    return only_if(~gaps, counts), labels, table.names


def _of_frame(frame: Frame) -> tuple[Array, list[Labels], Sequence[Hashable]]:
    """The names of the rows are the index of a DataFrame, or a first column of text."""
    native = frame.native
    names = frame.names
    titles = [getattr(getattr(native, axis, None), "name", None) for axis in ("index", "columns")]
    index = native.index.tolist() if is_pandas(native, "DataFrame") else range(frame.length)
    check_file(frame)
    if not frame[names[0]].numeric:
        codes, labels = frame[names[0]].factors
        index = [[*labels, None][c] for c in codes]
        titles[0] = None if is_unnamed(names[0]) else names[0]
        names = names[1:]
    if (
        is_pandas(native, "DataFrame")
        and names == frame.names
        and all(d.kind in "iuf" and isinstance(d, np.dtype) for d in set(native.dtypes))
    ):
        values = native.to_numpy(np.float64)
    elif words := [name for name in names if not frame[name].numeric]:
        refuse_misread({name: frame[name].seen(None) for name in words})
        raise ValueError(
            f"ca takes a table of counts, but column {listed(words)} holds categories. For rows of cases, pass "
            "burt(data[[a, b]]) or pandas.crosstab(data[a], data[b]). For a long table, with a row for each cell and "
            "its count in column n, pass burt(data[[a, b, n]], sample_weight=n)."
        )
    elif not names:
        raise ValueError("The table has names for its rows, and no column of counts.")
    else:
        values = xp.stack([numbers_of(frame[name], None) for name in names], axis=1)
    usable = all(isinstance(title, str) for title in titles) and titles[0] != titles[1]
    return values, [_labels(index, "row"), _labels(names, "column")], titles if usable else ("row", "column")


def _read(data: Any) -> tuple[Array, list[Labels], Sequence[Hashable]]:
    """The counts, the labels of their rows and columns, and what those stand for."""
    if isinstance(data, Table):
        return _of_table(data)
    if is_sparse(data) and math.prod(data.shape) > 2**28:
        raise ValueError(
            f"ca needs its table dense, and the limit for a sparse one is {2**28:,} cells, not {data.shape}. Merge "
            "rare rows."
        )
    frame = Frame(as_dense(data))
    if frame.array is None or frame.array.dtype.kind not in "biuf":
        return _of_frame(frame)
    values = xp.asarray(unmasked(frame.array), dtype=float_type(frame.array))
    return values, [tuple(range(size)) for size in values.shape], ("row", "column")


@check
def _check_cells(values: Array, labels: list[Labels]) -> None:
    x = np.asarray(values)
    if not (x.min() >= 0 and x.max() < np.inf):
        row, column = np.argwhere(~(np.isfinite(x) & (x >= 0)))[0]
        raise ValueError(
            f"The count in row {labels[0][row]!r}, column {labels[1][column]!r} is {x[row, column]:g}. Counts must be "
            "finite and not negative, so write 0 in an empty cell."
        )


@advisory
def _check_first_column(values: Array, name: str) -> None:
    """In a table whose rows have no names, warn of a first column that holds them."""
    x = np.asarray(values)
    steps = np.diff(x)
    if len(x) < 3 or (x % 1).any() or len(set(x.tolist())) < len(x):
        return
    years = x.min() >= 1800 and x.max() <= 2100 and ((steps > 0).all() or (steps < 0).all())
    if years or (len(x) > 3 and (steps == 1).all()) or is_unnamed(name) or _ROW_NAMES.fullmatch(name):
        warn(
            f"The first column, {name!r}, looks like the names of the rows, and is taken for counts. Pass "
            f"data.set_index({name!r}), or make that column text."
        )


def _holds_totals(counts: np.ndarray, row: int, label: Hashable) -> bool:
    """Whether a row is the sum of the others: exactly or, if it is named so, up to the rounding of a printed table."""
    if len(counts) <= 2 or counts.shape[1] <= 2 - isinstance(label, str):
        return False
    others = counts.sum(0) - counts[row]
    if not _TOTAL.fullmatch(str(label)):
        return np.allclose(counts[row], others, 1e-9, 0)
    rounding = 0 if (counts % 1).any() else len(counts) / 2
    return np.allclose(counts[row], others, 0.03, rounding)


@advisory
def _check_totals(values: Array, labels: list[Labels]) -> None:
    totals = []
    for what, counts, names in zip(("row", "column"), (np.asarray(values), np.asarray(values).T), labels):
        totals += [f"{what} {names[i]!r}" for i in (0, -1) if _holds_totals(counts, i, names[i])]
    if totals:
        warn(
            f"The table holds its own totals, in {' and '.join(totals)}, which lowers every eigenvalue. Leave them out."
        )


def _chosen(asked: Any, labels: Labels, what: str) -> np.ndarray:
    """Which labels (k,) are asked for. A whole number that is no label is a position."""
    chosen = np.zeros(len(labels), bool)
    place = {label: i for i, label in enumerate(labels)}
    for label in (plain(label, what) for label in as_names(asked)):
        if label not in place and not (
            type(label) is int and -len(labels) <= label < len(labels) and isinstance(labels[0], str)
        ):
            raise ValueError(f"supplementary_{what}s names {label!r}, but the {what}s are {listed(labels, 12)}.")
        chosen[place.get(label, cast("int", label))] = True
    return chosen


def read_counts(data: Any, supplementary_rows: Any, supplementary_columns: Any) -> Counts:
    """Empty rows and columns are left out on the host. In JAX arrays they stay, since shapes cannot follow values."""
    values, labels, names = _read(data)
    extra = _chosen(supplementary_rows, labels[0], "row"), _chosen(supplementary_columns, labels[1], "column")
    if extra[0].any() and extra[1].any():  # nothing uses their corner, so it may be empty
        values = xp.where(np.outer(*extra), 0, values)
    _check_cells(values, labels)
    if labels[0] == tuple(range(len(values))) and isinstance(labels[1][0], str) and not extra[1][0]:
        _check_first_column(values[:, 0], labels[1][0])
    kept = [np.ones(len(side_labels), bool) for side_labels in labels]
    if not traced(values):
        filled = [np.asarray(values) @ ~extra[1] > 0, ~extra[0] @ np.asarray(values) > 0]
        kept = filled if on_host(values) else kept
        empty = [
            f"{what} {listed(itertools.compress(side_labels, ~some))}"
            for what, side_labels, some in zip(("row", "column"), labels, filled)
            if not some.all()
        ]
        if min((some & ~passive).sum() for some, passive in zip(filled, extra)) < 2:
            raise ValueError("ca needs at least two rows and two columns that are not empty or supplementary.")
        if empty:
            warn(f"The table is empty in {' and '.join(empty)}, which is left out.")
    parts = [np.flatnonzero(kept[side] & (extra[side] == later)) for later in (False, True) for side in (0, 1)]
    if any(len(part) < len(side_labels) for part, side_labels in zip(parts, labels)):
        values = values[np.r_[parts[0], parts[2]][:, None], np.r_[parts[1], parts[3]][None, :]]
    titles = [*names, *(f"supplementary {name}" for name in names)]
    coding = tuple(Variable(titles[j], tuple(labels[j % 2][i] for i in part), "labels") for j, part in enumerate(parts))
    _check_totals(values[: len(parts[0]), : len(parts[1])], [coding[0].labels, coding[1].labels])
    return Counts(values, coding)


def new_counts(data: Any, columns: Labels) -> Array:
    """The counts (n, k) of new rows in a fit's columns, which are found by their labels."""
    values, labels, _ = _read(
        as_rows(data, columns) if np.ndim(data) != 1 or hasattr(data, "index") else xp.asarray(data)[None]
    )
    _check_cells(values, labels)
    place = {label: i for i, label in enumerate(labels[1])}
    if unknown := [label for label in columns if label not in place]:
        if labels[1] == tuple(range(len(columns))):
            return values
        raise ValueError(f"The counts have no column {listed(unknown)}. The fit's are {listed(columns, 12)}.")
    return values[:, np.array([place[label] for label in columns])]
