"""Estimators that score the rows of one table."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.weights import check_total, weights_beside
from jaxgifi.inputs.columns import unmasked
from jaxgifi.inputs.frame import Frame, rows_at
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.linalg.spectral import signs
from jaxgifi.methods.ca import ca
from jaxgifi.methods.mca import famd, mca
from jaxgifi.methods.scaling import princals
from jaxgifi.sklearn._base import Scorer, without_index
from jaxgifi.sklearn._help import documented_as


@documented_as(mca, "eigenvalues_")
class MCA(Scorer):
    """Multiple correspondence analysis.

    Example:
        >>> MCA(n_components=3).fit_transform(survey).shape
        (944, 3)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        levels: Levels = None,
        missing: str = "category",
        unseen: str = "error",
        exclude: Any = None,
    ) -> None:
        self.n_components = n_components
        self.levels = levels
        self.missing = missing
        self.unseen = unseen
        self.exclude = exclude

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        self.result_ = mca(
            self._read(X, reset=True),
            self.n_components,
            exclude=self.exclude,
            levels=self.levels,
            sample_weight=without_index(sample_weight),
            missing=self.missing,
        )
        return self


@documented_as(famd, "eigenvalues_")
class FAMD(Scorer):
    """Factor analysis of mixed data.

    Example:
        >>> FAMD().fit_transform(survey).shape
        (944, 2)
    """

    def __init__(
        self, n_components: int = 2, *, levels: Levels = None, missing: str = "category", unseen: str = "error"
    ) -> None:
        self.n_components = n_components
        self.levels = levels
        self.missing = missing
        self.unseen = unseen

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        X = self._read(X, reset=True)
        weights = without_index(sample_weight)
        self.result_ = famd(X, self.n_components, levels=self.levels, sample_weight=weights, missing=self.missing)
        return self


def _weighted_ca(counts: Any, weights: np.ndarray, ndim: int) -> Any:
    """Return the CA of rows that are repeated by `weights`. A sign goes by the mass of one repeat, as it would then."""
    check_total(weights.sum())
    totals = sum(counts.values()) if isinstance(counts, dict) else np.asarray(counts).sum(1)
    counting = np.flatnonzero(weights * totals)
    counts = rows_at(counts, counting)
    weights = weights[counting]
    if isinstance(counts, dict):
        fit = ca({name: column * weights for name, column in counts.items()}, ndim)
    else:
        fit = ca(counts.mul(weights, axis=0), ndim)
    masses = np.concatenate([fit.row_masses / np.maximum(weights, 1), fit.column_masses])
    coordinates = np.concatenate([fit.row_coordinates, fit.column_coordinates])
    correlations = np.nan_to_num(coordinates) * np.sqrt(masses / (1 - masses))[:, None]
    for dim in np.flatnonzero(signs(correlations) < 0):
        fit = fit.flip(int(dim))
    return fit


@documented_as(ca, "eigenvalues_")
class CA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Simple correspondence analysis of a table of counts. `transform` gives the principal coordinates of its rows.

    An empty row lies at the centre.

    Example:
        >>> counts = survey.groupby(["selfLR", "PID"], observed=False).size().unstack()
        >>> CA().fit_transform(counts).shape
        (7, 2)
    """

    def __init__(self, n_components: int = 2) -> None:
        self.n_components = n_components

    def _counts(self, X: Any, reset: bool) -> Any:
        least = 1 + reset
        values = validate_data(
            self,
            unmasked(X),
            reset=reset,
            dtype=float,
            ensure_non_negative=True,
            ensure_min_samples=least,
            ensure_min_features=least,
        )
        if reset:
            self._labelled = is_pandas(X, "DataFrame") and X.index.is_unique
            self._names = Frame(X).names if self._labelled else range(values.shape[1])
        return X if reset and self._labelled else dict(zip(self._names, values.T))

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """A row's weight multiplies its counts, which gives the solution of repeating it."""
        counts = self._counts(X, reset=True)
        if sample_weight is None:
            self.result_ = ca(counts, self.n_components)
        else:
            weights = weights_beside(None, without_index(sample_weight), Frame(counts).length)
            self.result_ = _weighted_ca(counts, np.asarray(weights), self.n_components)
        self.eigenvalues_ = self.result_.eigenvalues
        self._n_features_out = len(self.result_.eigenvalues)
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return np.nan_to_num(self.result_.transform(self._counts(X, reset=False)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags


@documented_as(princals, "eigenvalues_", "n_iter_")
class Princals(Scorer):
    """Nonlinear PCA.

    Example:
        >>> Princals().fit_transform(survey).shape
        (944, 2)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        levels: Levels = None,
        missing: str = "category",
        unseen: str = "error",
        starts: int = 4,
        tol: float | None = None,
        max_iter: int = 2000,
    ) -> None:
        self.n_components = n_components
        self.levels = levels
        self.missing = missing
        self.unseen = unseen
        self.starts = starts
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        self.result_ = princals(
            self._read(X, reset=True),
            self.n_components,
            levels=self.levels,
            sample_weight=without_index(sample_weight),
            missing=self.missing,
            starts=self.starts,
            tol=self.tol,
            max_iter=self.max_iter,
        )
        self.n_iter_ = int(self.result_.iterations)
        return self
