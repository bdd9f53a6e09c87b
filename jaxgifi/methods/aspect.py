"""Optimal scaling for other criteria than the meet loss."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.linalg.arrays import Array
from jaxgifi.methods.optimal import Settings, scaled_fields, scaling_model
from jaxgifi.methods.posing.problem import Problem, load, pose
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.scaling import Aspect
from jaxgifi.runtime.user_functions import freeze
from jaxgifi.solvers.optimal import aspect as aspects
from jaxgifi.solvers.optimal.aspect import Criterion, UsersCriterion


def _read_criterion(criterion: Any, problem: Problem) -> Criterion | UsersCriterion:
    size = len(problem.sets)
    if isinstance(criterion, Criterion):
        jax.eval_shape(criterion, np.eye(size))  # it may refuse this many variables
        return criterion
    if getattr(criterion, "__module__", None) == "jaxgifi.criteria":
        raise TypeError(f"{criterion.__name__} makes a criterion. Call it: jg.criteria.{criterion.__name__}().")
    return UsersCriterion(freeze(criterion, "criterion", np.eye(size), problem.table), size)


def _aspect(method: str, problem: Problem, settings: Settings, *criterion: Any) -> Aspect:
    problem.refuse_passive(method)
    model = scaling_model(problem, 2, None)
    found, value, search = getattr(aspects, method)(problem.moments, model, settings.search(problem), *criterion)
    return Aspect(value=value, **scaled_fields(problem, model, found, method), **diagnostics.run_fields(search, method))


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
        >>> jg.aspect(survey, jnp.sum, levels="nominal", starts=1).value.round(4)
        np.float64(12.4814)

    References:
        De Leeuw (1988), Multivariate analysis with optimal scaling.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "scaling")))
    return _aspect("aspect", problem, Settings(solver, starts, key, tol, max_iter), _read_criterion(criterion, problem))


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
    return _aspect("lineals", problem, Settings(solver, starts, key, tol, max_iter))
