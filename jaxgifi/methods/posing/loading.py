"""What every public call does first: it reads its data once, and reports what it found on the way."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxgifi.checks.findings import Findings
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.encoding.covariates import are_names, with_covariates
from jaxgifi.encoding.matrices import check_finite
from jaxgifi.encoding.options import Options
from jaxgifi.encoding.variables import Coding
from jaxgifi.inputs.frame import column_name
from jaxgifi.inputs.kinds import Kind, kind_of
from jaxgifi.inputs.labels import as_names
from jaxgifi.methods.posing.arguments import Sets, members_of
from jaxgifi.methods.posing.imputing import Imputer
from jaxgifi.methods.posing.problem import Problem, problem_of, variable_sets, wider_than_long
from jaxgifi.runtime.failure import known
from jaxgifi.table.audit import check_labels, check_model
from jaxgifi.table.reading import Coded, read
from jaxgifi.table.releveling import relevel
from jaxgifi.table.streaming import make_table
from jaxgifi.table.table import Table, labelled
from jaxgifi.table.tabulating import IMPUTING_NEEDS_ROWS


@dataclasses.dataclass(frozen=True)
class Source:
    """Data that has been read: a table if it was one or was streamed, and otherwise the coded rows."""

    data: Table | Coded
    options: Options
    findings: Findings
    partial: Any = None
    problems: dict[Hashable, Problem] = dataclasses.field(default_factory=dict, init=False)  # posed on it so far

    @property
    def layout(self) -> Layout:
        return self.data.layout

    @property
    def coding(self) -> Coding:
        return self.data.coding

    def with_layout(self, layout: Layout) -> "Source":
        if isinstance(self.data, Coded):
            return dataclasses.replace(self, data=self.data._replace(layout=layout))
        return dataclasses.replace(self, data=dataclasses.replace(self.data, layout=layout))


class SharedData:
    """Data that several calls get, as the settings of a grid do. Calls that would read it alike read it once."""

    def __init__(self, data: Any) -> None:
        self.data = data
        self._read: list[tuple[list[Any], Source]] = []

    def load(self, options: Options, sets: Sets, partial: Any) -> Source:
        asked = [*vars(options).values(), sets, partial]
        for earlier, source in self._read:
            if all(a is b or (type(a) is type(b) is tuple and a == b) for a, b in zip(earlier, asked)):
                return source
        source = load(self.data, options, sets, partial)
        self._read.append((asked, source))
        return source


def _with_covariates(data: Any, kind: Kind, options: Options, partial: Any) -> tuple[Any, Options]:
    if kind in (Kind.TABLE, Kind.CODED) and data.layout.covariates:  # inference has read them already
        names = tuple(data.coding[j].name for j in data.layout.covariates)
    elif kind in (Kind.SETS, Kind.COLUMNS):
        data, names = with_covariates(data, partial)
    elif are_names(partial):
        names = as_names(partial)
    else:
        raise TypeError("With a Table or with batches, partial must name columns that they have.")
    if options.missing == "passive" or (kind is Kind.TABLE and data.layout.passive):
        raise ValueError("partial is not defined for missing='passive'. Use 'category' or 'drop'.")
    return data, dataclasses.replace(options, supplementary=names, covariates=names)


def _with_set_names(data: Table | Coded, sets: Mapping[Any, Sequence[Hashable]]) -> Table | Coded:
    owners = {name: column_name(label) for label, members in sets.items() for name in members}
    coding = tuple(dataclasses.replace(variable, set_name=owners.get(variable.name)) for variable in data.coding)
    return data._replace(coding=coding) if isinstance(data, Coded) else dataclasses.replace(data, coding=coding)


def load(data: Any, options: Options, sets: Sets = None, partial: Any = None) -> Source:
    if isinstance(data, SharedData):
        return data.load(options, sets, partial)
    kind = kind_of(data)
    if isinstance(partial, list | tuple) and not partial:
        partial = None
    if partial is not None:
        data, options = _with_covariates(data, kind, options, partial)
    options = dataclasses.replace(options, columns=members_of(sets) or options.columns)
    findings = Findings()
    if kind in (Kind.TABLE, Kind.STREAM) and options.missing == "impute":
        raise ValueError(IMPUTING_NEEDS_ROWS)
    if kind is Kind.TABLE:
        data = relevel(data, options)
    elif kind is Kind.STREAM:
        data = make_table(data, kind, options, findings)
    elif kind is not Kind.CODED:
        data = read(data, kind, options, findings)
        if data.rows.length < 2:
            raise ValueError("The data has only one row. An analysis needs at least two.")
    if isinstance(sets, Mapping):
        data = _with_set_names(data, sets)
    return Source(data, options, findings, partial)


def _audit(source: Source, problem: Problem) -> None:
    table = labelled(problem.table, problem.coding)
    if problem.rows is not None:
        check_labels(table, source.findings)
    check_model(table, problem.sets, source.options.default, source.findings)
    for j in table.layout.watched:
        if j not in table.observed and table.layout.bases[j].extra == "shown":
            source.findings.add(
                "The Table does not tell how the scores vary among the rows that have the supplementary number {}, "
                "so its correlations are approximate. Pass the rows instead.",
                table.coding[j].name,
            )


def _check_residuals(problem: Problem) -> None:
    for s, block in enumerate(problem.table.layout.set_blocks(problem.sets)):
        if known((problem.moments.margins.inverse_deviation[np.array(block)] == 0).all()):
            raise ValueError(f"The covariates leave nothing of a set. {problem.name(s)} is a function of them.")


def pose(
    source: Source, sets: Sets = None, wide: bool = False, standardize: bool = False, imputer: Imputer | None = None
) -> Problem:
    """Tabulate, and report what was found on the way. With `wide`, the method can work in the row space of matrices.

    The `imputer` serves if the missing cells are to be imputed.
    """
    data = source.data
    blocks = variable_sets(data.layout, data.coding, sets)
    in_row_space = False
    if isinstance(data, Coded) and wide and sets is None and wider_than_long(data.layout, data.rows.length):
        check_finite(data.rows, data.coding)
        in_row_space = True
    request = blocks, in_row_space, bool(standardize)
    imputer = imputer if data.layout.imputed else None
    if request not in source.problems or imputer is not None:
        problem = problem_of(data, *request, imputer)._replace(partial=source.partial, ranks_found=[])
        if not in_row_space:
            _audit(source, problem)
        source.findings.report()
        if problem.adjustment is not None:
            _check_residuals(problem)
        source.problems[request] = problem
    return source.problems[request]
