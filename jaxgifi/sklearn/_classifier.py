"""Classification by the variates that go with the classes."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_consistent_length, column_or_1d

from jaxgifi.encoding.weights import check_total, weights_beside
from jaxgifi.inputs.frame import Frame
from jaxgifi.methods.rgcca import rgcca
from jaxgifi.sklearn._base import OnColumns, by_position, required, without_index
from jaxgifi.sklearn._help import documented_as


@documented_as(rgcca, "classes_")
class RGCCAClassifier(ClassifierMixin, OnColumns):
    """Discriminant analysis of the variates of an `rgcca` in which each of `sets` is connected to the classes.

    With one set and no ridge it is linear discriminant analysis. With a ridge of 1 it is PLS-DA, and with sparsity
    sparse PLS-DA. Words and categoricals in X become indicators.

    Args:
        n_components: The number of dimensions. The default is one fewer than the classes, if the sets have as many.
        sets: Lists of the columns of each set. Integers are positions. By default all are one set.

    Example:
        >>> RGCCAClassifier().fit(survey, jg.datasets.anes96().vote).predict(survey[:2]).tolist()
        ['Dole', 'Clinton']
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        sets: Any = None,
        ridge: Any = 0.0,
        sparsity: Any = None,
        standardize: bool = True,
    ) -> None:
        self.n_components = n_components
        self.sets = sets
        self.ridge = ridge
        self.sparsity = sparsity
        self.standardize = standardize

    def _in_sets(self, X: Any) -> list[Any]:
        if self.sets is None:
            return [by_position(X)]
        frame = Frame(X)
        return [{name: without_index(frame.raw(name)) for name in members} for members in self._named(self.sets)]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        import pandas as pd

        X = self._read(X, reset=True)
        y = column_or_1d(required(self, y), warn=True)
        check_consistent_length(Frame(X).raw(Frame(X).names[0]), y)
        check_classification_targets(check_array(y, ensure_2d=False, dtype=None, input_name="y"))
        self.classes_, codes = np.unique(y, return_inverse=True)
        weights = np.asarray(weights_beside(None, without_index(sample_weight), len(codes)))
        check_total(weights.sum())
        if len(np.unique(codes[weights > 0])) < 2:
            raise ValueError("y has only one class, so there is nothing to tell apart.")
        sets = self._in_sets(X)
        count = len(sets)
        connections = np.zeros((count + 1, count + 1))
        connections[-1, :-1] = connections[:-1, -1] = 1

        def by_set(value: Any) -> list[Any]:
            return list(value) if isinstance(value, list | tuple) else [value] * count

        narrowest = min(len(Frame(columns).names) for columns in sets)
        self.result_ = rgcca(
            [*sets, pd.Categorical(codes)],
            self.n_components or min(len(self.classes_) - 1, narrowest),
            connections=connections,
            ridge=[*by_set(self.ridge), 0.0],
            sparsity=[*by_set(self.sparsity), None],
            standardize=self.standardize,
            sample_weight=without_index(sample_weight),
        )
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each row."""
        sets = self._in_sets(self._read(X, reset=False))
        return np.asarray(self.classes_[self.result_.classify(sets)])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = False
        return tags
