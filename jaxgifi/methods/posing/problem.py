"""What every method does before its solver: from the data to a table and its sets."""

import contextlib
import contextvars
import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.checks.findings import Findings
from jaxgifi.crossproducts import row_space
from jaxgifi.crossproducts.adjusting import Adjustment, adjusted
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.moments import Moments, moments, observed_correlations
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.covariates import are_names, with_covariates
from jaxgifi.encoding.matrices import check_finite
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.options import Options
from jaxgifi.encoding.variables import Coding
from jaxgifi.encoding.weights import check_total
from jaxgifi.inputs.kinds import is_stream
from jaxgifi.inputs.labels import as_names
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, places, take
from jaxgifi.methods.posing.arguments import Sets, members_of
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import on_host, together
from jaxgifi.runtime.user_functions import Keyed
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.whitened import ranks
from jaxgifi.table.audit import check_labels, check_model
from jaxgifi.table.reading import Coded, read
from jaxgifi.table.releveling import relevel
from jaxgifi.table.streaming import make_table
from jaxgifi.table.table import Table, unlabelled
from jaxgifi.table.tabulating import table_of

ROW_SPACE_FROM = 512
"""Sets of numbers with more columns than this in all, and more than rows, are solved in their row space."""

_POSED: contextvars.ContextVar[list[Any]] = contextvars.ContextVar("posed")


@contextlib.contextmanager
def watching() -> Iterator[list[Any]]:
    """The problems that are posed in this context. Inference gets a method as a function, and sees its work so."""
    token = _POSED.set([])
    try:
        yield _POSED.get()
    finally:
        _POSED.reset(token)


def report_posed(problem: Any) -> None:
    _POSED.get([]).append(problem)


class Problem(NamedTuple):
    """A table and its moments, ready for a solver, and the layout and labels of the data."""

    table: CrossProducts
    moments: Moments
    layout: Layout
    coding: Coding
    sets: Blocks
    space: row_space.RowSpace | None = None
    rows: Rows | None = None
    given: Keyed[Any] | None = None  # the data, with any covariates that came beside it
    adjustment: Adjustment | None = None
    standardize: bool = False

    @property
    def cases(self) -> Array:
        """The rows that the table is worth, less the degrees of freedom of any covariates."""
        cases = self.table.cases
        return cases if self.adjustment is None else cases - self.adjustment.rank.astype(cases.dtype)

    @property
    def flexible(self) -> bool:
        """Whether shapes may depend on the data: on the host, unless `sizes=` has fixed them."""
        return on_host(self.table) and not any(variable.source == "codes" for variable in self.coding)

    def model(self, ndim: int = 0) -> Model:
        model = model_of(self.table.layout, self.sets, ndim)
        excluded = tuple(
            block[i] for block, basis in zip(self.layout.blocks, self.layout.bases) for i in basis.excluded
        )
        model = dataclasses.replace(
            model, excluded=excluded, standardize=self.standardize and not self.table.layout.rotated
        )
        if not any(variable.unordered for variable in self.coding):
            return model
        pairs = zip(self.coding, self.layout.blocks)
        free = [c for v, block in pairs for c, label in zip(block, v.labels) if label in (v.unordered or ())]
        return dataclasses.replace(model, free=model.free | np.isin(np.arange(self.layout.size), free))

    def with_observed_correlations(self, array: Array, coefficients: Array) -> Array:
        """`array` (K, p), with the correlations of supplementary numbers taken over the rows that have them."""
        layout = self.table.layout
        if not any(layout.bases[j].extra != "none" for j in layout.watched):
            return array
        place = places(np.array([layout.blocks[j][0] for j in layout.watched]), layout.size)
        found = take(observed_correlations(self.table, coefficients), place)
        return xp.where((place < len(layout.watched))[:, None], found, array)

    def encoder(self, like: Array) -> Encoder:
        """With its arrays in the place and precision of a solution's array `like`."""
        table, origin, mean = self.table, self.table.origin, self.moments.margins.mean
        if self.space is not None:
            origin, mean = self.space.mean, xp.zeros_like(self.space.mean)
        total, effective = table.moments[-1, -1], None if table.squares is None else table.cases
        slopes = None if self.adjustment is None else self.adjustment.slopes
        return together((Encoder(origin, mean, total, table.knots, self.layout, self.coding, effective, slopes), like))[
            0
        ]

    def widths(self) -> tuple[int, ...]:
        """The rank of each set where shapes may follow it, and otherwise the most that it can be."""
        layout = self.table.layout
        if not self.flexible:
            widths = tuple(layout.freedom(members) for members in self.sets)
        else:
            widths = tuple(ranks(self.moments, self.model()).tolist())
        if 0 in widths:
            raise ValueError(f"{self.name(widths.index(0))} is constant. Drop it.")
        return widths

    def name(self, number: int) -> str:
        """A set, for a message."""
        members = [self.coding[j].name for j in self.sets[number]]
        return f"Set {listed(members)}" if self.layout.matrices else f"Column {listed(members)}"

    def refuse_passive(self, method: str) -> None:
        if self.layout.passive:
            raise ValueError(f"{method} is not defined for missing='passive'. Use 'category' or 'drop'.")


