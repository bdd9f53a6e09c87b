"""The keywords that say how to read data."""

import dataclasses
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from jaxgifi.crossproducts.layout import MAX_WIDTH, WIDER
from jaxgifi.encoding.learning import Default
from jaxgifi.encoding.levels import Levels
from jaxgifi.inputs.labels import as_names
from jaxgifi.runtime.failure import listed


@dataclasses.dataclass(frozen=True)
class Options:
    """How to read data. `columns` are the active ones, if not all; `center` is for matrices.

    A row that lacks the `response` is left out. The `covariates` are among the `supplementary` columns.
    Data with more than `most_columns` is refused before any is read.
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

    def __post_init__(self) -> None:
        if self.missing not in ("category", "passive", "drop"):
            raise ValueError(f"missing must be 'category', 'passive' or 'drop', not {self.missing!r}.")
        object.__setattr__(self, "supplementary", as_names(self.supplementary))
        object.__setattr__(self, "center", bool(self.center))

    @property
    def named(self) -> set[Hashable]:
        """The columns that the keywords name."""
        by_name = [option for option in (self.levels, self.sizes) if isinstance(option, Mapping)]
        return {*(self.columns or ()), *self.supplementary, *self.response, *itertools.chain(*by_name)}

    def choose(self, names: Sequence[Hashable]) -> list[Hashable]:
        """The columns to use, in the data's order."""
        extra = "partial" if self.covariates else "supplementary"
        present = set(names)
        for what, asked in (("The analysis", self.columns or ()), (extra, self.supplementary)):
            if unknown := [name for name in asked if name not in present]:
                raise ValueError(f"{what} names {listed(unknown)}, but the columns are {listed(names, 12)}.")
        if both := set(self.columns or ()) & set(self.supplementary):
            raise ValueError(
                f"Column {listed(both)} cannot be both active and {'a covariate' if self.covariates else extra}."
            )
        if present <= set(self.supplementary):
            raise ValueError("Every column is supplementary, which leaves nothing to analyse.")
        used = present if self.columns is None else {*self.columns, *self.supplementary}
        if len(used) > self.most_columns:
            raise ValueError(
                f"The data has {len(used):,} columns, and the limit here is {self.most_columns:,}. {WIDER}"
            )
        return [name for name in names if name in used]
