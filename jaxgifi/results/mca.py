"""The result of multiple correspondence analysis."""

from typing import ClassVar

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.results.base import Spectral, safe_ratio
from jaxgifi.runtime.failure import known
from jaxgifi.runtime.placement import pytree, static_field


@pytree
class MCA(Spectral):
    """The result of `mca`. K counts the categories of the active variables.

    Attributes:
        spectrum: All the non-trivial eigenvalues. The matrix-free path leaves NaN past `ndim`.
        inertia: Their sum, from the trace.
        quantifications: (K, ndim), the mean standard score in each category, within the design if
            there is one. A numeric column has its correlation with the scores.
        weights: (K, ndim), each set's regression on the scores. For a categorical variable in a set
            of its own they are its quantifications.
        loadings: (K, ndim), the correlations of the indicators with the scores.
        discrimination: (m, ndim), each variable's squared correlation ratio with the scores.
        correlations: (ndim, sets, sets), the correlation matrix that each dimension induces.
        supplementary: The quantifications of the supplementary columns.
        supplementary_loadings: Their loadings.
    """

    quantifications: Array
    weights: Array
    loadings: Array
    discrimination: Array
    correlations: Array
    supplementary: Array
    supplementary_loadings: Array
    _plain: bool = static_field()

    _title: ClassVar = "Multiple correspondence analysis"
    _tables: ClassVar = {
        **dict.fromkeys(("quantifications", "weights", "loadings", "contributions", "cos2", "v_test"), "categories"),
        **dict.fromkeys(("supplementary", "supplementary_loadings"), "supplementary"),
        "discrimination": "variables",
    }
    _signless: ClassVar = ("contributions", "cos2", "discrimination")
    _headline: ClassVar = ("discrimination",)

    @property
    def contributions(self) -> Array:
        """The share (K, ndim) of each dimension that each category makes."""
        layout = self._encoder.layout
        mass = self._encoder.mean[..., layout.shown()]
        mass = xp.where(np.broadcast_to(layout.numbers[layout.shown()], mass.shape), 1, mass)
        inertia = mass[..., None] * self.quantifications**2
        return safe_ratio(inertia, inertia.sum(-2, keepdims=True))

    @property
    def cos2(self) -> Array:
        """The share (K, ndim) of each category's squared distance from the centre that each dimension shows."""
        return self.loadings**2

    @property
    def v_test(self) -> Array:
        """Each category's centroid (K, ndim) over its standard error in a random draw of as many rows."""
        return self._v_test(self.loadings)

    def _v_test(self, loadings: Array) -> Array:
        if self._encoder.effective is None and known(self._encoder.total < 2):
            raise ValueError(
                f"v-tests count the weights as rows, and they add up to {self.total}. Pass them as Sampling(weights)."
            )
        return loadings * ((self._cases() - 1) ** 0.5)[..., None, None]

    def corrected(self, method: str = "greenacre") -> tuple[Array, Array]:
        """Eigenvalues without the inertia of the Burt table's diagonal, and their shares, for the whole spectrum.

        Both methods give (m / (m - 1))^2 (lambda - 1/m)^2 above 1/m, and 0 below. "benzecri" takes
        shares of their sum, and "greenacre" of the mean inertia of the off-diagonal tables.

        Example:
            >>> jg.mca(survey).corrected()[1][:2].round(4)
            array([0.4042, 0.1727])
        """
        if method not in ("benzecri", "greenacre"):
            raise ValueError(f"method must be 'benzecri' or 'greenacre', not {method!r}.")
        m = len(self._sets)
        if not self._plain or known(xp.isnan(self.spectrum)):
            raise ValueError("The corrections need the whole spectrum, with no passive cells and no equal=True.")
        noise = 256 * float(np.finfo(self.spectrum.dtype).eps)
        values = xp.where(self.spectrum - 1 / m <= noise, 0, (m / (m - 1) * (self.spectrum - 1 / m)) ** 2)
        whole = xp.abs(self.spectrum.sum(-1) - self.inertia) <= noise * self.spectrum.shape[-1] * self.inertia
        values = xp.where(whole[..., None], values, np.nan)  # under a trace, missing cells can cut the spectrum short
        if method == "benzecri":
            return values, safe_ratio(values, values.sum(-1, keepdims=True))
        off_diagonal = m / (m - 1) * (self.spectrum * (self.spectrum - 1 / m)).sum(-1, keepdims=True)
        return values, safe_ratio(values, off_diagonal)
