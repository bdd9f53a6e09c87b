"""Thin scikit-learn estimators. After `fit`, the attribute `result_` holds the full result."""

from typing import Any, Self

import numpy as np

from jaxgifi.inference.held_out import from_rows

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, RegressorMixin, TransformerMixin
    from sklearn.metrics import r2_score
    from sklearn.utils.validation import (
        check_array,
        check_consistent_length,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        "jaxgifi.sklearn needs scikit-learn. Install the extra jaxgifi[sklearn], or run: pip install scikit-learn"
    ) from error

from jaxgifi.encoding.learning import levels_by_name
from jaxgifi.encoding.levels import Levels
from jaxgifi.inference.held_out import applicable
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import has_named_columns, is_pandas
from jaxgifi.methods.ca import ca
from jaxgifi.methods.cca import cca
from jaxgifi.methods.mca import famd, mca
from jaxgifi.methods.mcca import mcca
from jaxgifi.methods.rgcca import rgcca
from jaxgifi.methods.scaling import morals, princals
from jaxgifi.runtime.failure import listed

__all__ = ["CA", "CCA", "FAMD", "MCA", "MCCA", "RGCCA", "Morals", "Princals"]


def _by_position(values: Any) -> Any:
    """scikit-learn pairs rows by position, whatever their index."""
    return values.array if is_pandas(values, "Series") else values


def _text_names(data: Any) -> list[str] | None:
    names = list(getattr(data, "columns", [None]))
    return names if all(isinstance(name, str) for name in names) else None


class _Columns(BaseEstimator):
    """An estimator whose input may hold categories, text and missing cells."""

    result_: Any

    def _read(self, X: Any, reset: bool) -> Any:
        """DataFrames stay as they are, since their dtypes say what is ordered."""
        if not reset:
            check_is_fitted(self)
        if not has_named_columns(X):
            X = check_array(
                X,
                dtype=None,
                ensure_all_finite="allow-nan",
                ensure_min_samples=1 + reset,
                ensure_min_features=1 + (reset and isinstance(self, TransformerMixin)),
            )
        X = validate_data(self, X, reset=reset, skip_check_array=True)
        frame = Frame(X)
        if reset:
            self._names = frame.names
        elif frame.names != self._names:  # only names that are text count, so these columns go by position
            return {name: frame.raw(given) for name, given in zip(self._names, frame.names)}
        return X

    def _named(self, sets: Any) -> Any:
        """Sets of columns in which integers are positions."""
        return sets and [[self._names[c] if c in range(len(self._names)) else c for c in members] for members in sets]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


class _Scores(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Columns):
    unseen: str

    @property
    def _n_features_out(self) -> int:
        return len(self.result_._strength().values)

    @property
    def eigenvalues_(self) -> np.ndarray:
        return np.asarray(self.result_._strength().values)

    def transform(self, X: Any) -> np.ndarray:
        """The standard object scores."""
        X = self._read(X, reset=False)
        return np.asarray(self.result_.transform(X, unseen=self.unseen))


class MCA(_Scores):
    """Multiple correspondence analysis. The arguments are those of `jaxgifi.mca` and of its `transform`.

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
            sample_weight=_by_position(sample_weight),
            missing=self.missing,
        )
        return self


class FAMD(_Scores):
    """Factor analysis of mixed data. The arguments are those of `jaxgifi.famd` and of its `transform`.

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
        weights = _by_position(sample_weight)
        self.result_ = famd(X, self.n_components, levels=self.levels, sample_weight=weights, missing=self.missing)
        return self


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
            X,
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

    def fit(self, X: Any, y: Any = None) -> Self:
        self.result_ = ca(self._counts(X, reset=True), self.n_components)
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


class Princals(_Scores):
    """Nonlinear PCA. The arguments are those of `jaxgifi.princals` and of its `transform`.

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
            sample_weight=_by_position(sample_weight),
            missing=self.missing,
            starts=self.starts,
            tol=self.tol,
            max_iter=self.max_iter,
        )
        self.n_iter_ = int(self.result_.iterations)
        return self


class MCCA(_Scores):
    """Multiset CCA of one table whose columns `sets` groups. Integers are positions. By default each is its own set.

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
            sample_weight=_by_position(sample_weight),
            missing=self.missing,
        )
        return self


