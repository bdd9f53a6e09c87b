"""The result of joint correspondence analysis."""

from typing import ClassVar

from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.results.base import Fit, safe_ratio
from jaxgifi.runtime.placement import pytree


@pytree
class JointCA(Fit):
    """The result of `joint_ca`. K counts the categories.

    The dimensions are fitted together and are not nested, so only their total has a share. Scores on different
    dimensions may be slightly correlated.

    Attributes:
        eigenvalues: (ndim,), the principal inertias.
        inertia: Of the off-diagonal cross tables in the Burt table.
        loss: What the dimensions leave of it.
        quantifications: (K, ndim), the principal coordinates of the categories.
        history: The loss after each iteration.
        iterations: How many were made.
        converged: Whether the last one changed nothing beyond the tolerance.
    """

    inertia: Array
    quantifications: Array
    history: Array
    iterations: Array
    converged: Array

    _title: ClassVar = "Joint correspondence analysis"
    _tables: ClassVar = dict.fromkeys(("quantifications", "standard_coordinates", "contributions"), "categories")
    _signless: ClassVar = ("contributions",)
    _headline: ClassVar = ("quantifications",)

    @property
    def share(self) -> Array:
        """The share of the off-diagonal inertia that the dimensions explain."""
        return 1 - safe_ratio(self.loss, self.inertia)

    @property
    def standard_coordinates(self) -> Array:
        """(K, ndim), with a weighted mean square of 1."""
        return self.quantifications * inverse_sqrt(self.eigenvalues)[..., None, :]

    @property
    def contributions(self) -> Array:
        """The share (K, ndim) of each dimension that each category makes."""
        return (
            self._encoder.mean[..., self._encoder.layout.shown(), None] * self.standard_coordinates**2 / len(self._sets)
        )

    def _set_coefficients(self) -> Array:
        return self._by_set(self._coefficients)

    def _notes(self) -> list[str]:
        return [f"{float(self.share):.1%} of the off-diagonal inertia explained", *super()._notes()[1:]]
