"""The keywords that say how to read data."""

import dataclasses
import itertools
import typing
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from jaxgifi.crossproducts.layout import MAX_CELLS, MAX_WIDTH, WIDER, Missing
from jaxgifi.encoding.learning import Default, levels_by_name
from jaxgifi.encoding.levels import Level, Levels, Nominal, Spline
from jaxgifi.inputs.labels import as_names
from jaxgifi.runtime.failure import listed


@dataclasses.dataclass(frozen=True)
class Options:
    """How to read data. `columns` are the active ones, if not all; `center` is for matrices.

    A row that lacks the `response` is left out. The `covariates` are among the `supplementary` columns.
    Data with more than `most_columns` is refused before any is read, unless its rows are few and the method has a
    `row_space`. Sets of DataFrames or matrices are `joined` into one table of columns, or else stay matrices.
    The `groups` are nominal, unless a level bins them.
    """

    levels: Levels = None
    sizes: Any = None
    sample_weight: Any = None
    missing: Any = "category"
    default: Default = "categories"
    columns: Sequence[Hashable] | None = None
    supplementary: Sequence[Hashable] = ()
    center: bool = True
    response: tuple[Hashable, ...] = ()
    covariates: tuple[Hashable, ...] = ()
    most_columns: int = MAX_WIDTH
    row_space: bool = False
    joined: bool = False
    groups: tuple[Hashable, ...] = ()

    def __post_init__(self) -> None:
        if self.missing not in typing.get_args(Missing):
            raise ValueError(f"missing must be 'category', 'passive', 'drop' or 'impute', not {self.missing!r}.")
        object.__setattr__(self, "supplementary", as_names(self.supplementary))
        object.__setattr__(self, "center", bool(self.center))

    @property
    def named(self) -> set[Hashable]:
        """The columns that the keywords name."""
        by_name = [option for option in (self.levels, self.sizes) if isinstance(option, Mapping)]
        return {*(self.columns or ()), *self.supplementary, *self.response, *self.groups, *itertools.chain(*by_name)}

    def levels_of(
        self, levels: Levels, names: Sequence[Hashable], among: Sequence[Hashable]
    ) -> dict[Hashable, Level | None]:
        """Return the level, or None, of each of `names`, which are `among` the data's columns."""
        by_name = levels_by_name(levels, names, among)
        for name in self.groups:
            level = by_name[name]
            if not isinstance(level, Spline) or level.degree:
                by_name[name] = Nominal(missing=None if level is None else level.missing)
        return by_name

    def choose(self, names: Sequence[Hashable], length: int | None = None) -> list[Hashable]:
        """The columns to use, in the data's order. `length` is the number of rows, if all are in memory."""
        extra = "partial" if self.covariates else "supplementary"
        present = set(names)
        for what, asked in (("The analysis", self.columns or ()), (extra, self.supplementary), ("by", self.groups)):
            if unknown := [name for name in asked if name not in present]:
                raise ValueError(f"{what} names {listed(unknown)}, but the columns are {listed(names, 12)}.")
        if both := set(self.columns or ()) & set(self.supplementary):
            raise ValueError(
                f"Column {listed(both)} cannot be both active and {'a covariate' if self.covariates else extra}."
            )
        if present <= set(self.supplementary):
            raise ValueError("Every column is supplementary, which leaves nothing to analyse.")
        used = present if self.columns is None else {*self.columns, *self.supplementary}
        short = self.row_space and length is not None and length <= min(MAX_WIDTH, MAX_CELLS // len(used))
        if len(used) > self.most_columns and not short:
            raise ValueError(
                f"The data has {len(used):,} columns, and the limit here is {self.most_columns:,}. {WIDER}"
            )
        return [name for name in names if name in used]
