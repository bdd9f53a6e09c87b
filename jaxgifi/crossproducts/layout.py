"""The shape of a table: which columns belong to which variable. No labels, so it can key a compilation."""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, consecutive

Missing = Literal["category", "passive", "drop", "impute"]
Weighting = Literal["counts", "sampling", "clusters"]

MAX_WIDTH = 8192
"""The most columns that a table may have: 512 MB in float64."""

MAX_CATEGORIES = 2_000_000
"""The most that there may be when no table is formed."""

MAX_CELLS = 2**27
"""Of rows that are held as one dense matrix."""

WIDER = (
    f"Only rows in memory can go past {MAX_WIDTH:,}: in plain mca, or, if they are wider than long, in mcca, cca and "
    f"rgcca of matrices, and in famd and mfa of up to {MAX_CELLS:,} cells."
)


@dataclasses.dataclass(frozen=True)
class Basis:
    """The columns of one variable.

    Attributes:
        kind: "crisp" indicators, "spline" or "soft" indicators, whose rows add up to 1, or "numeric".
        width: The number of columns for observed cells.
        degree: Of a spline. Bins are crisp, with degree 0; a variable with no knots has None.
        extra: Whether one more column follows, to mark missing cells. It is "hidden" from results
            when the cells are passive, or are JAX arrays in which none is known to be missing.
            For passive numbers it marks the observed cells instead, and is their intercept.
        active: False for a supplementary variable.
        covariate: Whether a supplementary variable is partialled out of the others.
        excluded: The places of the columns that a specific MCA leaves out, and that its result does not show.
        required: Whether a row that lacks it is left out, as with a response.
        rounding: For each column of numbers, the rounding unit that it came with, if any was below float64.
    """

    kind: Literal["crisp", "spline", "soft", "numeric"]
    width: int
    degree: int | None = None
    extra: Literal["none", "shown", "hidden"] = "none"
    active: bool = True
    required: bool = False
    rounding: tuple[float, ...] = ()
    covariate: bool = False
    excluded: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return self.width + (self.extra != "none")

    @property
    def shown(self) -> int:
        return self.width + (self.extra == "shown")

    @property
    def freedom(self) -> int:
        """The most dimensions that the shown columns can span once they are centred."""
        return self.shown - (self.kind != "numeric")


