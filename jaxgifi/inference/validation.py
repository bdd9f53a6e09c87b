"""Cross-validation over a grid of settings."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.inference.accuracy import MEASURES, accuracy_scores
from jaxgifi.inference.dealing import shares_of
from jaxgifi.inference.folds import Folds, Setting
from jaxgifi.inference.held_out import Scored, pooled_scores
from jaxgifi.inference.hidden_cells import MEASURE, cell_scores
from jaxgifi.inference.runner import Failures
from jaxgifi.inference.subject import (
    Function,
    Resolved,
    Subject,
    called_subject,
    check_arguments,
    planned_subject,
    weighted,
)
from jaxgifi.methods.posing.loading import SharedData
from jaxgifi.methods.posing.method import attempt
from jaxgifi.methods.posing.registry import plan_of
from jaxgifi.results.validation import CrossValidation, Given, best_row
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import quietly
from jaxgifi.runtime.placement import is_array


def _settings(grid: Any) -> list[dict[str, Any]]:
    if grid is not None and not isinstance(grid, Mapping):
        raise TypeError(
            f"grid must be a dict from keywords to lists of values, such as {{'ridge': [0.1, 0.5]}}, not {grid!r}."
        )
    lists = {}
    for name, values in (grid or {}).items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or not len(values := list(values)):
            raise ValueError(f"grid[{name!r}] must be a list of the values to try, not {values!r}.")
        lists[name] = [value.item() if is_array(value) and not value.ndim else value for value in values]
    return [dict(zip(lists, values)) for values in itertools.product(*lists.values())]


class _Group(NamedTuple):
    """Settings that read the data alike, by their places in the grid."""

    subject: Subject
    members: dict[int, Setting]


def _join(groups: list[_Group], place: int, function: Function, shared: SharedData, sample_weight: Any) -> None:
    """Add a setting to the group that reads the data as it does, or begin one with it."""
    plan = plan_of(function, **weighted(sample_weight))
    if plan is None:
        subject = called_subject(function, shared.data, sample_weight)
    else:
        problem, method = plan.pose(shared)
        for group in groups:
            first = group.subject.refitter
            if (
                isinstance(first, Resolved)
                and first.problem is problem
                and first.method.needs_rows == method.needs_rows
            ):
                group.members[place] = Setting(function, plan, Resolved(problem, method))
                return
        subject = planned_subject(plan, shared.data, sample_weight, shared)
    groups.append(_Group(subject, {place: Setting(function, plan, subject.refitter)}))


def _scored(
    groups: Sequence[_Group], count: int, key: Any, asked: str | None
) -> Iterator[tuple[int, str, np.ndarray | ValueError]]:
    """Yield each setting's place, the name of its measure, and its scores or the first error in its folds."""
    if asked is None and groups[0].subject.fit._scored_on == "cells":
        for subject, members in groups:
            for place, setting in members.items():
                yield place, MEASURE, attempt(cell_scores, subject.sample, setting.refitter, count, key)
        return
    shares = shares_of(groups[0].subject.sample, count, key)
    for subject, members in groups:
        if asked is not None:
            subject.fit._class_variable()  # which refuses a fit that has none
            dealt = Folds(subject, shares)
            for place, setting in members.items():
                yield place, MEASURES[asked], attempt(accuracy_scores, dealt, setting, asked == "balanced_accuracy")
            continue
        measure = subject.fit._held_out().measure
        for place, outcomes in zip(members, Folds(subject, shares).outcomes(list(members.values()))):
            folds = [outcome for outcome in outcomes if isinstance(outcome, Scored)]
            if len(folds) < len(outcomes):
                yield place, measure, next(outcome for outcome in outcomes if isinstance(outcome, ValueError))
                continue
            scores = pooled_scores(folds, subject.sample.encoder.layout)
            unscored = ValueError("A fit is not a number, as when a column is constant in its rows.")
            yield place, folds[0].rule.measure, unscored if np.isnan(scores).any() else scores


def cross_validate(
    method: Function,
    data: Any,
    *,
    key: Any,
    folds: int = 5,
    grid: Mapping[str, Any] | None = None,
    sample_weight: Any = None,
    measure: str | None = None,
) -> CrossValidation:
    """Choose a model by how well it holds in rows that it was not fitted to.

    The rows are dealt into folds at random. Each fold is scored by a fit to the others, which learns its categories,
    knots and means from those alone. A category that only the held-out rows have is scored as a missing cell.

    The held-out variates of all folds are pooled, and scored together. The score is R squared of the transformed
    response for `morals`, the mean correlation of the variates for `cca` and `rgcca`, `ssq` for `kpl`, and the inertia
    that `joint_ca` explains. A `cca` with no `ndim` is scored by its first pair. For other methods it is minus the
    loss, from the held-out rows' eigenvalues: the variance of the mean of the sets' variates over the mean of their
    variances.

    For `impute`, the cells are dealt into folds and hidden in turn. The score is the share of the squared error of the
    means that the imputation saves, averaged over the variables.

    Args:
        method, data, key: As in `bootstrap`.
        folds: How many. As many as there are rows leaves out one at a time. If one set is a class label, each
            fold has the classes in proportion.
        grid: For each keyword of the method, the values to try. Every combination is scored on the same folds.
        sample_weight: As in `bootstrap`. A cluster stays within one fold, and each stratum is spread over all.
        measure: For a fit that can `classify`: "accuracy", the share of rows that get their own class, or
            "balanced_accuracy", the mean of that share over the classes. The default is the method's own score.

    Returns:
        A `CrossValidation`.

    Raises:
        ValueError: If no setting can be fitted, or there are more folds than rows.
        TypeError: If the method has no held-out score.

    See also:
        `plot.cross_validation` and `permutation_test`.

    Example:
        >>> chosen = jg.cross_validate(jg.princals, survey, key=0, grid={"levels": ["numeric", "ordinal"]})
        >>> chosen.scores.shape, chosen.best
        ((2, 5), {'levels': 'ordinal'})

    References:
        Stone (1974), Cross-validatory choice and assessment of statistical predictions.
    """
    if measure is not None and measure not in MEASURES:
        raise ValueError(f"measure must be None, 'accuracy' or 'balanced_accuracy', not {measure!r}.")
    settings = _settings(grid)
    count = whole(folds, "folds", 2)
    check_arguments(method, data)
    shared = SharedData(data)
    groups: list[_Group] = []
    errors: dict[int, ValueError] = {}
    scores = np.full((len(settings), count), np.nan)
    measures = {}
    with quietly():
        for place, setting in enumerate(settings):
            function = functools.partial(method, **setting)
            if (error := attempt(_join, groups, place, function, shared, sample_weight)) is not None:
                errors[place] = error
        if not groups:
            raise errors[0]
        for place, words, outcome in _scored(groups, count, key, measure):
            if isinstance(outcome, ValueError):
                errors[place] = outcome
            else:
                scores[place] = outcome
                measures[place] = words
    groups[0].subject.sample.if_doubtful()  # each row would be in every fold
    failures = Failures()
    for place in sorted(errors):
        failures.note(f"With {settings[place]}: {errors[place]}" if grid else errors[place])
    failures.report(len(settings), "settings", "are left out")
    best = best_row(scores)
    frozen = tuple(tuple((name, Given(value)) for name, value in setting.items()) for setting in settings)
    fit = method(data, **settings[best], **weighted(sample_weight))
    return CrossValidation(scores, fit, frozen, measures[best])
