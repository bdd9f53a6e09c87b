"""From data and keywords to coded rows, in one batch."""

import dataclasses
import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.frames.columns import Column, Frame
from jaxgifi.frames.encoding import UNSEEN, encode, report_unseen, usable
from jaxgifi.frames.learning import Default, Learned, default_level, learn, levels_by_name, numbers_of
from jaxgifi.frames.levels import Level, Levels, Nominal, Numeric, Ordinal, Spline
from jaxgifi.frames.matrices import is_sets, read_matrices
from jaxgifi.frames.new_rows import Encoder
from jaxgifi.frames.suspects import check_alignment, check_columns, looks_measured, refuse_measurements
from jaxgifi.frames.table import Table
from jaxgifi.frames.uniting import united
from jaxgifi.frames.variables import Coding, Variable, as_names
from jaxgifi.frames.weights import Weights, check_total, read_weights
from jaxgifi.linalg.arrays import Array, is_float, xp
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import known, listed, warn
from jaxgifi.runtime.placement import float_type, on_host, traced
from jaxgifi.tables.layout import MAX_CATEGORIES, Basis, Layout, check_width
from jaxgifi.tables.rows import Knots, Rows, gaps


@dataclasses.dataclass(frozen=True)
class Options:
    """How to read data. `columns` are the active ones, if not all; `center` is for matrices."""

    levels: Levels = None
    sizes: Any = None
    sample_weight: Any = None
    missing: Any = "category"
    default: Default = "categories"
    columns: Sequence[Hashable] | None = None
    supplementary: Sequence[Hashable] = ()
    center: bool = True

    def __post_init__(self) -> None:
        if self.missing not in ("category", "passive", "drop"):
            raise ValueError(f"missing must be 'category', 'passive' or 'drop', not {self.missing!r}.")
        object.__setattr__(self, "supplementary", as_names(self.supplementary))
        object.__setattr__(self, "center", bool(self.center))

    def choose(self, names: Sequence[Hashable]) -> list[Hashable]:
        """The columns to use, in the data's order."""
        for what, asked in (("The analysis", self.columns or ()), ("supplementary", self.supplementary)):
            if unknown := [name for name in asked if name not in names]:
                raise ValueError(f"{what} names {listed(unknown)}, but the columns are {listed(names, 12)}.")
        if both := set(self.columns or ()) & set(self.supplementary):
            raise ValueError(f"Column {listed(both)} cannot be both active and supplementary.")
        if all(name in self.supplementary for name in names):
            raise ValueError("Every column is supplementary, which leaves nothing to analyse.")
        return [name for name in names if self.columns is None or name in self.columns or name in self.supplementary]


class Coded(NamedTuple):
    rows: Rows
    knots: Knots
    layout: Layout
    coding: Coding


def coded_variable(name: Hashable, size: int, level: Level | None) -> Learned:
    if isinstance(level, Ordinal) and level.order is not None:
        raise ValueError(f"The codes of column {name!r} are their own order. Recode them, or leave out sizes=.")
    kind: Any = None if level is None else "ordinal" if isinstance(level, Ordinal) else "nominal"
    copies = level.copies if isinstance(level, Nominal) else None
    return Learned(Basis("crisp", size), Variable(name, tuple(range(size)), "codes", kind, copies=copies))


def _sizes(sizes: Any, names: Sequence[Hashable]) -> dict[Hashable, int]:
    if sizes is None:
        return {}
    if not isinstance(sizes, Mapping):
        if np.ndim(sizes) != 1 or len(sizes) != len(names):
            raise ValueError(
                f"sizes must give the number of categories of each of the {len(names)} columns, not {sizes}."
            )
        sizes = dict(zip(names, np.asarray(sizes, object).tolist() if not traced(sizes) else sizes))
    if unknown := [name for name in sizes if name not in names]:
        raise ValueError(f"sizes names {listed(unknown)}, but the columns are {listed(names, 12)}.")
    given = {name: whole(size, f"The size of column {name!r}") for name, size in sizes.items() if size is not None}
    check_width(list(given.values()), list(given), MAX_CATEGORIES)
    return given


