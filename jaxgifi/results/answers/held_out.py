"""How well a fit holds in rows that it has not seen. Every score is a function of the moments of its variates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt


class Variates(NamedTuple):
    """The moments, in held-out rows, of each of m sets' variates on p dimensions."""

    mean: np.ndarray  # (p, m), where the training rows have 0
    between: np.ndarray  # (p, m, m)
    within: np.ndarray  # (p, m): the diagonal of `between`, unless cells are passive

    @property
    def correlations(self) -> np.ndarray:
        """(p, m, m), and 0 for a variate that is constant."""
        variances = np.diagonal(self.between, axis1=1, axis2=2)
        unit = inverse_sqrt(variances, (64 * epsilon(variances)) ** 2 * variances.max(-1, keepdims=True))
        return np.asarray(self.between * unit[:, :, None] * unit[:, None, :])

    @property
    def eigenvalues(self) -> np.ndarray:
        """(p,): the variance of the mean of the sets' variates over the mean of their variances."""
        sets = self.within.shape[1]
        return np.asarray(self.between.sum((1, 2)) * inverse(sets * self.within.sum(1)))


class HeldOut(NamedTuple):
    """How a fit is scored. Higher is better, and with no ridge the training rows would give the fit's own value."""

    measure: str  # the score in words
    coefficients: Array  # (m, K, p): what turns the centred columns into each set's variates
    score: Callable[[Variates], float]
    directions: Array | float = 1.0  # (p, m, m): the sign with which each pair of variates counts
    offset: float = 0.0  # the part of the score that the training rows settle


def minus_the_loss(coefficients: Array) -> HeldOut:
    """The score of a method that minimises the meet loss."""
    return HeldOut("minus the held-out loss", coefficients, lambda held: float((held.eigenvalues - 1).sum()))


def along_the_axes(coefficients: Array, eigenvalues: Array) -> HeldOut:
    """The same for a PCA, whose eigenvalues are the variances of its principal scores."""
    principal = np.asarray(coefficients) * np.sqrt(eigenvalues)
    return HeldOut("minus the held-out loss", principal[None], lambda held: float((held.within - 1).sum()))
