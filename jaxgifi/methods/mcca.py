"""Multiset canonical correlation analysis, and its orthogonal variant."""

import dataclasses
from typing import Any

import numpy as np

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.descent import Limits
from jaxgifi.methods.posing.arguments import Sets, check_ndim, read_limits, read_ridge
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.registry import ALL_MODES, WHOLE_ROWS, public
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.methods.shrinkage import if_own_variance, if_units_matter
from jaxgifi.results.mcca import MCCA, OrthogonalGCCA
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.placement import on_host, together, traced
from jaxgifi.solvers import mcca as eigen
from jaxgifi.solvers import orthogonal
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.whitened import ranks


def _set_fields(problem: Problem, solution: Any) -> dict[str, Any]:
    layout = problem.layout
    return {
        "_encoder": problem.encoder(solution.loadings),
        "_sets": problem.sets,
        "_coefficients": solution.axes.coefficients,
        "weights": tuple(solution.axes.weights[layout.shown(members)] for members in problem.sets),
        "loadings": solution.loadings[layout.shown()],
        "correlations": solution.correlations,
    }


@dataclasses.dataclass(frozen=True, eq=False)
class _Multiset(Method[MCCA]):
    ndim: int
    ridge: Array

    def solve(self, problem: Problem) -> MCCA:
        solution = eigen.mcca(problem.moments, problem.model(self.ndim), self.ridge, problem.space)
        count = problem.layout.freedom(problem.layout.active)
        spectrum = xp.pad(solution.spectrum, (0, max(0, count - len(solution.spectrum))))
        if problem.flexible and on_host(solution) and (problem.space is None or not self.ridge.any()):
            count = min(count, int(solution.rank))
            check_ndim(self.ndim, count)
        eigenvalues = spectrum[: self.ndim]
        return MCCA(
            eigenvalues=eigenvalues,
            loss=self.ndim - eigenvalues.sum(),
            spectrum=spectrum[:count],
            inertia=spectrum.sum(),
            _ridge=together((self.ridge, spectrum))[0],
            **_set_fields(problem, solution),
        )

    def review(self, problem: Problem, fit: MCCA) -> None:
        diagnostics.if_empty(fit.eigenvalues)
        diagnostics.if_forced(problem, fit.eigenvalues[0], self.ridge)
        check_collinearity(problem, self.ridge)
        diagnostics.if_degenerate(problem, self, fit._score_coefficients())
        if_units_matter(problem, self.ridge)
        if_own_variance(problem, self.ridge, fit._score_coefficients())


@dataclasses.dataclass(frozen=True, eq=False)
class _Orthogonal(Method[OrthogonalGCCA]):
    model: Model
    starts: int
    key: Array | None
    limits: Limits

    def solve(self, problem: Problem) -> OrthogonalGCCA:
        solution = orthogonal.orthogonal_gcca(problem.moments, self.model, self.starts, self.key, self.limits)
        fields = _set_fields(problem, solution) | diagnostics.run_fields(solution.run)
        return OrthogonalGCCA(eigenvalues=solution.eigenvalues, loss=solution.loss, **fields)

    def review(self, problem: Problem, fit: OrthogonalGCCA) -> None:
        check_collinearity(problem)
        diagnostics.if_degenerate(problem, self, fit._score_coefficients())
        diagnostics.if_unconverged(self.name, fit.converged, fit.iterations)


@public(missing=ALL_MODES)
def mcca(
    data: Any,
    ndim: int = 2,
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
) -> Posed[MCCA]:
    """Multiset canonical correlation analysis: the dimensions that several sets of columns share.

    It finds the scores that all m sets predict best on average. They solve `C y = m D y lambda`, where C is the
    covariance matrix of all columns and D holds its diagonal blocks, one for each set.

    Args:
        data: A list of matrices or DataFrames, a Table, or what `burt` takes. There, fractions are
            numeric by default and all other columns are categories.
        ndim: The number of dimensions.
        ridge: Replaces a block of D with (1 - ridge) D + ridge I. One value, or one for each set.
        sets: Lists of the columns that form each set. By default each column or matrix is a set.
        levels, sizes, sample_weight, missing: As in `burt`.
        center: As in `crossprod`.
        partial: Covariates, such as age or site, to remove from every set first: a matrix or DataFrame, or names of
            columns. Numbers are removed linearly, and words and categoricals by their means.
        standardize: Whether the ridge takes each column to have variance 1, so that its unit does not matter. The
            weights are still those of the columns as they are.

    Returns:
        An `MCCA`.

    See also:
        `cca` for two sets, `rgcca` for sparsity, and `mfa`.

    Example:
        >>> numbers = jg.datasets.anes96(labels=False)
        >>> sets = [numbers[["selfLR", "PID"]], numbers[["ClinLR", "DoleLR"]], numbers[["age", "educ"]]]
        >>> [w.shape for w in jg.mcca(sets).weights]
        [(2, 2), (2, 2), (2, 2)]

    References:
        Carroll (1968), Generalization of canonical correlation analysis to three or more sets of variables. De Leeuw
        (2015), Multiset Canonical Correlation Analysis.
    """
    options = Options(levels, sizes, sample_weight, missing, "mixed", center=center)
    problem = pose(load(data, options, sets, partial), sets, wide=True, standardize=standardize)
    ridge = read_ridge(ridge, len(problem.sets))
    ndim = check_ndim(ndim, min(problem.layout.freedom(problem.layout.active), problem.table.layout.size))
    return Posed(problem, _Multiset(ndim, ridge))


@public(missing=WHOLE_ROWS)
def orthogonal_gcca(
    data: Any,
    ndim: int = 2,
    *,
    starts: int = 8,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    sets: Sets = None,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
    center: bool = True,
) -> Posed[OrthogonalGCCA]:
    """Generalized CCA in which every set's variates are orthonormal.

    With two sets it is ordinary CCA.

    Args:
        data, ndim, sets, levels, sizes, sample_weight, missing, center: As in `mcca`.
        starts, key, tol, max_iter: As in `princals`.

    Returns:
        An `OrthogonalGCCA`.

    See also:
        `mcca`.

    Example:
        >>> bool(jg.orthogonal_gcca(survey).converged)
        True

    References:
        Van de Velden (2011), On generalized canonical correlation analysis.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "mixed", center=center), sets), sets)
    set_ranks = ranks(problem.moments, problem.model())
    widths = problem.widths() if traced(set_ranks) else set_ranks
    narrowest = int(np.argmin(widths))
    ndim = check_ndim(ndim, widths[narrowest], f"the rank of the narrowest set ({problem.name(narrowest)})")
    key = None if key is None else read_key(key)
    limits = read_limits(tol, max_iter, problem.table)
    return Posed(problem, _Orthogonal(problem.model(ndim), whole(starts, "starts"), key, limits))
