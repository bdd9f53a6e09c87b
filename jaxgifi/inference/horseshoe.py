"""Telling a horseshoe from a trait."""

import itertools
from typing import Any

import numpy as np

from jaxgifi.encoding.sampling import design_columns, parts_of
from jaxgifi.encoding.weights import read_weights
from jaxgifi.inputs.frame import Frame, check_alignment
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.whitening import whiten_whole
from jaxgifi.results.base import Fit
from jaxgifi.results.ca import CA
from jaxgifi.results.interface import encoder_of, unrotated
from jaxgifi.results.kpl import KPL
from jaxgifi.runtime.placement import is_array
from jaxgifi.runtime.staging import staged_rows
from jaxgifi.table.counts import new_counts


def _powers(count: int, rows: int) -> list[tuple[int, ...]]:
    """The terms of a polynomial in `count` dimensions: cubic, or quadratic if the rows are few for that."""
    for degree in (3, 2):
        terms = [t for d in range(1, degree + 1) for t in itertools.combinations_with_replacement(range(count), d)]
        if len(terms) <= min(rows / 10, 400):
            break
    return terms


@staged_rows
def _explained(values: Array, weights: Array) -> Array:
    weights = xp.where(xp.isfinite(values).all(1), weights, 0)[:, None]
    weights, values = weights / weights.sum(), xp.where(weights > 0, values, 0)

    def standard(x: Array) -> Array:
        x = x - (weights * x).sum(0, keepdims=True)
        return x * inverse_sqrt((weights * x**2).sum(0, keepdims=True), 64 * epsilon(x))

    values = standard(values)
    shares = [xp.zeros_like(values[0, 0])]
    for s in range(1, values.shape[1]):
        terms = standard(xp.stack([values[:, np.array(term)].prod(1) for term in _powers(s, len(values))], axis=1))
        whitener = whiten_whole(terms.T @ (weights * terms))
        shares.append(((whitener.T @ (terms.T @ (weights[:, 0] * values[:, s]))) ** 2).sum())
    return xp.stack(shares)


def horseshoe(fit: Any, data: Any, *, sample_weight: Any = None) -> Array:
    """How much of each dimension is only a curve in the earlier ones.

    When one trait drives all variables, the second dimension of an MCA is often a parabola in the first: a horseshoe,
    which tells nothing new. This is the R squared of each dimension's scores on a cubic polynomial of the earlier
    ones, or on a quadratic one if there would be fewer than ten rows for each term. Near 0 the dimension is a trait of
    its own. Near 1 it is only a curve. Noisy items keep even a pure horseshoe well below 1, often near 0.5.

    Args:
        fit: A result that has object scores.
        data: The rows to score.
        sample_weight: A weight for each row.

    Returns:
        An array (ndim,), with 0 for the first dimension.

    Example:
        >>> jg.horseshoe(jg.mca(survey), survey).round(2)
        array([0.  , 0.28])

    References:
        Guttman (1950), The principal components of scale analysis.
    """
    if not isinstance(unrotated(fit), Fit | CA):
        hint = " Pick its dimensions with select." * isinstance(fit, KPL)
        raise TypeError(f"horseshoe needs a result with one set of object scores, not a {type(fit).__name__}.{hint}")
    if isinstance(fit, CA) and sample_weight is None:  # a row of counts stands for as many cases
        sample_weight = new_counts(data, encoder_of(fit).coding[1].labels).sum(1)
    values = fit.transform(data)
    values = values if is_array(values) else np.asarray(values)
    check_alignment([data, *parts_of(sample_weight)])
    weights = read_weights(sample_weight, len(values), Frame(data) if design_columns(sample_weight) else None).values
    return _explained(values, np.ones(len(values), values.dtype) if weights is None else weights.astype(values.dtype))
