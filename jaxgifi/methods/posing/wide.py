"""Columns that outnumber their rows, which are analysed with no table."""

from typing import NamedTuple

import numpy as np

from jaxgifi.checks.suspects import check_columns
from jaxgifi.crossproducts.kernels.chunks import all_columns
from jaxgifi.crossproducts.layout import MAX_CELLS, MAX_WIDTH, Layout
from jaxgifi.crossproducts.moments import Margins, margins
from jaxgifi.crossproducts.passes import gapped, means, squared_weights
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.weights import check_total
from jaxgifi.linalg.arrays import Array, stop_gradient
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import inverse_sqrt, precise
from jaxgifi.methods.posing.loading import Source
from jaxgifi.methods.posing.problem import ROW_SPACE_FROM, deferring_columns, model_of
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.placement import float_type, together
from jaxgifi.solvers.model import Model
from jaxgifi.table.reading import Coded


class WideProblem(NamedTuple):
    """A `root` (n, K) of the covariance matrix takes the place of the table."""

    rows: Rows
    root: Array
    margins: Margins
    centring: Encoder
    sets: Blocks

    @property
    def layout(self) -> Layout:
        return self.centring.layout

    def model(self, ndim: int) -> Model:
        return model_of(self.layout, self.sets, ndim, deferring=deferring_columns(self.layout, self.centring.coding))

    def encoder(self, like: Array) -> Encoder:
        return together((self.centring, like))[0]

    def restated(self, data: Coded) -> "WideProblem":
        return wide_problem(data, self.sets)


@precise
def wide_problem(data: Coded, sets: Blocks) -> WideProblem:
    rows, knots, layout, coding = data
    dtype = np.dtype(float_type(rows, knots))
    rows, knots = together((rows, knots))
    origin = means(stop_gradient(rows), layout, dtype)
    columns = all_columns(rows, origin, knots, layout)[:-1].T
    weights = np.ones(rows.length, dtype) if rows.weights is None else rows.weights.astype(dtype)
    total = weights.sum()
    check_total(total)
    column_margins = margins(weights @ columns, weights @ columns**2, total, total, layout, origin)
    root = (columns - column_margins.mean[None, :]) * (weights * inverse_sqrt(weights * total))[:, None]
    root = root if rows.valid is None else only_if(rows.valid.all(), root)
    squares = squared_weights(rows, layout, dtype)
    effective = None if squares is None else total**2 / squares
    encoder = Encoder(origin, column_margins.mean, total, knots, layout, coding, effective)
    return WideProblem(data.rows, root, column_margins, encoder, sets)


def pose_wide(source: Source, sets: Blocks) -> WideProblem | None:
    """Return the problem in the space of the rows, if the data is numbers and categories that are wider than long."""
    data = source.data
    layout = source.layout
    if not isinstance(data, Coded) or layout.size <= max(ROW_SPACE_FROM, data.rows.length):
        return None
    curved = any(layout.bases[j].kind == "spline" for j in layout.active)
    too_large = data.rows.length > min(MAX_WIDTH, MAX_CELLS // layout.size)
    if curved or too_large or layout.passive or layout.imputed or gapped(layout):
        return None
    check_columns(data.coding, None, source.findings)
    source.findings.report()
    return wide_problem(data, sets)
