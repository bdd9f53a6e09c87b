"""What the estimators share: how they take their data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import has_named_columns, is_pandas, is_records, is_series


def by_position(values: Any) -> Any:
    """scikit-learn pairs rows by position, whatever their index."""
    return values.reset_index(drop=True) if is_pandas(values, "Series", "DataFrame") else values


def without_index(column: Any) -> Any:
    return column.array if is_pandas(column, "Series") else column


def checked(values: Any, **requirements: Any) -> Any:
    """Return data that has passed scikit-learn's checks, with the dtypes, mask or mixed cells that those would lose."""
    if has_named_columns(values) or is_series(values) or is_records(values):
        return values
    array = check_array(values, dtype=None, **requirements)
    if np.ma.isMaskedArray(values):
        return values
    return np.array(values, object) if array.dtype.kind in "US" and isinstance(values, list | tuple) else array


def text_names(data: Any) -> list[str] | None:
    names = list(getattr(data, "columns", [None]))
    return names if all(isinstance(name, str) for name in names) else None


class OnColumns(BaseEstimator):
    """An estimator whose input may hold categories, text and missing cells."""

    result_: Any

    def _read(self, X: Any, reset: bool) -> Any:
        """DataFrames stay as they are, since their dtypes say what is ordered."""
        if not reset:
            check_is_fitted(self)
        least_columns = 1 + (reset and isinstance(self, TransformerMixin))
        X = checked(X, ensure_all_finite="allow-nan", ensure_min_samples=1 + reset, ensure_min_features=least_columns)
        validate_data(self, X, reset=reset, skip_check_array=True)
        frame = Frame(X)
        if reset:
            self._names = frame.names
        elif frame.names != self._names:  # only names that are text count, so these columns go by position
            return {name: frame.raw(given) for name, given in zip(self._names, frame.names)}
        return X

    def _named(self, sets: Any) -> Any:
        """Sets of columns in which integers are positions."""
        if isinstance(sets, Mapping):
            return dict(zip(sets, self._named(list(sets.values()))))
        return sets and [[self._names[c] if c in range(len(self._names)) else c for c in members] for members in sets]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


class Scorer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, OnColumns):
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


def required(estimator: Any, y: Any) -> Any:
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but the target y is None.")
    return y