@dataclasses.dataclass(frozen=True)
class Layout:
    """The variables of a table, in order.

    Attributes:
        bases: One for each variable.
        missing: What a missing cell means.
        matrices: Whether each variable is a matrix of numbers, in which NaN is a fault and no gap.
        centered: False if the analysis is about 0 and not about the mean.
        counted: False for a published matrix that came without its number of rows.
        weighting: Whether the rows' weights count cases, or come from a sampling design, which may have clusters.
        doubtful: Whether they were taken for counts, and look like sampling weights.
        rotated: Whether the columns are coordinates in the row space of wide sets, which a ridge takes as they are.
    """

    bases: tuple[Basis, ...]
    missing: Missing = "category"
    matrices: bool = False
    centered: bool = True
    counted: bool = True
    weighting: Weighting = "counts"
    doubtful: bool = dataclasses.field(default=False, compare=False)
    rotated: bool = False

    @cached_property
    def blocks(self) -> Blocks:
        """The columns of each variable."""
        return consecutive([basis.size for basis in self.bases])

    @cached_property
    def size(self) -> int:
        return sum(basis.size for basis in self.bases)

    @cached_property
    def owner(self) -> np.ndarray:
        """The variable (size,) of each column."""
        return np.repeat(np.arange(len(self.bases), dtype=np.int32), [basis.size for basis in self.bases])

    @cached_property
    def active(self) -> tuple[int, ...]:
        return tuple(j for j, basis in enumerate(self.bases) if basis.active)

    @cached_property
    def supplementary(self) -> tuple[int, ...]:
        return tuple(j for j, basis in enumerate(self.bases) if not basis.active)

    @cached_property
    def covariates(self) -> tuple[int, ...]:
        return tuple(j for j, basis in enumerate(self.bases) if basis.covariate)

    @cached_property
    def crisp(self) -> tuple[int, ...]:
        """The variables that are read as codes."""
        return tuple(j for j, basis in enumerate(self.bases) if basis.kind == "crisp")

    @cached_property
    def dense(self) -> tuple[int, ...]:
        """The variables that are read as numbers."""
        return tuple(j for j, basis in enumerate(self.bases) if basis.kind != "crisp")

    @property
    def passive(self) -> bool:
        return self.missing == "passive"

    @property
    def imputed(self) -> bool:
        return self.missing == "impute"

    @cached_property
    def extras(self) -> np.ndarray:
        """Which columns (size,) are a variable's extra one."""
        return np.concatenate([np.arange(basis.size) >= basis.width for basis in self.bases])

    @cached_property
    def indicators(self) -> np.ndarray:
        """Which columns (size,) belong to a variable whose rows add up to 1."""
        return np.array([basis.kind != "numeric" for basis in self.bases])[self.owner]

    @cached_property
    def numbers(self) -> np.ndarray:
        """Which columns (size,) hold numbers, which are measured from an origin."""
        return ~self.indicators & ~self.extras

    @cached_property
    def units(self) -> np.ndarray:
        """The columns (size,) that add up, within each variable, to the indicator that it is observed."""
        return self.indicators | (self.extras & self.passive)

    @cached_property
    def rounding(self) -> np.ndarray:
        """The rounding unit (size,) that each column came with, and 0 for float64 or better."""
        return np.array([unit for b in self.bases for unit in b.rounding + (0.0,) * (b.size - len(b.rounding))])

    @cached_property
    def watched(self) -> tuple[int, ...]:
        """The supplementary numbers, whose correlations need a table of the rows that have them."""
        if self.matrices:
            return ()
        return tuple(j for j in self.supplementary if self.bases[j].kind == "numeric" and j not in self.covariates)

    @cached_property
    def _shown_blocks(self) -> list[np.ndarray]:
        blocks = []
        start = 0
        for basis in self.bases:
            columns = np.arange(start, start + basis.shown, dtype=np.int32)
            excluded = [place for place in basis.excluded if place < basis.shown]
            blocks.append(np.delete(columns, excluded) if excluded else columns)
            start += basis.size
        return blocks

    def columns(self, variables: Iterable[int]) -> np.ndarray:
        """All columns of `variables`."""
        return np.array([c for j in variables for c in self.blocks[j]], np.int32)

    def shown(self, variables: Iterable[int] | None = None) -> np.ndarray:
        """The columns of `variables`, by default the active ones, that results show."""
        variables = self.active if variables is None else variables
        return np.concatenate([np.zeros(0, np.int32), *(self._shown_blocks[j] for j in variables)])

    def supplementary_rows(self, array: Array) -> Array:
        """The shown rows of `array` (K, p) that are supplementary."""
        if not self.supplementary:  # JAX cannot index nothing out of an array on a mesh
            return xp.zeros_like(array, shape=(0, array.shape[1]))
        return array[self.shown(self.supplementary)]

    def set_blocks(self, sets: Blocks) -> Blocks:
        """The columns of each set of variables."""
        return tuple(tuple(self.columns(members).tolist()) for members in sets)

    def freedom(self, variables: Iterable[int]) -> int:
        """The most non-trivial dimensions that `variables` can have."""
        bases = [self.bases[j] for j in variables]
        return sum(basis.freedom for basis in bases) + (len(bases) - 1 if self.passive else 0)

    def spans(self, mean: Array) -> Array:
        """Return how many dimensions (active variables,) each has among its answers, given the columns' `mean`."""
        member = np.array(self.active)[:, None] == self.owner[None, :]
        filled = (member & (mean > 0)[None, :]).sum(1).astype(mean.dtype)
        crisp = np.array([self.bases[j].kind == "crisp" for j in self.active])
        return xp.where(crisp, filled - 1, np.array([self.bases[j].freedom for j in self.active], mean.dtype))

    def with_bases(self, bases: Iterable[Basis]) -> "Layout":
        return dataclasses.replace(self, bases=tuple(bases))


def check_width(sizes: Sequence[int], names: Sequence[Any], limit: int = MAX_WIDTH) -> None:
    """Refuse a table that is too wide to hold, before it is allocated."""
    if sum(sizes) > limit:
        widest = sorted(zip(sizes, names), key=lambda pair: -pair[0])[:3]
        raise ValueError(
            f"The table would have {sum(sizes):,} columns, and the limit is {limit:,}. The widest are "
            f"{', '.join(f'{name!r} ({size:,})' for size, name in widest)}. Leave them out, merge their rare "
            f"categories or give them a Spline level. {WIDER}"
        )
