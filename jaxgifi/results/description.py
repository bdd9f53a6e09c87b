"""Describing the dimensions of a fit that places categories: MCA, FAMD and optimal scaling."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import places
from jaxgifi.linalg.precision import inverse_sqrt, precise
from jaxgifi.results.answers.held_out import HeldOut, minus_the_loss
from jaxgifi.results.answers.values import Contributions, Points
from jaxgifi.results.base import safe_ratio
from jaxgifi.results.reporting.display import as_frame, category_labels, dimensions, like
from jaxgifi.results.reporting.inversion import as_data
from jaxgifi.results.scored import Spectral
from jaxgifi.runtime.failure import known
from jaxgifi.runtime.placement import pytree, together


@pytree
class Described(Spectral):
    """A fit with `quantifications`, `discrimination` and `supplementary`. S counts the supplementary categories."""

    quantifications: Array
    discrimination: Array
    supplementary: Array
    _variance: Array | None = dataclasses.field(default=None, kw_only=True)  # what passive fits take shares of

    _stored_as: ClassVar[dict[str, str]] = {"_variance": "variance_to_explain"}

    def _passive_headline(self) -> tuple[str, ...]:
        return ("supplementary_discrimination",) if self._encoder.layout.supplementary else ()

    def _explained(self) -> Array:
        """Return the variance (ndim,) that each dimension explains of a set. Passive cells inflate the eigenvalues."""
        return self.discrimination.mean(-2) if self._encoder.layout.passive else self.eigenvalues

    def _to_explain(self) -> Array:
        return self.inertia

    @property
    def shares(self) -> Array:
        """The share (ndim,) of the inertia that each dimension holds.

        A multiple nominal variable counts as k - 1. With passive cells it is the share that `discrimination` gives.
        """
        if self._variance is None:
            return safe_ratio(self.eigenvalues, self._to_explain()[..., None])
        return safe_ratio(self._explained(), self._variance[..., None])

    def _masses(self, variables: Sequence[int]) -> Array:
        """The share (k,) of the rows in each category, and 1 for a number."""
        shown = self._encoder.layout.shown(variables)
        mass = self._encoder.mean[..., shown]
        return xp.where(np.broadcast_to(self._encoder.layout.numbers[shown], mass.shape), 1, mass)

    def _correlations(self, centroids: Array, variables: Sequence[int]) -> Array:
        """Of the columns with the scores."""
        mass = self._masses(variables)
        return centroids * xp.where(mass < 1, mass * inverse_sqrt(mass * (1 - mass)), 1)[..., None]

    def _category_loadings(self) -> Array:
        return self._correlations(self.quantifications, self._encoder.layout.active)

    def _supplementary_loadings(self) -> Array:
        return self._correlations(self.supplementary, self._encoder.layout.supplementary)

    def _held_out(self) -> HeldOut:
        return minus_the_loss(self._set_coefficients())

    def _points(self) -> Points:
        layout = self._encoder.layout
        coordinates = np.concatenate([self.quantifications, self.supplementary])
        masses = np.asarray(self._masses(layout.active + layout.supplementary))
        return Points(coordinates, masses, np.concatenate([self.cos2, self.supplementary_cos2]))

    def _contributors(self) -> tuple[int, ...]:
        """Return the variables that make the dimensions."""
        return self._encoder.layout.active

    def _contributions(self, by: str | None) -> Contributions:
        layout = self._encoder.layout
        variables = self._contributors()
        if by == "categories":
            rows = np.isin(layout.owner[layout.shown()], variables)
            labels = category_labels(self._encoder, variables)
            return Contributions(np.asarray(self.contributions)[rows], labels, np.asarray(self.quantifications)[rows])
        explained = np.asarray(self.discrimination)[np.isin(layout.active, variables)]
        return Contributions(explained / explained.sum(0), [(self._encoder.coding[j].name, "") for j in variables])

    @abc.abstractmethod
    def _inverse_deviations(self) -> Array:
        """Return 1 over the standard deviation (K,) of each column of numbers. The other entries have no meaning."""

    def _category_means(self, data: Any) -> Array:
        """A number counts as its standardized value times its correlations with the scores."""
        numbers = self._encoder.layout.numbers
        points = self._on_all_columns(self.quantifications)
        if numbers.any():
            points = points * xp.where(numbers, self._inverse_deviations(), 1)[:, None]
        return self._means_of(points, data)

    def _v_test(self, loadings: Array, variables: Sequence[int]) -> Array:
        encoder = self._encoder
        layout = self._encoder.layout
        if encoder.effective is None and known(encoder.total < 2):
            raise ValueError(
                f"v-tests count the weights as rows, and they add up to {self.total}. Pass them as Sampling(weights)."
            )
        # A supplementary number is correlated over the rows that have it.
        shown = layout.shown(variables)
        gapped = np.array([j in layout.watched and layout.bases[j].extra != "none" for j in layout.owner[shown]], bool)
        last = encoder.mean[..., np.array([layout.blocks[j][-1] for j in layout.owner[shown]], int)]
        present = xp.where(
            np.broadcast_to(gapped & layout.numbers[shown], last.shape),
            xp.minimum(last, 1) if layout.passive else 1 - last,
            1,
        )
        return loadings * xp.sqrt(xp.maximum(self._cases()[..., None] * present - 1, 0))[..., None]

    @property
    def contributions(self) -> Array:
        """The share (K, ndim) of each dimension that each category makes."""
        layout = self._encoder.layout
        shown = layout.shown()
        contributes = np.isin(layout.owner[shown], self._contributors())
        masses = self._masses(layout.active)
        # A number's missing cells have one row, which also stands for the observed cells that balance them.
        gaps_of_numbers = np.broadcast_to((layout.extras & ~layout.indicators)[shown], masses.shape)
        masses = xp.where(gaps_of_numbers, safe_ratio(masses, 1 - masses), masses)
        inertia = xp.where(np.broadcast_to(contributes, masses.shape), masses, 0)[..., None] * self.quantifications**2
        return safe_ratio(inertia, inertia.sum(-2, keepdims=True))

    @property
    def cos2(self) -> Array:
        """The share (K, ndim) of each category's squared distance from the centre that each dimension shows."""
        return self._category_loadings() ** 2

    @property
    def v_test(self) -> Array:
        """Each category's centroid (K, ndim) over its standard error in a random draw of as many rows."""
        return self._v_test(self._category_loadings(), self._encoder.layout.active)

    @property
    def supplementary_cos2(self) -> Array:
        """`cos2` (S, ndim) of the supplementary categories, and the squared correlations of supplementary numbers."""
        return self._supplementary_loadings() ** 2

    @property
    def supplementary_v_test(self) -> Array:
        """`v_test` (S, ndim) of the supplementary categories.

        Beyond 2 or -2, one lies off the centre at the 5% level.
        """
        return self._v_test(self._supplementary_loadings(), self._encoder.layout.supplementary)

    @property
    @precise
    def supplementary_discrimination(self) -> Array:
        """The share (variables, ndim) of each dimension's variance that each supplementary variable explains.

        It is NaN for a spline.
        """
        layout = self._encoder.layout
        variables = np.array(layout.supplementary, int)
        shown = layout.shown(layout.supplementary)
        member = (variables[:, None] == layout.owner[shown]) & (layout.indicators | layout.numbers)[shown]
        inertia = self._masses(layout.supplementary)[..., None] * self.supplementary**2
        explained = xp.einsum("vk,...kp->...vp", member.astype(inertia.dtype), inertia)
        # Under a trace, the category of missing cells has no row. It balances the others, since the scores average 0.
        hidden = np.array([layout.bases[j].extra == "hidden" and layout.bases[j].kind == "crisp" for j in variables])
        if hidden.any() and not layout.passive:
            moments = self._masses(layout.supplementary)[..., None] * self.supplementary
            balance = xp.einsum("vk,...kp->...vp", (member & hidden[:, None]).astype(moments.dtype), moments)
            gaps = self._encoder.mean[..., np.array([layout.blocks[j][-1] for j in variables])]
            explained = explained + safe_ratio(balance**2, gaps[..., None])
        splines = np.array([layout.bases[j].kind in ("spline", "soft") for j in variables], bool)
        return xp.where(np.broadcast_to(splines[:, None], explained.shape), np.nan, explained)

    @property
    def cronbach_alpha(self) -> Array:
        """The reliability (ndim,) of each dimension as the sum of the sets' variates."""
        m = len(self._sets)
        return safe_ratio(m * self._explained() - 1, (m - 1) * self._explained())

    def describe(self, dim: int = 0) -> Any:
        """What makes a dimension, as a pandas DataFrame with a row for each category or number.

        The variables come strongest first, by `discrimination`, and their categories by the size of `v_test`. The
        dimension was fitted to the active variables, so only the supplementary ones get a p-value: a category
        from its v-test, and a number from the t-test of its correlation.

        Args:
            dim: Counted from 0.

        Example:
            >>> jg.mca(survey).describe(0).index[0]
            ('PID', 'Strong Republican')
        """
        from scipy import stats

        dim = self._dimension(dim)
        layout = self._encoder.layout
        variables = layout.active + layout.supplementary
        place = places(np.array(variables), len(layout.bases))[layout.owner[layout.shown(variables)]]
        strength = np.r_[self.discrimination, self.supplementary_discrimination][place, dim]
        v = self._v_test(xp.concatenate([self._category_loadings(), self._supplementary_loadings()]), variables)[:, dim]
        passive = place >= len(layout.active)
        cases = 1 + self._v_test(np.ones((len(v), 1)), variables)[:, 0] ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.abs(v) * np.sqrt((cases - 2) / np.maximum(cases - 1 - v**2, 0))
        numbers = layout.numbers[layout.shown(variables)]
        p_values = 2 * np.where(numbers, stats.t.sf(t, cases - 2), stats.norm.sf(np.abs(v)))
        columns = {
            "discrimination": strength,
            "quantification": np.r_[self.quantifications, self.supplementary][:, dim],
            "contribution": np.r_[self.contributions[:, dim], np.full(passive.sum(), np.nan)],
            "v_test": v,
            "p_value": np.where(passive, p_values, np.nan),
        }
        index = category_labels(self._encoder, variables)
        table = as_frame(np.stack(list(columns.values()), axis=1), index, list(columns), ["variable", "category"])
        return table.assign(supplementary=passive).iloc[np.lexsort((-np.abs(v), place, -strength))]

    @abc.abstractmethod
    def _squared_distances(self, data: Any, unseen: str) -> Array:
        """Return those of rows (n, 1) from the centre, in the space whose principal axes the dimensions are."""

    def _has_distances(self) -> bool:
        return not self._encoder.layout.passive and all(len(members) == 1 for members in self._sets)

    def object_cos2(self, data: Any, *, unseen: str = "error") -> Any:
        """The share (n, ndim) of each row's squared distance from the centre that each dimension shows.

        Args:
            data, unseen: As in `transform`.
        """
        if not self._has_distances():
            raise ValueError("A row has no distance from the centre in a fit with sets or with passive cells.")
        values = self._standard_scores(data, unseen)
        distances = self._squared_distances(self._rows(data), unseen)
        values, eigenvalues = together((values, self.eigenvalues))
        return like(
            self._rows(data), safe_ratio(values**2 * eigenvalues[None, :], distances), dimensions(values.shape[1])
        )

    @abc.abstractmethod
    def _reconstructed(self, scores: Array) -> list[Array]:
        """Return, for each active variable, its numbers (n,) or the codes of its categories."""

    @precise
    def inverse_transform(self, scores: Any) -> Any:
        """The rows that standard scores (n, ndim) stand for: fitted numbers, and the categories that fit best.

        With all dimensions, the training rows come back. Host data gives a pandas DataFrame of the active
        variables, and JAX arrays give an array (n, m) in which categories are codes.

        Example:
            >>> fit = jg.mca(survey, 37)
            >>> bool((fit.inverse_transform(fit.transform(survey)) == survey).all(axis=None))
            True
        """
        if self._encoder.layout.matrices:
            raise ValueError("inverse_transform is for a fit to one table of columns, not to a list of matrices.")
        fit, values = together((self, self._scores(scores)))
        return as_data(fit._reconstructed(values), xp.isnan(values).any(1), self._encoder, scores)


DESCRIPTIONS = {
    **dict.fromkeys(("quantifications", "contributions", "cos2", "v_test"), "categories"),
    **dict.fromkeys(("supplementary", "supplementary_cos2", "supplementary_v_test"), "supplementary"),
    "discrimination": "variables",
    "supplementary_discrimination": "supplementary variables",
}
SIGNLESS = tuple(name for name in DESCRIPTIONS if name.endswith(("contributions", "cos2", "discrimination")))