def model_of(layout: Layout, sets: Blocks, ndim: int) -> Model:
    disjoint = np.array([basis.kind == "crisp" for basis in layout.bases])
    return Model(layout.owner, sets, layout.indicators, layout.extras, layout.units, disjoint, not layout.passive, ndim)


def variable_sets(layout: Layout, coding: Coding, sets: Sets) -> Blocks:
    position = {variable.name: j for j, variable in enumerate(coding)}
    blocks = tuple((j,) for j in layout.active) if sets is None else tuple(tuple(position[n] for n in s) for s in sets)
    if len(blocks) < 2:
        names = listed(coding[j].name for j in layout.active)
        raise ValueError(
            f"The analysis needs at least two variables or sets, but has only one: {names}. "
            "If that is a whole line of a file, read it with the right sep=."
        )
    if layout.passive and any(len(members) > 1 for members in blocks):
        raise ValueError("missing='passive' needs each variable to be its own set. Use 'category' or 'drop'.")
    return blocks


class Source(NamedTuple):
    """Data that has been read: a table if it was one or was streamed, and otherwise the coded rows."""

    data: Table | Coded
    options: Options
    findings: Findings
    given: Any = None

    @property
    def layout(self) -> Layout:
        return self.data.layout

    @property
    def coding(self) -> Coding:
        return self.data.coding

    def with_layout(self, layout: Layout) -> "Source":
        data = self.data
        return self._replace(
            data=data._replace(layout=layout) if isinstance(data, Coded) else dataclasses.replace(data, layout=layout)
        )


def _with_covariates(data: Any, options: Options, partial: Any) -> tuple[Any, Options]:
    if isinstance(data, Table | Coded) and data.layout.covariates:  # inference has read them already
        names = tuple(data.coding[j].name for j in data.layout.covariates)
    elif not isinstance(data, Table) and not is_stream(data):
        data, names = with_covariates(data, partial)
    elif are_names(partial):
        names = as_names(partial)
    else:
        raise TypeError("With a Table or with batches, partial must name columns that they have.")
    if options.missing == "passive" or (isinstance(data, Table) and data.layout.passive):
        raise ValueError("partial is not defined for missing='passive'. Use 'category' or 'drop'.")
    return data, dataclasses.replace(options, supplementary=names, covariates=names)


def load(data: Any, options: Options, sets: Sets = None, partial: Any = None) -> Source:
    if partial is not None and not (isinstance(partial, list | tuple) and not partial):
        data, options = _with_covariates(data, options, partial)
    options, findings = dataclasses.replace(options, columns=members_of(sets) or options.columns), Findings()
    if isinstance(data, Table):
        return Source(relevel(data, options), options, findings)
    if isinstance(data, Coded):  # inference has coded the rows already
        return Source(data, options, findings)
    if is_stream(data):
        return Source(make_table(data, options, findings), options, findings)
    coded = read(data, options, findings)
    if coded.rows.length < 2:
        raise ValueError("The data has only one row. An analysis needs at least two.")
    return Source(coded, options, findings, data)


def wider_than_long(layout: Layout, length: int) -> bool:
    return layout.matrices and layout.size > ROW_SPACE_FROM and any(b.width > length for b in layout.bases)


def pose(source: Source, sets: Sets = None, wide: bool = False, standardize: bool = False) -> Problem:
    """Tabulate, and report what was found on the way. With `wide`, the method can work in the row space of matrices."""
    data, options, findings, given = source
    blocks, space = variable_sets(data.layout, data.coding, sets), None
    if isinstance(data, Coded) and wide and sets is None and wider_than_long(data.layout, data.rows.length):
        check_finite(data.rows, data.coding)
        products, space = row_space.reduce(data.rows, data.layout, bool(standardize))
        check_total(products.moments[-1, -1])
    else:
        table = data if isinstance(data, Table) else table_of(data)
        products = unlabelled(table)
        check_total(products.moments[-1, -1])
        if isinstance(data, Coded):
            check_labels(table, findings)
        check_model(table, blocks, options.default, findings)
        for j in table.layout.watched:
            if j not in table.observed and table.layout.bases[j].extra == "shown":
                findings.add(
                    "The Table does not tell how the scores vary among the rows that have the supplementary number {}, "
                    "so its correlations are approximate. Pass the rows instead.",
                    table.coding[j].name,
                )
    findings.report()
    rows = data.rows if isinstance(data, Coded) else None
    own, adjustment = (
        adjusted(moments(products), products.layout) if products.layout.covariates else (moments(products), None)
    )
    adjustment = adjustment if space is None else space.adjustment
    problem = Problem(
        products, own, data.layout, data.coding, blocks, space, rows, Keyed(None, given), adjustment, bool(standardize)
    )
    for s, block in enumerate(products.layout.set_blocks(blocks) if adjustment is not None else ()):
        if known((own.margins.precision[np.array(block)] == 0).all()):
            raise ValueError(f"The covariates leave nothing of a set. {problem.name(s)} is a function of them.")
    report_posed(problem)
    return problem