def _missing_cells(frame: Frame, names: Sequence[Hashable], sizes: dict[Hashable, int]) -> Array | None:
    """Which cells (variables, n) are missing, or None if it is known that none is."""
    if frame.array is not None and frame.array.dtype.kind in "iuf" and len(sizes) == len(frame.names):
        cells = ~(frame.array >= 0).T[np.array(names)]
        return cells if traced(cells) or cells.any() else None
    found = [~(frame[n].values >= 0) if n in sizes and frame[n].labels is None else frame[n].gaps for n in names]
    if not any(cells is not None and (traced(cells) or cells.any()) for cells in found):
        return None
    return xp.stack([xp.zeros(frame.length, bool) if cells is None else cells for cells in found])


def _codes_as_numbers(frame: Frame, name: Hashable, size: int) -> Column:
    """Read a column of codes as numbers: negative is missing, and a code past its size infinite."""
    column = frame[name]
    x = column.values.astype(float_type(column.values))
    if column.labels is not None or known(x >= size):
        raise ValueError(f"Column {name!r} must hold the codes 0..{size - 1} that sizes= allows.")
    column.values = xp.where(x < 0, np.nan, xp.where(x >= size, np.inf, x))
    return column


def _weighted(rows: Rows, weights: Array | None, keep: Array | None, valid: Sequence[Array | None] = ()) -> Rows:
    """The rows with their weights, which are 0 outside `keep`."""
    flags = [flag for flag in valid if flag is not None]
    if weights is not None and weights.dtype != bool and not is_float(weights):
        weights = weights.astype(float_type(rows))
    if keep is not None:
        weights = keep if weights is None else xp.where(keep, weights, xp.zeros((), weights.dtype))
    return rows._replace(weights=weights, valid=functools.reduce(xp.logical_and, flags) if flags else None)


def _training_rows(
    frame: Frame, rows: Rows, layout: Layout, coding: Coding, weights: Weights, keep: Array | None
) -> Rows:
    """Encoded rows with their weights. A code past its size is an error, or under a trace makes its row invalid."""
    valid, host = [weights.valid], on_host(rows)
    if len(rows.codes) and (not host or rows.codes.min() == UNSEEN):
        strange = rows.codes == UNSEEN if keep is None else (rows.codes == UNSEEN) & keep[None, :]
        report_unseen(frame, layout, coding, strange, "")
        rows = rows._replace(codes=xp.maximum(rows.codes, -1))
        valid.append(~strange.any(0) if traced(strange) else None)
    if not host:
        valid += [~xp.isinf(x[:, 0]) for x in rows.numbers]
    return _weighted(rows, weights.values, keep, valid)


def _read_matrices(data: Any, options: Options, earlier: Table | None) -> Coded:
    if options.levels is not None or options.sizes is not None or options.missing != "category":
        raise ValueError("levels=, sizes= and missing= are for one table of columns, not for a list of matrices.")
    rows, coding = read_matrices(data, None if earlier is None else earlier.coding)
    weights = read_weights(options.sample_weight, rows.length)
    if options.choose(range(len(coding))) != list(range(len(coding))):
        raise ValueError(f"sets must use each of the {len(coding)} matrices.")
    bases = tuple(Basis("numeric", len(v.labels), active=v.name not in options.supplementary) for v in coding)
    layout = Layout(bases, matrices=True, centered=options.center)
    return Coded(_weighted(rows, weights.values, None, [weights.valid]), (None,) * len(coding), layout, coding)


def _weights(frame: Frame, given: Any) -> Weights:
    return read_weights(numbers_of(frame[given], None) if isinstance(given, str) else given, frame.length)


def _rows_to_keep(cells: Array, names: Sequence[Hashable], options: Options, whole: bool) -> Array:
    """Which rows (n,) count, given the missing cells (variables, n). It reports what is left out."""
    keep = usable(cells, [j for j, name in enumerate(names) if name not in options.supplementary], options.missing)
    if whole and known(empty := xp.all(cells, axis=1)):
        raise ValueError(f"Column {listed(n for n, e in zip(names, empty) if e)} is entirely empty. Drop it.")
    if whole and known(~keep.any()):
        raise ValueError("No row is left once those with missing cells are dropped. Choose another missing=.")
    if options.missing != "drop" and known(~keep):
        warn(f"{int((~keep).sum())} rows are entirely empty and are left out, from row {int(keep.argmin())}.")
    return keep


