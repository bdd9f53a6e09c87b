"""The parameters of an estimator are described as those of its function are."""

from collections.abc import Callable
from typing import Any, TypeVar

from jaxgifi.documenting import with_section, write_out

E = TypeVar("E", bound=type)

_FITTED = {
    "result_": "The whole result of `jaxgifi.{}`, with its tables and its summary.",
    "eigenvalues_": "(n_components,), the strength of each dimension.",
    "correlations_": "(n_components,), the canonical correlations.",
    "classes_": "The labels of the classes, sorted.",
    "n_iter_": "How many iterations it took.",
    "n_features_in_": "The number of columns of X.",
    "feature_names_in_": "Their names, if they are all text.",
}


def documented_as(function: Callable[..., Any], *attributes: str) -> Callable[[E], E]:
    """Describe an estimator's parameters, and its fitted `attributes` beside those that all have."""

    def decorate(estimator: E) -> E:
        write_out(estimator, {}, function)
        names = ["result_", *attributes, "n_features_in_", "feature_names_in_"]
        entries = [f"{name}: {_FITTED[name].format(function.__name__)}" for name in names]
        estimator.__doc__ = with_section(estimator.__doc__ or "", "Attributes", entries)
        return estimator

    return decorate
