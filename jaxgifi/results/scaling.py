"""The results of optimal scaling."""

import dataclasses
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np

from jaxgifi.frames.new_rows import score
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import take
from jaxgifi.results.base import Spectral, safe_ratio
from jaxgifi.results.display import as_frame, category_labels, like
from jaxgifi.runtime.placement import pytree, static_field
from jaxgifi.tables.scoring import transformed


@pytree
class Scaled(Spectral):
    """Quantified variables and their principal dimensions. C counts the copies of all variables.

    Attributes:
        spectrum: (C,), all eigenvalues of the transformed variables.
        inertia: Their sum, from the trace.
        quantifications: (K, ndim), the mean standard score in each category.
        correlations: (C, C), between the transformed variables.
        loadings: (C, ndim), their correlations with the scores.
        weights: (C, ndim), each set's regression on the scores.
        discrimination: (m, ndim), each variable's squared loadings, summed over its copies.
        supplementary: The centroids of supplementary categories, and correlations of supplementary numbers.
    """

    quantifications: Array
    correlations: Array
    loadings: Array
    weights: Array
    discrimination: Array
    supplementary: Array
    _transformations: Array
    _copies: tuple[int, ...] = static_field()
    _unused: Array | None = dataclasses.field(default=None, kw_only=True)

    _title: ClassVar = "PRIMALS"
    _tables: ClassVar = {
        "quantifications": "categories",
        "loadings": "copies",
        "weights": "copies",
        "discrimination": "variables",
        "supplementary": "supplementary",
    }
    _signless: ClassVar = ("discrimination",)
    _headline: ClassVar = ("loadings",)

    @property
    def shares(self) -> Array:
        """The share (ndim,) of the inertia that each dimension holds. A multiple nominal variable counts as k - 1."""
        return safe_ratio(self.eigenvalues, (self.inertia + (0 if self._unused is None else self._unused))[..., None])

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
    def cronbach_alpha(self) -> Array:
        """The reliability (ndim,) of each dimension as the sum of the sets' variates."""
        m = len(self._sets)
        return safe_ratio(m * self.eigenvalues - 1, (m - 1) * self.eigenvalues)

    def _copy_names(self) -> list[Hashable]:
        pairs = zip(self._encoder.coding, self._copies)
        return [v.name if count == 1 else f"{v.name}.{s + 1}" for v, count in pairs for s in range(count)]

    def _index(self, rows: str) -> tuple[list[Any], list[str]]:
        return (self._copy_names(), ["variable"]) if rows == "copies" else super()._index(rows)

    def _array(self, name: str) -> Array:
        if name != "transformations":
            return super()._array(name)
        return self._transformations[..., self._encoder.layout.shown(), : max(self._copies)]

    def _set_coefficients(self) -> Array:
        layout, first = self._encoder.layout, np.cumsum((0, *self._copies[:-1]))
        copy = np.arange(max(self._copies))
        index = np.where(copy < np.array(self._copies)[:, None], first[:, None] + copy, sum(self._copies))
        return self._by_set(
            xp.einsum("kc,kcp->kp", self._transformations[:, copy], take(self.weights, index[layout.owner]))
        )

    def _overview(self) -> dict[str, Array]:
        return super()._overview() | {"cronbach_alpha": self.cronbach_alpha}

    def to_frame(self, name: str = "eigenvalues") -> Any:
        """An array of the result, by its name, as a labelled pandas DataFrame."""
        if name == "correlations":
            return as_frame(self.correlations, self._copy_names(), self._copy_names(), ["variable"])
        if name != "transformations":
            return super().to_frame(name)
        layout, copies = self._encoder.layout, np.arange(max(self._copies))
        exists = copies[None, :] < np.array(self._copies)[layout.owner, None]
        values = np.where(exists, self._transformations[..., : len(copies)], np.nan)[layout.shown()]
        index = category_labels(self._encoder, layout.active)
        return as_frame(values, index, [f"copy{s + 1}" for s in copies], ["variable", "category"])

    def quantify(self, data: Any, *, unseen: str = "error") -> Any:
        """The transformed variables (n, C) of any rows, with mean 0 and variance 1 on the training rows.

        An ordinal number between two training values is interpolated linearly, and one beyond them
        takes the nearest. A spline is constant beyond its bounds. A passive missing cell is 0.

        Example:
            >>> jg.princals(survey).quantify(survey).shape
            (944, 6)
        """
        active, width = self._encoder.layout.active, self._transformations.shape[-1]
        data = self._rows(data)
        values = score(transformed, self._encoder, active, self._transformations, data, unseen)
        columns = [place * width + s for place, j in enumerate(active) for s in range(self._copies[j])]
        return like(data, values[:, np.array(columns)], self._copy_names())


@pytree
class Scaling(Scaled):
    """The result of `princals`, `homals` and `overals`. `history` holds the loss plus any penalty."""

    history: Array
    iterations: Array
    converged: Array

    _title: ClassVar = "Optimal scaling"


@pytree
class Aspect(Scaling):
    """The result of `aspect` and `lineals`: the criterion's `value` and its `history`, and the variables' PCA."""

    value: Array

    _title: ClassVar = "Aspect"

    def _notes(self) -> list[str]:
        return [f"value {float(self.value):.6f}", *super()._notes()[1:]]
