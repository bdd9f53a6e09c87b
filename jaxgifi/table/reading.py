"""From data and keywords to coded rows, in one batch."""

import dataclasses
import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.checks.audit import check_frame, check_matrices, check_weight_variable
from jaxgifi.checks.declarations import check_missing
from jaxgifi.checks.findings import Findings
from jaxgifi.checks.not_rows import check_rows
from jaxgifi.crossproducts.layout import MAX_CATEGORIES, Basis, Layout, check_width
from jaxgifi.crossproducts.rows import Knots, Rows, gaps
from jaxgifi.encoding.codes import UNSEEN, counting_rows, encode, report_unseen, usable
from jaxgifi.encoding.learning import Default, Learned, default_level, learn, levels_by_name
from jaxgifi.encoding.levels import Level, Nominal, Numeric, Ordinal, Spline, missing_of
from jaxgifi.encoding.matrices import Matrix, as_coded, blanked, complete_rows, densified, read_matrices
from jaxgifi.encoding.new_rows import Encoder, frame_for
from jaxgifi.encoding.options import Options
from jaxgifi.encoding.sampling import Sampling, design_columns, parts_of, weighting_of
from jaxgifi.encoding.variables import Coding, Variable
from jaxgifi.encoding.weights import Weights, check_total, look_sampled, read_weights
from jaxgifi.inputs.columns import Column
from jaxgifi.inputs.frame import Frame, check_alignment, first_set, joined, named_sets
from jaxgifi.inputs.kinds import Kind
from jaxgifi.inputs.misreading import check_file
from jaxgifi.linalg.arrays import Array, is_float, xp
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import float_type, is_array, on_host, traced
from jaxgifi.table.table import Table
from jaxgifi.table.uniting import united


class _CodedRows(NamedTuple):
    rows: Rows
    knots: Knots
    layout: Layout
    coding: Coding


class Coded(_CodedRows):
    """Rows as codes and numbers, with what was learned from them."""

    _input_kind = Kind.CODED


def coded_variable(name: Hashable, size: int, level: Level | None) -> Learned:
    if isinstance(level, Ordinal) and level.order is not None:
        raise ValueError(f"The codes of column {name!r} are their own order. Recode them, or leave out sizes=.")
    kinds: dict[type, Any] = {Ordinal: "ordinal", Nominal: "nominal"}
    kind = kinds.get(type(level))
    copies = level.copies if isinstance(level, Nominal) else None
    free = level.unordered if isinstance(level, Ordinal) else None
    return Learned(
        Basis("crisp", size), Variable(name, tuple(range(size)), "codes", kind, copies=copies, unordered=free)
    )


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
    by_column = [~(frame[n].values >= 0) if n in sizes and frame[n].labels is None else frame[n].gaps for n in names]
    if not any(cells is not None and (traced(cells) or cells.any()) for cells in by_column):
        return None
    return xp.stack([xp.zeros(frame.length, bool) if cells is None else cells for cells in by_column])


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
    frame: Frame,
    rows: Rows,
    layout: Layout,
    coding: Coding,
    weights: Weights,
    keep: Array | None,
    counted: Array | None,
) -> Rows:
    """Encoded rows with their weights. A code past its size is an error, or under a trace makes its row invalid."""
    valid = [weights.valid]
    host = on_host(rows)
    if len(rows.codes) and (not host or rows.codes.min() == UNSEEN):
        strange = rows.codes == UNSEEN if counted is None else (rows.codes == UNSEEN) & counted[None, :]
        report_unseen(frame, layout, coding, strange, "")
        rows = rows._replace(codes=xp.maximum(rows.codes, -1))
        valid.append(~strange.any(0) if traced(strange) else None)
    if not host:
        valid += [~xp.isinf(x[:, 0]) for x in rows.numbers]
    return _weighted(rows, weights.values, keep, valid)


def _read_matrices(data: Any, options: Options, earlier: Table | None, whole: bool, findings: Findings) -> Coded:
    named = named_sets(data)
    levels = levels_by_name(options.levels, list(named), list(named)).values()
    if (
        options.sizes is not None
        or options.missing in ("passive", "impute")
        or any(v and not isinstance(v, Numeric) for v in levels)
    ):
        raise ValueError(
            "A list of matrices takes only Numeric levels, and missing='drop'. For other levels=, sizes= and missing=, "
            "pass one table of columns with sets=."
        )
    if options.choose(list(named)) != list(named):
        raise ValueError(f"sets must use each of the {len(named)} matrices.")
    check_alignment([*named.values(), *parts_of(options.sample_weight)])
    matrices = read_matrices(data, None if earlier is None else earlier.coding)
    for j, ((values, variable, rounding), level) in enumerate(zip(matrices, levels)):
        codes = missing_of(level)
        matrices[j] = Matrix(blanked(values, codes), dataclasses.replace(variable, missing=codes), rounding)
        if codes and (not on_host(values) or np.isin(values, np.array(codes)).any()):
            findings.matched.add(variable.name)
    if not on_host([part for part in parts_of(options.sample_weight) if is_array(part)]):
        matrices = list(map(densified, matrices))
    if options.sample_weight is None:
        check_weight_variable(first_set(data), findings)
    rows, coding = as_coded(matrices)
    if whole:
        check_missing(coding, findings)
    check_matrices(rows, coding, findings)
    weights = read_weights(options.sample_weight, rows.length)
    keep = None
    if options.missing == "drop":
        rows, keep = complete_rows(rows)
        if earlier is None and known(~keep.any()):
            raise ValueError("No row is left once those with missing cells are dropped.")
    bases = tuple(
        Basis(
            "numeric", len(m.variable.labels), active=m.variable.name not in options.supplementary, rounding=m.rounding
        )
        for m in matrices
    )
    layout = Layout(bases, options.missing, matrices=True, centered=options.center)
    return Coded(_weighted(rows, weights.values, keep, [weights.valid]), (None,) * len(coding), layout, coding)


