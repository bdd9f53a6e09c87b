"""Cross-validation. Tables add, so a training table is the sum of the other folds' tables."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.frames.sampling import Frequency, Sampling, design_columns, read_design, weighting_of
from jaxgifi.frames.table import Table
from jaxgifi.inference import held_out
from jaxgifi.inference.refit import CountsRefit, Method, Refit, called, refit
from jaxgifi.results.display import Printed, Summary
from jaxgifi.results.interface import unrotated
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.failure import quietly, warn
from jaxgifi.runtime.placement import is_array, on_host, pytree, static_field
from jaxgifi.runtime.replication import generators
from jaxgifi.runtime.threads import in_threads
from jaxgifi.tables.merging import pooled, shifted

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


@pytree
class CrossValidation(Printed):
    """The result of `cross_validate`.

    Attributes:
        scores: (settings, folds), the held-out score of each setting in each fold. Higher is better.
        fit: The method with the best setting, on all rows.
    """

    scores: np.ndarray
    fit: Any
    _settings: tuple[tuple[tuple[str, "Given"], ...], ...] = static_field()
    _measure: str = static_field()

    @property
    def settings(self) -> list[dict[str, Any]]:
        """The keywords of each row of `scores`. The last keyword of the grid changes fastest."""
        return [{name: given.value for name, given in setting} for setting in self._settings]

    @property
    def best(self) -> dict[str, Any]:
        """The setting with the highest mean score."""
        return self.settings[_best(self.scores)]

    @property
    def measure(self) -> str:
        """What the scores are, in words."""
        return self._measure

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each setting: its keywords, its mean score, and the error of that mean."""
        import pandas as pd

        error = self.scores.std(1, ddof=1) / self.scores.shape[1] ** 0.5
        return pd.DataFrame(self.settings, range(len(self.scores))).assign(
            score=self.scores.mean(1), standard_error=error
        )

    def summary(self) -> Summary:
        facts = [f"{self.scores.shape[1]} folds", self._measure, *(f"best {k}={v!r}" for k, v in self.best.items())]
        varied = len({setting.get("ndim") for setting in self.settings}) > 1
        note = "This score favours fewer dimensions. permutation_test tells how many are real." * varied
        return Summary(f"Cross-validation: {', '.join(facts)}", {"Settings": self.to_frame()}, note)


@dataclasses.dataclass(frozen=True, eq=False)
class Given:
    """A value from a grid. It need not be hashable, so it is compared by how it prints."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Given) and repr(self.value) == repr(other.value)

    def __hash__(self) -> int:
        return hash(repr(self.value))


def _best(scores: np.ndarray) -> int:
    return int(np.argmax(np.nan_to_num(scores.mean(1), nan=-np.inf)))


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


def _shares(again: Refit, folds: int, key: Any) -> np.ndarray:
    """The share (folds, all rows) of each row that each fold holds. A cluster is in one, and so is a counted case."""
    rng, given = generators(key, [0])[0], again.sample_weight
    if isinstance(again, CountsRefit) or (again.frequencies and (again.weights > 1).any()):
        counts, shares = np.ceil(again.weights).astype(np.int64), np.full((folds, again.length), 1 / folds)
        shares[:, again.positions] = rng.multinomial(counts, np.full(folds, 1 / folds)).T / counts
        return shares
    design = read_design(given if isinstance(given, Sampling) else Sampling(), again.frame, again.length, lonely=True)
    counting = np.bincount(design.cluster[again.positions], minlength=len(design.stratum)) > 0
    clustered = weighting_of(given) == "clusters"
    if counting.sum() < (2 - clustered) * folds:
        what = f"{counting.sum()} {'clusters' if clustered else 'rows, and each fold needs two'}"
        raise ValueError(f"folds is {folds}, but the data has only {what}.")
    fold = np.empty(len(counting), np.intp)
    fold[np.lexsort((rng.random(len(fold)), design.stratum, ~counting))] = np.arange(len(fold)) % folds
    return (fold[design.cluster] == np.arange(folds)[:, None]).astype(float)


class _Fold(NamedTuple):
    """The weights (n,) of a fold's rows, and its two tables if they tell all that the rows would."""

    weights: np.ndarray
    training: Table | None = None
    held: Table | None = None


