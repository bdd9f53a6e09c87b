"""The results of multiset canonical correlation analysis and of its orthogonal variant."""

from typing import ClassVar

from jaxgifi.linalg.arrays import Array
from jaxgifi.results.base import Fit, Spectral
from jaxgifi.runtime.placement import pytree


@pytree
class SetFit(Fit):
    """Dimensions that several sets share.

    Attributes:
        weights: One array (k_j, ndim) for each set, which turns its centred columns into its variates.
        loadings: (K, ndim), the correlations of the columns with the object scores.
        correlations: (ndim, m, m), between the sets' variates in each dimension.
    """

    weights: tuple[Array, ...]
    loadings: Array
    correlations: Array

    _tables: ClassVar = {"weights": "categories", "loadings": "categories"}
    _headline: ClassVar = ("loadings",)


@pytree
class MCCA(SetFit, Spectral):
    """The result of `mcca`. A set's weights are its regression on the standard object scores."""

    _title: ClassVar = "Multiset canonical correlation analysis"


@pytree
class OrthogonalGCCA(SetFit):
    """The result of `orthogonal_gcca`. Each set's variates are uncorrelated, with variance 1.

    `eigenvalues` are the variances of the mean of the sets' variates, and `loss` is
    2 * sum(1 - sqrt(eigenvalues)).

    Attributes:
        history: (iterations,), the loss after each iteration.
        iterations: How many the best start took.
        converged: Whether the last one changed nothing beyond the tolerance.
    """

    history: Array
    iterations: Array
    converged: Array

    _title: ClassVar = "Orthogonal generalized CCA"
