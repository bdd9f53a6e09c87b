"""Optimal scaling. The named methods are presets of one engine."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgifi.frames.levels import Levels
from jaxgifi.frames.options import Options
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.methods import diagnostics
from jaxgifi.methods.arguments import Sets, check_ndim, read_limits
from jaxgifi.methods.collinearity import check_collinearity
from jaxgifi.methods.problem import Problem, load, pose
from jaxgifi.results.regression import Morals
from jaxgifi.results.scaling import Aspect, Scaled, Scaling
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.user_functions import freeze, freeze_optimizer
from jaxgifi.solvers import aspect as aspects
from jaxgifi.solvers import scaling as engine
from jaxgifi.solvers.aspect import Criterion, UsersCriterion
from jaxgifi.solvers.cones import copy_numbers, copy_variables
from jaxgifi.solvers.gradient import Search
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.transformed import Transformed, regression

Penalty = Callable[[tuple[Array, ...]], Array] | None


class _Settings(NamedTuple):
    solver: Any
    starts: int
    key: Any
    tol: float | None
    max_iter: int

    def search(self, problem: Problem) -> Search:
        key = None if self.key is None else read_key(self.key)
        optimizer = None if self.solver is None else freeze_optimizer(self.solver)
        return Search(whole(self.starts, "starts"), key, read_limits(self.tol, self.max_iter, problem.table), optimizer)


def _model(problem: Problem, ndim: int, copies: int | None) -> Model:
    """`copies` is the default for nominal variables; None allows only one, whatever is declared."""
    if constant := diagnostics.constant_columns(problem):
        raise ValueError(f"Column {listed(constant)} is constant, so it cannot be scaled to variance 1. Drop it.")
    ndim, counts, monotone = whole(ndim, "ndim"), [], []
    for basis, variable in zip(problem.layout.bases, problem.coding):
        monotone.append(basis.active and variable.level in ("ordinal", "monotone"))
        asked = 1 if monotone[-1] or variable.level == "numeric" or copies is None else variable.copies or copies
        most = basis.size - (basis.kind != "numeric" and not problem.layout.passive)
        counts.append(basis.active * min(asked, ndim, basis.freedom + 1 if problem.layout.passive else most))
    spans = (max(1, basis.freedom + problem.layout.passive) for basis in problem.layout.bases)
    check_ndim(ndim, sum(map(min, counts, spans)), "the number of transformed variables")
    return dataclasses.replace(problem.model(ndim), copies=tuple(counts), monotone=tuple(monotone))


def _multiple(problem: Problem, ndim: int, homogeneous: bool) -> np.ndarray:
    """Which active variables are multiple nominal: free in every dimension, as in an MCA."""
    variables = (problem.coding[j] for j in problem.layout.active)
    free = [(v.level in (None, "nominal", "spline"), v.copies) for v in variables]
    return np.array(
        [own and (homogeneous if copies is None else copies >= max(ndim, 2 - homogeneous)) for own, copies in free]
    )


def _fields(problem: Problem, model: Model, found: Transformed, method: str) -> dict[str, Any]:
    layout, encoder, eigenvalues = problem.layout, problem.encoder(found.spectrum), found.spectrum[: model.ndim]
    diagnostics.if_empty(eigenvalues)
    passive, collapse = (
        method in ("primals", "princals", "homals"),
        (eigenvalues, found.quantifications[layout.shown()], 0.8),
    )
    diagnostics.if_degenerate(problem, found.axes.coefficients, passive, collapse)
    check_collinearity(problem)
    multiple = _multiple(problem, model.ndim, method == "homals")
    multiple &= method in ("princals", "homals", "overals")
    # A copy that only missing cells could fill is left out, as their category is.
    copies = tuple(min(count, max(1, basis.freedom)) for count, basis in zip(model.copies, layout.bases))
    shown = np.flatnonzero(copy_numbers(model) < np.array(copies)[copy_variables(model)])
    return {
        "_encoder": encoder,
        "_sets": problem.sets,
        "_coefficients": found.axes.coefficients,
        "_copies": copies,
        "_transformations": found.transformations,
        "eigenvalues": eigenvalues,
        "loss": model.ndim - eigenvalues.sum(),
        "spectrum": found.spectrum[: len(shown)],
        "inertia": found.spectrum.sum(),
        "_unused": xp.where(multiple, found.unused, 0).sum(),
        "quantifications": found.quantifications[layout.shown()],
        "correlations": found.correlations[shown[:, None], shown[None, :]],
        "loadings": found.loadings[shown],
        "weights": found.weights[shown],
        "discrimination": found.discrimination,
        "supplementary": layout.supplementary_rows(
            problem.with_observed_correlations(found.quantifications, found.axes.coefficients)
        ),
    }


def _scale(
    method: str, problem: Problem, ndim: int, copies: int | None, settings: _Settings, penalty: Penalty
) -> dict[str, Any]:
    model, layout = _model(problem, ndim, copies), problem.layout
    shown = tuple(tuple(layout.shown([j]).tolist()) for j in layout.active) if penalty is not None else ()
    if penalty is not None:
        if settings.solver is None:
            raise ValueError("Alternating least squares cannot take a penalty. Pass solver=optax.lbfgs() with it.")
        shapes = tuple(np.zeros((len(own), model.copies[j])) for j, own in zip(layout.active, shown))
        penalty = freeze(penalty, "penalty", shapes, problem.table)
    found, loss, search = engine.scale(problem.moments, model, settings.search(problem), penalty, shown)
    return _fields(problem, model, found, method) | diagnostics.run_fields(search, method) | {"loss": loss}


def primals(
    data: Any,
    ndim: int = 2,
    *,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Scaled:
    """Quantify the variables by the first dimension of their MCA, then take their PCA. It has no horseshoe.

    It imposes no order on the categories.

    Args:
        data, ndim, supplementary: As in `mca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Scaled`.

    Example:
        >>> jg.primals(survey).eigenvalues[0].round(4)
        np.float64(0.371)

    References:
        Gifi (1990), Nonlinear Multivariate Analysis.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, supplementary=supplementary)))
    model = dataclasses.replace(_model(problem, ndim, None), monotone=(False,) * len(problem.coding))
    return Scaled(**_fields(problem, model, engine.primals(problem.moments, model), "primals"))


