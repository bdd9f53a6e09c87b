"""The result of joint correspondence analysis."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import block_sums
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.results.answers.held_out import HeldOut, Variates
from jaxgifi.results.answers.values import NOT_NEGATIVE, Contributions, Points, Range, Scree
from jaxgifi.results.base import safe_ratio
from jaxgifi.results.reporting.display import as_frame, category_labels
from jaxgifi.results.scored import Fit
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
    _supplementary: Array | None = None

    _title: ClassVar = "Joint correspondence analysis"
    _tables: ClassVar = dict.fromkeys(("quantifications", "standard_coordinates", "contributions"), "categories") | {
        "supplementary": "supplementary"
    }
    _signless: ClassVar = ("contributions",)
    _kind: ClassVar = "joint_ca"
    _signed: ClassVar = ("_coefficients", "_supplementary")
    _stored_as: ClassVar = {"_supplementary": "supplementary"}

    @property
    def supplementary(self) -> Array:
        """(S, ndim): each supplementary category at the mean standard coordinates of its rows' active categories."""
        return self.quantifications[..., :0, :] if self._supplementary is None else self._supplementary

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

    def _headline(self) -> tuple[str, ...]:
        return "eigenvalues", "quantifications", *(("supplementary",) if len(self.supplementary) else ())

    def _test_statistic(self) -> Array:
        """In noise the eigenvalues can grow without bound, and the explained inertia cannot."""
        return xp.minimum(self.eigenvalues, self.inertia - self.loss)

    def _held_out(self) -> HeldOut:
        """The score is how much less inertia the tables S have without L L': 2 tr(L' S L) - |L L'|^2."""

        def twice_the_trace(held: Variates) -> float:
            return 2 * float(held.between.sum() - held.within.sum())

        factors = self.standard_coordinates * self.eigenvalues[None, :] ** 0.25 / len(self._sets)
        coefficients = self._by_set(self._on_all_columns(factors))
        fitted = float(self.inertia - self.loss)
        return HeldOut("held-out explained inertia", coefficients, twice_the_trace, offset=-fitted)

    def _ranges(self) -> dict[str, Range]:
        return {"eigenvalues": NOT_NEGATIVE}

    def _neighbours(self) -> Array:
        return xp.pad(self.eigenvalues, (0, 1), constant_values=np.nan)

    def _scree(self) -> Scree:
        return Scree("Eigenvalue", self.eigenvalues, len(self.eigenvalues))

    def _points(self) -> Points:
        layout = self._encoder.layout
        masses = np.asarray(self._encoder.mean)[layout.shown(layout.active + layout.supplementary)]
        return Points(np.concatenate([self.quantifications, self.supplementary]), masses)

    def _statistics(self) -> dict[str, Array]:
        return super()._statistics() | ({} if self._supplementary is None else {"supplementary": self._supplementary})

    def describe(self, dim: int = 0) -> Any:
        """What makes a dimension, as a pandas DataFrame of the categories. Those that contribute most come first.

        Args:
            dim: Counted from 0.
        """
        dim = self._dimension(dim)
        layout = self._encoder.layout
        points = self._points()
        shares = np.r_[self.contributions[:, dim], np.full(len(self.supplementary), np.nan)]
        values = np.column_stack([points.masses, points.coordinates[:, dim], shares])
        index = category_labels(self._encoder, layout.active + layout.supplementary)
        table = as_frame(values, index, ["mass", "quantification", "contribution"], ["variable", "category"])
        return table.assign(supplementary=np.isnan(shares)).sort_values("contribution", ascending=False, kind="stable")

    def _category_means(self, data: Any) -> Array:
        return self._means_of(self._on_all_columns(self.quantifications), data)

    def _contributions(self, by: str | None) -> Contributions:
        layout = self._encoder.layout
        shares = np.asarray(self.contributions)
        if by != "variables":
            return Contributions(
                shares, category_labels(self._encoder, layout.active), np.asarray(self.quantifications)
            )
        by_variable = block_sums(self._on_all_columns(shares), layout.blocks)
        return Contributions(np.asarray(by_variable), [(name, "") for name in self.names])

    def _notes(self) -> list[str]:
        return [f"{float(self.share):.1%} of the off-diagonal inertia explained", *super()._notes()[1:]]
