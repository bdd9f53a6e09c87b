"""What a ridge does to sets of numbers: warnings about it, and Schafer and Strimmer's choice of one."""

import dataclasses

import numpy as np

from jaxgifi.crossproducts.fourth_moments import shrinkage
from jaxgifi.crossproducts.moments import Moments
from jaxgifi.crossproducts.row_space import lowered_weights
from jaxgifi.crossproducts.scoring import Centring
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import block_diagonal, block_sums, owners, take
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.linalg.spectral import eigh
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.review.collinearity import column_names
from jaxgifi.runtime.failure import advisory, warn
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.whitened import set_whitener


def _common(moments: Moments, model: Model, y: np.ndarray) -> float:
    """The mean correlation between the sets' variates, if those are of one size."""
    between = np.asarray(moments.between, float)
    within = y @ block_diagonal(between, model.set_blocks) @ y
    return float((y @ between @ y - within) * inverse(within)) / (len(model.sets) - 1)


def _most_in_common(moments: Moments, model: Model, ridge: Array) -> float:
    """The mean correlation between the variates that covary most under the ridge."""
    between = np.asarray(moments.between, float)
    whitener = np.asarray(set_whitener(moments, model, ridge), float)
    within = block_diagonal(between, model.set_blocks)
    y = whitener @ eigh(whitener.T @ (between - within) @ whitener, 1)[1]
    unit = take(inverse_sqrt(block_sums(y * (within @ y), model.set_blocks)), owners(model.set_blocks, len(y)))
    return _common(moments, model, (y * unit)[:, 0])


@advisory
def if_own_variance(problem: Problem, ridge: Array, coefficients: Array) -> None:
    """Warn if a ridge has made the first dimension the variance within sets, though they have more in common."""
    if not ridge.any():
        return
    first = lowered_weights(problem.space, problem.layout, coefficients)[:, 0]
    reached = _common(problem.moments, problem.model(), np.asarray(first, float))
    if reached >= 0.15:
        return
    best = _most_in_common(problem.moments, problem.model(), ridge)
    if best > max(0.25, 3 * reached):
        warn(
            f"With this ridge, the first dimension is the variance within the sets: their variates correlate only "
            f"{reached:.2f}, where {best:.2f} is possible. Pass standardize=True, lower the ridge, or use rgcca or cca."
        )


@advisory
def if_units_matter(problem: Problem, ridge: Array) -> None:
    """Warn if a ridge meets columns of very different scale: 500 to 1, or 10 to 1 if that costs much correlation."""
    if problem.standardize or not ridge.any():
        return
    layout = problem.layout
    space = problem.space
    moments = problem.moments
    deviation = np.asarray(inverse(moments.margins.inverse_deviation) if space is None else space.deviation, float)
    contrasts = []
    for shrink, block in zip(np.asarray(ridge), map(np.array, layout.set_blocks(problem.sets))):
        block = block[layout.numbers[block] & (deviation[block] > 0)]
        ranked = block[np.argsort(deviation[block])]
        if len(block) > 1 and shrink > 0.01 * (1 - shrink) * deviation[low := ranked[len(block) // 10]] ** 2:
            contrasts.append((deviation[ranked[-1]] / deviation[low], ranked[-1], low))
    ratio, high, low = max(contrasts, default=(1, 0, 0))
    if 10 < ratio < 500 and space is None:
        plain, scaled = (
            _most_in_common(moments, dataclasses.replace(problem.model(), standardize=s), ridge) for s in (False, True)
        )
        ratio = ratio if scaled > plain + 0.15 else 1
    if ratio > (10 if space is None else 500):
        names = column_names(problem)
        warn(
            f"The ridge depends on the columns' units, and {names[high]!r} has {ratio:,.0f} times the standard "
            f"deviation of {names[low]!r}, so it shrinks the small columns and spares the large. Pass standardize=True."
        )


def estimated_ridge(problem: Problem) -> Array:
    """For each set (m,), the shrinkage of its correlations toward 0 that has the least expected squared error."""
    if problem.rows is None:
        raise ValueError("ridge='auto' needs fourth moments, which a Table does not hold. Pass the rows.")
    encoder = problem.encoder(problem.moments.between)
    unit = problem.moments.margins.inverse_deviation if problem.space is None else inverse(problem.space.deviation)
    unit = xp.where(np.isin(np.arange(len(unit)), problem.model().dummies), 0, unit)  # a dummy counts once
    centring = Centring(encoder.origin, encoder.mean, encoder.total, encoder.knots, encoder.layout)
    return shrinkage(
        centring,
        problem.rows._replace(valid=None),
        encoder.slopes,
        unit,
        problem.cases,
        problem.layout.set_blocks(problem.sets),
    )
