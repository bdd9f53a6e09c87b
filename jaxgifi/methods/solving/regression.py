"""How a regression with optimal scaling is solved: by least squares, or with an elastic net."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np

from jaxgifi.inputs.labels import as_number
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import precise
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.solving.optimal import LeastLoss, Transforming
from jaxgifi.results.regression import Morals, tolerances
from jaxgifi.results.reporting.inversion import spline_centres
from jaxgifi.results.scaling import Scaling
from jaxgifi.runtime.failure import known, only_if
from jaxgifi.runtime.placement import float_type, together
from jaxgifi.solvers.mcca import as_correlations
from jaxgifi.solvers.optimal.elastic import elastic_net
from jaxgifi.solvers.optimal.gradient import Search
from jaxgifi.solvers.optimal.transformed import regression


def _as_numbers(problem: Problem, j: int) -> Array:
    """Return what turns a variable's columns into its own numbers, or the ranks of its words. A gap gets their mean."""
    basis = problem.layout.bases[j]
    variable = problem.coding[j]
    block = problem.layout.blocks[j]
    mean = problem.margins.mean[block[0] : block[0] + basis.width]
    knots = problem.table.knots[j]
    if basis.kind == "numeric":
        return np.eye(1, basis.size, dtype=mean.dtype)[0]
    if basis.kind == "spline" and knots is not None:
        values = spline_centres(knots, basis.degree or 0)
    else:
        labels: tuple[Hashable, ...] = variable.labels
        numbers = list(map((variable.label_values or {}).get if variable.valued_by_codes else as_number, labels))
        values = np.array(range(len(labels)) if None in numbers else numbers, mean.dtype)
    return xp.pad(values - (mean * values).sum() / mean.sum(), (0, basis.size - basis.width))


@precise
def _original_tolerance(problem: Problem) -> Array:
    layout = problem.layout
    predictors = problem.sets[0]
    columns = layout.columns(predictors)
    values = xp.concatenate([_as_numbers(problem, j) for j in predictors])
    linear = xp.where(layout.owner[columns, None] == np.array(predictors)[None, :], values[:, None], 0)
    return tolerances(as_correlations(linear.T @ problem.moments.covariance[columns][:, columns] @ linear))


class Regression(LeastLoss):
    def result(self, problem: Problem, fields: dict[str, Any]) -> Morals:
        (response,) = problem.sets[1]
        coefficients = regression(fields["correlations"], problem.layout.active.index(response))
        original = together((_original_tolerance(problem), coefficients))[0]
        return Morals(
            r2=(1 - 2 * fields["loss"]) ** 2, coefficients=coefficients, original_tolerance=original, **fields
        )

    def review(self, problem: Problem, fit: Scaling) -> None:
        if not diagnostics.if_saturated(problem, fit._array("r2")):
            super().review(problem, fit)


def read_penalty(value: Any, name: str) -> Array:
    if isinstance(value, str) or np.ndim(value) or known(~(xp.isfinite(value) & (xp.asarray(value) >= 0))):
        raise ValueError(f"{name} must be one number that is not negative, not {value!r}.")
    return xp.asarray(value, dtype=float_type(value))


@dataclasses.dataclass(frozen=True, eq=False)
class PenalizedRegression(Transforming[Morals]):
    search: Search
    ridge: Array
    lasso: Array

    @precise
    def solve(self, problem: Problem) -> Morals:
        solution = elastic_net(problem.moments, self.model, self.search, self.ridge, self.lasso)
        fields = self.fields(problem, solution.transformed) | diagnostics.run_fields(solution.run)
        response = problem.layout.active.index(problem.sets[1][0])
        slopes = solution.coefficients
        residual = xp.concatenate([-slopes[:response], xp.ones_like(slopes[:1]), -slopes[response:]])
        fit = Morals(
            r2=1 - residual @ fields["correlations"] @ residual,
            coefficients=slopes,
            original_tolerance=_original_tolerance(problem),
            ridge=self.ridge,
            lasso=self.lasso,
            **fields,
        )
        return only_if((self.ridge >= 0) & (self.lasso >= 0), together(fit))

    def review(self, problem: Problem, fit: Morals) -> None:
        diagnostics.if_unconverged(self.name, fit.converged, fit.iterations)
