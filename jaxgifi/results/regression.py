"""The result of regression with optimal scaling, and its way back to the response's own scale."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import as_rows, score
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import places
from jaxgifi.results.reporting.display import as_frame
from jaxgifi.results.reporting.inversion import inverse_spline
from jaxgifi.results.scaling import Scaling
from jaxgifi.runtime.placement import on_host, pytree, together


def _probabilities(fitted: Array, values: Array, mass: Array, r2: Array) -> Array:
    """Of each category (n, k), if in one of value z the fitted value is normal: mean r2 z, variance r2 (1 - r2)."""
    z, mass = values[None, :], mass[None, :]
    evidence = (fitted[:, None] * z - r2 * z**2 / 2) / xp.maximum(1 - r2, 1e-6)
    evidence = xp.where(mass > 0, evidence + xp.log(xp.where(mass > 0, mass, 1)), -np.inf)
    odds = xp.exp(evidence - evidence.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)


@pytree
class Morals(Scaling):
    """The result of `morals`.

    Attributes:
        r2: The squared multiple correlation of the transformed response.
        coefficients: (predictors,), of its regression on the transformed predictors.
    """

    r2: Array
    coefficients: Array

    _title: ClassVar = "Regression with optimal scaling"
    _headline: ClassVar = ("coefficients",)

    def _notes(self) -> list[str]:
        return [f"R2 {float(self.r2):.6f}", *super()._notes()[1:]]

    def to_frame(self, name: str = "eigenvalues") -> Any:
        """An array of the result, by its name, as a labelled pandas DataFrame."""
        if name != "coefficients":
            return super().to_frame(name)
        names = [self._encoder.coding[j].name for j in self._sets[0]]
        return as_frame(self.coefficients[..., None], names, ["coefficient"], ["variable"])

    def _set_coefficients(self) -> Array:
        """Of the fitted values, and of the response."""
        place = places(np.array(self._sets[0]), len(self._encoder.coding))[self._encoder.layout.owner]
        slopes = xp.concatenate([self.coefficients, xp.ones_like(self.coefficients[:1])])
        return self._by_set(self._transformations[:, :1] * slopes[place, None])

    def _on_own_scale(self, fitted: Array) -> Array:
        """Transformed responses (n,) as numbers or labels. On the device, words come as their codes."""
        (j,) = self._sets[1]
        fitted, encoder, values, r2 = together((fitted, self._encoder, self._transformations[:, 0], self.r2))
        basis, variable, block = encoder.layout.bases[j], encoder.coding[j], np.array(encoder.layout.blocks[j])
        own = block[: basis.width]
        if basis.kind == "numeric":
            return encoder.origin[own[0]] + (fitted + (encoder.mean[block] * values[block]).sum()) / values[own[0]]
        if basis.kind == "spline" and (knots := encoder.knots[j]) is not None:
            if variable.level != "monotone":
                raise ValueError(
                    f"The spline of {variable.name!r} is not monotone, so it has no inverse. Use Spline(monotone=True)."
                )
            return inverse_spline(fitted, values[own], knots, basis.degree or 0)
        chances = _probabilities(fitted, values[own], encoder.mean[own], r2)
        likeliest = xp.where(xp.isnan(fitted), -1, xp.argmax(chances, axis=1))
        if not all(type(label) in (int, float) for label in variable.labels):
            return np.array([*variable.labels, None], object)[likeliest] if on_host(likeliest) else likeliest
        numbers = xp.asarray(variable.labels, dtype=fitted.dtype)
        chances = (
            chances
            if variable.graded
            else (likeliest[:, None] == np.arange(len(own), dtype=likeliest.dtype)[None, :]).astype(fitted.dtype)
        )
        return xp.where(xp.isnan(fitted), np.nan, (chances * numbers[None, :]).sum(1))

    def predict(self, data: Any, *, unseen: str = "error") -> Any:
        """The response on its own scale. A pandas DataFrame gives a Series.

        A numeric or spline response is transformed back. For categories, the regression's fitted value
        gives each a probability, as in linear discriminant analysis: ordinal numbers get their expected
        value, and others their most likely category. With JAX arrays, words come as their codes.
        """
        encoder, (predictors, (j,)) = self._encoder, self._sets
        data = as_rows(data, [encoder.coding[p].name for p in predictors])
        slopes = self._set_coefficients()[0]
        if not hasattr(data, "columns") and getattr(data, "shape", ())[1:] == (len(predictors),):  # no response in it
            data = {encoder.coding[p].name: data[:, i] for i, p in enumerate(predictors)}
        result = self._on_own_scale(score(scores, encoder, predictors, slopes, data, unseen)[:, 0])
        if is_pandas(data, "DataFrame") and on_host(result):
            import pandas as pd

            return pd.Series(result, index=data.index, name=encoder.coding[j].name)
        return result
