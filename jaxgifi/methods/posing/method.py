"""A method as a value: all the settings of a public call, resolved, and no data."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from jaxgifi.linalg.arrays import Array
from jaxgifi.results.base import Result, made_by
from jaxgifi.runtime.failure import is_refit
from jaxgifi.runtime.threads import in_threads

R = TypeVar("R", bound=Result)
T = TypeVar("T")


def attempt(function: Callable[..., T], *arguments: Any) -> T | ValueError:
    """Return what a call gives, or the error with which it refuses its data."""
    try:
        return function(*arguments)
    except ValueError as error:
        return error


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Method(abc.ABC, Generic[R]):
    """A subclass holds its settings and defines `solve`. The other functions are there to gain speed or power.

    Attributes:
        name: Of the public call. `public` fills in this and the other three.
        missing_modes: Those that it allows.
        partial: The covariates, as the call gave them.
        standardize: Whether a ridge measures each column in its standard deviations.
    """

    name: str = ""
    missing_modes: tuple[str, ...] = ()
    partial: Any = None
    standardize: bool = False

    @abc.abstractmethod
    def solve(self, problem: Any) -> R:
        """Return the fit. It reads no data and gives no warning, so it serves replicates as it does the first fit."""

    def review(self, problem: Any, fit: R) -> None:
        """Warn of what is doubtful in the first fit."""

    def finish(self, fit: R) -> R:
        """Return the fit that a public call gives, with whatever a replicate does without."""
        return fit

    def restated(self, problem: Any, data: Any) -> Any:
        """Return `problem` for a replicate's table or rows."""
        return problem.restated(data)

    def solve_each(self, problems: Sequence[Any], start: Result | None = None) -> Sequence[R | ValueError]:
        """Return the fit to each of many problems on the host, or its error. `start` is a fit to a like problem."""
        return in_threads(functools.partial(attempt, self.solve), problems)

    def near(self, problem: Any, fit: Result) -> "Method[R]":
        """Return a method that gives the same fit and the same derivative at this problem, for less compilation."""
        return self

    @property
    def needs_rows(self) -> bool:
        """Whether it uses more of the rows than their table holds."""
        return False

    @property
    def scored_dimensions(self) -> int | None:
        """How many dimensions a cross-validation scores, if not all."""
        return None

    @property
    def sequential(self) -> bool:
        """Whether it defines `sequential_statistics`, which makes a permutation test exact past the first dimension."""
        return False

    def sequential_statistics(self, problem: Any, fit: Result) -> Array:
        """Return, for each dimension of `fit`, the strongest that `problem` has beside the earlier ones."""
        raise NotImplementedError(f"{self.name} has no sequential test.")

    def coefficients_along(self, methods: Sequence["Method[Any]"], problem: Any) -> list[Array | None]:
        """Return the held-out coefficients of those `methods` that one decomposition serves, and else None."""
        return [None] * len(methods)

    def then(self, step: Callable[[R], Result]) -> "Method[Any]":
        """Return the method that goes on with `step`, such as a rotation."""
        shared = {field.name: getattr(self, field.name) for field in dataclasses.fields(Method)}
        return _Followed(self, step, **shared)


@dataclasses.dataclass(frozen=True, eq=False)
class _Followed(Method[Result]):
    first: Method[Any]
    step: Callable[[Any], Result]

    def solve(self, problem: Any) -> Result:
        return self.step(self.first.solve(problem))

    def restated(self, problem: Any, data: Any) -> Any:
        return self.first.restated(problem, data)

    def solve_each(self, problems: Sequence[Any], start: Result | None = None) -> Sequence[Result | ValueError]:
        fits = self.first.solve_each(problems, start)
        return in_threads(lambda fit: fit if isinstance(fit, ValueError) else attempt(self.step, fit), fits)

    def near(self, problem: Any, fit: Result) -> Method[Result]:
        return self.first.near(problem, fit).then(self.step)

    @property
    def needs_rows(self) -> bool:
        return self.first.needs_rows

    @property
    def scored_dimensions(self) -> int | None:
        return self.first.scored_dimensions

    @property
    def sequential(self) -> bool:
        return self.first.sequential

    def sequential_statistics(self, problem: Any, fit: Result) -> Array:
        return self.first.sequential_statistics(problem, fit)


class Posed(NamedTuple, Generic[R]):
    """What a public call makes of its data and arguments."""

    problem: Any
    method: Method[R]

    def fit(self) -> R:
        fit = self.method.solve(self.problem)
        if not is_refit():
            self.method.review(self.problem, fit)
        return made_by(self.method, self.method.finish(fit))
