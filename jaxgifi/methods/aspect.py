"""Optimal scaling for other criteria than the meet loss."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.linalg.arrays import Array
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.registry import WHOLE_ROWS, public
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.solving.optimal import Settings, Transforming, scaling_model
from jaxgifi.results.scaling import Aspect
from jaxgifi.runtime.user_functions import freeze
from jaxgifi.solvers.optimal import aspect as aspects
from jaxgifi.solvers.optimal.aspect import Criterion, UsersCriterion
from jaxgifi.solvers.optimal.gradient import Search


def _read_criterion(criterion: Any, problem: Problem) -> Criterion | UsersCriterion:
    size = len(problem.sets)
    if isinstance(criterion, Criterion):
        jax.eval_shape(criterion, np.eye(size))  # it may refuse this many variables
        return criterion
    if getattr(criterion, "__module__", None) == "jaxgifi.criteria":
        raise TypeError(f"{criterion.__name__} makes a criterion. Call it: jg.criteria.{criterion.__name__}().")
    return UsersCriterion(freeze(criterion, "criterion", np.eye(size), problem.table), size)


@dataclasses.dataclass(frozen=True, eq=False)
class _Aspect(Transforming[Aspect]):
    search: Search
    criterion: Criterion | UsersCriterion | None  # None for LINEALS

    def solve(self, problem: Problem) -> Aspect:
        if self.criterion is None:
            transformed, value, run = aspects.lineals(problem.moments, self.model, self.search)
        else:
            transformed, value, run = aspects.aspect(problem.moments, self.model, self.search, self.criterion)
        return Aspect(value=value, **self.fields(problem, transformed), **diagnostics.run_fields(run))


@public(missing=WHOLE_ROWS)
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
) -> Posed[Aspect]:
    """Transform the variables to maximise `criterion`, any JAX function of their correlation matrix (m, m).

    Args:
        data: As in `princals`.
        criterion: From the correlations to one number. `jaxgifi.criteria` has the usual ones.
        solver: None for projected gradient steps, or an optax optimizer.
        starts, key, tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        An `Aspect`.

    See also:
        `criteria`, `princals` and `lineals`.

    Example:
        >>> jg.aspect(survey, jnp.sum, levels="nominal", starts=1).value.round(4)
        np.float64(12.4814)

    References:
        De Leeuw (1988), Multivariate analysis with optimal scaling.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "scaling")))
    search = Settings(solver, starts, key, tol, max_iter).search(problem)
    return Posed(problem, _Aspect(scaling_model(problem, 2, None), False, search, _read_criterion(criterion, problem)))


@public(missing=WHOLE_ROWS)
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
) -> Posed[Aspect]:
    """De Leeuw's LINEALS: transform the variables so that all their bivariate regressions are as linear as possible.

    `value` is the minimised sum, over ordered pairs, of the squared correlation ratio less the squared
    correlation. It has many local optima, and the lowest can be one with weak correlations, since directions with
    no association are linear too. `starts=1` gives the one that is reached from the first dimension of the MCA.

    Args:
        data, solver, starts, key, tol, max_iter: As in `aspect`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        An `Aspect`.

    See also:
        `aspect` and `kpl`.

    Example:
        >>> abs(jg.lineals(survey[["selfLR", "PID"]], levels="nominal").value).round(8)
        np.float64(0.0)

    References:
        De Leeuw (1988), Multivariate analysis with linearizable regressions.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "scaling")))
    search = Settings(solver, starts, key, tol, max_iter).search(problem)
    return Posed(problem, _Aspect(scaling_model(problem, 2, None), False, search, None))