def _rows_to_keep(cells: Array, names: Sequence[Hashable], options: Options, whole: bool, findings: Findings) -> Array:
    """Which rows (n,) count, given the missing cells (variables, n). It notes what is left out unasked."""
    dropping = options.covariates if options.missing == "drop" else ()
    active = [j for j, name in enumerate(names) if name not in options.supplementary or name in dropping]
    filled = usable(cells, active, options.missing)
    keep = usable(cells, active, options.missing, [j for j in active if names[j] in options.response])
    if whole and known(empty := xp.all(cells, axis=1)):
        raise ValueError(f"Column {listed(n for n, e in zip(names, empty) if e)} is entirely empty. Drop it.")
    if whole and known(~keep.any()):
        raise ValueError("No row is left once those with missing cells are dropped. Choose another missing=.")
    if options.missing != "drop" and known(~keep):
        findings.count("{} are entirely empty and are left out.", int((~filled).sum()))
        cause = f"{{}} are missing the response {listed(options.response)}, and are left out."
        findings.count(cause, int((filled & ~keep).sum()))
    return keep


def _extra(basis: Basis, has_gaps: bool, traceable: bool, missing: str, active: bool) -> Any:
    """Whether a variable gets a column for missing cells. If a trace could hide them, it always does.

    A table of JAX arrays then has one structure inside and outside `jit`, and can be the carry of a loop.
    """
    if missing == "passive":
        return "hidden" if traceable or has_gaps or basis.kind == "numeric" else "none"
    if missing == "impute" and active:
        return "none"
    if has_gaps:
        return "shown"
    return "hidden" if traceable and (missing != "drop" or not active) else "none"


class _Batch(NamedTuple):
    """The data, and what is known of its rows.

    `counted` are the rows that are kept and have weight, or None for all.
    """

    frame: Frame
    options: Options
    sizes: dict[Hashable, int]
    weights: Weights
    counted: Array | None
    whole: bool

    def learn(self, name: Hashable, level: Level | None) -> Learned:
        options = self.options
        active = name not in self.options.supplementary
        if name in self.sizes and not isinstance(level, Numeric | Spline):
            default = Ordinal() if options.default == "scaling" and active else None
            return coded_variable(name, self.sizes[name], level or default)
        column = _codes_as_numbers(self.frame, name, self.sizes[name]) if name in self.sizes else self.frame[name]
        rule: Default = options.default if active else "supplementary"
        if name in options.covariates or options.default == "numbers":
            rule = "numbers"
        if level is None and (self.whole or not column.empty):  # a batch with no cell says nothing of a column's kind
            level = default_level(column, rule, self.counted)
        weights = self.weights.values
        if weights is not None and isinstance(level, Spline) and isinstance(options.sample_weight, Sampling):
            weights = weights / weights.max()  # `quantiles` scales these up to a mean of 1
        basis, variable, knots = learn(column, level, weights, self.counted, self.whole)
        return Learned(basis, dataclasses.replace(variable, source="codes") if name in self.sizes else variable, knots)


def _rows_with_weight(keep: Array | None, weights: Array | None) -> Array | None:
    """Return which rows are kept and have weight. Weights in JAX arrays are ignored, so that shapes stay static."""
    if weights is None or not on_host(weights, keep) or weights.all():
        return keep
    return weights > 0 if keep is None else keep & (weights > 0)


def _blank(frame: Frame, name: Hashable, values: Sequence[Hashable] | None) -> bool:
    """Make `values` missing cells in a column, and return whether it may have held any."""
    if not values:
        return False
    before = frame[name]
    frame.blank(name, values)
    if before.labels is None:
        return frame[name] is not before
    return (frame[name].labels or []).count(None) > before.labels.count(None)


