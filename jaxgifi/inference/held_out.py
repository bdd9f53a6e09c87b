"""The moments of a fit's variates in rows that it has not seen, and their pooling over the folds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.merging import shifted
from jaxgifi.crossproducts.rows import observed_share
from jaxgifi.crossproducts.scoring import apply, scores
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.new_rows import Encoder, new_rows
from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import inverse
from jaxgifi.methods.posing.problem import model_of
from jaxgifi.results.answers.held_out import HeldOut, Variates
from jaxgifi.results.reporting.display import category_labels
from jaxgifi.runtime.placement import to_host
from jaxgifi.solvers.mcca import without_constants
from jaxgifi.table.counts import Counts


def applicable(encoder: Encoder, sets: Blocks, coefficients: Array) -> np.ndarray:
    """Return `coefficients` (m, K, p), centred so that a category that the fit has not seen stands at the mean."""
    encoder, coefficients = to_host((encoder, coefficients))
    model = model_of(encoder.layout, sets, 0)
    sides = [encoder.adjusted(side) for side in coefficients]
    if model.indicator.any():
        sides = [without_constants(side, encoder.mean, model) for side in sides]
    return np.stack(sides)


def _whole_rows(mean: Array, between: np.ndarray) -> Variates:
    return Variates(np.asarray(mean), between, np.diagonal(between, axis1=1, axis2=2))


def from_table(encoder: Encoder, coefficients: Array, table: CrossProducts) -> Variates:
    """The table has no passive cells, and the fit's columns in their order."""
    if not np.array_equal(table.origin, encoder.origin):
        table = shifted(table, encoder.origin)
    products = table.moments / table.moments[-1, -1]
    mean = products[:-1, -1]
    covariance = products[:-1, :-1]
    if table.layout.centered:
        covariance = covariance - np.outer(mean, mean)
    between = np.einsum("jkp,lkp->pjl", coefficients, covariance @ coefficients)
    return _whole_rows(((mean - encoder.mean) @ coefficients).T, between)


def from_counts(coefficients: Array, counts: Counts) -> Variates:
    """The variates are the row and column scores, over the cases of another cross table."""
    tall, wide = counts.active
    rows = np.asarray(coefficients[0, :tall])
    columns = np.asarray(coefficients[1, tall : tall + wide])
    shares = np.asarray(counts.values)[:tall, :wide]
    shares = shares * inverse(shares.sum())
    mean = np.stack([shares.sum(1) @ rows, shares.sum(0) @ columns], axis=1)
    across = (rows * (shares @ columns)).sum(0)
    squares = np.array([[shares.sum(1) @ rows**2, across], [across, shares.sum(0) @ columns**2]]).transpose(2, 0, 1)
    return _whole_rows(mean, squares - mean[:, :, None] * mean[:, None, :])


def from_rows(encoder: Encoder, coefficients: Array, data: Any, weights: np.ndarray) -> tuple[Variates, float]:
    """The rows are coded as any new rows are. Also return the weight of those that could be scored."""
    encoder, rows = to_host((encoder, new_rows(data, encoder, "missing")))
    layout = encoder.layout
    m, size, ndim = coefficients.shape
    values = apply(scores, encoder, rows, coefficients.transpose(1, 2, 0).reshape(size, ndim * m))
    scored = np.isfinite(values).all(1)
    share = observed_share(layout, rows, values.dtype)[scored] if layout.passive else np.ones(scored.sum())
    values = values[scored].reshape(-1, ndim, m)
    total = float(weights[scored] @ share)
    weights = weights[scored] * share / (total or 1)
    mean = np.tensordot(weights, values, 1)
    about = (values - mean if layout.centered else values).transpose(1, 2, 0)
    between = (about * weights) @ about.mT
    if layout.passive:
        return Variates(mean, between, np.tensordot(weights * share, values**2, 1)), total
    return _whole_rows(mean, between), total


class Scored(NamedTuple):
    """What one fold says of one setting."""

    rule: HeldOut  # with the coefficients that were applied
    encoder: Encoder
    variates: Variates
    weight: float


def _shared_columns(first: Encoder, other: Encoder) -> tuple[Any, Any]:
    """Return where each has the columns that both have. A fold may lack a category."""
    if first.coding is other.coding or first.coding == other.coding:
        return first.layout.shown(), other.layout.shown()
    here, there = (dict(zip(category_labels(e, e.layout.active), e.layout.shown())) for e in (first, other))
    labels = [label for label in here if label in there]
    return [here[label] for label in labels], [there[label] for label in labels]


def _aligned_means(folds: Sequence[Scored]) -> list[np.ndarray]:
    """The sign of a dimension is arbitrary, and each fold's takes that of the first."""
    first = np.asarray(folds[0].rule.coefficients)
    first = first * inverse((first**2).sum(2, keepdims=True))  # so that no column's unit of measurement decides
    means = []
    for fold in folds:
        here, there = _shared_columns(folds[0].encoder, fold.encoder)
        ndim = min(first.shape[2], len(fold.variates.mean))
        agreement = (first[:, here, :ndim] * fold.rule.coefficients[:, there, :ndim]).sum((0, 1))
        signs = np.ones(len(fold.variates.mean))
        signs[:ndim] = np.where(agreement < 0, -1, 1)
        means.append(fold.variates.mean * signs[:, None])
    return means


def _stacked(arrays: Sequence[Array]) -> np.ndarray:
    """A fold that has lost a category may have fewer dimensions, and gets zeros for the others."""
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for row, array in zip(stacked, arrays):
        row[: len(array)] = array
    return stacked


def pooled_scores(folds: Sequence[Scored], layout: Layout) -> np.ndarray:
    """Return a score for each fold, whose mean is the score of all the held-out variates together.

    A correlation within a small fold is biased, and within one row or one class it does not exist. So the folds are
    pooled, and each one's entry is its jackknife pseudo-value, which shows how far it moves the pooled score.
    """
    weights = np.array([fold.weight for fold in folds])
    means = _stacked(_aligned_means(folds))
    deviations = means - np.tensordot(weights, means, 1) / weights.sum() if layout.centered else 0 * means
    directions = _stacked([np.broadcast_to(fold.rule.directions, fold.variates.between.shape) for fold in folds])
    between = _stacked([fold.variates.between for fold in folds]) + deviations[..., None] * deviations[..., None, :]
    within = _stacked([fold.variates.within for fold in folds])
    if not layout.passive:  # whose `within` is about 0 already
        within = within + deviations**2
    parts = [means, directions * between, within, np.array([fold.rule.offset for fold in folds])]
    sums = [np.tensordot(weights, part, 1) for part in parts]

    def score(moments: Sequence[np.ndarray], weight: float) -> float:
        mean, between, within, offset = (total / weight for total in moments)
        return folds[0].rule.score(Variates(mean, between, within)) + float(offset)

    with np.errstate(all="ignore"):
        pooled = score(sums, weights.sum())
        without = np.array(
            [
                score([total - weight * part[i] for total, part in zip(sums, parts)], weights.sum() - weight)
                for i, weight in enumerate(weights)
            ]
        )
    without = np.where(np.isfinite(without), without, pooled)
    return np.asarray(pooled + (len(folds) - 1) * (without.mean() - without))
