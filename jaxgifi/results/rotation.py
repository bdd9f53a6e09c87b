"""The result of a rotation."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.precision import precise
from jaxgifi.results.base import Result
from jaxgifi.results.reporting.display import by_dimension, dimensions, like
from jaxgifi.runtime.placement import pytree, static_field, together


@pytree
class Rotated(Result):
    """The result of `rotate`. Its dimensions span the same space as those of the fit.

    Attributes:
        fit: The fit before the rotation.
        rotation: (ndim, ndim), which turns its standard scores into the rotated ones.
        loadings: (K, ndim), the pattern: each variable's regression on the rotated scores.
        iterations: How many the best start took.
        converged: Whether the last one changed nothing beyond the tolerance.
    """

    fit: Any
    rotation: Array
    loadings: Array
    iterations: Array
    converged: Array
    _method: str = static_field()

    _title: ClassVar = "Rotation"
    _tables: ClassVar = {"loadings": "loadings", "structure": "loadings"}
    _signed: ClassVar = ("rotation",)
    _headline: ClassVar = ("loadings", "factor_correlations")

    @property
    @precise
    def factor_correlations(self) -> Array:
        """(ndim, ndim), between the rotated scores. After varimax it is the identity."""
        return self.rotation.mT @ self.rotation

    @property
    @precise
    def structure(self) -> Array:
        """(K, ndim), the correlations of the variables with the rotated scores. After varimax they are the loadings."""
        return self.loadings @ self.factor_correlations

    def _parts(self) -> Array:
        variances = (self.loadings * self.structure).sum(-2)
        return variances / variances.sum(-1, keepdims=True)

    @property
    def eigenvalues(self) -> Array:
        """(ndim,): the sum of the fit's eigenvalues, shared out as the rotated dimensions explain the variables."""
        return self._parts() * strengths(self.fit).sum(-1, keepdims=True)

    @property
    def shares(self) -> Array:
        """The same (ndim,) for the fit's shares of the inertia."""
        return self._parts() * self.fit.shares.sum(-1, keepdims=True)

    @property
    @precise
    def quantifications(self) -> Array:
        """(K, ndim), the fit's category centroids on the rotated scores."""
        return self.fit.quantifications @ self.rotation

    @property
    @precise
    def supplementary(self) -> Array:
        """The same for the supplementary columns."""
        return self.fit.supplementary @ self.rotation

    def _index(self, rows: str) -> tuple[list[Any], list[str]]:
        parts = [self.fit._index(self.fit._tables[name]) for name in loading_names(self.fit)]
        return [label for labels, _ in parts for label in labels], parts[0][1]

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.eigenvalues} | ({"share": self.shares} if hasattr(self, "shares") else {})

    def _notes(self) -> list[str]:
        return [self._method, *super()._notes()]

    def _set_coefficients(self) -> Array:
        return self.fit._set_coefficients() @ self.rotation

    def to_frame(self, name: str = "eigenvalues") -> Any:
        """An array of the result, by its name, as a labelled pandas DataFrame."""
        if name == "factor_correlations":
            return by_dimension(dict(zip(dimensions(self._ndim()), self.factor_correlations)))
        if name in ("quantifications", "supplementary") and hasattr(self.fit, name):
            return self.fit.to_frame(name).dot(np.asarray(self.rotation)).set_axis(dimensions(self._ndim()), axis=1)
        return super().to_frame(name)

    @precise
    def transform(self, *data: Any, unseen: str = "error", **named: Any) -> Any:
        """The rotated scores (n, ndim) of any rows, with variance 1.

        It takes the data that the fit's `transform` takes.
        """

        def rotated(scores: Any) -> Any:
            values, rotation = together((self._scores(scores), self.rotation))
            return like(scores, values @ rotation, dimensions(len(rotation)))

        if "scaling" in named or any(isinstance(part, str) for part in data):
            raise TypeError("Rotated scores are always standard, so transform takes no scaling.")
        scores = self.fit.transform(*data, unseen=unseen, **named)
        return tuple(map(rotated, scores)) if isinstance(scores, tuple) else rotated(scores)


def loading_names(fit: Result) -> list[str]:
    """The arrays that hold a fit's loadings: one, one for each side of a CCA, or none."""
    return [name for name in ("loadings", "x_loadings", "y_loadings") if name in fit._tables]


def strengths(fit: Any) -> Array:
    """The eigenvalues of a fit's dimensions, or what it has in their place."""
    return next(getattr(fit, name) for name in ("eigenvalues", "criterion", "spectrum") if hasattr(fit, name))