def _read_frame(frame: Frame, options: Options, earlier: Table | None, whole: bool, findings: Findings) -> Coded:
    weights = read_weights(options.sample_weight, frame.length, frame)
    if whole and weights.values is not None:
        check_total(weights.values.max())
    design = design_columns(options.sample_weight)
    among = [name for name in frame.variables(options.named) if name not in design]
    names = options.choose(among, frame.length if whole else None)
    sizes = _sizes(options.sizes, among)
    levels = options.levels_of(options.levels, names, among)
    if frame.array is None:
        frame.read_ahead(names)
    findings.matched |= {name for name, level in levels.items() if _blank(frame, name, missing_of(level))}

    cells = _missing_cells(frame, names, sizes)
    keep = None if cells is None else _rows_to_keep(cells, names, options, whole, findings)
    batch = _Batch(frame, options, sizes, weights, _rows_with_weight(keep, weights.values), whole)
    gapped = [False] * len(names)
    gap_counts = [None if frame.on_device else 0] * len(names)
    if cells is not None and batch.counted is not None and not traced(cells):
        gapped = xp.any(cells & batch.counted[None, :], axis=1).tolist()
        gap_counts = xp.count_nonzero(cells, axis=1).tolist()

    learned = []
    before = {} if earlier is None else dict(zip(earlier.names, zip(earlier.layout.bases, earlier.coding)))
    for name, has_gaps, count in zip(names, gapped, gap_counts):
        level = levels[name]
        active = name not in options.supplementary
        was_numeric = level is None and name in before and before[name][0].kind == "numeric"
        basis, variable, knots = batch.learn(name, Numeric() if was_numeric else level)
        traceable = frame.on_device and (name in sizes or frame[name].may_have_gaps)
        extra = _extra(basis, has_gaps, traceable, options.missing, active or name in options.covariates)
        basis = dataclasses.replace(basis, extra=extra, active=active, required=name in options.response)
        variable = dataclasses.replace(variable, missing=missing_of(level))
        if name in before and (level is not None or basis.kind == before[name][0].kind):
            basis, variable = united(*before[name], basis, variable)
        learned.append(Learned(basis, dataclasses.replace(variable, gaps=count, question=frame.question(name)), knots))
    bases, coding, all_knots = zip(*learned)
    layout = Layout(bases, options.missing)
    check_frame(frame, layout, coding, [name for name in names if levels[name] is None and whole], findings)
    if whole:
        check_missing(coding, findings)
    rows = encode(frame, layout, coding, all_knots)
    return Coded(_training_rows(frame, rows, layout, coding, weights, keep, batch.counted), all_knots, layout, coding)


def _read_columns(data: Any, options: Options, findings: Findings, earlier: Table | None, whole: bool) -> Coded:
    if not options.center:
        raise ValueError("center=False is for a list of matrices, not for one table of columns.")
    frame = Frame(data)
    check_alignment([data, *parts_of(options.sample_weight), *(data.values() if isinstance(data, dict) else ())])
    if earlier is None:
        check_file(frame)
    if options.sample_weight is None:
        check_weight_variable(data, findings)
    if whole and options.sizes is None:
        check_rows(frame, options.default == "categories" and options.levels is None)
    return _read_frame(frame, options, earlier, whole, findings)


def _read_joined(data: Any, options: Options, findings: Findings, earlier: Table | None, whole: bool) -> Coded:
    columns, sources = joined(data)
    extra = [name for name, (owner, _) in sources.items() if owner in options.supplementary and owner not in columns]
    owners = {owner for owner, _ in sources.values()}
    supplementary = [name for name in options.supplementary if name in columns or name not in owners] + extra
    options = dataclasses.replace(options, supplementary=supplementary)
    coded = _read_columns(columns, options, findings, earlier, whole)
    return coded._replace(coding=tuple(dataclasses.replace(v, joined_from=sources[v.name]) for v in coded.coding))


def read(
    data: Any, kind: Kind, options: Options, findings: Findings, earlier: Table | None = None, whole: bool = True
) -> Coded:
    """Learn a coding and apply it. A batch is not the `whole`, and keeps the columns of the `earlier` ones."""
    if kind is Kind.SETS and options.joined:
        coded = _read_joined(data, options, findings, earlier, whole)
    elif kind is Kind.SETS:
        coded = _read_matrices(data, options, earlier, whole, findings)
    else:
        coded = _read_columns(data, options, findings, earlier, whole)
    given = options.sample_weight
    bases = (
        dataclasses.replace(b, covariate=v.name in options.covariates) for b, v in zip(coded.layout.bases, coded.coding)
    )
    layout = coded.layout.with_bases(bases) if options.covariates else coded.layout
    layout = dataclasses.replace(layout, weighting=weighting_of(given), doubtful=look_sampled(given, coded.rows))
    return coded._replace(layout=layout)


def reread(data: Any, encoder: Encoder, sample_weight: Any) -> Rows:
    """The training rows again, by the coding that was learned from them."""
    layout = encoder.layout
    coding = encoder.coding
    if layout.matrices:
        rows = as_coded(read_matrices(data, coding))[0]
        keep = None
        if layout.missing == "drop":
            rows, keep = complete_rows(rows)
        return _weighted(rows, read_weights(sample_weight, rows.length).values, keep)
    frame = frame_for(data, coding)
    rows = encode(frame, layout, coding, encoder.knots)
    weights = read_weights(sample_weight, frame.length, frame)
    keep = counting_rows(gaps(layout, rows), layout)
    return _training_rows(frame, rows, layout, coding, weights, keep, _rows_with_weight(keep, weights.values))
