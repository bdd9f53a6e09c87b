"""Scoring settings on folds. Tables add, so a training table is the sum of the other folds' tables."""

import functools
import inspect
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.sampling import Frequency, Sampling, design_columns
from jaxgifi.inference import held_out
from jaxgifi.inference.held_out import Scored
from jaxgifi.inference.subject import Function, Refitter, Resolved, Subject, with_any_covariates
from jaxgifi.inputs.frame import rows_at
from jaxgifi.methods.posing.method import Method, attempt
from jaxgifi.methods.posing.registry import Plan
from jaxgifi.results.answers.held_out import HeldOut
from jaxgifi.results.base import Result
from jaxgifi.runtime.placement import on_host
from jaxgifi.runtime.threads import in_threads

Outcome = Scored | ValueError


class Setting(NamedTuple):
    """A user's function with one combination of keywords, and what it does if that is one public call."""

    function: Function
    plan: Plan | None
    refitter: Refitter


def _rule_of(fit: Result, method: Method[Any] | None) -> HeldOut:
    """Return how a fit is scored, with coefficients that can be applied to new rows."""
    rule = fit._held_out()
    coefficients = held_out.applicable(fit._encoder, fit._sets, rule.coefficients)
    if method is None or method.scored_dimensions is None or coefficients.shape[-1] <= method.scored_dimensions:
        return rule._replace(coefficients=coefficients)
    return rule._replace(measure="held-out correlation of the first pair", coefficients=coefficients[..., :1])


def _takes_weights(function: Function) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters)


class Folds:
    """The folds of one reading of the data."""

    def __init__(self, subject: Subject, shares: np.ndarray) -> None:
        self.subject = subject
        sample = subject.sample
        self.weights = shares[:, sample.positions] * sample.weights

    @functools.cached_property
    def splits(self) -> list[tuple[Any, Any] | None]:
        return self.subject.sample.splits(self.weights)

    def fit_to_rows(self, setting: Setting, fold: int) -> Result:
        """Return the fit to the other folds, which learns its categories and knots from those rows alone."""
        sample = self.subject.sample
        weights = np.zeros(sample.length)
        weights[sample.positions] = np.maximum(sample.weights - self.weights[fold], 0)
        data = sample.data
        if (design := design_columns(sample.sample_weight)) and (frame := sample.frame) is not None:
            data = {name: frame.raw(name) for name in frame.names if name not in design}
        sample_weight = Sampling(weights) if isinstance(sample.sample_weight, Sampling) else Frequency(weights)
        if setting.plan is not None:
            return setting.plan.run(data, sample_weight=sample_weight)[1]
        if _takes_weights(setting.function):
            return setting.function(data, sample_weight=sample_weight)
        left_out = sample.positions[self.weights[fold] > 0]
        return setting.function(rows_at(data, np.delete(np.arange(sample.length), left_out)))

    def _from_rows(self, setting: Setting, fold: int) -> Scored:
        sample = self.subject.sample
        fit = self.fit_to_rows(setting, fold)
        rule = _rule_of(fit, fit._method)
        held = self.weights[fold] > 0
        data = rows_at(with_any_covariates(sample.data, self.subject.fit), sample.positions[held])
        return Scored(
            rule, fit._encoder, *held_out.from_rows(fit._encoder, rule.coefficients, data, self.weights[fold, held])
        )

    def _from_table(self, encoder: Encoder, rule: HeldOut, fold: int) -> Scored:
        _, held = cast("tuple[Any, Any]", self.splits[fold])
        variates = self.subject.sample.variates(encoder, rule.coefficients, held)
        return Scored(rule, encoder, variates, float(self.weights[fold].sum()))

    def _along(self, settings: Sequence[Setting], fold: int) -> list[Scored | None]:
        """Return the outcomes of the settings that share one decomposition, and None for the others."""
        refitters = [setting.refitter for setting in settings if isinstance(setting.refitter, Resolved)]
        split = self.splits[fold]
        if split is None or len(refitters) < max(len(settings), 2):
            return [None] * len(settings)
        first = refitters[0]
        problem = first.method.restated(first.problem, split[0])
        shared = first.method.coefficients_along([refitter.method for refitter in refitters], problem)
        if all(coefficients is None for coefficients in shared):
            return [None] * len(settings)
        rule = _rule_of(self.subject.fit, first.method)
        encoder = problem.encoder(problem.moments.between)
        outcomes: list[Scored | None] = []
        for coefficients in shared:
            if coefficients is None:
                outcomes.append(None)
                continue
            applied = held_out.applicable(encoder, problem.sets, coefficients)
            outcomes.append(self._from_table(encoder, rule._replace(coefficients=applied), fold))
        return outcomes

    def _one_by_one(self, setting: Setting, folds: Sequence[int]) -> dict[int, Outcome]:
        trainings = {fold: split[0] for fold in folds if (split := self.splits[fold]) is not None}
        outcomes: dict[int, Outcome] = {}
        fits = setting.refitter.fit_each(list(trainings.values()), None) if trainings else ()
        for fold, fit in zip(trainings, fits):
            if isinstance(fit, ValueError):
                outcomes[fold] = fit
                continue
            method = setting.refitter.method if isinstance(setting.refitter, Resolved) else fit._method
            outcomes[fold] = self._from_table(fit._encoder, _rule_of(fit, method), fold)
        rest = [fold for fold in folds if fold not in trainings]
        from_rows = functools.partial(attempt, self._from_rows, setting)
        side_by_side = setting.plan is not None and on_host(self.subject.fit)
        return outcomes | dict(zip(rest, in_threads(from_rows, rest) if side_by_side else map(from_rows, rest)))

    def outcomes(self, settings: Sequence[Setting]) -> list[list[Outcome]]:
        """Return what each fold says of each of some settings that read the data as the subject did."""
        folds = range(len(self.splits))
        shared = in_threads(functools.partial(self._along, settings), folds)
        every = []
        for place, setting in enumerate(settings):
            known: dict[int, Outcome] = {fold: one for fold in folds if (one := shared[fold][place]) is not None}
            known |= self._one_by_one(setting, [fold for fold in folds if fold not in known])
            every.append([known[fold] for fold in folds])
        return every
