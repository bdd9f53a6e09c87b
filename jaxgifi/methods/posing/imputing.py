"""The table of rows whose missing cells are imputed."""

import dataclasses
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
from jaxgifi.solvers import imputation as solver
from jaxgifi.solvers.model import Model
from jaxgifi.table.reading import Coded

_TOLERANCE = 1e-9  # of correlations, which leaves a filled cell within 1e-6 of its fixed point
_CHUNK = 2**20  # cells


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


def _distinct(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows of a matrix of flags, and which one each row is."""
    packed = np.ascontiguousarray(np.packbits(gaps, axis=1))
    if packed.shape[1] <= 8:
        keys = np.pad(packed, ((0, 0), (0, 8 - packed.shape[1]))).view(np.uint64)
    else:
        keys = packed.view(f"V{packed.shape[1]}")
    _, first, which = np.unique(keys[:, 0], return_index=True, return_inverse=True)
    return gaps[first], which


def split_rows(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> solver.Gapped:
    """Tabulate the observed cells once, and keep the incomplete rows. In JAX arrays, any row may be one."""
    dtype = np.dtype(origin.dtype)
    rows = rows._replace(valid=None)
    squares = squared_weights(rows, layout, dtype)
    gaps = cells_to_fill(layout, rows)
    complete: Array | float = 0.0
    patterns: Array
    if on_host(rows.codes, rows.numbers):
        incomplete = gaps.any(1)
        if not incomplete.all():
            table = tabulate(rows.part(np.flatnonzero(~incomplete)), knots, layout, dtype)
            complete = shifted(table, origin).moments
        rows = rows.part(np.flatnonzero(incomplete))
        patterns, pattern = _distinct(np.asarray(gaps[incomplete]))
    else:
        patterns, pattern = gaps, np.arange(rows.length, dtype=np.int32)
    if on_host(rows.codes, rows.numbers, origin):
        columns: Array = np.empty((rows.length, layout.size + 1))
        length = max(1, _CHUNK // layout.size)
        for start, part in zip(range(0, rows.length, length), rows.parts(length)):
            columns[start : start + length] = observed_columns(part, origin, knots, layout)
    elif rows.length:
        columns = observed_columns(rows, origin, knots, layout)
    else:
        columns = np.zeros((0, layout.size + 1), dtype)
    weights = np.ones(rows.length, dtype) if rows.weights is None else rows.weights.astype(dtype)
    columns, weights = together((columns, weights))
    unweighted = on_host(weights) and (weights == 1).all()
    observed = complete + columns.T @ (columns if unweighted else columns * weights[:, None])
    total = observed[-1, -1]
    cases = total if squares is None else total * (total / squares)
    return solver.Gapped(observed, columns, weights, patterns, pattern, cases)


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
    vanished = layout.indicators & (split.observed[:-1, -1] > 0) & ~(solution.moments[:-1, -1] > 0)
    vanished = vanished & xp.isfinite(split.observed).all()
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
    split = split_rows(rows, origin, knots, layout)
    categorical = tuple((j,) for j in layout.active if layout.bases[j].kind == "crisp")
    groups = imputer.sets or (categorical if len(categorical) < len(layout.active) else ())
    tol = xp.asarray(_TOLERANCE if imputer.tol is None else imputer.tol, dtype=dtype)
    shrinkage = xp.asarray(imputer.shrinkage, dtype=float_type(rows, imputer.shrinkage))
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
