"""Imputation."""

from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from jaxgifi.encoding.levels import Levels
from jaxgifi.methods.imputation import impute
from jaxgifi.sklearn._base import OnColumns, without_index
from jaxgifi.sklearn._help import documented_as


@documented_as(impute, "n_iter_")
class Imputer(OneToOneFeatureMixin, TransformerMixin, OnColumns):
    """Regularised iterative imputation. `transform` gives the data, completed, in its own type.

    Example:
        >>> int(Imputer().fit_transform(survey.mask(survey == "Moderate")).isna().sum().sum())
        0
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        shrinkage: float = 1.0,
        levels: Levels = None,
        unseen: str = "error",
        tol: float | None = None,
        max_iter: int = 2000,
    ) -> None:
        self.n_components = n_components
        self.shrinkage = shrinkage
        self.levels = levels
        self.unseen = unseen
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        self.result_ = impute(
            self._read(X, reset=True),
            self.n_components,
            shrinkage=self.shrinkage,
            tol=self.tol,
            max_iter=self.max_iter,
            levels=self.levels,
            sample_weight=without_index(sample_weight),
        )
        self.n_iter_ = int(self.result_.iterations)
        return self

    def transform(self, X: Any) -> Any:
        rows = self._read(X, reset=False)
        completed = self.result_.transform(rows, unseen=self.unseen)
        if not isinstance(completed, dict):
            return completed
        columns = [np.asarray(column) for column in completed.values()]  # these went by position
        mixed = any(column.dtype.kind not in "iuf" for column in columns)
        return np.stack([column.astype(object) for column in columns] if mixed else columns, axis=1)
