"""Canonical correlation analysis of two sets."""

from typing import Any

import numpy as np

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.inputs.kinds import is_records
from jaxgifi.linalg.arrays import xp
from jaxgifi.methods.posing.arguments import Sets, check_ndim, read_ridge
from jaxgifi.methods.posing.problem import load, pose
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.methods.shrinkage import if_units_matter
from jaxgifi.results.cca import CCA
from jaxgifi.runtime.placement import on_host, together
from jaxgifi.solvers import cca as solver
from jaxgifi.table.table import Table


def cca(
    x: Any,
    y: Any = None,
    ndim: int | None = None,
    *,
    ridge: Any = 0.0,
    sets: Sets = None,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
    center: bool = True,
    partial: Any = None,
    standardize: bool = False,
) -> CCA:
    """Canonical correlation analysis: the combinations of two sets of columns that correlate most.

    Each combination is a variate. Every later pair of variates is uncorrelated with the earlier ones. With more columns
    than about a tenth of the rows, the correlations are too high: use a ridge, and choose it with `cross_validate`.

    Args:
        x, y: The two sets, as matrices or DataFrames. Words and categoricals, such as class labels, become
            indicators. With no `y`, `x` is anything with two sets that
            `mcca` takes, such as a Table.
        ndim: The number of pairs of variates. The default is all.
        ridge, sets, levels, sizes, sample_weight, missing, center, partial, standardize: As in `mcca`.

    Returns:
        A `CCA`.

    Example:
        >>> r = [[1, 0.45, -0.19, 0.43], [0.45, 1, -0.02, 0.62], [-0.19, -0.02, 1, -0.29], [0.43, 0.62, -0.29, 1]]
        >>> fit = jg.cca(jg.Table.from_matrix(r, [2, 2], total=933))
        >>> fit.correlations.round(4), fit.tests()["chi2"].round(1).tolist()
        (array([0.6546, 0.1952]), [556.2, 36.1])

    References:
        Hotelling (1936), Relations between two sets of variates. Vinod (1976), Canonical ridge and econometrics of
        joint production.
    """
    if isinstance(x, Table) and y is not None:
        raise TypeError("A Table holds both sets, so leave out y. Pass ndim by keyword.")
    data = x if y is None else [np.asarray(d) if isinstance(d, list) and not is_records(d) else d for d in (x, y)]
    options = Options(levels, sizes, sample_weight, missing, "mixed", center=center)
    problem = pose(load(data, options, sets, partial), sets, wide=True, standardize=standardize)
    if len(problem.sets) != 2:
        raise ValueError(f"cca needs two sets, but the data has {len(problem.sets)}. Pass y or sets=, or use mcca.")
    problem.refuse_passive("cca")
    layout, ridge, ranks = problem.layout, read_ridge(ridge, 2), problem.widths()
    ndim = check_ndim(min(ranks) if ndim is None else ndim, min(ranks), "the rank of the narrower set")
    exact = problem.flexible and on_host(ridge) and not ridge.any()
    widths = ranks if exact else tuple(map(len, problem.table.layout.set_blocks(problem.sets)))
    solution = solver.cca(problem.moments, problem.model(ndim), ridge, problem.space, widths)
    diagnostics.if_forced(problem.table, problem.cases, solution.correlations[0], solution.ranks.sum(), ridge)
    if_units_matter(problem, ridge)
    check_collinearity(problem, ridge)
    diagnostics.if_degenerate(problem, solution.weights.sum(0), passive=False)
    every = solution.correlations[: min(ranks)]
    first, second = (layout.shown(members) for members in problem.sets)
    return CCA(
        _encoder=problem.encoder(every),
        _sets=problem.sets,
        correlations=every[:ndim],
        x_weights=solution.weights[0][first],
        y_weights=solution.weights[1][second],
        x_loadings=solution.loadings[0][first],
        y_loadings=solution.loadings[1][second],
        x_cross_loadings=solution.loadings[1][first],
        y_cross_loadings=solution.loadings[0][second],
        spectrum=xp.concatenate([1 + every, xp.ones(max(ranks) - min(ranks), every.dtype), 1 - every[::-1]]) / 2,
        _weights=solution.weights,
        _slopes=solution.slopes,
        _ranks=solution.ranks,
        _varies=solution.varies,
        _covariate_rank=None if problem.adjustment is None else problem.adjustment.rank,
        _ridge=together((ridge, every))[0],
    )
