"""The table of rows whose missing cells are imputed."""

import contextlib
import dataclasses
import importlib
from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.filling import cells_to_fill, observed_columns
from jaxgifi.crossproducts.layout import Layout, check_width
from jaxgifi.crossproducts.merging import shifted
from jaxgifi.crossproducts.passes import gapped, means, squared_weights, tabulate
from jaxgifi.crossproducts.rows import Knots, Rows
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.linalg.arrays import Array, stop_gradient, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import precise
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import known, listed, only_if
from jaxgifi.runtime.placement import float_type, on_host, together
from jaxgifi.runtime.threads import one_blas_thread
from jaxgifi.solvers import imputation as solver
from jaxgifi.solvers.model import Model
from jaxgifi.table.reading import Coded

_TOLERANCE = 1e-9  # of correlations, which leaves a filled cell within 1e-6 of its fixed point
_CHUNK = 2**17  # cells, which stay in the cache
_SMALL = 512  # columns, up to which BLAS's own threads only get in the way


class Imputer(NamedTuple):
    """How to impute.

    `sets` of variables are balanced as in `mfa`. Without them each variable is, unless all are categories.
    A `strict` one raises if it does not converge, and under a trace gives NaN.
    """

    ndim: int
    sets: Blocks | None = None
    standardize: bool = True
    shrinkage: Array | float = 1.0
    tol: float | None = None
    max_iter: int = 2000
    strict: bool = True


class Imputed(NamedTuple):
    imputer: Imputer
    filling: Array
    iterations: Array
    converged: Array


def _incomplete(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> solver.Incomplete:
    missing = cells_to_fill(layout, rows)
    columns = observed_columns(rows, origin, knots, layout)
    empty = xp.pad(missing.T[layout.owner], ((0, 1), (0, 0))).T
    unweighted = rows.weights is None or (on_host(rows.weights) and (rows.weights == 1).all())
    weights = None if rows.weights is None or unweighted else rows.weights.astype(origin.dtype)
    return solver.Incomplete(columns, empty, missing, weights)


def split_rows(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> solver.Gapped:
    """Tabulate the complete rows once, and keep the others. In JAX arrays, any row may be incomplete."""
    dtype = np.dtype(origin.dtype)
    rows = rows._replace(valid=None)
    squares = squared_weights(rows, layout, dtype)
    complete: Array = np.zeros((layout.size + 1, layout.size + 1), dtype)
    if on_host(rows.codes, rows.numbers):
        incomplete = cells_to_fill(layout, rows).any(1)
        if not incomplete.all():
            table = tabulate(rows.part(np.flatnonzero(~incomplete)), knots, layout, dtype)
            complete = shifted(table, origin).moments
        rows = rows.part(np.flatnonzero(incomplete))
    length = max(4 * layout.size, _CHUNK // layout.size) if on_host(rows, origin) else max(1, rows.length)
    chunks = together(tuple(_incomplete(part, origin, knots, layout) for part in rows.parts(length)))
    sums = complete[-1]
    counts = xp.full_like(sums, 1) * complete[-1, -1]
    for chunk in chunks:
        weights = np.ones(len(chunk.columns), dtype) if chunk.weights is None else chunk.weights
        sums = sums + weights @ chunk.columns
        present = xp.pad(weights @ (~chunk.gaps).astype(dtype), (0, 1))
        counts = counts + present[np.append(layout.owner, -1)]
    total = sums[-1]
    return solver.Gapped(complete, chunks, sums, counts, total if squares is None else total * (total / squares))


def _check(data: Coded, imputer: Imputer) -> None:
    layout = data.layout
    check_width([basis.size for basis in layout.bases], [variable.name for variable in data.coding])
    if curved := [data.coding[j].name for j in layout.active if data.knots[j] is not None]:
        raise ValueError(f"Imputation is for numbers and categories, but column {listed(curved)} is a spline.")
    most = min(layout.freedom(layout.active) - 1, data.rows.length - 2)
    if whole(imputer.ndim, "ndim", 0) > most:
        raise ValueError(
            f"ndim is {imputer.ndim}, but the maximum here is {max(most, 0)}: imputation needs one more dimension, to "
            "estimate the noise."
        )


def _checked(data: Coded, imputer: Imputer, split: solver.Gapped, solution: solver.Solution) -> Array:
    """Return the filled table, unless the imputation has failed."""
    layout = data.layout
    too_few = layout.numbers.any() & (split.cases <= imputer.ndim + 1)
    if known(too_few):
        raise ValueError(
            f"The weights count {float(split.cases):g} cases, which is too few to impute in {imputer.ndim} dimensions. "
            "Pass weights that do not count cases as Sampling(weights)."
        )
    vanished = layout.indicators & (split.sums[:-1] > 0) & ~(solution.moments[:-1, -1] > 0)
    vanished = vanished & xp.isfinite(split.sums).all()
    if known(vanished):
        column = int(xp.argmax(vanished))
        variable = data.coding[layout.owner[column]]
        label = variable.labels[column - layout.blocks[layout.owner[column]][0]]
        raise ValueError(
            f"The category {label!r} of column {variable.name!r} vanished, as the filled cells took more from it than "
            "it had. Merge it with another, lower ndim, or raise the shrinkage."
        )
    if imputer.strict and known(~solution.converged):
        raise ValueError(
            f"The imputation did not converge in {int(solution.iterations)} iterations. Lower ndim, or complete the "
            "data with impute, which takes max_iter."
        )
    sound = ~too_few & ~vanished.any() & (solution.converged | (not imputer.strict))
    return only_if(sound if data.rows.valid is None else sound & data.rows.valid.all(), solution.moments)


@precise
def filled_table(data: Coded, model: Model, imputer: Imputer) -> tuple[CrossProducts, Imputed]:
    _check(data, imputer)
    rows, knots, layout, _ = data
    model = dataclasses.replace(model, ndim=imputer.ndim, excluded=())
    dtype = float_type(rows, knots)
    origin = means(stop_gradient(rows), layout, dtype)
    categorical = tuple((j,) for j in layout.active if layout.bases[j].kind == "crisp")
    groups = imputer.sets or (categorical if len(categorical) < len(layout.active) else ())
    tol = xp.asarray(_TOLERANCE if imputer.tol is None else imputer.tol, dtype=dtype)
    shrinkage = xp.asarray(imputer.shrinkage, dtype=float_type(rows, imputer.shrinkage))
    importlib.import_module("scipy.linalg")  # before the limit is set, since it brings its own BLAS
    with one_blas_thread() if layout.size <= _SMALL else contextlib.nullcontext():
        split = split_rows(rows, origin, knots, layout)
        solution = solver.impute(
            split, model, layout.set_blocks(groups), imputer.standardize, shrinkage, tol, imputer.max_iter
        )
    moments = _checked(data, imputer, split, solution)

    observed = dict.fromkeys(layout.watched, moments)
    for j in gapped(layout):
        present = ~xp.isnan(rows.numbers[layout.dense.index(j)][:, 0])
        weights = present if rows.weights is None else xp.where(present, rows.weights, xp.zeros_like(rows.weights))
        having = split_rows(rows._replace(weights=weights), origin, knots, layout)
        observed[j] = solver.filled_moments(model, having, moments[:-1, -1] / moments[-1, -1], solution.filling)
    squares = squared_weights(rows, layout, np.dtype(moments.dtype))
    table = together(CrossProducts(moments, None, origin, knots, layout, observed=observed, squares=squares))
    return table, Imputed(imputer, solution.filling, solution.iterations, solution.converged)
