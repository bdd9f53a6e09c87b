"""From rows and their groups to the table that describes them."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxgifi.checks.findings import Findings
from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.encoding.sampling import Frequency, Sampling
from jaxgifi.inputs.columns import read_column
from jaxgifi.inputs.frame import Frame, check_alignment, joined
from jaxgifi.inputs.kinds import Kind, is_cell, is_sets, kind_of
from jaxgifi.results.groups.description import GroupDescription
from jaxgifi.results.reporting.significance import DOUBTFUL
from jaxgifi.runtime.failure import listed, require_concrete, warn
from jaxgifi.runtime.placement import to_host
from jaxgifi.table.audit import check_model
from jaxgifi.table.releveling import relevel
from jaxgifi.table.streaming import make_table

_NO_DESIGN = (
    "These tests count independent cases, and do not heed a sampling design, under which they would reject too often. "
    "Describe the rows without their weights, or take the errors of a fit's supplementary categories from bootstrap."
)


def _columns(data: Any) -> dict[Hashable, Any]:
    if is_sets(data):
        return joined(data)[0]
    frame = Frame(data)
    return {name: frame.raw(name) for name in frame.variables()}


def without_columns(data: Any, names: Sequence[Hashable]) -> Any:
    return {name: column for name, column in _columns(data).items() if name not in names} if names else data


def _cells(column: Any) -> list[Hashable]:
    codes, labels = read_column("by", column).factors
    return list(np.array([*labels, None], object)[codes])


def _with_labels(data: Any, labels: Any) -> tuple[dict[Hashable, Any], Hashable]:
    """Return the columns with the groups' labels among them, and the name of those."""
    if kind_of(data) in (Kind.TABLE, Kind.STREAM):
        raise TypeError("With a Table or with batches, by must name a column that they have.")
    check_alignment([data, labels])
    columns = _columns(data)
    length = Frame(columns).length
    if len(labels) != length:
        raise ValueError(f"by has {len(labels):,} labels, but the data has {length:,} rows.")
    name = getattr(labels, "name", None)
    if name in columns and _cells(labels) == _cells(columns[name]):  # the data's own column
        return columns, name
    name = name if isinstance(name, str) and name else "group"
    while name in columns:
        name = f"({name})"
    return columns | {name: labels}, name


def description(data: Any, by: Any, options: Options) -> GroupDescription:
    if options.missing not in ("category", "drop"):
        raise ValueError(f"describe_groups is not defined for missing={options.missing!r}. Use 'category' or 'drop'.")
    if isinstance(options.sample_weight, Sampling):
        raise ValueError(_NO_DESIGN)
    if not is_cell(by):
        data, by = _with_labels(data, by)
        if isinstance(options.levels, list | tuple):
            options = dataclasses.replace(options, levels=[*options.levels, None][: len(data)])
    elif kind_of(data) is Kind.SETS:
        data = _columns(data)
    options = dataclasses.replace(options, groups=(by,))
    findings = Findings()
    kind = kind_of(data)
    table = relevel(data, options) if kind is Kind.TABLE else make_table(data, kind, options, findings)
    require_concrete(table, "describe_groups runs on the host. Take its data out of jit first.")
    table = to_host(table)
    layout = table.layout
    if layout.weighting != "counts":
        raise ValueError(_NO_DESIGN)
    if unfit := [name for name, basis in zip(table.names, layout.bases) if basis.kind == "spline"] or layout.passive:
        raise ValueError(f"Groups are described by numbers and categories, not by splines or passive cells: {unfit}.")
    if layout.matrices or layout.bases[table.names.index(by)].kind != "crisp":
        raise ValueError(f"Column {by!r} is numbers in this Table. Make it with burt, with that column as categories.")
    counts = np.asarray(table.moments)[layout.columns([table.names.index(by)]), -1]
    if not isinstance(options.sample_weight, Frequency) and np.abs(counts - np.rint(counts)).max() > 1e-6:
        raise ValueError(f"The weights are not whole, so they do not count cases. {_NO_DESIGN}")
    if np.count_nonzero(counts) < 2 or len(table.names) < 2:
        raise ValueError(
            f"A description needs at least two groups in {by!r}, and another column: {listed(table.names)}."
        )
    if layout.doubtful:
        warn(DOUBTFUL)
    check_model(table, (), "numbers", findings)
    findings.report()
    return GroupDescription(table, by)


def of_clusters(data: Any, labels: np.ndarray, weights: Any, levels: Levels, missing: str) -> GroupDescription:
    """Rows with the label -1 are left out."""
    if not isinstance(weights, Sampling) and labels.min() < 0:
        counts = (labels >= 0) * (1.0 if weights is None else weights)
        weights = counts if (counts % 1).any() else Frequency(counts)
    columns, _ = _with_labels(data, labels)
    named = [name for name in columns if columns[name] is not labels]
    name = "(cluster)" if "cluster" in named else "cluster"
    columns = {other: columns[other] for other in named} | {name: labels}
    levels = [*levels, None] if isinstance(levels, list | tuple) else levels
    described = description(columns, name, Options(levels, None, weights, missing, "numbers"))
    return dataclasses.replace(described, _clustered=True)
