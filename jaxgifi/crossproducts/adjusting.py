"""Removing covariates: from the moments of a table, or from the rows of wide sets."""

from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.whitening import live, whiten
from jaxgifi.runtime.staging import staged


class Adjustment(NamedTuple):
    slopes: Array  # (the covariates' columns, K)
    rank: Array  # of the covariates


def regression_on(products: Array, scale: Array, error: Array, known: np.ndarray) -> tuple[Adjustment, Array]:
    """From the products (k, K) of the columns `known` with all.

    The second result's own products are those explained.
    """
    whitener = whiten(products[:, known], scale[known], (tuple(range(len(known))),), error[known])
    explained = whitener.T @ products
    return Adjustment(whitener @ explained, live(whitener).sum(dtype=np.int32)), explained


def is_left(variance: Array, scale: Array) -> Array:
    """Whether more is left of a column than the rounding error of its former `scale`."""
    return variance > 1024 * epsilon(variance) * scale


@staged
def adjusted(moments: Moments, layout: Layout) -> tuple[Moments, Adjustment | None]:
    """The moments of what the covariates leave of the columns."""
    if not layout.covariates:
        return moments, None
    known = layout.columns(layout.covariates)
    before = moments.margins
    adjustment, explained = regression_on(moments.covariance[known], before.scale, before.error, known)
    rest = moments.covariance - explained.T @ explained
    left = is_left(xp.diag(rest), before.scale)
    rest = xp.where(left[:, None] & left[None, :], rest, 0)
    return Moments(
        rest, rest, rest, before._replace(inverse_deviation=inverse_sqrt(xp.diag(rest))), moments.sound
    ), adjustment
