"""The result of canonical correlation analysis."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.covariates import find_covariates
from jaxgifi.encoding.new_rows import as_rows, score
from jaxgifi.encoding.variables import columns_of
from jaxgifi.inputs.kinds import is_sets
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import precise
from jaxgifi.results.answers.classes import Classifying
from jaxgifi.results.answers.held_out import HeldOut
from jaxgifi.results.answers.values import CORRELATION, SHARE, Circle, Loadings, Range, Scree, Strength
from jaxgifi.results.base import flipped_covariances
from jaxgifi.results.reporting import significance
from jaxgifi.results.reporting.display import category_labels, dimensions, like, nominal_note
from jaxgifi.runtime.failure import known
from jaxgifi.runtime.placement import pytree, together, traced


@pytree
class CCA(Classifying):
    """The result of `cca`.

    Attributes:
        correlations: (ndim,), between the pairs of variates. With a ridge they are still the variates'
            own correlations, in the order of the regularized criterion.
        x_weights, y_weights: (k, ndim), which turn the centred columns into variates of variance 1.
        x_loadings, y_loadings: The correlations of a set's columns with its own variates.
        x_cross_loadings, y_cross_loadings: Their correlations with the other set's variates.
        spectrum: The non-trivial eigenvalues of the same analysis as an MCCA.
    """

    correlations: Array
    x_weights: Array
    y_weights: Array
    x_loadings: Array
    y_loadings: Array
    x_cross_loadings: Array
    y_cross_loadings: Array
    spectrum: Array
    _weights: Array
    _slopes: Array
    _ranks: Array
    _ridge: Array
    _varies: Array | None = None
    _covariate_rank: Array | None = None
    _score_covariances: Array | None = None  # (2, ndim, ndim), of each set's variates, if it has a ridge
    _deviations: Array | None = None  # (K,), of the columns

    _title: ClassVar = "Canonical correlation analysis"
    _tables: ClassVar = {
        f"{s}_{name}": s for name in ("weights", "loadings", "cross_loadings", "standardized_weights") for s in "xy"
    }
    _signed: ClassVar = ("_weights", "_slopes")
    _resampled: ClassVar = ("eigenvalues", "correlations")
    _kind: ClassVar = "cca"
    _stored_as: ClassVar = {
        "_weights": "variate_weights",
        "_slopes": "regression_on_variates",
        "_ranks": "ranks",
        "_ridge": "ridge",
        "_varies": "column_varies",
        "_deviations": "column_deviations",
        "_covariate_rank": "covariate_rank",
        "_score_covariances": "score_covariances",
    }

    @property
    def eigenvalues(self) -> Array:
        """(1 + correlations) / 2, as `mcca` has them."""
        return (1 + self.correlations) / 2

    @property
    def loss(self) -> Array:
        """ndim minus the sum of the eigenvalues."""
        return (1 - self.eigenvalues).sum(-1)

    def _standardized(self, side: int) -> Array:
        if self._deviations is None:
            raise AttributeError("This fit was saved without the deviations of its columns. Fit it again.")
        shown = self._encoder.layout.shown(self._sets[side])
        return self._weights[..., side, shown, :] * self._deviations[..., shown, None]

    @property
    def x_standardized_weights(self) -> Array:
        """`x_weights` (k, ndim) for columns of variance 1, as SPSS and SAS print them."""
        return self._standardized(0)

    @property
    def y_standardized_weights(self) -> Array:
        """`y_weights` (k, ndim) for columns of variance 1."""
        return self._standardized(1)

    def _circle(self) -> Circle:
        values = xp.concatenate([self.x_loadings, self.y_cross_loadings])
        return Circle(values, "correlations with the variates of the first set")

    def _redundancy(self, side: int, loadings: Array) -> Array:
        """A constant column has no variance to explain."""
        shown = self._encoder.layout.shown(self._sets[side])
        varies = (self._weights != 0).any((-3, -1)) if self._varies is None else self._varies
        return (loadings**2).sum(-2) / varies[..., shown].sum(-1, keepdims=True).astype(loadings.dtype)

    @property
    def x_redundancy(self) -> Array:
        """The share (ndim,) of the standardized variance of x that each variate of y explains."""
        return self._redundancy(0, self.x_cross_loadings)

    @property
    def y_redundancy(self) -> Array:
        """The share (ndim,) of the standardized variance of y that each variate of x explains."""
        return self._redundancy(1, self.y_cross_loadings)

    def _footnote(self) -> str:
        return nominal_note(self._encoder)

    def _overview(self) -> dict[str, Array]:
        return {
            "correlation": self.correlations,
            "eigenvalue": self.eigenvalues,
            "x_redundancy": self.x_redundancy,
            "y_redundancy": self.y_redundancy,
        }

    def _set_coefficients(self) -> Array:
        return self._weights

    def _score_coefficients(self) -> Array:
        return self._weights.sum(-3)

    def _headline(self) -> tuple[str, ...]:
        return "eigenvalues", "x_loadings", "y_loadings"

    def _strength(self) -> Strength:
        return Strength("correlations", "Canonical correlation", self.correlations)

    def _test_statistic(self) -> Array:
        return self.correlations

    def _held_out(self) -> HeldOut:
        return HeldOut(
            "held-out mean correlation", self._weights, lambda held: float(held.correlations[:, 0, 1].mean())
        )

    def _ranges(self) -> dict[str, Range]:
        loadings = {name: CORRELATION for name in self._tables if name.endswith("loadings")}
        return loadings | {"correlations": SHARE, "eigenvalues": (0.5, 1)}

    def _neighbours(self) -> Array:
        """Past the last correlation comes 0, whose eigenvalue is 1/2."""
        return xp.maximum(self.spectrum[: len(self.correlations) + 1], 0.5)

    def _scree(self) -> Scree:
        kept = len(self.correlations)
        count = max(kept, int((self.spectrum > 0.5 + 1e-9).sum()))
        return Scree("Canonical correlation", 2 * self.spectrum[:count] - 1, kept)

    def _loadings(self) -> Loadings:
        lost = self._score_covariances is None and known(self._ridge > 0)
        return Loadings(("x_loadings", "y_loadings"), self._score_covariances, covariances_lost=lost)

    def _contributions(self, by: str | None) -> None:
        if by == "categories":
            self._refuse("contributions of categories")

    def _axis_note(self, dim: int) -> str:
        return f"r = {self.correlations[dim]:.2f}"

    def _set_names(self) -> list[str]:
        return ["x", "y"]

    def _row_scores(self, data: Any) -> Array:
        """The map shows the variates of x."""
        return self._variates(0, self._side(0, data), "error", None)

    def _flipped(self, signs: np.ndarray) -> dict[str, Any]:
        covariances = flipped_covariances(self._score_covariances, signs)
        return super()._flipped(signs) | {"_score_covariances": covariances}

    def _side(self, side: int, data: Any) -> Any:
        variables = [self._encoder.coding[j] for j in self._sets[side]]
        return as_rows(data, columns_of(variables[0]) if self._encoder.layout.matrices else [v.name for v in variables])

    def _variates(self, side: int, data: Any, unseen: str, partial: Any, weights: Array | None = None) -> Array:
        single = self._encoder.layout.matrices and len(self._sets[side]) == 1
        data = [data] if single and not (isinstance(data, Mapping) and is_sets(data)) else data
        weights = self._weights[..., side, :, :] if weights is None else weights
        return score(scores, self._encoder, self._sets[side], weights, data, unseen, partial)

    def transform(self, x: Any = None, y: Any = None, *, unseen: str = "error", partial: Any = None) -> Any:
        """The variates (n, ndim) of both sets as a pair, or those of the one set that is given.

        Args:
            x, y: Rows of the two sets.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.
            partial: The rows' covariates, if the fit removed any that x and y do not have by name.

        Example:
            >>> numbers = jg.datasets.anes96(labels=False)
            >>> x, y = numbers[["age", "educ"]], numbers[["PID", "income"]]
            >>> u, v = jg.cca(x, y).transform(x, y)
        """
        if x is None and y is None:
            raise TypeError("transform needs x, y or both.")
        names = dimensions(self.correlations.shape[-1])
        x = self._side(0, x)
        y = self._side(1, y)
        if partial is None and self._encoder.layout.matrices and self._encoder.layout.covariates:
            partial = find_covariates([x, y], self._encoder.coding[-1])
        both = tuple(
            like(d, self._variates(side, d, unseen, partial), names) for side, d in enumerate((x, y)) if d is not None
        )
        return both if len(both) == 2 else both[0]

    @precise
    def predict(self, x: Any = None, *, y: Any = None, unseen: str = "error", partial: Any = None) -> Any:
        """The least-squares prediction of y from the variates of x, or of x from those of `y=`.

        With all dimensions kept and no ridge, it is the multivariate regression, on any covariates too.

        Args:
            x, y: Rows of the one set from which the other is predicted.
        """
        if (x is None) == (y is None):
            raise TypeError("predict needs either x or y=.")
        side = int(x is None)
        data = self._side(1, y) if x is None else self._side(0, x)
        encoder = self._encoder
        columns = encoder.layout.shown(self._sets[1 - side])
        variates = self._variates(side, data, unseen, partial)
        means = encoder.origin + encoder.mean
        variates, slopes, mean = together((variates, self._slopes[side][columns], means[columns]))
        predicted = variates @ slopes.T + mean[None, :]
        if encoder.slopes is not None:  # a column that is not read is adjusted by minus its regression on them
            unread = -(np.arange(encoder.layout.size)[:, None] == columns).astype(slopes.dtype)
            predicted = predicted + self._variates(side, data, unseen, partial, unread)
        labels = category_labels(encoder, self._sets[1 - side])
        if encoder.layout.matrices:
            names = [label for _, label in labels]
        else:
            names = [name if label == "" else f"{name}={label}" for name, label in labels]
        return like(data, predicted, names)

    def _tested(self) -> tuple[np.ndarray, int, int, float]:
        if traced(self) or np.ndim(self._encoder.total):
            raise TypeError("Tests need one concrete fit. Take it out of jit, and out of a batch, first.")
        if self.total is None:
            raise ValueError("Tests need the number of rows. Give Table.from_matrix its total=.")
        if np.any(self._ridge):
            raise ValueError("These tests do not hold with a ridge. Use permutation_test.")
        p, q = map(int, self._ranks)
        if p + q > len(self.spectrum):
            raise ValueError("This fit was traced with missing cells, and lacks some correlations. Fit it outside jit.")
        rows = float(self._cases()) + (not self._encoder.layout.centered) - int(self._covariate_rank or 0)
        if rows <= p + q + 1:
            raise ValueError(
                f"Tests of {p} against {q} columns need more than {p + q + 1} rows, and the weights count {rows:g}."
            )
        return np.clip(2 * np.asarray(self.spectrum, float)[: min(p, q)] - 1, 0, 1), p, q, rows

    def tests(self) -> Any:
        """For each dimension, Wilks' test that it and all later correlations are 0, as a DataFrame.

        `chi2`, `df` and `p_chi2` are Bartlett's approximation; `f`, `df1`, `df2` and `p_f` are Rao's.
        Bare weights count cases, and a `Sampling` counts as its effective number of rows.
        """
        return significance.sequential(*self._tested())

    def overall_tests(self) -> Any:
        """Wilks', Pillai's, the Hotelling-Lawley and Roy's test of independence. Roy's p is a lower bound."""
        return significance.overall(*self._tested())
