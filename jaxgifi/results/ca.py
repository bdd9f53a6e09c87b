"""The result of simple correspondence analysis."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from jaxgifi.encoding.new_rows import as_rows
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import inverse, inverse_sqrt, precise
from jaxgifi.results.answers.held_out import HeldOut, minus_the_loss
from jaxgifi.results.answers.values import SHARE, Contributions, Points, Range, Scree, Strength
from jaxgifi.results.base import Result, safe_ratio
from jaxgifi.results.reporting import papers
from jaxgifi.results.reporting.arrays import labelled_array
from jaxgifi.results.reporting.display import as_frame, category_labels, dimensions, like
from jaxgifi.runtime.failure import require_concrete
from jaxgifi.runtime.placement import is_array, pytree, together
from jaxgifi.table.counts import new_counts

_ARRAYS = ("coordinates", "standard_coordinates", "contributions", "cos2")


@pytree
class CA(Result):
    """The result of `ca`, for a table of R rows and C columns. Each array of the rows has a twin for the columns.

    Attributes:
        eigenvalues: (ndim,), the principal inertias: the squared correlations between row and column scores.
        spectrum: (min(R, C) - 1,), all of them.
        inertia: Their sum, which is `chi2` over the total count.
        row_coordinates: (R, ndim), principal: their variance is the eigenvalue.
        column_coordinates: (C, ndim).
        row_cos2: (R, ndim), the share of each row's squared distance from the centre that each dimension shows.
        column_cos2: (C, ndim).
        supplementary_row_coordinates: The principal coordinates of the supplementary rows.
        supplementary_column_coordinates: Of the supplementary columns.
        supplementary_row_cos2: The cos2 of the supplementary rows.
        supplementary_column_cos2: Of the supplementary columns.
    """

    eigenvalues: Array
    spectrum: Array
    inertia: Array
    row_coordinates: Array
    column_coordinates: Array
    row_cos2: Array
    column_cos2: Array
    supplementary_row_coordinates: Array
    supplementary_column_coordinates: Array
    supplementary_row_cos2: Array
    supplementary_column_cos2: Array

    _title: ClassVar = "Correspondence analysis"
    _tables: ClassVar = {f"{side}_{name}": side for side in ("row", "column") for name in _ARRAYS} | {
        f"supplementary_{side}_{name}": f"supplementary_{side}"
        for side in ("row", "column")
        for name in ("coordinates", "cos2")
    }
    _signless: ClassVar = tuple(name for name in _tables if not name.endswith("coordinates"))
    _resampled: ClassVar = ("eigenvalues",)
    _drawn_from: ClassVar = "counts"
    _kind: ClassVar = "ca"

    @property
    def shares(self) -> Array:
        """The share (ndim,) of the inertia that each dimension holds."""
        return safe_ratio(self.eigenvalues, self.inertia[..., None])

    @property
    def chi2(self) -> Array:
        """Pearson's statistic for the independence of rows and columns."""
        return self.inertia * self._encoder.total

    @property
    def df(self) -> Array:
        """The degrees of freedom of `chi2`, (R - 1)(C - 1), without the rows and columns that are empty."""
        return ((self.row_masses > 0).sum(-1) - 1) * ((self.column_masses > 0).sum(-1) - 1)

    @property
    def p_value(self) -> float:
        """Of `chi2`, on `df` degrees of freedom. It holds if the cells count independent cases."""
        from scipy import stats

        require_concrete(self, "The p-value needs one concrete fit. Take it out of jit first.")
        return float(stats.chi2.sf(float(self.inertia * self._cases()), self.df))

    @property
    def row_masses(self) -> Array:
        """Each row's share (R,) of the total count."""
        return self._encoder.mean[..., self._encoder.layout.columns([0])]

    @property
    def column_masses(self) -> Array:
        """Each column's share (C,) of the total count."""
        return self._encoder.mean[..., self._encoder.layout.columns([1])]

    def _standard(self, coordinates: Array) -> Array:
        return coordinates * inverse_sqrt(self.eigenvalues)[..., None, :]

    @property
    def row_standard_coordinates(self) -> Array:
        """(R, ndim), with variance 1."""
        return self._standard(self.row_coordinates)

    @property
    def column_standard_coordinates(self) -> Array:
        """(C, ndim), with variance 1."""
        return self._standard(self.column_coordinates)

    @property
    def row_contributions(self) -> Array:
        """The share (R, ndim) of each dimension that each row makes."""
        return self.row_masses[..., None] * self.row_standard_coordinates**2

    @property
    def column_contributions(self) -> Array:
        """The share (C, ndim) of each dimension that each column makes."""
        return self.column_masses[..., None] * self.column_standard_coordinates**2

    def _index(self, rows: str) -> tuple[list[Any], list[str]]:
        j = ["row", "column", "supplementary_row", "supplementary_column"].index(rows)
        return list(self._encoder.coding[j].labels), [str(self._encoder.coding[j % 2].name)]

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.eigenvalues, "share": self.shares}

    def _facts(self) -> list[str]:
        size = f"{len(self.row_masses):,} rows by {len(self.column_masses):,} columns"
        test = f"chi2 {float(self.chi2):,.4f} on {int(self.df)} df"
        layout = self._encoder.layout
        if layout.weighting == "counts" and not layout.doubtful and float(self._encoder.total).is_integer():
            test += f", p {self.p_value:.3g}"
        return [size, f"total {float(self._encoder.total):,.10g}", test]

    def _set_coefficients(self) -> Array:
        both = xp.concatenate([self.row_standard_coordinates, self.column_standard_coordinates])
        return self._by_set(xp.pad(both, ((0, self._encoder.layout.size - len(both)), (0, 0))))

    def _headline(self) -> tuple[str, ...]:
        passive = (f"supplementary_{side}_coordinates" for side in ("row", "column"))
        return "eigenvalues", "row_coordinates", "column_coordinates", *(n for n in passive if len(self._array(n)))

    def _map_frame(self) -> Any:
        squares = np.nan_to_num(self._both_sides("coordinates") ** 2).sum(1)
        inertias = self._both_sides("masses") * safe_ratio(squares, np.nan_to_num(self._both_sides("cos2")).sum(1))
        labels = category_labels(self._encoder, range(4))
        return papers.map_frame(self._points(), labels, inertias, self._both_sides("contributions"))

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        def masses(side: str) -> Any:
            return labelled_array("mass", self._array(f"{side}_masses"), [self._index(side)])

        sides = {f"{side}_masses": functools.partial(masses, side) for side in ("row", "column")}
        return super()._special_frames() | sides | {"map": self._map_frame}

    def _strength(self) -> Strength:
        return Strength("eigenvalues", "Eigenvalue", self.eigenvalues)

    def _test_statistic(self) -> Array:
        return self.eigenvalues

    def _score_coefficients(self) -> Array:
        return self._set_coefficients().sum(0)

    def _held_out(self) -> HeldOut:
        return minus_the_loss(self._set_coefficients())

    def _ranges(self) -> dict[str, Range]:
        return dict.fromkeys(("eigenvalues", *self._signless), SHARE)

    def _neighbours(self) -> Array:
        return xp.pad(self.spectrum, (0, 1))[: len(self.eigenvalues) + 1]

    def _columns_of(self, name: str) -> np.ndarray | None:
        sides = {"row_coordinates": 0, "column_coordinates": 1}
        return self._encoder.layout.shown([sides[name]]) if name in sides else None

    def _axis_note(self, dim: int) -> str:
        return f"{self.shares[dim]:.1%}"

    def _scree(self) -> Scree:
        return Scree("Eigenvalue", self.spectrum, len(self.eigenvalues), total=self.inertia)

    def _both_sides(self, name: str, prefix: str = "") -> np.ndarray:
        return np.concatenate([self._array(f"{prefix}{side}_{name}") for side in ("row", "column")])

    def _points(self) -> Points:
        coordinates, cos2 = (
            np.concatenate([self._both_sides(name), self._both_sides(name, "supplementary_")])
            for name in ("coordinates", "cos2")
        )
        masses = np.full(len(coordinates), 1e-9)  # the supplementary ones have none, and yet a place
        active = self._both_sides("masses")
        masses[: len(active)] = active
        arrays = tuple(f"{prefix}{side}_coordinates" for prefix in ("", "supplementary_") for side in ("row", "column"))
        return Points(coordinates, masses, cos2, arrays, clouds=2)

    def _contributions(self, by: str | None) -> Contributions:
        labels = category_labels(self._encoder, [0, 1])
        return Contributions(self._both_sides("contributions"), labels, by_variable=True)

    def _row_scores(self, data: Any) -> Array:
        coordinates = self.transform(data)
        return coordinates if is_array(coordinates) else np.asarray(coordinates)

    def _principal_scores(self, data: Any, unseen: str) -> Array:
        return self._row_scores(data)

    def _row_masses(self, data: Any) -> Array:
        return new_counts(data, self._encoder.coding[1].labels).sum(1)

    def _category_means(self, data: Any) -> Array:
        return self._row_scores(data) * np.sqrt(self.eigenvalues)

    def describe(self, dim: int = 0) -> Any:
        """The rows and columns that make a dimension, counted from 0, as a DataFrame with the strongest first."""
        dim = self._dimension(dim)
        index = category_labels(self._encoder, [0, 1])
        arrays = [self._both_sides(name)[:, dim] for name in ("coordinates", "contributions", "cos2")]
        table = as_frame(
            np.stack(arrays, axis=1),
            index,
            ["coordinate", "contribution", "cos2"],
            ["variable", "category"],
        )
        return table.sort_values("contribution", ascending=False, kind="stable")

    @precise
    def transform(self, counts: Any, scaling: str = "principal") -> Any:
        """The coordinates (n, ndim) of any rows of counts in the fit's columns. An empty row gets NaN.

        Args:
            counts: A table of counts, as a DataFrame or an array. Columns are found by their labels.
            scaling: "principal", as `row_coordinates` are, or "standard".
        """
        if scaling not in ("standard", "principal"):
            raise ValueError(f"scaling must be 'standard' or 'principal', not {scaling!r}.")
        standard = self.column_standard_coordinates
        standard = standard if scaling == "principal" else self._standard(standard)
        values, standard = together((new_counts(counts, self._encoder.coding[1].labels), standard))
        sums = values.sum(1, keepdims=True)
        coordinates = xp.where(
            (sums > 0) & (values.min(1, keepdims=True) >= 0), values @ standard * inverse(sums), np.nan
        )
        return like(as_rows(counts, self._encoder.coding[1].labels), coordinates, dimensions(standard.shape[1]))

    @precise
    def inverse_transform(self, scores: Any) -> Any:
        """The row profiles (n, C) that principal coordinates (n, ndim) stand for.

        With all dimensions they are exact.
        """
        values, standard, masses = together(
            (self._scores(scores), self.column_standard_coordinates, self.column_masses)
        )
        return like(scores, masses[None, :] * (1 + values @ standard.T), self._encoder.coding[1].labels)
