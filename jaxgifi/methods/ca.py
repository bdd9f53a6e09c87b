"""Simple correspondence analysis."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

from jaxgifi.crossproducts.layout import MAX_WIDTH, Basis, Layout
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.methods.posing.arguments import check_ndim
from jaxgifi.methods.posing.loading import SharedData
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.registry import WHOLE_ROWS, public
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.ca import CA
from jaxgifi.solvers import ca as solver
from jaxgifi.table.counts import Counts, read_counts
from jaxgifi.table.table import Table


@dataclasses.dataclass(frozen=True, eq=False)
class _SimpleCA(Method[CA]):
    ndim: int
    layout: Layout
    effective: Array | None  # Kish's number of cases, for a sampling design

    def solve(self, problem: Counts) -> CA:
        solution = solver.ca(problem.values, problem.active, self.ndim)
        masses = xp.concatenate([solution.rows.masses, solution.columns.masses])
        mean = xp.pad(masses, (0, self.layout.size - len(masses)))
        knots = (None,) * len(problem.coding)
        encoder = Encoder(xp.zeros_like(mean), mean, solution.total, knots, self.layout, problem.coding, self.effective)
        arrays = {}
        for side, points, count in zip(("row", "column"), (solution.rows, solution.columns), problem.active):
            for name, values in (("coordinates", points.coordinates), ("cos2", points.cos2)):
                arrays[f"{side}_{name}"] = values[:count]
                arrays[f"supplementary_{side}_{name}"] = values[count:]
        eigenvalues = solution.spectrum[: self.ndim]
        return CA(encoder, ((0,), (1,)), eigenvalues, solution.spectrum, solution.inertia, **arrays)

    def review(self, problem: Counts, fit: CA) -> None:
        diagnostics.if_empty(fit.eigenvalues)
        diagnostics.if_isolated(fit)

    def restated(self, problem: Counts, data: Counts) -> Counts:
        return data


@public(missing=WHOLE_ROWS)
def ca(
    counts: Any,
    ndim: int = 2,
    *,
    supplementary_rows: Sequence[Hashable] = (),
    supplementary_columns: Sequence[Hashable] = (),
) -> Posed[CA]:
    """Simple correspondence analysis: a map of the rows and columns of a cross table.

    Rows that have like profiles lie close together, and so do columns. A row lies in the direction of the columns in
    which it has more counts than independence would give it. An empty row or column is left out, with a warning.

    Args:
        counts: A DataFrame with its labels, such as `pandas.crosstab` gives; an array; or a Table of two variables.
        ndim: The number of dimensions.
        supplementary_rows: The labels of rows that are placed on the map and have no part in it.
        supplementary_columns: The same for columns.

    Returns:
        A `CA`.

    See also:
        `mca` for more than two variables, `plot.categories` and `plot.biplot`.

    Example:
        >>> fit = jg.ca(jg.burt(survey[["selfLR", "PID"]]))
        >>> fit.eigenvalues.round(4), fit.chi2.round(1)
        (array([0.4288, 0.0942]), np.float64(528.2))

    References:
        Greenacre (2017), Correspondence Analysis in Practice.
    """
    counts = counts.data if isinstance(counts, SharedData) else counts
    table = counts if isinstance(counts, Counts) else read_counts(counts, supplementary_rows, supplementary_columns)
    ndim = check_ndim(ndim, min(table.active) - 1, "one less than the rows or columns")
    if min(table.active) > MAX_WIDTH:
        raise ValueError(
            f"The table has {table.active[0]:,} rows and {table.active[1]:,} columns, and the limit for its shorter "
            f"side is {MAX_WIDTH:,}. Merge rare ones."
        )
    layout = Layout(tuple(Basis("crisp", len(v.labels), active=j < 2) for j, v in enumerate(table.coding)))
    effective = None
    if isinstance(counts, Table):
        layout = dataclasses.replace(layout, weighting=counts.layout.weighting, doubtful=counts.layout.doubtful)
        effective = None if counts.squares is None else counts.cases
    return Posed(table, _SimpleCA(ndim, layout, effective))
