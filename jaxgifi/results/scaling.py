"""The results of optimal scaling."""

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts import splines
from jaxgifi.crossproducts.scoring import scores, transformed
from jaxgifi.encoding.new_rows import score
from jaxgifi.encoding.variables import shown_name
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import owners, take
from jaxgifi.results.answers.alignment import Replicates, turn_transformations
from jaxgifi.results.answers.classes import Classifying
from jaxgifi.results.answers.values import Loadings, Scree
from jaxgifi.results.base import safe_ratio
from jaxgifi.results.description import DESCRIPTIONS, SIGNLESS, Described
from jaxgifi.results.reporting.display import as_frame, category_labels, dimensions, like
from jaxgifi.results.reporting.inversion import inverse_spline, nearest
from jaxgifi.runtime.placement import pytree, static_field


@pytree
class Scaled(Described):
    """The result of `primals`: quantified variables and their principal dimensions. C counts all variables' copies.

    Attributes:
        spectrum: (C,), all eigenvalues of the transformed variables.
        inertia: Their sum, from the trace.
        quantifications: (K, ndim), the mean standard score in each category.
        correlations: (C, C), between the transformed variables.
        loadings: (C, ndim), their correlations with the scores.
        weights: (C, ndim), each set's regression on the scores.
        discrimination: (m, ndim), the variance accounted for, by variable and dimension: the squared loadings, summed
            over a variable's copies.
        supplementary: The centroids of supplementary categories, and correlations of supplementary numbers.
    """

    correlations: Array
    loadings: Array
    weights: Array
    _transformations: Array
    _copies: tuple[int, ...] = static_field()
    _unused: Array | None = dataclasses.field(default=None, kw_only=True)

    _title: ClassVar = "PRIMALS"
    _tables: ClassVar = DESCRIPTIONS | {"loadings": "copies", "weights": "copies", "set_fit": "sets"}
    _signless: ClassVar = (*SIGNLESS, "set_fit")
    _axes: ClassVar = Described._axes | {"correlations": ("copies", "copies")}
    _resampled: ClassVar[tuple[str, ...]] = ("eigenvalues", "transformations")
    _kind: ClassVar[str] = "primals"
    _stored_as: ClassVar = {"_transformations": "transformations", "_copies": "copies", "_unused": "inertia_left_out"}

    @property
    def _multiple(self) -> bool:
        """Whether any variable is quantified anew for each dimension."""
        return max(self._copies) > 1 or (self._unused is not None and bool(self._unused > 1e-6))

    def _headline(self) -> tuple[str, ...]:
        by_set = ("set_fit",) if any(len(members) > 1 for members in self._sets) else ()
        return "eigenvalues", *by_set, "discrimination" if self._multiple else "loadings", *self._passive_headline()

    def _scree(self) -> Scree:
        """A further dimension would get further copies, so past the fit's the spectrum would show a false elbow."""
        scree = super()._scree()
        return scree._replace(values=self.eigenvalues, total=self._to_explain()) if self._multiple else scree

    def _loadings(self) -> Loadings:
        pairs = zip(self._encoder.coding, self._copies)
        return Loadings(("loadings",), owners=[shown_name(variable) for variable, count in pairs for _ in range(count)])

    def _inverse_deviations(self) -> Array:
        return xp.abs(self._transformations[:, 0])

    def _turn_transformations(self, replicates: Replicates) -> dict[Hashable, np.ndarray]:
        masses = np.asarray(self._encoder.mean)[self._encoder.layout.shown()]
        return turn_transformations(replicates, self._variables(), self.transformations, masses)

    def _align_variables(self, replicates: Replicates) -> None:
        self._turn_transformations(replicates)

    def _to_explain(self) -> Array:
        return self.inertia if self._unused is None else self.inertia + self._unused

    @property
    def transformations(self) -> tuple[Array, ...]:
        """For each variable, the values (k_j, copies) of its categories, its spline coefficients or its slope."""
        layout = self._encoder.layout
        return tuple(self._transformations[..., layout.shown([j]), : self._copies[j]] for j in layout.active)

    @property
    def variance_accounted_for(self) -> Array:
        """The mean share (ndim,) of a transformed variable's variance that each dimension explains."""
        return self.discrimination.mean(-2)

    @property
    def set_fit(self) -> Array:
        """The share (sets, ndim) of each dimension that each set explains. OVERALS prints 1 minus it as the loss."""
        products = self.weights * self.loadings
        owner = owners(self._sets, len(self._copies))[np.repeat(np.arange(len(self._copies)), self._copies)]
        return xp.stack([products[..., np.flatnonzero(owner == s), :].sum(-2) for s in range(len(self._sets))], axis=-2)

    @property
    def total_cronbach_alpha(self) -> Array:
        """`cronbach_alpha` of the sum of the eigenvalues, which CATPCA prints as its total."""
        m = len(self._sets)
        total = self._explained().sum(-1)
        return safe_ratio(m * total - 1, (m - 1) * total)

    def _squared_distances(self, data: Any, unseen: str) -> Array:
        values = score(transformed, self._encoder, self._encoder.layout.active, self._transformations, data, unseen)
        return (values**2).sum(1, keepdims=True) / len(self._sets)

    def _reconstructed(self, scores: Array) -> list[Array]:
        """What is transformed to the value nearest to each variable's regression on the scores."""
        encoder = self._encoder
        layout = self._encoder.layout
        columns = []
        for j, end in zip(layout.active, np.cumsum([self._copies[j] for j in layout.active])):
            basis = layout.bases[j]
            block = np.array(layout.blocks[j])
            knots = encoder.knots[j]
            fitted = scores @ self.loadings[end - self._copies[j] : end].T
            values = self._transformations[block, : self._copies[j]]
            if basis.kind == "numeric":
                columns.append(
                    encoder.origin[block[0]] + (fitted[:, 0] + encoder.mean[block] @ values[:, 0]) / values[0, 0]
                )
            elif basis.kind == "crisp" or knots is None:
                columns.append(nearest(fitted, values[: basis.shown], encoder.mean[block[: basis.shown]] > 0))
            elif encoder.coding[j].level == "monotone":
                columns.append(inverse_spline(fitted[:, 0], values[: basis.width, 0], knots, basis.degree or 0))
            else:
                x = xp.linspace(knots[0], knots[-1], 512)
                curve = splines.basis(x[None], knots[None], basis.degree or 0)[0].T @ values[: basis.width]
                columns.append(x[nearest(fitted, curve, np.ones(512, bool))])
        return columns

    def _copy_names(self) -> list[Hashable]:
        pairs = zip(map(shown_name, self._encoder.coding), self._copies)
        return [name if count == 1 else f"{name}.{s + 1}" for name, count in pairs for s in range(count)]

    def _index(self, rows: str) -> tuple[list[Any], list[str]]:
        return (self._copy_names(), ["variable"]) if rows == "copies" else super()._index(rows)

    def _array(self, name: str) -> Array:
        if name != "transformations":
            return super()._array(name)
        return self._transformations[..., self._encoder.layout.shown(), : max(self._copies)]

    def _set_coefficients(self) -> Array:
        layout = self._encoder.layout
        first = np.cumsum((0, *self._copies[:-1]))
        copy = np.arange(max(self._copies))
        index = np.where(copy < np.array(self._copies)[:, None], first[:, None] + copy, sum(self._copies))
        return self._by_set(
            xp.einsum("kc,kcp->kp", self._transformations[:, copy], take(self.weights, index[layout.owner]))
        )

    def _overview(self) -> dict[str, Array]:
        return super()._overview() | {"cronbach_alpha": self.cronbach_alpha}

    def _variance_frame(self) -> Any:
        table = self.to_frame("discrimination")
        return table.assign(total=table.sum(axis=1))

    def _transformations_frame(self) -> Any:
        layout = self._encoder.layout
        copies = np.arange(max(self._copies))
        exists = copies[None, :] < np.array(self._copies)[layout.owner, None]
        values = np.where(exists, self._transformations[..., : len(copies)], np.nan)[layout.shown()]
        index = category_labels(self._encoder, layout.active)
        return as_frame(values, index, [f"copy{s + 1}" for s in copies], ["variable", "category"])

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        frames = {"variance_accounted_for": self._variance_frame, "transformations": self._transformations_frame}
        return super()._special_frames() | frames

    def quantify(self, data: Any, *, unseen: str = "error") -> Any:
        """The transformed variables (n, C) of any rows, with mean 0 and variance 1 on the training rows.

        An ordinal number between two training values is interpolated linearly, and one beyond them
        takes the nearest. A spline is constant beyond its bounds. A passive missing cell is 0.

        Example:
            >>> jg.princals(survey).quantify(survey).shape
            (944, 6)
        """
        active = self._encoder.layout.active
        width = self._transformations.shape[-1]
        data = self._rows(data)
        values = score(transformed, self._encoder, active, self._transformations, data, unseen)
        columns = [place * width + s for place, j in enumerate(active) for s in range(self._copies[j])]
        return like(data, values[:, np.array(columns)], self._copy_names())

    def variates(self, data: Any, *, unseen: str = "error") -> tuple[Any, ...]:
        """Each set's variates (n, ndim): its regression on the scores, whose variances are `set_fit`.

        Args:
            data, unseen: As in `transform`.
        """
        data = self._rows(data)
        every = xp.concatenate(list(self._set_coefficients()), axis=1)
        values = score(scores, self._encoder, self._encoder.layout.active, every, data, unseen)
        return tuple(like(data, part, dimensions(self._ndim())) for part in xp.split(values, len(self._sets), axis=1))


@pytree
class Scaling(Scaled, Classifying):
    """The result of `princals`, `homals` and `overals`.

    Attributes:
        history: (iterations,), the loss plus any penalty after each iteration.
        iterations: How many the best start took.
        converged: Whether the last one changed nothing beyond the tolerance.
    """

    history: Array
    iterations: Array
    converged: Array

    _title: ClassVar = "Optimal scaling"
    _kind: ClassVar[str] = "scaling"


@pytree
class Aspect(Scaling):
    """The result of `aspect` and `lineals`, with the PCA of the transformed variables.

    Attributes:
        value: Of the criterion.
        history: (iterations,), the criterion after each iteration.
    """

    value: Array

    _title: ClassVar = "Aspect"
    _resampled: ClassVar = ("eigenvalues", "value", "transformations")
    _kind: ClassVar = "aspect"

    def _notes(self) -> list[str]:
        return [f"value {float(self.value):.6f}", *super()._notes()[1:]]
