"""The public calls, and how inference learns that a user's function only hands its data to one of them.

It calls the function on a stand-in for the data. A public call that gets the stand-in only notes its arguments, and
gives another stand-in for the fit. Any other use of either shows that the function does more.
"""

import dataclasses
import functools
import inspect
import operator
import typing
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, ParamSpec, TypeVar

from jaxgifi.crossproducts.layout import Missing
from jaxgifi.methods.posing.method import Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.results.base import Result
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import quietly

P = ParamSpec("P")
R = TypeVar("R", bound=Result)

ALL_MODES = ("category", "passive", "drop")
WHOLE_ROWS = ("category", "drop")
IMPUTE = ("impute",)


class Registered(NamedTuple):
    call: Callable[..., Result]
    missing_modes: tuple[str, ...]


METHODS: dict[str, Registered] = {}
"""Every public call that fits a method, by its name."""


class Plan(NamedTuple):
    """A public call that waits for its data, and the steps that follow it."""

    call: Callable[..., Posed[Any]]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    steps: tuple[Callable[[Any], Result], ...] = ()

    def pose(self, data: Any, **keywords: Any) -> Posed[Any]:
        """Return the problem, and the method with all its steps."""
        problem, method = self.call(data, *self.arguments, **self.keywords | keywords)
        for step in self.steps:
            method = method.then(step)
        return Posed(problem, method)

    def run(self, data: Any, **keywords: Any) -> tuple[Posed[Any], Result]:
        """Return those, and the fit as the user's function would give it."""
        posed = self._replace(steps=()).pose(data, **keywords)
        fit = posed.fit()
        for step in self.steps:
            fit = step(fit)
        return Posed(posed.problem, fit._method), fit


class _LookedAt(BaseException):
    """No Exception, so that a user's `except` does not take it for its own."""


class _StandIn:
    """It knows the public calls that it has been through: none as the data, and one as a fit."""

    def __init__(self, plan: Plan | None) -> None:
        self.plan = plan

    def _look(self, *_: Any, **__: Any) -> NoReturn:
        raise _LookedAt

    __len__ = __iter__ = __getitem__ = __bool__ = __array__ = _look

    def __getattribute__(self, name: str) -> Any:
        """`isinstance` comes here too, for `__class__`."""
        if name not in ("flip", "select") or _plan_of(self) is None:
            raise _LookedAt
        return lambda *arguments: deferred(self, operator.methodcaller(name, *arguments))


def _plan_of(stand_in: _StandIn) -> Plan | None:
    plan: Plan | None = object.__getattribute__(stand_in, "plan")
    return plan


def deferred(fit: object, step: Callable[[Any], Result]) -> Any:
    """If `fit` is a stand-in, return the one for the outcome of `step`. Otherwise return None."""
    if type(fit) is not _StandIn:
        return None
    if (plan := _plan_of(fit)) is None:
        raise _LookedAt
    return _StandIn(plan._replace(steps=(*plan.steps, step)))


def plan_of(function: Callable[..., Any], **keywords: Any) -> Plan | None:
    """Return what `function` does with its data, if that is one public call and no more."""
    try:
        with quietly():
            outcome = function(_StandIn(None), **keywords)
    except (_LookedAt, Exception):  # an error that is its own comes again when it gets the real data
        return None
    return _plan_of(outcome) if type(outcome) is _StandIn else None


def public(*, missing: tuple[str, ...]) -> Callable[[Callable[P, Posed[R]]], Callable[P, R]]:
    """Make a public call of a function that poses a problem. It allows the `missing` modes, and refuses any other."""

    def register(function: Callable[P, Posed[R]]) -> Callable[P, R]:
        name = function.__name__
        signature = inspect.signature(function)
        data_name = next(iter(signature.parameters))

        def check_mode(mode: Any) -> None:
            if mode not in missing:
                raise ValueError(f"{name} is not defined for missing={mode!r}. Use {' or '.join(map(repr, missing))}.")

        def pose(*arguments: Any, **keywords: Any) -> Posed[R]:
            if keywords.get("missing") in typing.get_args(Missing):
                check_mode(keywords["missing"])
            for count in ("starts", "max_iter"):  # before the data is read, which may take long
                if isinstance(keywords.get(count), int):
                    whole(keywords[count], count)
            problem, method = function(*arguments, **keywords)
            method = dataclasses.replace(method, name=name, missing_modes=missing)
            if isinstance(problem, Problem):
                check_mode(problem.layout.missing)  # a Table brings its own
                method = dataclasses.replace(method, partial=problem.partial, standardize=problem.standardize)
            return Posed(problem, method)

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            if not arguments and data_name in keywords:
                arguments = (keywords.pop(data_name),)
            if any(type(value) is _StandIn for value in (*arguments[1:], *keywords.values())):
                raise _LookedAt
            if arguments and type(arguments[0]) is _StandIn:
                if _plan_of(arguments[0]) is not None:
                    raise _LookedAt
                signature.bind(*arguments, **keywords)
                return _StandIn(Plan(pose, arguments[1:], keywords))
            return pose(*arguments, **keywords).fit()

        (result_class,) = typing.get_args(signature.return_annotation)
        call.__annotations__ = function.__annotations__ | {"return": result_class}
        call.__dict__["__signature__"] = signature.replace(return_annotation=result_class)
        METHODS[name] = Registered(call, missing)
        return call

    return register
