"""Multiset canonical correlation analysis, and its orthogonal variant."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.frames.reading import Options
from jaxgifi.methods import warnings
from jaxgifi.methods.arguments import Sets, check_ndim, read_key, read_ridge, tolerance
from jaxgifi.methods.fit import Fit, Spectral, run_fields
from jaxgifi.methods.problem import Problem, load, pose
from jaxgifi.solvers import mcca as eigen
from jaxgifi.solvers import moments, orthogonal
from jaxgifi.tables.levels import Levels, whole
from jaxgifi.tables.placement import AnyArray, namespace, on_host, run, run_once, traced
from jaxgifi.tables.table import pytree


@pytree
class SetFit(Fit):
    """Dimensions that several sets share.

    Attributes:
        weights: One array (k_j, ndim) for each set, which turns its centred columns into its variates.
        loadings: (K, ndim), the correlations of the columns with the object scores.
        correlations: (ndim, m, m), between the sets' variates in each dimension.
    """

    weights: tuple[AnyArray, ...]
    loadings: AnyArray
    correlations: AnyArray

    _tables: ClassVar = {"weights": "categories", "loadings": "categories"}
    _headline: ClassVar = ("loadings",)


@pytree
class MCCA(SetFit, Spectral):
    """The result of `mcca`. A set's weights are its regression on the standard object scores."""

    _title: ClassVar = "Multiset canonical correlation analysis"


@pytree
class OrthogonalGCCA(SetFit):
    """The result of `orthogonal_gcca`. Each set's variates are uncorrelated, with variance 1.

    `eigenvalues` are the variances of the mean of the sets' variates, and `loss` is
    2 * sum(1 - sqrt(eigenvalues)). `history` holds the loss after each iteration.
    """

    history: AnyArray
    iterations: AnyArray
    converged: AnyArray

    _title: ClassVar = "Orthogonal generalized CCA"


def _set_fields(problem: Problem, solution: Any) -> dict[str, Any]:
    layout = problem.layout
    return {
        "_encoder": problem.encoder(solution.mean),
        "_sets": problem.sets,
        "_coefficients": solution.axes.coefficients,
        "weights": tuple(solution.axes.weights[layout.shown(members)] for members in problem.sets),
        "loadings": solution.loadings[layout.shown()],
        "correlations": solution.correlations,
    }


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
) -> MCCA:
    """Multiset canonical correlation analysis: the first solutions of C y = m D y lambda.

    C is the covariance matrix of all columns, and D its diagonal blocks, one for each of the m sets.

    Args:
        data: A list of matrices or DataFrames, a Table, or what `burt` takes. There, fractions are
            numeric by default and all other columns are categories.
        ndim: The number of dimensions.
        ridge: Replaces a block of D with (1 - ridge) D + ridge I. One value, or one for each set.
        sets: Lists of the columns that form each set. By default each column or matrix is a set.
        levels, sizes, sample_weight, missing: As in `burt`.
        center: As in `crossprod`.

    Example:
        >>> numbers = jg.datasets.anes96(labels=False)
        >>> sets = [numbers[["selfLR", "PID"]], numbers[["ClinLR", "DoleLR"]], numbers[["age", "educ"]]]
        >>> [w.shape for w in jg.mcca(sets).weights]
        [(2, 2), (2, 2), (2, 2)]
    """
    options = Options(levels, sizes, sample_weight, missing, "mixed", center=center)
    problem = pose(load(data, options, sets), sets, wide=True)
    layout, ridge = problem.layout, read_ridge(ridge, len(problem.sets))
    count = layout.freedom(layout.active)
    ndim = check_ndim(ndim, min(count, problem.table.layout.size))
    solution = run_once(eigen.mcca, problem.table, ridge, problem.space, sets=problem.sets, ndim=ndim)
    spectrum = namespace(solution).pad(solution.spectrum, (0, max(0, count - len(solution.spectrum))))
    if problem.flexible and on_host(solution) and (problem.space is None or not ridge.any()):
        count = min(count, int(solution.rank))
        check_ndim(ndim, count)
    eigenvalues = spectrum[:ndim]
    warnings.if_empty(eigenvalues)
    warnings.if_forced(problem, eigenvalues[0], solution.rank)
    return MCCA(
        eigenvalues=eigenvalues,
        loss=ndim - eigenvalues.sum(),
        spectrum=spectrum[:count],
        inertia=spectrum.sum(),
        **_set_fields(problem, solution),
    )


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
) -> OrthogonalGCCA:
    """Generalized CCA in which every set's variates are orthonormal, after van de Velden (2011).

    With two sets it is ordinary CCA.

    Args:
        data, ndim, sets, levels, sizes, sample_weight, missing, center: As in `mcca`.
        starts, key, tol, max_iter: As in `princals`.

    Example:
        >>> bool(jg.orthogonal_gcca(survey).converged)
        True
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "mixed", center=center), sets), sets)
    problem.refuse_passive("orthogonal_gcca")
    ranks = run_once(moments.ranks, problem.table, sets=problem.sets)
    widths = problem.widths() if traced(ranks) else ranks
    narrowest = int(np.argmin(widths))
    ndim = check_ndim(ndim, widths[narrowest], f"the rank of the narrowest set ({problem.name(narrowest)})")
    solution = run(
        orthogonal.orthogonal_gcca,
        problem.table,
        tolerance(tol, problem.table),
        None if key is None else read_key(key),
        sets=problem.sets,
        ndim=ndim,
        starts=whole(starts, "starts"),
        max_iter=whole(max_iter, "max_iter"),
    )
    fields = _set_fields(problem, solution) | run_fields(solution.run, "orthogonal_gcca")
    return OrthogonalGCCA(eigenvalues=solution.eigenvalues, loss=solution.loss, **fields)
