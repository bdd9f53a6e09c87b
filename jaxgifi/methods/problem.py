"""What every method does before its solver: from the data to a table and its sets."""

import dataclasses
from typing import Any, NamedTuple

from jaxgifi.frames.checks import check_total
from jaxgifi.frames.matrices import check_finite
from jaxgifi.frames.reading import Coded, Options, read
from jaxgifi.frames.releveling import relevel
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.methods.arguments import Sets, members_of
from jaxgifi.methods.tables import is_stream, make_table, table_of
from jaxgifi.solvers import moments
from jaxgifi.tables import row_space
from jaxgifi.tables.coding import Coding, listed
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.placement import AnyArray, namespace, on_host, run, run_once
from jaxgifi.tables.scoring import Encoder
from jaxgifi.tables.table import Table

ROW_SPACE_FROM = 512
"""Sets of numbers with more columns than this in all, and more than rows, are solved in their row space."""


class Problem(NamedTuple):
    """A table with no labels, ready for a solver, and the layout and labels of the data."""

    table: Table
    layout: Layout
    coding: Coding
    sets: Blocks
    space: row_space.RowSpace | None = None

    @property
    def flexible(self) -> bool:
        """Whether shapes may depend on the data: on the host, unless `sizes=` has fixed them."""
        return on_host(self.table) and not any(variable.source == "codes" for variable in self.coding)

    def encoder(self, mean: AnyArray) -> Encoder:
        table, xp = self.table, namespace(mean)
        origin = table.origin if self.space is None else self.space.mean
        knots = tuple(None if k is None else xp.asarray(k, dtype=mean.dtype) for k in table.knots)
        origin, total = xp.asarray(origin, dtype=mean.dtype), xp.asarray(table.moments[-1, -1], dtype=mean.dtype)[()]
        mean = mean if self.space is None else xp.zeros_like(origin)
        return Encoder(origin, mean, total, knots, self.layout, self.coding)

    def widths(self) -> tuple[int, ...]:
        """The rank of each set where shapes may follow it, and otherwise the most that it can be."""
        layout = self.table.layout
        if not self.flexible:
            widths = tuple(layout.freedom(members) for members in self.sets)
        else:
            widths = tuple(run_once(moments.ranks, self.table, sets=self.sets).tolist())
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


def variable_sets(layout: Layout, coding: Coding, sets: Sets) -> Blocks:
    position = {variable.name: j for j, variable in enumerate(coding)}
    blocks = tuple((j,) for j in layout.active) if sets is None else tuple(tuple(position[n] for n in s) for s in sets)
    if len(blocks) < 2:
        names = listed(coding[j].name for j in layout.active)
        raise ValueError(
            f"The analysis needs at least two variables or sets, but has only one: {names}. "
            "If that is a whole line of a file, read it with the right separator."
        )
    if layout.passive and any(len(members) > 1 for members in blocks):
        raise ValueError("missing='passive' needs each variable to be its own set. Use 'category' or 'drop'.")
    return blocks


def load(data: Any, options: Options, sets: Sets = None) -> Table | Coded:
    """A table if the data is one or is streamed, and otherwise the coded rows."""
    options = dataclasses.replace(options, columns=members_of(sets) or options.columns)
    if isinstance(data, Table):
        return relevel(data, options)
    if is_stream(data):
        return make_table(data, options)
    coded = read(data, options)
    if coded.rows.length < 2:
        raise ValueError("The data has only one row. An analysis needs at least two.")
    return coded


def _wider_than_long(coded: Coded) -> bool:
    layout = coded.layout
    return layout.matrices and layout.size > ROW_SPACE_FROM and any(b.width > coded.rows.length for b in layout.bases)


def pose(source: Table | Coded, sets: Sets = None, wide: bool = False) -> Problem:
    """With `wide`, the method can work in the row space of matrices."""
    layout, coding, space = source.layout, source.coding, None
    blocks = variable_sets(layout, coding, sets)
    if isinstance(source, Table):
        table = source
    elif wide and sets is None and _wider_than_long(source):
        check_finite(source.rows, coding)
        table, space = run(row_space.reduce, source.rows, layout=layout)
    else:
        table = table_of(source)
    check_total(table.moments[-1, -1])
    return Problem(table._unlabelled(), layout, coding, blocks, space)
