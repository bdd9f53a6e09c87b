"""Cross-validation over a grid of settings."""

import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxgifi.inference import held_out
from jaxgifi.inference.folds import folds_of, scores_of_group, shares_of
from jaxgifi.inference.refit import Method, refit
from jaxgifi.results.interface import unrotated
from jaxgifi.results.reporting.significance import DOUBTFUL
from jaxgifi.results.validation import CrossValidation, Given, best_row
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.failure import quietly, warn
from jaxgifi.runtime.placement import is_array

_OF_THE_SOLVER = frozenset(
    [
        "ndim",
        "ridge",
        "sparsity",
        "scheme",
        "connections",
        "standardize",
        "starts",
        "key",
        "tol",
        "max_iter",
        "solver",
        "penalty",
        "criterion",
        "design",
        "equal",
        "exclude",
        "fix_first",
    ]
)
"""The keywords that have no say in how the rows are coded."""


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


def cross_validate(
    method: Method,
    data: Any,
    *,
    key: Any,
    folds: int = 5,
    grid: Mapping[str, Any] | None = None,
    sample_weight: Any = None,
) -> CrossValidation:
    """Choose a model by how well it holds in rows that it was not fitted to.

    The rows are dealt into folds at random. Each fold is scored by a fit to the others, which learns its categories,
    knots and means from those alone. A category that only the held-out rows have is scored as a missing cell.

    The score is R squared of the transformed response for `morals`, the mean correlation of the variates for `cca`
    and `rgcca`, and `ssq` for `kpl`. For other methods it is minus the loss, from the held-out rows' eigenvalues: the
    variance of the mean of the sets' variates over the mean of their variances.

    Args:
        method, data, key: As in `bootstrap`.
        folds: How many.
        grid: For each keyword of the method, the values to try. Every combination is scored on the same folds.
        sample_weight: As in `bootstrap`. A cluster stays within one fold, and each stratum is spread over all.

    Returns:
        A `CrossValidation`.

    Example:
        >>> found = jg.cross_validate(jg.princals, survey, key=0, grid={"levels": ["numeric", "ordinal"]})
        >>> found.scores.shape, found.best
        ((2, 5), {'levels': 'ordinal'})

    References:
        Stone (1974), Cross-validatory choice and assessment of statistical predictions.
    """
    settings, count, key = _settings(grid), whole(folds, "folds", 2), read_key(key)
    if not callable(method):
        raise TypeError(f"method must be a function such as jg.mca, not {method!r}.")
    groups: dict[str, list[int]] = {}
    for i, setting in enumerate(settings):
        groups.setdefault(
            repr(
                [
                    (k, id(v))
                    for k, v in setting.items()
                    if k not in _OF_THE_SOLVER or (k == "ridge" and isinstance(v, str))
                ]
            ),
            [],
        ).append(i)
    scores, shares = np.empty((len(settings), count)), None
    errors: list[str] = []
    with quietly():
        for members in groups.values():
            again = refit(functools.partial(method, **settings[members[0]]), data, sample_weight)
            measure, shares = (
                held_out.measure_of(unrotated(again.fit)),
                shares_of(again, count, key) if shares is None else shares,
            )
            own = [settings[i] for i in members]
            scores[members] = scores_of_group(method, again, data, own, folds_of(again, shares), errors)
    if again.encoder.layout.doubtful and again.frequencies:  # each row would be in every fold
        warn(DOUBTFUL)
    if (failed := np.isnan(scores).any(1)).any():
        cause = min(errors, default="The response of a fold is constant. Use fewer folds.")
        if failed.all():
            raise ValueError(f"No setting could be scored in every fold. {cause}")
        warn(f"{failed.sum()} of {len(settings)} settings could not be scored in every fold, and are left out. {cause}")
    weighted = {} if sample_weight is None else {"sample_weight": sample_weight}
    frozen = tuple(tuple((name, Given(value)) for name, value in setting.items()) for setting in settings)
    return CrossValidation(scores, method(data, **settings[best_row(scores)], **weighted), frozen, measure)
