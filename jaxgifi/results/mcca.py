"""The results of multiset canonical correlation analysis and of its orthogonal variant."""

import dataclasses
from typing import ClassVar

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.results.answers.held_out import HeldOut, Variates, minus_the_loss
from jaxgifi.results.answers.values import NOT_NEGATIVE, Loadings, Range, Scree
from jaxgifi.results.reporting.display import nominal_note
from jaxgifi.results.scored import Fit, Spectral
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
    _axes: ClassVar = Fit._axes | {"correlations": ("dimensions", "sets", "sets")}

    def _footnote(self) -> str:
        return nominal_note(self._encoder)

    def _headline(self) -> tuple[str, ...]:
        return "eigenvalues", "loadings"

    def _set_coefficients(self) -> Array:
        return self._by_set(self._on_all_columns(self._array("weights")))

    def _loadings(self) -> Loadings:
        return Loadings(("loadings",))

    def _contributions(self, by: str | None) -> None:
        if by == "categories":
            self._refuse("contributions of categories")


@pytree
class MCCA(SetFit, Spectral):
    """The result of `mcca`. A set's weights are its regression on the standard object scores."""

    _ridge: Array | None = dataclasses.field(default=None, kw_only=True)

    _title: ClassVar = "Multiset canonical correlation analysis"
    _kind: ClassVar = "mcca"
    _stored_as: ClassVar = {"_ridge": "ridge"}

    def _held_out(self) -> HeldOut:
        return minus_the_loss(self._set_coefficients())

    def _ranges(self) -> dict[str, Range]:
        """Under a ridge an eigenvalue is a variance, which can pass 1."""
        if self._ridge is not None and not self._ridge.any():
            return super()._ranges()
        return super()._ranges() | {"eigenvalues": NOT_NEGATIVE}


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
    _kind: ClassVar = "orthogonal_gcca"

    def _held_out(self) -> HeldOut:
        def minus_its_loss(held: Variates) -> float:
            return -2 * float((1 - np.sqrt(held.eigenvalues)).sum())

        return HeldOut("minus the held-out loss", self._set_coefficients(), minus_its_loss)

    def _neighbours(self) -> Array:
        return xp.pad(self.eigenvalues, (0, 1), constant_values=np.nan)

    def _scree(self) -> Scree:
        return Scree("Eigenvalue", self.eigenvalues, len(self.eigenvalues), 1 / len(self._sets))
