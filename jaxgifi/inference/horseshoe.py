"""Telling a horseshoe from a trait."""

import itertools
from typing import Any

import numpy as np

from jaxgifi.encoding.weights import weights_beside
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.whitening import whiten_whole
from jaxgifi.results.base import Result
from jaxgifi.runtime.staging import staged_rows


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


def horseshoe(fit: Result, data: Any, *, sample_weight: Any = None) -> Array:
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

    See also:
        `kpl` and `primals`.

    Example:
        >>> jg.horseshoe(jg.mca(survey), survey).round(2)
        array([0.  , 0.28])

    References:
        Guttman (1950), The principal components of scale analysis.
    """
    if not isinstance(fit, Result):
        raise TypeError(f"horseshoe needs a result with one set of object scores, not a {type(fit).__name__}.")
    masses = fit._row_masses(data)
    values = fit._row_scores(data)
    weights = weights_beside(data, masses if sample_weight is None else sample_weight, len(values))
    return _explained(values, weights.astype(values.dtype))