def _folds(again: Refit, shares: np.ndarray) -> list[_Fold]:
    encoder, weights = again.encoder, shares[:, again.positions] * again.weights
    layout = encoder.layout
    learnt = any(knots is not None for knots in encoder.knots)  # from all rows
    if learnt or isinstance(again, CountsRefit) or layout.passive or not again.tabled or not on_host(encoder):
        return [_Fold(own) for own in weights]

    def table(own: np.ndarray) -> Table:
        rows = again.rows._replace(weights=own).part(np.flatnonzero(own))
        plain = (own[own > 0] == 1).all() and not layout.extras.any()
        return shifted(again.given(rows._replace(weights=None) if plain else rows), encoder.origin)

    tables, folds = [table(own) for own in weights], []
    for i, (own, held) in enumerate(zip(weights, tables)):
        training = shifted(pooled(tables[:i] + tables[i + 1 :]), encoder.origin)
        private = (training.moments[:-1, -1] == 0) & (held.moments[:-1, -1] > 0) & ~layout.numbers
        folds.append(_Fold(own) if private.any() else _Fold(own, training, held))  # a category would leak
    return folds


def _score(method: Method, again: Refit, data: Any, fold: _Fold) -> float:
    if fold.training is not None and fold.held is not None:
        fit = unrotated(called(method, fold.training))
        return held_out.score_of(fit, held_out.from_table(fit, fold.held))
    if isinstance(again, CountsRefit):
        training, tested = again.reweighted(np.stack([again.weights - fold.weights, fold.weights]))
        fit = called(method, training)
        return held_out.score_of(fit, held_out.from_counts(fit, tested.values))
    weights = np.zeros(again.length)
    weights[again.positions] = np.maximum(again.weights - fold.weights, 0)
    given = again.sample_weight
    if named := design_columns(given):
        data = {name: again.frame.raw(name) for name in again.frame.names if name not in named} if again.frame else data
    fit = unrotated(
        method(data, sample_weight=Sampling(weights) if isinstance(given, Sampling) else Frequency(weights))
    )
    held = fold.weights > 0
    return held_out.score_of(fit, held_out.from_rows(fit, again.data, again.positions[held], fold.weights[held]))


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
    scores, shares, errors = np.empty((len(settings), count)), None, []
    with quietly():
        for members in groups.values():
            again = refit(functools.partial(method, **settings[members[0]]), data, sample_weight)
            measure, shares = (
                held_out.measure_of(unrotated(again.fit)),
                _shares(again, count, key) if shares is None else shares,
            )

            def score_one(pair: tuple[int, _Fold], again: Refit = again) -> float:
                try:
                    return _score(functools.partial(method, **settings[pair[0]]), again, data, pair[1])
                except ValueError as error:
                    errors.append(f"With {settings[pair[0]]}: {error}")
                    return np.nan

            pairs = list(itertools.product(members, _folds(again, shares)))
            found = in_threads(score_one, pairs) if on_host(again.fit) else list(map(score_one, pairs))
            scores[members] = np.reshape(found, (len(members), count))
    if (failed := np.isnan(scores).any(1)).any():
        cause = min(errors, default="The response of a fold is constant. Use fewer folds.")
        if failed.all():
            raise ValueError(f"No setting could be scored in every fold. {cause}")
        warn(f"{failed.sum()} of {len(settings)} settings could not be scored in every fold, and are left out. {cause}")
    weighted = {} if sample_weight is None else {"sample_weight": sample_weight}
    frozen = tuple(tuple((name, Given(value)) for name, value in setting.items()) for setting in settings)
    return CrossValidation(scores, method(data, **settings[_best(scores)], **weighted), frozen, measure)
