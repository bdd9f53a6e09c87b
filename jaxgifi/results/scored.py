"""Results that give each row a score on each dimension."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.rows import observed_share
from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import new_rows, score
from jaxgifi.encoding.weights import weights_beside
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.results.answers.values import CORRELATION, SHARE, Points, Range, Scree, Strength
from jaxgifi.results.base import Result, safe_ratio
from jaxgifi.results.reporting.display import dimensions, like
from jaxgifi.runtime.placement import pytree, together


@pytree
class Fit(Result):
    """Dimensions with object scores.

    Attributes:
        eigenvalues: (ndim,), descending.
        loss: The meet loss, which is ndim - sum(eigenvalues) unless the method says otherwise.
    """

    _coefficients: Array
    eigenvalues: Array
    loss: Array

    _signed: ClassVar[tuple[str, ...]] = ("_coefficients",)
    _resampled: ClassVar[tuple[str, ...]] = ("eigenvalues",)
    _stored_as: ClassVar[dict[str, str]] = {"_coefficients": "score_coefficients"}

    def _strength(self) -> Strength:
        return Strength("eigenvalues", "Eigenvalue", self.eigenvalues)

    def _test_statistic(self) -> Array:
        return self.eigenvalues

    def _score_coefficients(self) -> Array:
        return self._coefficients

    def _ranges(self) -> dict[str, Range]:
        return {"eigenvalues": SHARE, "discrimination": SHARE, "loadings": CORRELATION}

    def _row_scores(self, data: Any) -> Array:
        return self._standard_scores(data, "error")

    def _principal_scores(self, data: Any, unseen: str) -> Array:
        return np.asarray(self.transform(data, "principal", unseen=unseen))

    def _row_masses(self, data: Any) -> None:
        return None

    def _means_of(self, points: Array, data: Any) -> Array:
        """Return the mean (n, ndim) of the `points` (K, ndim) of each row's categories."""
        shares = points / len(self.names)
        return score(scores, self._encoder, self._encoder.layout.active, shares, self._rows(data), "error")

    def _active_points(self, coordinates: Array) -> Points:
        layout = self._encoder.layout
        masses = np.where(layout.numbers, 1, np.asarray(self._encoder.mean))[layout.shown()]
        return Points(np.asarray(coordinates), masses, arrays=("quantifications",))

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.eigenvalues}

    def _notes(self) -> list[str]:
        return [f"loss {float(self.loss):.6f}", *super()._notes()]

    def transform(self, data: Any, scaling: str = "standard", *, unseen: str = "error", partial: Any = None) -> Any:
        """Object scores (n, ndim) for any rows, by the coding learned in the fit.

        A DataFrame gives a DataFrame. A row that the fit would have left out gets NaN.

        Args:
            data: Rows with the fit's columns, in any order, or a list of its sets.
            scaling: "standard" has mean 0 and variance 1 on the training rows, "principal" has the
                eigenvalue for its variance.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.
            partial: The rows' covariates, if the fit removed any that `data` does not have by name.

        Example:
            >>> jg.mca(survey).transform(survey).std(ddof=0).round(6).tolist()
            [1.0, 1.0]
        """
        if scaling not in ("standard", "principal"):
            raise ValueError(f"scaling must be 'standard' or 'principal', not {scaling!r}.")
        coefficients = self._coefficients
        if scaling == "principal":
            coefficients = coefficients * xp.sqrt(xp.where(self.eigenvalues <= 0, 1, self.eigenvalues))[..., None, :]
        data = self._rows(data)
        values = score(scores, self._encoder, self._encoder.layout.active, coefficients, data, unseen, partial)
        return like(data, values, dimensions(values.shape[1]))

    def _standard_scores(self, data: Any, unseen: str) -> Array:
        return score(scores, self._encoder, self._encoder.layout.active, self._coefficients, self._rows(data), unseen)

    def object_contributions(self, data: Any, *, sample_weight: Any = None, unseen: str = "error") -> Any:
        """The share (n, ndim) of each dimension that each row makes. Over the training rows they add up to 1.

        Args:
            data, unseen: As in `transform`.
            sample_weight: The rows' weights, if the fit had any.
        """
        values = self._standard_scores(data, unseen)
        data = self._rows(data)
        encoder = self._encoder
        values, total, weights = together((values, encoder.total, weights_beside(data, sample_weight, len(values))))
        if encoder.layout.passive:  # a row weighs as much as it has cells
            active = encoder.part(encoder.layout.active)
            weights = weights * observed_share(active.layout, new_rows(data, active, unseen), values.dtype)
            total = weights.sum()
        return like(data, values**2 * (weights / total)[:, None], dimensions(values.shape[1]))


@pytree
class Spectral(Fit):
    """Dimensions that are the first of a whole spectrum.

    Attributes:
        spectrum: All the non-trivial eigenvalues.
        inertia: Their sum, from the trace.
    """

    spectrum: Array
    inertia: Array

    @property
    def shares(self) -> Array:
        """The share (ndim,) of the inertia that each dimension holds."""
        return safe_ratio(self.eigenvalues, self.inertia[..., None])

    def _overview(self) -> dict[str, Array]:
        return super()._overview() | {"share": self.shares}

    def _axis_note(self, dim: int) -> str:
        return f"{self.shares[dim]:.1%}"

    def _scree(self) -> Scree:
        unrelated = None if self._encoder.layout.passive else 1 / len(self._sets)  # passive cells raise it
        return Scree("Eigenvalue", self.spectrum, len(self.eigenvalues), unrelated, self.inertia)

    def _neighbours(self) -> Array:
        return xp.pad(self.spectrum, (0, 1))[: len(self.eigenvalues) + 1]