def _extra(basis: Basis, has_gaps: bool, traceable: bool, missing: str, active: bool) -> Any:
    """Whether a variable gets a column for missing cells. If a trace could hide them, it always does.

    A table of JAX arrays then has one structure inside and outside `jit`, and can be the carry of a loop.
    """
    if missing == "passive":
        return "hidden" if traceable or has_gaps or basis.kind == "numeric" else "none"
    if has_gaps:
        return "shown"
    return "hidden" if traceable and (missing != "drop" or not active) else "none"


def read(data: Any, options: Options, earlier: Table | None = None, whole: bool = True) -> Coded:
    """Learn a coding and apply it. A batch is not the `whole`, and keeps the columns of the `earlier` ones."""
    if is_sets(data):
        return _read_matrices(data, options, earlier)
    if not options.center:
        raise ValueError("center=False is for a list of matrices, not for one table of columns.")
    frame, given = Frame(data), options.sample_weight
    check_alignment([data, given, *(data.values() if isinstance(data, dict) else ())])
    weights = _weights(frame, given)
    if whole and weights.values is not None:
        check_total(weights.values.max())
    among = [name for name in frame.names if not (isinstance(given, str) and name == given)]
    names, sizes = options.choose(among), _sizes(options.sizes, among)
    levels = levels_by_name(options.levels, names, among)
    cells = _missing_cells(frame, names, sizes)
    keep = None if cells is None else _rows_to_keep(cells, names, options, whole)
    has_gaps = np.zeros(len(names), bool) if cells is None or keep is None else xp.any(cells & keep[None, :], axis=1)

    learned, suspects = [], {}
    before = {} if earlier is None else dict(zip(earlier.names, zip(earlier.layout.bases, earlier.coding)))
    for j, name in enumerate(names):
        level, active = levels[name], name not in options.supplementary
        if name in sizes and not isinstance(level, Numeric | Spline):
            default = Ordinal() if options.default == "scaling" and active else None
            basis, variable, knots = coded_variable(name, sizes[name], level or default)
        else:
            column = _codes_as_numbers(frame, name, sizes[name]) if name in sizes else frame[name]
            if level is None and name in before and before[name][0].kind == "numeric":
                level = Numeric()
            level = level or default_level(column, options.default if active else "supplementary", keep)
            basis, variable, knots = learn(column, level, weights.values, keep, whole)
            variable = dataclasses.replace(variable, source="codes") if name in sizes else variable
            if level is None and whole and looks_measured(variable.labels, frame.length, column.numeric):
                suspects[name] = len(variable.labels)
        traceable = frame.on_device and (name in sizes or frame[name].may_have_gaps)
        gapped = not traced(has_gaps) and bool(has_gaps[j])
        basis = dataclasses.replace(
            basis, extra=_extra(basis, gapped, traceable, options.missing, active), active=active
        )
        if name in before:
            basis, variable = united(*before[name], basis, variable)
        learned.append(Learned(basis, variable, knots))
    refuse_measurements(suspects)
    bases, coding, all_knots = zip(*learned)
    if whole:
        check_columns(coding)
    layout = Layout(bases, options.missing)
    rows = _training_rows(frame, encode(frame, layout, coding, all_knots), layout, coding, weights, keep)
    return Coded(rows, all_knots, layout, coding)


def reread(data: Any, encoder: Encoder, sample_weight: Any) -> Rows:
    """The training rows again, by the coding that was learned from them."""
    layout, coding = encoder.layout, encoder.coding
    if layout.matrices:
        rows = read_matrices(data, coding)[0]
        return _weighted(rows, read_weights(sample_weight, rows.length).values, None)
    frame = Frame(data)
    rows = encode(frame, layout, coding, encoder.knots)
    keep = usable(gaps(layout, rows), layout.active, layout.missing)
    return _training_rows(frame, rows, layout, coding, _weights(frame, sample_weight), keep)
