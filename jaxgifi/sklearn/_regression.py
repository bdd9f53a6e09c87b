"""Regression with optimal scaling."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_consistent_length, column_or_1d

from jaxgifi.encoding.learning import levels_by_name
from jaxgifi.encoding.levels import Levels
from jaxgifi.inputs.columns import read_column
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import has_named_columns, is_series
from jaxgifi.methods.scaling import morals
from jaxgifi.sklearn._base import OnColumns, required, without_index
from jaxgifi.sklearn._help import documented_as


def _response(y: Any) -> Any:
    """Return y as one column that keeps its categories, their order and its mask."""
    if has_named_columns(y) and len((frame := Frame(y)).names) == 1:
        y = frame.raw(frame.names[0])
    if (is_series(y) and read_column("y", y).categorical) or (np.ma.isMaskedArray(y) and y.ndim == 1):
        return without_index(y)
    y = column_or_1d(y, warn=True)
    return check_array(y, ensure_2d=False, input_name="y") if y.dtype.kind == "f" else y


@documented_as(morals, "n_iter_")
class Morals(RegressorMixin, OnColumns):
    """Regression with optimal scaling.

    Args:
        response_level: The level of y, as `levels` gives those of the columns of X.

    Example:
        >>> Morals().fit(survey.drop(columns="PID"), survey["PID"]).result_.r2.round(3)
        np.float64(0.539)
    """

    ridge = lasso = 0.0  # for older pickles

    def __init__(
        self,
        *,
        levels: Levels = None,
        response_level: Any = None,
        ridge: float = 0.0,
        lasso: float = 0.0,
        missing: str = "category",
        unseen: str = "error",
        starts: int = 4,
        tol: float | None = None,
        max_iter: int = 2000,
    ) -> None:
        self.levels = levels
        self.response_level = response_level
        self.ridge = ridge
        self.lasso = lasso
        self.missing = missing
        self.unseen = unseen
        self.starts = starts
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        frame = Frame(self._read(X, reset=True))
        y = _response(required(self, y))
        check_consistent_length(frame.native, y)
        response = "(response)"
        data = {name: frame.raw(name) for name in frame.names} | {response: y}
        levels: Any = levels_by_name(self.levels, frame.names, frame.names) | {response: self.response_level}
        self.result_ = morals(
            data,
            response,
            ridge=self.ridge,
            lasso=self.lasso,
            levels=levels,
            sample_weight=without_index(sample_weight),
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