def princals(
    data: Any,
    ndim: int = 2,
    *,
    solver: Any = None,
    penalty: Penalty = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Scaling:
    """Nonlinear PCA: transform the variables so that the first `ndim` eigenvalues of their correlations are largest.

    Each category gets a number, within what its variable's level allows, so a scale need not assume that its steps
    are equal. SPSS calls this CATPCA.

    By default ordered categoricals, and whole numbers with up to 100 distinct values, are ordinal;
    other numbers are monotone splines; and text and unordered categoricals are nominal.

    Args:
        data: A Table, or what `burt` takes.
        ndim: The number of dimensions.
        solver: None for alternating least squares, or an optax optimizer.
        penalty: A JAX function that is added to the loss. It gets the result's `transformations`, and
            needs a `solver`.
        starts: How many starts to run at once. The best is kept.
        key: A random key, which makes the starts after the second random. Without it all are fixed.
        tol: Stop when a step moves no standardized coefficient by more than this. The default is 1e-11,
            and 3e-5 in float32. An optax solver has converged when no slope exceeds its square root.
        max_iter: The most iterations from each start.
        supplementary: As in `mca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Scaling`.

    Example:
        >>> jg.princals(survey).loss.round(4)
        np.float64(1.4302)

    References:
        Gifi (1990), Nonlinear Multivariate Analysis. Linting and others (2007), Nonlinear principal components
        analysis: introduction and application.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "scaling", supplementary=supplementary)))
    return Scaling(**_scale("princals", problem, ndim, 1, _Settings(solver, starts, key, tol, max_iter), penalty))


def homals(
    data: Any,
    ndim: int = 2,
    *,
    solver: Any = None,
    penalty: Penalty = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Scaling:
    """Homogeneity analysis: `princals` with every column nominal by default, and a copy for each dimension.

    A copy is one quantification of a variable. With no other levels this is MCA, so use it when some of the columns
    must stay ordinal or numeric.

    Args:
        data, ndim, supplementary: As in `princals`.
        solver, penalty, starts, key, tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Scaling`.

    Example:
        >>> jg.homals(survey).eigenvalues.round(4)
        array([0.371 , 0.3002])

    References:
        Gifi (1990), Nonlinear Multivariate Analysis.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, supplementary=supplementary)))
    return Scaling(**_scale("homals", problem, ndim, ndim, _Settings(solver, starts, key, tol, max_iter), penalty))


def overals(
    data: Any,
    sets: Sets,
    ndim: int = 2,
    *,
    solver: Any = None,
    penalty: Penalty = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Scaling:
    """Nonlinear multiset CCA: transform the variables so that their sets have as much in common as possible.

    Args:
        data, ndim, supplementary: As in `princals`.
        sets: Lists of the columns that form each set.
        solver, penalty, starts, key, tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Scaling`.

    Example:
        >>> jg.overals(survey, [["TVnews", "educ"], ["selfLR", "PID"], ["ClinLR", "DoleLR"]]).loadings.shape
        (6, 2)

    References:
        Van der Burg, De Leeuw and Verdegaal (1988), Homogeneity analysis with k sets of variables.
    """
    options = Options(levels, sizes, sample_weight, missing, "scaling", supplementary=supplementary)
    problem = pose(load(data, options, sets), sets)
    return Scaling(**_scale("overals", problem, ndim, 1, _Settings(solver, starts, key, tol, max_iter), penalty))


def morals(
    data: Any,
    response: Hashable,
    *,
    solver: Any = None,
    penalty: Penalty = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Morals:
    """Regression of the column `response` on all others, with both sides optimally scaled as in `princals`.

    Rows with no response are left out.

    Args:
        data, supplementary: As in `princals`.
        response: The name of the column to predict.
        solver, penalty, starts, key, tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Morals`.

    Example:
        >>> fit = jg.morals(survey, "PID")
        >>> fit.r2.round(3), fit.predict(survey).iloc[0]
        (np.float64(0.539), 'Strong Republican')

    References:
        Young, De Leeuw and Takane (1976), Regression with qualitative and quantitative variables.
    """
    if not isinstance(response, Hashable):
        raise TypeError(f"response must be the name of one column of the data, not a {type(response).__name__}.")
    options = Options(
        levels, sizes, sample_weight, missing, "scaling", supplementary=supplementary, response=(response,)
    )
    source = load(data, options)
    names = [source.coding[j].name for j in source.layout.active]
    if response not in names:
        raise ValueError(f"The response {response!r} is not among the active columns {listed(names, 12)}.")
    if source.layout.matrices:
        raise TypeError("morals needs one table of columns, not a list of matrices.")
    problem = pose(source, [members for members in ([n for n in names if n != response], [response]) if members])
    problem.refuse_passive("morals")
    fields = _scale("morals", problem, 1, None, _Settings(solver, starts, key, tol, max_iter), penalty)
    coefficients = regression(fields["correlations"], names.index(response))
    return Morals(r2=(1 - 2 * fields["loss"]) ** 2, coefficients=coefficients, **fields)


def _read_criterion(criterion: Any, problem: Problem) -> Criterion | UsersCriterion:
    size = len(problem.sets)
    if isinstance(criterion, Criterion):
        jax.eval_shape(criterion, np.eye(size))  # it may refuse this many variables
        return criterion
    if getattr(criterion, "__module__", None) == "jaxgifi.criteria":
        raise TypeError(f"{criterion.__name__} makes a criterion. Call it: jg.criteria.{criterion.__name__}().")
    return UsersCriterion(freeze(criterion, "criterion", np.eye(size), problem.table), size)


def _aspect(method: str, problem: Problem, settings: _Settings, *criterion: Any) -> Aspect:
    problem.refuse_passive(method)
    model = _model(problem, 2, None)
    found, value, search = getattr(aspects, method)(problem.moments, model, settings.search(problem), *criterion)
    return Aspect(value=value, **_fields(problem, model, found, method), **diagnostics.run_fields(search, method))


def aspect(
    data: Any,
    criterion: Callable[[Array], Array],
    *,
    solver: Any = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Aspect:
    """Transform the variables to maximise `criterion`, any JAX function of their correlation matrix (m, m).

    Args:
        data: As in `princals`.
        criterion: From the correlations to one number. `jaxgifi.criteria` has the usual ones.
        solver: None for projected gradient steps, or an optax optimizer.
        starts, key, tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        An `Aspect`.

    Example:
        >>> jg.aspect(survey, jnp.sum, levels="nominal").value.round(4)
        np.float64(12.4814)

    References:
        De Leeuw (1988), Multivariate analysis with optimal scaling.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "scaling")))
    return _aspect(
        "aspect", problem, _Settings(solver, starts, key, tol, max_iter), _read_criterion(criterion, problem)
    )


def lineals(
    data: Any,
    *,
    solver: Any = None,
    starts: int = 16,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 5000,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Aspect:
    """De Leeuw's LINEALS: transform the variables so that all their bivariate regressions are as linear as possible.

    `value` is the minimised sum, over ordered pairs, of the squared correlation ratio less the squared
    correlation. It has many local optima, and the lowest can be one with weak correlations, since directions with
    no association are linear too. `starts=1` gives the one that is reached from the first dimension of the MCA.

    Args:
        data, solver, starts, key, tol, max_iter: As in `aspect`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        An `Aspect`.

    Example:
        >>> abs(jg.lineals(survey[["selfLR", "PID"]], levels="nominal").value).round(8)
        np.float64(0.0)

    References:
        De Leeuw (1988), Multivariate analysis with linearizable regressions.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "scaling")))
    return _aspect("lineals", problem, _Settings(solver, starts, key, tol, max_iter))
