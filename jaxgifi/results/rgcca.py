"""The result of regularized generalized CCA."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import score
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.results.base import Result
from jaxgifi.results.reporting.display import as_frame, dimensions, like
from jaxgifi.runtime.placement import pytree, static_field


@pytree
class RGCCA(Result):
    """The result of `rgcca`, for m sets with K columns in all.

    Attributes:
        criterion: (ndim,), the value that each dimension reached.
        weights: One array (k_j, ndim) for each set, for its columns as the criterion sees them: standardized if that
            was asked, and deflated by the earlier variates. `variates` applies them to any rows.
        loadings: (K, ndim), the correlation of each column with its own set's variates.
        explained_variance: (m, ndim), the share of each set's variance that its variate explains.
        correlations: (ndim, m, m), between the sets' variates.
        ridge: (m,), as given or estimated. It is 1 for a sparse set.
        connections: (m, m).
        iterations: The most that any dimension took.
        converged: Whether all did.
    """

    criterion: Array
    weights: tuple[Array, ...]
    loadings: Array
    explained_variance: Array
    correlations: Array
    ridge: Array
    connections: Array
    iterations: Array
    converged: Array
    _coefficients: Array  # (K, ndim)
    _deviations: Array  # (m, ndim)
    _scheme: str = static_field()
    _from_rows: bool = static_field()

    _title: ClassVar = "Regularized generalized CCA"
    _tables: ClassVar = {"weights": "categories", "loadings": "categories", "explained_variance": "sets"}
    _signless: ClassVar = ("explained_variance",)
    _signed: ClassVar = ("_coefficients",)
    _strength: ClassVar = "criterion"
    _headline: ClassVar = ("explained_variance", "correlations", "loadings")

    def _overview(self) -> dict[str, Array]:
        return {"criterion": self.criterion}

    def _notes(self) -> list[str]:
        kept = (self._array("weights") != 0).any(1)
        sparse = [f"{kept.sum():,} of {len(kept):,} columns kept"] * (not kept.all())
        return [f"{self._scheme} scheme", *sparse, *super()._notes()]

    def _set_coefficients(self) -> Array:
        return self._by_set(self._coefficients)

    def _consensus(self) -> Array:
        """The coefficients (K, ndim) of the sum of the standardized variates, with variance 1."""
        unit = inverse(self._deviations) * inverse_sqrt(self.correlations.sum((1, 2)))[None, :]
        return (self._set_coefficients() * unit[:, None, :]).sum(0)

    def to_frame(self, name: str = "eigenvalues") -> Any:
        """An array of the result, by its name, as a labelled pandas DataFrame.

        "kept" has the weights of the columns that have any, and "correlations" a row for each pair of sets.
        """
        if name == "kept":
            table = self.to_frame("weights")
            return table[(table != 0).any(axis=1)]
        if name == "correlations":
            names, pairs = self._index("sets")[0], np.triu_indices(len(self._sets), 1)
            index = [(names[a], names[b]) for a, b in zip(*pairs)]
            return as_frame(self.correlations[:, *pairs].T, index, dimensions(self._ndim()), ["set", "other"])
        return super().to_frame("eigenvalues" if name == "criterion" else name)

    def variates(self, data: Any, *, unseen: str = "error", partial: Any = None) -> tuple[Any, ...]:
        """Each set's variates (n, ndim) for any rows. On the training rows, their covariances give the criterion.

        Args:
            data: The sets, as in the fit. DataFrames give DataFrames.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.
            partial: The rows' covariates, if the fit removed any that `data` does not have by name.
        """
        data, every = self._rows(data), xp.concatenate(list(self._set_coefficients()), axis=1)
        values = score(scores, self._encoder, self._encoder.layout.active, every, data, unseen, partial)
        return tuple(like(data, own, dimensions(self._ndim())) for own in xp.split(values, len(self._sets), axis=1))

    def transform(self, data: Any, *, unseen: str = "error", partial: Any = None) -> Any:
        """One score (n, ndim) for each row: the mean of the sets' standardized variates, scaled to variance 1.

        It takes the arguments of `variates`.
        """
        data = self._rows(data)
        values = score(scores, self._encoder, self._encoder.layout.active, self._consensus(), data, unseen, partial)
        return like(data, values, dimensions(self._ndim()))
