"""The result of a permutation test."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.results.reporting.display import Printed, Summary, by_dimension
from jaxgifi.runtime.placement import pytree


@pytree
class PermutationTest(Printed):
    """The result of `permutation_test`.

    Attributes:
        observed: (ndim,), the fit's eigenvalues or criterion. For `cca` they are the correlations, and with a ridge the
            covariances that it maximises. For `morals` it is R squared.
        null: (permutations, ndim), what each was compared with.
        p_values: (ndim,), for the hypothesis that only the earlier dimensions are real. They never decrease.
    """

    observed: np.ndarray
    null: np.ndarray
    p_values: np.ndarray

    _kind: ClassVar = "permutation_test"

    def to_frame(self) -> Any:
        """The observed values and their p-values, as a pandas DataFrame."""
        return by_dimension({"observed": self.observed, "p_value": self.p_values})

    def summary(self) -> Summary:
        return Summary(f"Permutation test: {len(self.null)} permutations", {"Dimensions": self.to_frame()})
