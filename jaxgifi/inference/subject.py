"""What inference works on: a fit, its sample, and a way to fit other data as it was fitted."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.covariates import with_covariates
from jaxgifi.encoding.sampling import weighting_of
from jaxgifi.inference.sample import Sample, sample_of_counts, sample_of_rows
from jaxgifi.inputs.kinds import Kind, kind_of
from jaxgifi.linalg.arrays import Array
from jaxgifi.methods.posing.loading import SharedData
from jaxgifi.methods.posing.method import Method, attempt
from jaxgifi.methods.posing.problem import problem_of
from jaxgifi.methods.posing.registry import Plan, plan_of
from jaxgifi.results.base import Result
from jaxgifi.runtime.failure import quietly
from jaxgifi.table.counts import read_counts
from jaxgifi.table.reading import reread

Function = Callable[..., Result]


class Refitter(Protocol):
    def fit(self, given: Any) -> Result:
        """Return the fit to a replicate's table or rows."""

    def fit_each(self, givens: Sequence[Any], start: Result | None) -> Sequence[Result | ValueError]: ...

    def near(self, fit: Result) -> "Refitter":
        """Return one that is cheaper to differentiate at the sample itself."""

    def sequential_statistics(self, given: Any, fit: Result) -> Array:
        """Return what `Method.sequential_statistics` gives for a replicate."""


class Resolved(NamedTuple):
    """One method, which solves each replicate directly."""

    problem: Any
    method: Method[Any]

    def fit(self, given: Any) -> Result:
        fit: Result = self.method.solve(self.method.restated(self.problem, given))
        return fit

    def fit_each(self, givens: Sequence[Any], start: Result | None) -> Sequence[Result | ValueError]:
        problems = [attempt(self.method.restated, self.problem, given) for given in givens]
        sound = [problem for problem in problems if not isinstance(problem, ValueError)]
        fits = iter(self.method.solve_each(sound, start) if sound else ())
        return [problem if isinstance(problem, ValueError) else next(fits) for problem in problems]

    def near(self, fit: Result) -> "Resolved":
        return Resolved(self.problem, self.method.near(self.problem, fit))

    def sequential_statistics(self, given: Any, fit: Result) -> Array:
        return self.method.sequential_statistics(self.method.restated(self.problem, given), fit)


class UsersFunction(NamedTuple):
    """A function that does more than hand its data to one method. It is called for each replicate, in turn."""

    function: Function

    def fit(self, given: Any) -> Result:
        try:
            return self.function(given)
        except (TypeError, AttributeError) as error:
            raise TypeError(
                f"method must also take a Table, but failed with: {error}. Choose and prepare the columns "
                "beforehand, and pass a method such as jg.mca or functools.partial(jg.mca, ndim=3)."
            ) from error

    def fit_each(self, givens: Sequence[Any], start: Result | None) -> Sequence[Result | ValueError]:
        return [attempt(self.fit, given) for given in givens]

    def near(self, fit: Result) -> "UsersFunction":
        return self

    def sequential_statistics(self, given: Any, fit: Result) -> Array:
        method: Method[Any] = self.fit(given)._method
        problem = problem_of(given, fit._sets, standardize=method.standardize)
        return method.sequential_statistics(problem, fit)


class Subject(NamedTuple):
    fit: Result
    sample: Sample
    refitter: Refitter


_NOT_IN_MEMORY = "Resampling and influence need the rows in memory, not a Table or an iterator."


def check_arguments(function: Any, data: Any) -> None:
    if kind_of(data) is Kind.STREAM:
        raise TypeError(_NOT_IN_MEMORY)
    if not callable(function):
        raise TypeError(f"method must be a function such as jg.mca, not {function!r}.")


def weighted(sample_weight: Any) -> dict[str, Any]:
    """Return the keyword that passes any weights on."""
    return {} if sample_weight is None else {"sample_weight": sample_weight}


def _checked(fit: Result, rows: Rows | None, data: Any, sample_weight: Any) -> Sample:
    if rows is None:
        raise TypeError(_NOT_IN_MEMORY)
    sample = sample_of_rows(fit, rows, data, sample_weight)
    same_total = np.isclose(sample.weights.sum(dtype=float), float(fit._encoder.total), rtol=1e-4)
    if not same_total or weighting_of(sample_weight) != fit._encoder.layout.weighting:
        raise ValueError(_OWN_WEIGHTS)
    return sample


_OWN_WEIGHTS = "The method weights or drops rows of its own accord. Give sample_weight= to this function instead."


def planned_subject(plan: Plan, data: Any, sample_weight: Any, shared: SharedData | None = None) -> Subject:
    """Read the data once and fit the method. Weights that the plan has of its own would be lost in a replicate."""
    if plan.keywords.get("sample_weight") is not sample_weight:
        raise ValueError(_OWN_WEIGHTS)
    (problem, method), fit = plan.run(data if shared is None else shared)
    if fit._drawn_from == "counts":
        sample = sample_of_counts(fit, problem)
    else:
        sample = _checked(fit, problem.rows, data, sample_weight)
    return Subject(fit, sample, Resolved(problem, method))


def called_subject(function: Function, data: Any, sample_weight: Any) -> Subject:
    """Call a user's function, and code the rows as its fit did."""
    fit = function(data, **weighted(sample_weight))
    if not isinstance(fit, Result):
        raise TypeError(f"method must return a fit, as jg.mca does, but returned a {type(fit).__name__}.")
    encoder = fit._encoder
    if fit._drawn_from == "counts":
        with quietly():
            counts = read_counts(data, encoder.coding[2].labels, encoder.coding[3].labels)
        if counts.coding != encoder.coding:
            raise TypeError("method must analyse the table of counts that it is given. Prepare the table beforehand.")
        return Subject(fit, sample_of_counts(fit, counts), UsersFunction(function))
    rows = None
    if kind_of(data) is not Kind.TABLE:
        rows = reread(with_any_covariates(data, fit), encoder, sample_weight)
    return Subject(fit, _checked(fit, rows, data, sample_weight), UsersFunction(function))


def with_any_covariates(data: Any, fit: Result) -> Any:
    """Return the data with the covariates that came beside it."""
    partial = None if fit._method is None else fit._method.partial
    return data if partial is None else with_covariates(data, partial)[0]


def subject_of(function: Function, data: Any, sample_weight: Any) -> Subject:
    check_arguments(function, data)
    plan = plan_of(function, **weighted(sample_weight))
    if plan is None:
        return called_subject(function, data, sample_weight)
    return planned_subject(plan, data, sample_weight)
