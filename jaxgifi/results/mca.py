"""The result of multiple correspondence analysis."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import squared_distances
from jaxgifi.encoding.new_rows import score
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.results.answers.held_out import HeldOut, along_the_axes
from jaxgifi.results.answers.values import CORRELATION, Contributions, Loadings, Range
from jaxgifi.results.base import safe_ratio
from jaxgifi.results.description import DESCRIPTIONS, SIGNLESS, Described
from jaxgifi.results.reporting import papers
from jaxgifi.results.reporting.display import category_labels
from jaxgifi.results.reporting.inversion import spline_centres
from jaxgifi.runtime.failure import known
from jaxgifi.runtime.placement import pytree, static_field


@pytree
class MCA(Described):
    """The result of `mca`. K counts the categories of the active variables.

    Attributes:
        spectrum: All the non-trivial eigenvalues. The matrix-free path leaves NaN past `ndim`.
        inertia: Their sum, from the trace.
        quantifications: (K, ndim), the mean standard score in each category, within the design if
            there is one. A numeric column has its correlation with the scores.
        weights: (K, ndim), each set's regression on the scores. For a categorical variable in a set
            of its own they are its quantifications.
        loadings: (K, ndim), the correlations of the indicators with the scores.
        discrimination: (m, ndim), each variable's squared correlation ratio with the scores.
        correlations: (ndim, sets, sets), the correlation matrix that each dimension induces.
        supplementary: The quantifications of the supplementary columns.
        supplementary_loadings: Their loadings.
    """

    weights: Array
    loadings: Array
    correlations: Array | None
    supplementary_loadings: Array
    _plain: bool = static_field()
    _metric: Array | None = None  # (K,): the diagonal of D's inverse, if D is as good as diagonal

    _title: ClassVar = "Multiple correspondence analysis"
    _tables: ClassVar = DESCRIPTIONS | {
        "weights": "categories",
        "loadings": "categories",
        "supplementary_loadings": "supplementary",
    }
    _signless: ClassVar = SIGNLESS
    _axes: ClassVar = {"correlations": ("dimensions", "sets", "sets")}
    _kind: ClassVar[str] = "mca"
    _stored_as: ClassVar[dict[str, str]] = {"_plain": "correctable", "_metric": "inverse_scales"}

    def _headline(self) -> tuple[str, ...]:
        return "eigenvalues", "discrimination", *self._passive_headline()

    def _map_frame(self) -> Any:
        """A category's inertia is 1 minus its mass, and a number's is 1, times any weight of its set."""
        layout = self._encoder.layout
        weights = np.asarray(safe_ratio(self._distance_metric(), self._diagonal_metric()))
        inertias = (weights * np.where(layout.indicators, 1 - np.asarray(self._encoder.mean), 1))[layout.shown()]
        labels = category_labels(self._encoder, layout.active + layout.supplementary)
        return papers.map_frame(self._points(), labels, inertias, self.contributions)

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        return super()._special_frames() | {"map": self._map_frame}

    def _set_coefficients(self) -> Array:
        return self._by_set(self._on_all_columns(self.weights))

    def _ranges(self) -> dict[str, Range]:
        return super()._ranges() | {"supplementary_loadings": CORRELATION}

    def _loadings(self) -> Loadings:
        """A variable's indicators overlap, so their squared loadings add up to more than what is explained of it."""
        return Loadings(("loadings",), explained=self.shares)

    def _contributions(self, by: str | None) -> Contributions:
        return super()._contributions(by or "categories")

    def _inverse_deviations(self) -> Array:
        return xp.sqrt(self._diagonal_metric())

    def _category_loadings(self) -> Array:
        return self.loadings

    def _supplementary_loadings(self) -> Array:
        return self.supplementary_loadings

    def _notes(self) -> list[str]:
        excluded = sum(len(basis.excluded) for basis in self._encoder.layout.bases)
        notes = [f"{excluded} categories excluded"] if excluded else []
        return notes + super()._notes()

    def _diagonal_metric(self) -> Array:
        layout = self._encoder.layout
        if self._metric is None and any(layout.bases[j].kind == "numeric" for j in layout.active):
            raise ValueError("This fit was saved without the variances of its numbers. Fit it again.")
        return inverse(self._encoder.mean) if self._metric is None else self._metric

    def _distance_metric(self) -> Array:
        return self._diagonal_metric()

    def _squared_distances(self, data: Any, unseen: str) -> Array:
        encoder = self._encoder
        layout = self._encoder.layout
        if any(layout.bases[j].kind in ("spline", "soft") or layout.matrices for j in layout.active):
            raise ValueError("object_cos2 is for categories and numbers, not for splines or soft indicators.")
        metric = self._distance_metric()[:, None] / len(self._sets)
        return score(squared_distances, encoder, layout.active, metric, data, unseen)

    def _reconstructed(self, scores: Array) -> list[Array]:
        """The regression of each column on the scores, whose slopes are its covariances with them."""
        encoder = self._encoder
        layout = self._encoder.layout
        columns = []
        centroids = self._on_all_columns(self.quantifications)
        for j in layout.active:
            basis = layout.bases[j]
            block = np.array(layout.blocks[j][: layout.bases[j].shown])
            if basis.kind == "numeric":
                mean = (encoder.origin + encoder.mean)[block[0]]
                deviation = inverse_sqrt(self._diagonal_metric()[block[0]])
                columns.append(mean + deviation * (scores @ centroids[block[0]]))
                continue
            mass = encoder.mean[block][None, :]
            fitted = mass * (1 + scores @ centroids[block].T)
            if basis.excluded:  # these share what the others leave
                out = np.isin(np.arange(len(block)), basis.excluded)[None, :]
                rest = 1 - xp.where(out, 0, fitted).sum(1, keepdims=True)
                fitted = xp.where(out, rest * safe_ratio(mass, xp.where(out, mass, 0).sum()), fitted)
            if basis.kind == "spline" and (knots := encoder.knots[j]) is not None:
                shares = fitted[:, : basis.width]
                columns.append(safe_ratio(shares @ spline_centres(knots, basis.degree or 0), shares.sum(1)))
            else:
                columns.append(xp.argmax(xp.where(mass > 0, fitted, -np.inf), axis=1))
        return columns

    def corrected(self, method: str = "greenacre") -> tuple[Array, Array]:
        """Eigenvalues without the inertia of the Burt table's diagonal, and their shares, for the whole spectrum.

        Both methods give (m / (m - 1))^2 (lambda - 1/m)^2 above 1/m, and 0 below. "benzecri" takes
        shares of their sum, and "greenacre" of the mean inertia of the off-diagonal tables. A specific MCA has
        only Benzecri's, which are Le Roux and Rouanet's modified rates.

        Args:
            method: "greenacre" or "benzecri".

        Example:
            >>> jg.mca(survey).corrected()[1][:2].round(4)
            array([0.4042, 0.1727])
        """
        if method not in ("benzecri", "greenacre"):
            raise ValueError(f"method must be 'benzecri' or 'greenacre', not {method!r}.")
        m = len(self._sets)
        if not self._plain or known(xp.isnan(self.spectrum)):
            raise ValueError(
                "The corrections need the whole spectrum, with no passive or imputed cells and no equal=True."
            )
        layout = self._encoder.layout
        if method == "greenacre" and any(basis.excluded for basis in layout.bases):
            raise ValueError(
                "Greenacre's correction does not hold with excluded categories. Use corrected('benzecri')."
            )
        noise = 256 * float(np.finfo(self.spectrum.dtype).eps)
        values = xp.where(self.spectrum - 1 / m <= noise, 0, (m / (m - 1) * (self.spectrum - 1 / m)) ** 2)
        whole = xp.abs(self.spectrum.sum(-1) - self.inertia) <= noise * self.spectrum.shape[-1] * self.inertia
        values = xp.where(whole[..., None], values, np.nan)  # under a trace, missing cells can cut the spectrum short
        if method == "benzecri":
            return values, safe_ratio(values, values.sum(-1, keepdims=True))
        off_diagonal = m / (m - 1) * (self.spectrum * (self.spectrum - 1 / m)).sum(-1, keepdims=True)
        return values, safe_ratio(values, off_diagonal)

    def adjusted_coordinates(self) -> Array:
        """The principal coordinates (K, ndim) of Greenacre's adjusted MCA, whose inertias are those of `corrected`."""
        adjusted = self.corrected("benzecri")[0][..., : self.eigenvalues.shape[-1]]
        ratios = safe_ratio(adjusted, self.eigenvalues)
        return self.quantifications * (ratios * inverse_sqrt(ratios))[..., None, :]


