"""Multiple correspondence analysis."""

import dataclasses
from collections.abc import Hashable, Sequence, Sized
from typing import Any

import numpy as np

from jaxgifi.checks.suspects import check_columns
from jaxgifi.crossproducts.layout import MAX_CATEGORIES, Layout, check_width
from jaxgifi.crossproducts.merging import shifted
from jaxgifi.crossproducts.moments import moments
from jaxgifi.crossproducts.passes import squared_weights
from jaxgifi.crossproducts.products import ImplicitTable
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.options import Options
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import inverse
from jaxgifi.methods.posing.arguments import Sets, check_ndim
from jaxgifi.methods.posing.design import joint_design
from jaxgifi.methods.posing.exclusion import excluding
from jaxgifi.methods.posing.problem import Problem, load, model_of, pose, variable_sets
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.results.mca import FAMD, MCA
from jaxgifi.runtime.failure import known, listed, only_if, warn
from jaxgifi.runtime.placement import float_type, on_host, together
from jaxgifi.runtime.staging import compiled
from jaxgifi.solvers import matrix_free
from jaxgifi.solvers import mca as solvers
from jaxgifi.solvers.model import Model
from jaxgifi.table.reading import Coded

MATRIX_FREE_FROM = 4096
"""With more categories than this, plain MCA of rows finds only the dimensions asked for, with no table."""


def _as_indicators(problem: Problem) -> Problem:
    """Matrices as soft indicators, which are measured from 0."""
    table = shifted(problem.table, xp.zeros_like(problem.table.origin))
    faults = []
    for j in table.layout.active:  # rows add up to 1 just if their sums have mean 1 and mean square 1
        block = table.layout.columns([j])
        own = table.moments[block] / table.moments[-1, -1]
        mean, square = own[:, -1].sum(), own[:, block].sum()
        faults.append((xp.abs(mean - 1) + xp.abs(square - 1) > 1e-3) | (own[:, -1] < 0).any())
        if known(faults[-1]):
            raise ValueError(
                f"Set {j} is no indicator matrix: its rows must be non-negative and add up to 1. Use mcca for numbers."
            )
    bases = (dataclasses.replace(b, kind="soft") if b.active else b for b in table.layout.bases)
    layout = dataclasses.replace(table.layout.with_bases(bases), centered=True)
    table = dataclasses.replace(table, layout=layout, moments=xp.where(xp.stack(faults).any(), np.nan, table.moments))
    return problem._replace(table=table, moments=moments(table), layout=layout)


def _fields(encoder: Encoder, sets: Blocks, solution: solvers.Solution, ndim: int, count: int) -> dict[str, Any]:
    layout = encoder.layout
    shown, eigenvalues = layout.shown(), solution.spectrum[:ndim]
    diagnostics.if_empty(eigenvalues)
    return dict(  # noqa: C408
        _encoder=encoder,
        _sets=sets,
        _coefficients=solution.axes.coefficients,
        eigenvalues=eigenvalues,
        loss=ndim - eigenvalues.sum(),
        spectrum=xp.pad(solution.spectrum[:count], (0, max(0, count - len(solution.spectrum))), constant_values=np.nan),
        inertia=solution.inertia,
        quantifications=solution.quantifications[shown],
        weights=solution.axes.weights[shown],
        loadings=solution.loadings[shown],
        discrimination=solution.discrimination,
        correlations=solution.correlations,
        supplementary=layout.supplementary_rows(solution.quantifications),
        supplementary_loadings=layout.supplementary_rows(solution.loadings),
    )


@compiled
def _by_products(rows: Rows, layout: Layout, model: Model, dtype: np.dtype) -> tuple[solvers.Solution, Array, Array]:
    table = ImplicitTable(rows, layout, dtype)
    found = matrix_free.mca(table, model)
    return found if rows.valid is None else only_if(rows.valid.all(), found), table.margins.mean, table.total


