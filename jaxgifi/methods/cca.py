"""Canonical correlation analysis of two sets."""

import dataclasses
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.inputs.kinds import is_records
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.methods.posing.arguments import Sets, check_ndim, read_ridge
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.registry import WHOLE_ROWS, public
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.methods.shrinkage import if_units_matter
from jaxgifi.methods.solving.classes import with_discriminant
from jaxgifi.results.base import Result
from jaxgifi.results.cca import CCA
from jaxgifi.runtime.placement import on_host, together
from jaxgifi.solvers import cca as solver
from jaxgifi.table.table import Table


@dataclasses.dataclass(frozen=True, eq=False)
class _TwoSets(Method[CCA]):
    ndim: int
    ridge: Array
    ranks: tuple[int, ...]
    unshrunk: bool  # whether it is known to have no ridge
    all_pairs: bool  # whether `ndim` is the default

    def solve(self, problem: Problem) -> CCA:
        ndim = self.ndim
        widths = tuple(map(len, problem.table.layout.set_blocks(problem.sets)))
        if self.unshrunk and problem.flexible:
            widths = tuple(map(min, widths, self.ranks))
        solution = solver.cca(problem.moments, problem.model(ndim), self.ridge, problem.space, widths)
        every = solution.correlations[: min(self.ranks)]
        unpaired = xp.ones(max(self.ranks) - min(self.ranks), every.dtype)
        first, second = (problem.layout.shown(members) for members in problem.sets)
        fit = CCA(
            _encoder=problem.encoder(every),
            _sets=problem.sets,
            correlations=every[:ndim],
            x_weights=solution.weights[0][first],
            y_weights=solution.weights[1][second],
            x_loadings=solution.loadings[0][first],
            y_loadings=solution.loadings[1][second],
            x_cross_loadings=solution.loadings[1][first],
            y_cross_loadings=solution.loadings[0][second],
            spectrum=xp.concatenate([1 + every, unpaired, 1 - every[::-1]]) / 2,
            _weights=solution.weights,
            _slopes=solution.slopes,
            _ranks=solution.ranks,
            _varies=solution.varies,
            _deviations=together((problem.deviations, every))[0],
            _covariate_rank=None if problem.adjustment is None else problem.adjustment.rank,
            _ridge=together((self.ridge, every))[0],
            _score_covariances=None if self.unshrunk else problem.score_covariances(solution.weights),
        )
        return with_discriminant(problem, fit)

    def review(self, problem: Problem, fit: CCA) -> None:
        diagnostics.if_forced(problem, fit.correlations[0], self.ridge, fit._ranks.sum())
        if_units_matter(problem, self.ridge)
        check_collinearity(problem, self.ridge)
        diagnostics.if_degenerate(problem, self, fit._score_coefficients())

    @property
    def scored_dimensions(self) -> int | None:
        """Of all pairs most are noise, which would drown the first."""
        return 1 if self.all_pairs else None

    @property
    def sequential(self) -> bool:
        return True

    def sequential_statistics(self, problem: Problem, fit: Result) -> Array:
        weights = fit._unrotated()._set_coefficients()
        return solver.residual_criteria(problem.moments, problem.model(), self.ridge, weights)

    def coefficients_along(self, methods: Sequence[Method[Any]], problem: Problem) -> list[Array | None]:
        """A ridge keeps a set's principal axes, so settings that differ in nothing else share them."""
        ndim = self.scored_dimensions or self.ndim
        ridges = {
            place: method.ridge
            for place, method in enumerate(methods)
            if isinstance(method, _TwoSets) and (method.scored_dimensions or method.ndim) == ndim
        }
        shared: list[Array | None] = [None] * len(methods)
        if len(ridges) < 2 or problem.layout.covariates or problem.cases <= 2 * problem.layout.size:
            return shared
        path = solver.ridge_path(problem.moments, problem.model(ndim), np.array(list(ridges.values())))
        variances = (path * (problem.moments.covariance @ path)).sum(2, keepdims=True)
        for place, weights in zip(ridges, path * inverse_sqrt(variances)):
            if np.isfinite(weights).all():
                shared[place] = weights
        return shared


@public(missing=WHOLE_ROWS)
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
) -> Posed[CCA]:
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

    See also:
        `mcca` and `rgcca` for more sets, `permutation_test`, `plot.variates` and `plot.loadings`.

    Example:
        >>> r = [[1, 0.45, -0.19, 0.43], [0.45, 1, -0.02, 0.62], [-0.19, -0.02, 1, -0.29], [0.43, 0.62, -0.29, 1]]
        >>> fit = jg.cca(jg.Table.from_matrix(r, [2, 2], total=933))
        >>> fit.correlations.round(4), fit.tests()["chi2"].round(1).tolist()
        (array([0.6546, 0.1952]), [556.2, 36.1])

    References:
        Hotelling (1936), Relations between two sets of variates. Vinod (1976), Canonical ridge and econometrics of
        joint production.
    """
    if isinstance(y, numbers.Integral) and ndim is None:  # as in mcca(sets, 2)
        y, ndim = None, int(y)
    if isinstance(x, Table) and y is not None:
        raise TypeError("A Table holds both sets, so leave out y. Pass ndim by keyword.")
    data = x if y is None else [np.asarray(d) if isinstance(d, list) and not is_records(d) else d for d in (x, y)]
    options = Options(levels, sizes, sample_weight, missing, "mixed", center=center)
    problem = pose(load(data, options, sets, partial), sets, wide=True, standardize=standardize)
    if len(problem.sets) != 2:
        raise ValueError(f"cca needs two sets, but the data has {len(problem.sets)}. Pass y or sets=, or use mcca.")
    ridge = read_ridge(ridge, 2)
    ranks = problem.widths()
    count = check_ndim(min(ranks) if ndim is None else ndim, min(ranks), "the rank of the narrower set")
    unshrunk = on_host(ridge) and not ridge.any()
    return Posed(problem, _TwoSets(count, ridge, ranks, unshrunk, ndim is None))
