"""Regularized generalized canonical correlation analysis."""

import dataclasses
from typing import Any

import numpy as np

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.encoding.variables import columns_of
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.descent import Limits
from jaxgifi.methods.posing.arguments import Sets, check_ndim, read_limits, read_ridge
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.registry import WHOLE_ROWS, public
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.methods.shrinkage import estimated_ridge, if_units_matter
from jaxgifi.methods.solving.classes import with_discriminant
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import known, only_if
from jaxgifi.runtime.placement import float_type, together, traced
from jaxgifi.solvers import rgcca as solver
from jaxgifi.solvers.mcca import as_correlations


def _connections(given: Any, problem: Problem) -> Array:
    """(m, m) with a zero diagonal. Under a trace, a fault in its values gives NaN."""
    m = len(problem.sets)
    if given is None:
        return 1 - np.eye(m)
    names = [problem.coding[members[0]].set_name or problem.coding[members[0]].name for members in problem.sets]
    if is_pandas(given, "DataFrame") and set(given.index) == set(given.columns) == set(names):
        given = given.loc[names, names]
    values = xp.asarray(given, dtype=float_type(given))
    if values.shape != (m, m):
        raise ValueError(
            f"connections must have the shape ({m}, {m}), a row and a column for each set, not {values.shape}."
        )
    faults = {
        "finite and not negative": ~(xp.isfinite(values) & (values >= 0)),
        "symmetric": xp.abs(values - values.T) > 1e-6 * xp.abs(values),
    }
    for rule, entries in faults.items():
        if known(entries):
            raise ValueError(
                f"connections must be {rule}: see entry {tuple(np.argwhere(np.asarray(entries))[0].tolist())}."
            )
    values = xp.where(np.eye(m, dtype=bool), 0, values + values.T) / 2
    if known(alone := (values == 0).all(1)):
        raise ValueError(f"{problem.name(int(np.argmax(alone)))} is unconnected: connections joins it to no other set.")
    return only_if(~(xp.stack(list(faults.values())).any() | alone.any()), values)


def _bounds(sparsity: Any, problem: Problem) -> tuple[Array | None, ...]:
    """The bound on each set's absolute weights."""
    m = len(problem.sets)
    bounds: list[Array | None] = []
    each = sparsity if isinstance(sparsity, list | tuple) or np.ndim(sparsity) else [sparsity] * m
    if len(each) != m:
        raise ValueError(f"sparsity must be one number, or one for each of the {m} sets, not {sparsity}.")
    repeats = problem.model().repeats if problem.space is None else np.ones(problem.layout.size)
    for s, (share, members) in enumerate(zip(each, problem.sets)):
        root = float((1 / repeats[problem.layout.shown(members)]).sum()) ** 0.5
        if share is None:
            bounds.append(None)
            continue
        bound = xp.asarray(share, dtype=float_type(share)) * root
        if known(unfit := ~((bound >= 1 - 1e-6) & (bound <= root * (1 + 1e-6)))):
            raise ValueError(
                f"{problem.name(s)} has the sparsity {share}. It must lie between {1 / root:.4g}, which one column of "
                f"its {round(root**2)} needs, and 1."
            )
        bounds.append(only_if(~unfit, xp.maximum(bound, 1)))
    return tuple(bounds)


def _lasting(problem: Problem, ndim: int) -> tuple[int, ...]:
    """How many dimensions each set has. Only class labels may have fewer than `ndim`."""
    widths = list(problem.widths())
    for s, (j, *others) in enumerate(problem.sets):
        variable = problem.coding[j]
        classes = variable.dummies[0][1] if variable.dummies and len(columns_of(variable)) == 1 else None
        widths[s] = widths[s] if classes is None else min(widths[s], len(classes) - 1)
        if others or (classes is None and problem.layout.bases[j].kind != "crisp"):
            check_ndim(ndim, widths[s], f"the rank of the narrowest set ({problem.name(s)})")
    check_ndim(ndim, max(widths))
    return tuple(widths)


def _ridges(ridge: Any, sets: int) -> tuple[Array, np.ndarray]:
    """Return each set's ridge, and which (sets,) are to be estimated."""
    if isinstance(ridge, str):
        ridge = [ridge] * sets
    if not isinstance(ridge, list | tuple):
        return read_ridge(ridge, sets), np.zeros(sets, bool)
    estimated = [isinstance(value, str) and value == "auto" for value in ridge]
    given = [0.0 if automatic else value for automatic, value in zip(estimated, ridge)]
    if words := [value for value in given if isinstance(value, str)]:
        raise ValueError(f"ridge must be 'auto' or numbers between 0 and 1, not {words[0]!r}.")
    return read_ridge(given, sets), np.array(estimated)


