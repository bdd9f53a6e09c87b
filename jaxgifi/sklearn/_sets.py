"""Estimators for sets of columns."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, RegressorMixin, TransformerMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, validate_data

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.matrices import read_matrix
from jaxgifi.encoding.weights import weights_beside
from jaxgifi.inference.held_out import applicable, from_rows
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import has_named_columns
from jaxgifi.linalg.arrays import as_dense, is_sparse
from jaxgifi.methods.cca import cca
from jaxgifi.methods.mcca import mcca
from jaxgifi.methods.mfa import mfa
from jaxgifi.methods.rgcca import rgcca
from jaxgifi.runtime.failure import listed
from jaxgifi.sklearn._base import Scorer, by_position, checked, required, text_names, without_index
from jaxgifi.sklearn._help import documented_as


@documented_as(mcca, "eigenvalues_")
class MCCA(Scorer):
    """Multiset CCA of one table whose columns `sets` groups. Integers are positions. By default each is its own set.

    Args:
        levels: What each column may become: "nominal", "ordinal", "numeric" or a level object, for all or by column.

    Example:
        >>> MCCA(sets=[[0, 1], [2, 3], [4, 5]]).fit_transform(survey).shape
        (944, 2)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        sets: Any = None,
        ridge: Any = 0.0,
        levels: Levels = "numeric",
        missing: str = "category",
        unseen: str = "error",
        standardize: bool = False,
    ) -> None:
        self.n_components = n_components
        self.sets = sets
        self.ridge = ridge
        self.standardize = standardize
        self.levels = levels
        self.missing = missing
        self.unseen = unseen

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        X = self._read(X, reset=True)
        self.result_ = mcca(
            X,
            self.n_components,
            sets=self._named(self.sets),
            standardize=self.standardize,
            ridge=self.ridge,
            levels=self.levels,
            sample_weight=without_index(sample_weight),
            missing=self.missing,
        )
        return self