@pytree
class FAMD(MCA):
    """The result of `famd`. It has the arrays of an `MCA`, in which a number has one row: its correlations.

    With more than 8,192 variables, `correlations` is None.
    """

    _centroid_distances: Array | None = None  # (K,), squared, in the space of all the variables

    _title: ClassVar = "Factor analysis of mixed data"
    _kind: ClassVar[str] = "famd"
    _stored_as: ClassVar[dict[str, str]] = {"_centroid_distances": "squared_centroid_distances"}

    def _held_out(self) -> HeldOut:
        if self.correlations is None:  # too many variables to hold the variate of each
            return along_the_axes(self._coefficients, self.eigenvalues)
        return super()._held_out()

    def _cos2(self, centroids: Array, variables: Sequence[int]) -> Array:
        assert self._centroid_distances is not None
        shown = self._encoder.layout.shown(variables)
        shares = safe_ratio(self.eigenvalues[..., None, :] * centroids**2, self._centroid_distances[..., shown, None])
        return xp.where(np.broadcast_to(self._encoder.layout.numbers[shown, None], shares.shape), centroids**2, shares)

    @property
    def cos2(self) -> Array:
        """(K, ndim): for a category, the share of the squared distance of its rows' centroid that each dimension shows.

        For a number it is the squared correlation.
        """
        return self._cos2(self.quantifications, self._encoder.layout.active)

    @property
    def supplementary_cos2(self) -> Array:
        """`cos2` (S, ndim) of the supplementary columns."""
        return self._cos2(self.supplementary, self._encoder.layout.supplementary)
