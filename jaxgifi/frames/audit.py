"""The checks that can only be made once the rows have been summed."""

import numpy as np

from jaxgifi.frames import checks
from jaxgifi.frames.learning import MOST_ORDINAL
from jaxgifi.frames.matrices import check_finite
from jaxgifi.frames.reading import Coded, Options
from jaxgifi.tables.placement import traced
from jaxgifi.tables.table import Table


def check_range(table: Table, coded: Coded) -> None:
    """Refuse numbers whose squares overflow, or vanish so that their column would pass for constant."""
    rows, _, layout, coding = coded
    if not layout.dense or traced(table.moments):
        return
    moments = np.asarray(table.moments)
    info, squares = np.finfo(moments.dtype), np.diag(moments)
    if layout.matrices and not np.isfinite(moments).all():
        check_finite(rows, coding)
    for j, x in zip(layout.dense, rows.numbers):
        if layout.bases[j].kind != "numeric":
            continue
        own, least = squares[layout.columns([j])[: x.shape[1]]], info.tiny / info.eps
        faint = np.flatnonzero(own <= least * squares[-1])
        values = np.asarray(x[:, faint]) if len(faint) else np.zeros((1, 0))
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        if not np.isfinite(own).all() or ((spread > 0) & (spread < least**0.5)).any():
            raise ValueError(
                f"The numbers in {'set' if layout.matrices else 'column'} {coding[j].name!r} are too "
                f"{'small' if np.isfinite(own).all() else 'large'} to square in {moments.dtype}. Rescale them."
            )


def check_stream(table: Table, options: Options, length: int) -> None:
    """Check the columns, as no single batch could."""
    if table.layout.matrices:
        return
    suspects = {}
    for basis, variable in zip(table.layout.bases, table.coding):
        if not basis.width:
            raise ValueError(f"Column {variable.name!r} is entirely empty. Drop it.")
        declared = variable.name in options.levels if isinstance(options.levels, dict) else options.levels is not None
        if not declared and basis.kind == "crisp" and variable.source != "codes":
            numbers = variable.source == "numbers"
            too_many = numbers and options.default == "scaling" and basis.width > MOST_ORDINAL
            if too_many or checks.looks_measured(variable.labels, length, numbers):
                suspects[variable.name] = basis.width
    checks.refuse_measurements(suspects)
    checks.check_columns(table.coding)