@dataclasses.dataclass(frozen=True, eq=False)
class _Regularized(Method[RGCCA]):
    ndim: int
    settings: solver.Settings
    estimated: np.ndarray  # which sets take their ridge from the rows
    from_rows: bool
    limits: Limits

    def solve(self, problem: Problem) -> RGCCA:
        settings = self.settings
        if self.estimated.any():
            estimate = estimated_ridge(problem)
            given = xp.asarray(settings.ridge, dtype=estimate.dtype)
            settings = settings._replace(ridge=xp.where(self.estimated, estimate, given))
        solution = solver.rgcca(problem.moments, problem.model(self.ndim), settings, problem.space, self.limits)
        ridge, links, _ = together((settings.ridge, settings.connections, solution.criterion))
        fit = RGCCA(
            _encoder=problem.encoder(solution.criterion),
            _sets=problem.sets,
            criterion=solution.criterion,
            weights=tuple(solution.weights[problem.layout.shown(members)] for members in problem.sets),
            loadings=solution.loadings[problem.layout.shown()],
            explained_variance=solution.explained,
            correlations=as_correlations(solution.covariances),
            ridge=ridge,
            connections=links,
            iterations=solution.run.iterations,
            converged=solution.run.converged,
            _coefficients=solution.coefficients,
            _deviations=xp.sqrt(xp.diagonal(solution.covariances, axis1=1, axis2=2)).T,
            _scheme=settings.scheme,
            _from_rows=self.from_rows,
        )
        coefficients = fit._score_coefficients()
        fit = dataclasses.replace(
            fit,
            _score_covariances=problem.score_covariances(coefficients[None]),
            _score_loadings=problem.correlations_with(coefficients)[problem.layout.shown()],
        )
        return with_discriminant(problem, fit)

    def review(self, problem: Problem, fit: RGCCA) -> None:
        if traced(fit):
            return
        strongest = np.abs(np.triu(fit.correlations[0], 1)).max()
        diagnostics.if_forced(problem, strongest, fit.ridge, np.sort(self.settings.lasting)[-2:].sum())
        if_units_matter(problem, fit.ridge)
        check_collinearity(problem, fit.ridge)
        diagnostics.if_degenerate(problem, self, fit._set_coefficients().sum(0))
        diagnostics.if_unconverged(self.name, fit.converged, fit.iterations)

    @property
    def needs_rows(self) -> bool:
        return self.from_rows


@public(missing=WHOLE_ROWS)
def rgcca(
    data: Any,
    ndim: int = 2,
    *,
    connections: Any = None,
    scheme: str = "factorial",
    ridge: Any = 0.0,
    sparsity: Any = None,
    standardize: bool = True,
    partial: Any = None,
    starts: int = 8,
    tol: float | None = None,
    max_iter: int = 5000,
    sets: Sets = None,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[RGCCA]:
    """Regularized generalized CCA: a variate for each of several sets, such that the connected ones covary most.

    It maximises the sum, over ordered pairs of sets, of `connections[j, l] * g(cov(X_j a_j, X_l a_l))`, subject to
    `(1 - ridge) var(X_j a_j) + ridge |a_j|^2 = 1`. With no ridge the covariances are correlations. With a ridge of 1
    each variate must also explain its own set, as in partial least squares. Each later dimension is fitted to what a
    set's earlier variates leave of it. A set of class labels that has no dimension left keeps its last.

    Args:
        data: A list or dict of sets, or anything else that `mcca` takes. A set may be class labels.
        ndim: The number of dimensions.
        connections: A symmetric matrix (m, m) of the weight of each pair. Its diagonal is ignored. By default every
            pair has the weight 1.
        scheme: g is the identity for "horst", the square for "factorial", and the absolute value for "centroid".
        ridge: Between 0 and 1: one value, or one for each set. "auto" is Schafer and Strimmer's shrinkage.
        sparsity: One value s, or one for each set, with None for a set that keeps its ridge. The constraints become
            `|a_j| <= 1` and `sum(abs(a_j)) <= s * sqrt(k_j)` for k_j columns. 1 keeps them all, and 1 / sqrt(k_j) one.
        standardize: Whether to scale each column to variance 1 first.
        partial: As in `mcca`.
        starts: How many fixed starts to try in each dimension. The best is kept.
        tol, max_iter: As in `princals`.
        sets, levels, sizes, sample_weight, missing: As in `mcca`.

    Returns:
        An `RGCCA`.

    See also:
        `cross_validate`, `mcca`, `plot.variates` and `plot.cross_correlations`.

    Example:
        >>> numbers = jg.datasets.anes96(labels=False)
        >>> sets = {"status": numbers[["age", "educ", "income"]], "views": numbers[["selfLR", "ClinLR", "PID"]]}
        >>> jg.rgcca(sets, 1, sparsity=[0.6, 0.6]).to_frame("kept").shape
        (4, 1)

    References:
        Tenenhaus and Tenenhaus (2011), Regularized generalized canonical correlation analysis. Tenenhaus and others
        (2014), Variable selection for generalized canonical correlation analysis.
    """
    if scheme not in ("horst", "factorial", "centroid"):
        raise ValueError(f"scheme must be 'horst', 'factorial' or 'centroid', not {scheme!r}.")
    source = load(data, Options(levels, sizes, sample_weight, missing, "mixed"), sets, partial)
    problem = pose(source, sets, wide=True, standardize=standardize)
    links = _connections(connections, problem)
    bounds = _bounds(sparsity, problem)
    sparse = np.array([bound is not None for bound in bounds])
    ridge, estimated = _ridges(ridge, len(problem.sets))
    if sparse.all() and (estimated.any() or known((ridge > 0) & (ridge < 1))):
        raise ValueError("sparsity takes the place of a ridge, so pass only one of the two.")
    ridge = xp.where(sparse, 1, only_if(((ridge >= 0) & (ridge <= 1)).all(), ridge))
    settings = solver.Settings(links, scheme, ridge, bounds, _lasting(problem, ndim), whole(starts, "starts"))
    from_rows = bool(estimated.any()) or (problem.space is not None and bool(sparse.any()))
    limits = read_limits(tol, max_iter, problem.table)
    return Posed(problem, _Regularized(ndim, settings, estimated & ~sparse, from_rows, limits))
