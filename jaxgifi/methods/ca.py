"""Simple correspondence analysis."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

from jaxgifi.crossproducts.layout import MAX_WIDTH, Basis, Layout
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.linalg.arrays import xp
from jaxgifi.methods.posing.arguments import check_ndim
from jaxgifi.methods.posing.problem import report_posed
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.ca import CA
from jaxgifi.solvers import ca as solver
from jaxgifi.table.counts import Counts, read_counts
from jaxgifi.table.table import Table


def ca(
    counts: Any,
    ndim: int = 2,
    *,
    supplementary_rows: Sequence[Hashable] = (),
    supplementary_columns: Sequence[Hashable] = (),
) -> CA:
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

    Example:
        >>> fit = jg.ca(jg.burt(survey[["selfLR", "PID"]]))
        >>> fit.eigenvalues.round(4), fit.chi2.round(1)
        (array([0.4288, 0.0942]), np.float64(528.2))

    References:
        Greenacre (2017), Correspondence Analysis in Practice.
    """
    table = counts if isinstance(counts, Counts) else read_counts(counts, supplementary_rows, supplementary_columns)
    report_posed(table)
    ndim = check_ndim(ndim, min(table.active) - 1, "one less than the rows or columns")
    if min(table.active) > MAX_WIDTH:
        raise ValueError(
            f"The table has {table.active[0]:,} rows and {table.active[1]:,} columns, and the limit for its shorter "
            f"side is {MAX_WIDTH:,}. Merge rare ones."
        )
    found = solver.ca(table.values, table.active, ndim)
    diagnostics.if_empty(found.spectrum[:ndim])
    layout = Layout(tuple(Basis("crisp", len(v.labels), active=j < 2) for j, v in enumerate(table.coding)))
    if isinstance(counts, Table):
        layout = dataclasses.replace(layout, weighting=counts.layout.weighting, doubtful=counts.layout.doubtful)
    mean = xp.pad(xp.concatenate([found.rows.masses, found.columns.masses]), (0, layout.size - sum(table.active)))
    effective = counts.cases if isinstance(counts, Table) and counts.squares is not None else None
    encoder = Encoder(xp.zeros_like(mean), mean, found.total, (None,) * 4, layout, table.coding, effective)
    arrays = {
        f"{prefix}{side}_{name}": getattr(points, name)[part]
        for side, points, count in zip(("row", "column"), (found.rows, found.columns), table.active)
        for prefix, part in (("", slice(count)), ("supplementary_", slice(count, None)))
        for name in ("coordinates", "cos2")
    }
    return CA(encoder, ((0,), (1,)), found.spectrum[:ndim], found.spectrum, found.inertia, **arrays)
