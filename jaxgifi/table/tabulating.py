"""From coded rows to a Table, with the checks that need their sums."""

import dataclasses
from typing import Any

import numpy as np

from jaxgifi.crossproducts.layout import check_width
from jaxgifi.crossproducts.passes import tabulate
from jaxgifi.crossproducts.sharding import mesh_of, tabulate_sharded
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.matrices import check_finite
from jaxgifi.linalg.arrays import is_sparse
from jaxgifi.runtime.placement import float_type, traced
from jaxgifi.table.reading import Coded
from jaxgifi.table.table import Table, labelled

IMPUTING_NEEDS_ROWS = (
    "Imputation needs the rows in memory, not a Table or batches. It is for impute, mca, famd and mfa."
)


def check_range(table: CrossProducts, coded: Coded) -> None:
    """Refuse numbers whose squares overflow, or vanish so that their column would pass for constant."""
    rows, _, layout, coding = coded
    if not layout.dense or traced(table.moments):
        return
    moments = np.asarray(table.moments)
    info = np.finfo(moments.dtype)
    squares = np.diag(moments)
    if layout.matrices and not np.isfinite(moments).all():
        check_finite(rows, coding)
    for j, x in zip(layout.dense, rows.numbers):
        if layout.bases[j].kind != "numeric":
            continue
        column_squares = squares[layout.columns([j])[: x.shape[1]]]
        least = info.tiny / info.eps
        faint = np.flatnonzero(column_squares <= least * squares[-1])
        values: Any = x[:, faint] if len(faint) else np.zeros((1, 0))
        values = (
            np.stack([values.min(0).toarray(), values.max(0).toarray()]) if is_sparse(values) else np.asarray(values)
        )
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        if not np.isfinite(column_squares).all() or ((spread > 0) & (spread < least**0.5)).any():
            raise ValueError(
                f"The numbers in {'set' if layout.matrices else 'column'} {coding[j].name!r} are too "
                f"{'small' if np.isfinite(column_squares).all() else 'large'} to square in {moments.dtype}. "
                "Rescale them."
            )


def table_of(coded: Coded, mesh: Any = None) -> Table:
    rows, knots, layout, coding = coded
    if layout.imputed:
        raise ValueError(IMPUTING_NEEDS_ROWS)
    check_width([basis.size for basis in layout.bases], [variable.name for variable in coding])
    mesh = mesh_of(rows) if mesh is None else mesh
    dtype = float_type(rows, knots)
    table = tabulate(rows, knots, layout, dtype) if mesh is None else tabulate_sharded(rows, knots, layout, mesh)
    check_range(table, coded)
    return labelled(dataclasses.replace(table, layout=layout), coding)