def _without_table(coded: Coded, ndim: int) -> MCA:
    rows, knots, layout, coding = coded
    sets, count = variable_sets(layout, coding, None), layout.freedom(layout.active)
    check_width([basis.size for basis in layout.bases], [variable.name for variable in coding], MAX_CATEGORIES)
    ndim = check_ndim(ndim, min(layout.size // 6, 64), "the limit of the matrix-free solver")
    solution, mean, total = _by_products(rows, layout, model_of(layout, sets, ndim), float_type(rows))
    if known(xp.isnan(solution.spectrum)):
        warn(
            f"mca did not converge in {matrix_free.MAX_ITER} iterations, so its results are NaN. Merge rare categories."
        )
    squares = squared_weights(rows, layout, np.dtype(mean.dtype))
    encoder = Encoder(
        xp.zeros_like(mean), mean, total, knots, layout, coding, None if squares is None else total**2 / squares
    )
    diagnostics.if_collapsed(encoder, solution.spectrum, solution.quantifications[layout.shown()], np.inf)
    return MCA(**_fields(encoder, sets, solution, ndim, count), _plain=not layout.passive)


def _solved(problem: Problem, ndim: int, design: Any = None, equal: bool = False) -> dict[str, Any]:
    layout = problem.layout
    matrix, spans = joint_design(problem, design, equal)
    count = layout.freedom(layout.active) - sum(max(0, sum(i < b.shown for i in b.excluded) - 1) for b in layout.bases)
    count = min(count, layout.size if matrix is None else matrix.shape[1] - 1)
    model = problem.model(check_ndim(ndim, count))
    solution = solvers.mca(problem.moments, model, matrix, spans)
    if problem.flexible and on_host(solution):
        count = min(count, int(solution.rank))
        check_ndim(ndim, count)
    if constant := diagnostics.constant_columns(problem):
        warn(f"Column {listed(constant)} is constant. It only lowers every eigenvalue, so drop it.")
    coefficients, margins = solution.axes.coefficients, problem.moments.margins
    collapse = solution.spectrum[:ndim], solution.quantifications[layout.shown()], np.inf
    diagnostics.if_degenerate(problem, coefficients, collapse=collapse)
    if model.grouped:
        check_collinearity(problem)
    solution = solution._replace(
        quantifications=problem.with_observed_correlations(solution.quantifications, coefficients),
        loadings=problem.with_observed_correlations(solution.loadings, coefficients),
    )
    metric = xp.where(model.active, xp.where(layout.indicators, inverse(margins.scale), margins.precision**2), 0)
    fields = _fields(problem.encoder(solution.spectrum), problem.sets, solution, ndim, count)
    return fields | {"_metric": together((metric, coefficients))[0], "_plain": not equal and not layout.passive}


def mca(
    data: Any,
    ndim: int = 2,
    *,
    sets: Sets = None,
    design: Any = None,
    equal: bool = False,
    exclude: Any = None,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> MCA:
    """Multiple correspondence analysis: a map of the categories of several variables, and of the rows.

    It finds scores for the rows that differ as much as possible between the categories of every variable. Each
    category lies at the mean of its rows, so categories that often occur together lie close.

    Args:
        data: A Table, what `burt` takes, or a list of soft indicator matrices.
        ndim: The number of dimensions.
        sets: Lists of columns whose indicators form one set each. One against the rest is a regression.
        design: A matrix with a row for each category, in whose span the quantifications must lie;
            or a list or dict with one for each variable. See `additive_design`.
        equal: Whether all variables must have the same quantifications, category by category.
        exclude: Categories to leave out, such as "no answer": a list of labels for all columns, or a dict of lists by
            column. None in a list is the missing category. This is specific or subset MCA: every row stays, the other
            categories keep their margins, and the excluded ones have no row in the result.
        supplementary: Columns that are placed in the solution and have no part in it. Those with
            fractions, or with more than 25 distinct numbers, are numeric by default.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        An `MCA`.

    Example:
        >>> fit = jg.mca(survey)
        >>> fit.eigenvalues.round(4)
        array([0.371 , 0.3002])
        >>> jg.mca(survey, exclude=["Moderate"]).to_frame("quantifications").shape
        (40, 2)

    References:
        Gifi (1990), Nonlinear Multivariate Analysis. Le Roux and Rouanet (2010), Multiple Correspondence Analysis.
    """
    source = load(data, Options(levels, sizes, sample_weight, missing, supplementary=supplementary), sets)
    layout, free = source.layout, sets is None and design is None and not equal
    specific = exclude is not None and (not isinstance(exclude, Sized) or isinstance(exclude, str) or len(exclude) > 0)
    if specific and not free:
        raise ValueError("exclude cannot be combined with sets, design or equal.")
    plain = free and not (specific or layout.dense or layout.supplementary)
    if plain and layout.size > MATRIX_FREE_FROM and isinstance(source.data, Coded):
        check_columns(source.coding, None, source.findings)
        source.findings.report()
        return _without_table(source.data, ndim)
    if specific:
        source = source.with_layout(excluding(layout, source.coding, exclude))
    problem = pose(source, sets)
    problem = _as_indicators(problem) if layout.matrices and layout.bases[layout.active[0]].kind != "soft" else problem
    return MCA(**_solved(problem, ndim, design, equal))


def famd(
    data: Any,
    ndim: int = 2,
    *,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> FAMD:
    """Factor analysis of mixed data: a PCA of the numbers and an MCA of the categories in one, with no iteration.

    Each dimension maximises the mean, over the variables, of a number's squared correlation with the scores and of a
    category variable's squared correlation ratio. Numbers are numeric, and all other columns nominal. The eigenvalues
    are FactoMineR's over the number of variables.

    Args:
        data: A Table, or what `burt` takes.
        ndim, supplementary: As in `mca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `FAMD`.

    Example:
        >>> jg.famd(jg.datasets.anes96()[["age", "popul", "PID", "educ"]]).eigenvalues.round(4)
        array([0.341 , 0.2981])

    References:
        Pages (2014), Multiple Factor Analysis by Example Using R.
    """
    source = load(data, Options(levels, sizes, sample_weight, missing, "numbers", supplementary=supplementary))
    if source.layout.matrices:
        raise TypeError("famd takes one table of columns. For a list of matrices, use mcca.")
    problem = pose(source)
    return FAMD(
        **_solved(problem, ndim), _centroid_distances=solvers.centroid_distances(problem.moments, problem.model())
    )
