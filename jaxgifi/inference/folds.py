"""Dealing rows into folds, and scoring settings on them. Tables add, so a training table is the other folds' sum."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.merging import pooled, shifted
from jaxgifi.crossproducts.moments import moments
from jaxgifi.encoding.sampling import Frequency, Sampling, design_columns, read_design, weighting_of
from jaxgifi.inference import held_out
from jaxgifi.inference.refit import CountsRefit, Method, Refit, called
from jaxgifi.methods.cca import cca
from jaxgifi.results.interface import unrotated
from jaxgifi.runtime.placement import on_host
from jaxgifi.runtime.replication import generators
from jaxgifi.runtime.threads import in_threads
from jaxgifi.solvers.cca import ridge_path
from jaxgifi.table.table import Table, unlabelled


def shares_of(again: Refit, folds: int, key: Any) -> np.ndarray:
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


class Fold(NamedTuple):
    """The weights (n,) of a fold's rows, and its two tables if they tell all that the rows would."""

    weights: np.ndarray
    training: Table | None = None
    held: Table | None = None


def folds_of(again: Refit, shares: np.ndarray) -> list[Fold]:
    encoder, weights = again.encoder, shares[:, again.positions] * again.weights
    layout = encoder.layout
    learnt = any(knots is not None for knots in encoder.knots)  # from all rows
    if learnt or isinstance(again, CountsRefit) or layout.passive or not again.tabled or not on_host(encoder):
        return [Fold(own) for own in weights]

    def table(own: np.ndarray) -> Table:
        rows = again.rows._replace(weights=own).part(np.flatnonzero(own))
        plain = (own[own > 0] == 1).all() and not layout.extras.any()
        return shifted(again.given(rows._replace(weights=None) if plain else rows), encoder.origin)

    tables, folds = [table(own) for own in weights], []
    for i, (own, held) in enumerate(zip(weights, tables)):
        training = shifted(pooled(tables[:i] + tables[i + 1 :]), encoder.origin)
        private = (training.moments[:-1, -1] == 0) & (held.moments[:-1, -1] > 0) & ~layout.numbers
        folds.append(Fold(own) if private.any() else Fold(own, training, held))  # a category would leak
    return folds


def _score(method: Method, again: Refit, data: Any, fold: Fold) -> float:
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


def _along_ridges(method: Method, again: Refit, settings: list[dict[str, Any]], fold: Fold) -> np.ndarray:
    """The scores of settings of `cca` that differ only in their ridge, from one decomposition. NaN for any others."""
    scores, problem, first = np.full(len(settings), np.nan), again.problem, settings[0]
    if (
        getattr(method, "func", method) is not cca
        or "ridge" not in first
        or problem is None
        or fold.training is None
        or fold.held is None
    ):
        return scores
    alike = [
        i
        for i, own in enumerate(settings)
        if all(own[name] is first[name] for name in own if name != "ridge")
        and isinstance(own["ridge"], float | int)
        and 0 <= own["ridge"] <= 1
    ]
    model, training = problem.model(len(again.fit.correlations)), unlabelled(fold.training)
    if len(alike) > 1 and not problem.layout.covariates and training.cases > 2 * problem.layout.size:
        weights = ridge_path(moments(training), model, np.array([[settings[i]["ridge"]] * 2 for i in alike], float))
        products = weights[:, :, None] * (moments(unlabelled(fold.held)).covariance @ weights)[:, None]
        (xx, xy), (_, yy) = products.sum(3).transpose(1, 2, 0, 3)
        with np.errstate(all="ignore"):
            scores[alike] = (xy / np.sqrt(xx * yy)).mean(1)
    return scores


def scores_of_group(
    method: Method, again: Refit, data: Any, settings: list[dict[str, Any]], folds: list[Fold], errors: list[str]
) -> np.ndarray:
    """(settings, folds), for settings that code the rows alike. Those that fail are NaN, and add to `errors`."""

    def score_one(place: np.ndarray) -> float:
        try:
            return _score(functools.partial(method, **settings[place[0]]), again, data, folds[place[1]])
        except ValueError as error:
            errors.append(f"With {settings[place[0]]}: {error}")
            return np.nan

    scores = np.stack(in_threads(functools.partial(_along_ridges, method, again, settings), folds), axis=1)
    left = list(np.argwhere(np.isnan(scores)))
    scores[np.isnan(scores)] = in_threads(score_one, left) if on_host(again.fit) else list(map(score_one, left))
    return scores