class RGCCA(_Scores):
    """Regularized generalized CCA of one table whose columns `sets` groups. Integers are positions.

    The arguments are those of `jaxgifi.rgcca`. `transform` gives the mean of the sets' standardized variates.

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
            X, self.n_components, sets=self._named(self.sets), sample_weight=_by_position(sample_weight), **keywords
        )
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """The mean correlation between the variates of connected sets, as in `jaxgifi.cross_validate`."""
        X = self._read(X, reset=False)
        fit = self.result_
        rule = fit._held_out()
        coefficients = applicable(fit._encoder, fit._sets, rule.coefficients)
        variates, _ = from_rows(fit._encoder, coefficients, X, np.ones(Frame(X).length))
        return float(rule.score(variates._replace(between=variates.between * rule.directions)))


def _target(estimator: Any, y: Any) -> Any:
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but the target y is None.")
    return y


class CCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, RegressorMixin, BaseEstimator):
    """Canonical correlation analysis of X and y. `score` is the R2 of `predict`.

    `fit_transform` gives the variates of X alone, so that later steps of a Pipeline can use them.

    Example:
        >>> numbers = jg.datasets.anes96(labels=False)
        >>> CCA().fit(numbers[["age", "educ"]], numbers[["PID", "income"]]).correlations_.shape
        (2,)
    """

    def __init__(self, n_components: int | None = None, *, ridge: Any = 0.0, standardize: bool = False) -> None:
        self.n_components = n_components
        self.ridge = ridge
        self.standardize = standardize

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        self._y_names = _text_names(y)
        labels = np.asarray(_target(self, y)).dtype.kind in "OU" and any(isinstance(v, str) for v in np.ravel(y)[:64])
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=not labels, ensure_min_samples=2)
        self.result_ = cca(
            X,
            y,
            self.n_components,
            ridge=self.ridge,
            standardize=self.standardize,
            sample_weight=_by_position(sample_weight),
        )
        self.correlations_ = self.result_.correlations
        self._flat = y.ndim == 1 and not labels
        self._n_features_out = len(self.correlations_)
        return self

    def transform(self, X: Any, y: Any = None) -> Any:
        """The variates of X, or with `y` those of both."""
        check_is_fitted(self)
        return self.result_.transform(validate_data(self, X, reset=False), None if y is None else self._y(y))

    def _y(self, y: Any) -> np.ndarray:
        if self._y_names is not None and (names := _text_names(y)) not in (None, self._y_names):
            raise ValueError(
                f"The feature names of y should match those that were passed during fit, in the same order: "
                f"{listed(self._y_names)}, not {listed(names or ())}."
            )
        return np.asarray(y)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The R2 of `predict`."""
        check_is_fitted(self)
        return float(super().score(X, self._y(y), sample_weight))

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        predicted = np.asarray(self.result_.predict(validate_data(self, X, reset=False)))
        return predicted[:, 0] if self._flat else predicted

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class Morals(RegressorMixin, _Columns):
    """Regression with optimal scaling. `levels` is for the columns of X, and `response_level` for y.

    Example:
        >>> Morals().fit(survey.drop(columns="PID"), survey["PID"]).result_.r2.round(3)
        np.float64(0.539)
    """

    def __init__(
        self,
        *,
        levels: Levels = None,
        response_level: Any = None,
        missing: str = "category",
        unseen: str = "error",
        starts: int = 4,
        tol: float | None = None,
        max_iter: int = 2000,
    ) -> None:
        self.levels = levels
        self.response_level = response_level
        self.missing = missing
        self.unseen = unseen
        self.starts = starts
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        frame = Frame(self._read(X, reset=True))
        y = (
            y.array
            if is_pandas(y, "Series") and y.dtype.name == "category"
            else column_or_1d(_target(self, y), warn=True)
        )
        check_consistent_length(frame.native, y)
        if y.dtype.kind == "f":
            check_array(y, ensure_2d=False, input_name="y")
        response = "(response)"
        data = {name: frame.raw(name) for name in frame.names} | {response: y}
        levels: Any = levels_by_name(self.levels, frame.names, frame.names) | {response: self.response_level}
        self.result_ = morals(
            data,
            response,
            levels=levels,
            sample_weight=_by_position(sample_weight),
            missing=self.missing,
            starts=self.starts,
            tol=self.tol,
            max_iter=self.max_iter,
        )
        self.n_iter_ = int(self.result_.iterations)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The response on its own scale."""
        X = self._read(X, reset=False)
        return np.asarray(self.result_.predict(X, unseen=self.unseen))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R squared or, for a response of words, the share that is predicted right."""
        predicted = self.predict(X)
        if predicted.dtype != object:
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        return float(np.average(predicted == column_or_1d(np.asarray(y, object)), weights=sample_weight))