@documented_as(mfa, "eigenvalues_")
class MFA(Scorer):
    """Multiple factor analysis of one table whose columns `sets` groups. Integers are positions.

    Example:
        >>> MFA(sets=[[0, 5], [1, 4], [2, 3]]).fit_transform(survey).shape
        (944, 2)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        sets: Any = None,
        standardize: bool = True,
        levels: Levels = None,
        missing: str = "category",
        unseen: str = "error",
    ) -> None:
        self.n_components = n_components
        self.sets = sets
        self.standardize = standardize
        self.levels = levels
        self.missing = missing
        self.unseen = unseen

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        X = self._read(X, reset=True)
        self.result_ = mfa(
            X,
            self.n_components,
            sets=self._named(self.sets),
            standardize=self.standardize,
            levels=self.levels,
            sample_weight=without_index(sample_weight),
            missing=self.missing,
        )
        return self


@documented_as(rgcca, "eigenvalues_")
class RGCCA(Scorer):
    """Regularized generalized CCA of one table whose columns `sets` groups. Integers are positions.

    `transform` gives the mean of the sets' standardized variates.

    Args:
        levels: What each column may become: "nominal", "ordinal", "numeric" or a level object, for all or by column.

    Example:
        >>> RGCCA(sets=[[0, 5], [1, 4], [2, 3]], ridge=0.5).fit_transform(survey).shape
        (944, 2)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        sets: Any = None,
        connections: Any = None,
        scheme: str = "factorial",
        ridge: Any = 0.0,
        sparsity: Any = None,
        standardize: bool = True,
        levels: Levels = "numeric",
        missing: str = "category",
        unseen: str = "error",
    ) -> None:
        self.n_components = n_components
        self.sets = sets
        self.connections = connections
        self.scheme = scheme
        self.ridge = ridge
        self.sparsity = sparsity
        self.standardize = standardize
        self.levels = levels
        self.missing = missing
        self.unseen = unseen

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        X = self._read(X, reset=True)
        keywords = {
            name: getattr(self, name)
            for name in ("connections", "scheme", "ridge", "sparsity", "standardize", "levels", "missing")
        }
        self.result_ = rgcca(
            X, self.n_components, sets=self._named(self.sets), sample_weight=without_index(sample_weight), **keywords
        )
        return self

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean correlation between the variates of connected sets, as in `jaxgifi.cross_validate`."""
        X = self._read(X, reset=False)
        fit = self.result_
        rule = fit._held_out()
        coefficients = applicable(fit._encoder, fit._sets, rule.coefficients)
        weights = weights_beside(X, without_index(sample_weight), Frame(X).length)
        variates, _ = from_rows(fit._encoder, coefficients, X, np.asarray(weights))
        return float(rule.score(variates._replace(between=variates.between * rule.directions)))


@documented_as(cca, "correlations_")
class CCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, RegressorMixin, BaseEstimator):
    """Canonical correlation analysis of X and y. `score` is the R2 of `predict`, or of the indicators of classes.

    `fit_transform` gives the variates of X alone, so that later steps of a Pipeline can use them.

    Example:
        >>> numbers = jg.datasets.anes96(labels=False)
        >>> CCA().fit(numbers[["age", "educ"]], numbers[["PID", "income"]]).correlations_.shape
        (2,)
    """

    _names: tuple[Hashable, ...] | None = None

    def __init__(self, n_components: int | None = None, *, ridge: Any = 0.0, standardize: bool = False) -> None:
        self.n_components = n_components
        self.ridge = ridge
        self.standardize = standardize

    def _x(self, X: Any, reset: bool) -> Any:
        X = checked(X, accept_sparse="csr", ensure_min_samples=1 + reset)
        if isinstance(X, np.ndarray) and X.dtype == object and not any(isinstance(cell, str) for cell in X.flat):
            X = check_array(X)
        validate_data(self, X, reset=reset, skip_check_array=True)
        if reset:
            self._names = Frame(X).names if has_named_columns(X) else None
        elif self._names is not None and not is_sparse(X) and (frame := Frame(X)).names != self._names:
            return {name: without_index(frame.raw(given)) for name, given in zip(self._names, frame.names)}
        return by_position(X)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        self._y_names = text_names(required(self, y))
        X = self._x(X, reset=True)
        y = self._y(y)
        check_consistent_length(X, y)
        self.result_ = cca(
            X,
            y,
            self.n_components,
            ridge=self.ridge,
            standardize=self.standardize,
            sample_weight=without_index(sample_weight),
        )
        self.correlations_ = self.result_.correlations
        self._flat = not has_named_columns(y) and np.ndim(y) == 1 and not self.result_._encoder.coding[1].dummies
        self._n_features_out = len(self.correlations_)
        return self

    def transform(self, X: Any, y: Any = None) -> Any:
        """The variates of X, or with `y` those of both."""
        check_is_fitted(self)
        if y is None:
            return np.asarray(self.result_.transform(self._x(X, reset=False)))
        return tuple(map(np.asarray, self.result_.transform(self._x(X, reset=False), self._y(y))))

    def _y(self, y: Any) -> Any:
        if self._y_names is not None and (names := text_names(y)) not in (None, self._y_names):
            raise ValueError(
                f"The feature names of y should match those that were passed during fit, in the same order: "
                f"{listed(self._y_names)}, not {listed(names or ())}."
            )
        return by_position(checked(y, ensure_2d=False, accept_sparse="csr", input_name="y"))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The R2 of `predict`."""
        check_is_fitted(self)
        observed = read_matrix(self._y(y), "y", self.result_._encoder.coding[1]).values
        return float(r2_score(as_dense(observed), self.predict(X), sample_weight=sample_weight))

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        predicted = np.asarray(self.result_.predict(self._x(X, reset=False)))
        return predicted[:, 0] if self._flat else predicted

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.input_tags.sparse = True
        return tags
