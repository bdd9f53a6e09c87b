"""The result of regression with optimal scaling, and its way back to the response's own scale."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import as_rows, score
from jaxgifi.inputs.kinds import has_named_columns, is_pandas
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import places
from jaxgifi.results.answers.alignment import Replicates
from jaxgifi.results.answers.held_out import HeldOut, Variates
from jaxgifi.results.answers.values import SHARE, Range, Scree, Strength
from jaxgifi.results.reporting.arrays import labelled_array
from jaxgifi.results.reporting.inversion import inverse_spline
from jaxgifi.results.scaling import Scaling
from jaxgifi.runtime.placement import on_host, pytree, together


def _probabilities(fitted: Array, values: Array, mass: Array, r2: Array) -> Array:
    """Of each category (n, k), if in one of value z the fitted value is normal: mean r2 z, variance r2 (1 - r2)."""
    z = values[None, :]
    mass = mass[None, :]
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
    _resampled: ClassVar = ("eigenvalues", "r2", "coefficients", "transformations")
    _kind: ClassVar = "morals"

    def _notes(self) -> list[str]:
        return [f"R2 {float(self.r2):.6f}", *super()._notes()[1:]]

    @property
    def cronbach_alpha(self) -> Array:
        """A regression has none: asking for it raises an AttributeError."""
        raise AttributeError("A regression is no scale, so morals has no Cronbach's alpha. Its fit is r2.")

    @property
    def total_cronbach_alpha(self) -> Array:
        """A regression has none: asking for it raises an AttributeError."""
        return self.cronbach_alpha

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.eigenvalues, "share": self.shares, "r2": self.r2[..., None]}

    def _headline(self) -> tuple[str, ...]:
        return ("coefficients",)

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        predictors = [self._encoder.coding[j].name for j in self._sets[0]], ["variable"]
        coefficients = functools.partial(labelled_array, "coefficient", self.coefficients, [predictors])
        return super()._special_frames() | {"coefficients": coefficients}

    def _strength(self) -> Strength:
        return Strength("r2", "R squared", self.r2[..., None])

    def _test_statistic(self) -> Array:
        return self.r2[..., None]

    def _scree(self) -> Scree:
        return Scree("R squared", self.r2[..., None], 1)

    def _axis_note(self, dim: int) -> str:
        return f"R2 = {self.r2:.2f}"

    def _ranges(self) -> dict[str, Range]:
        return super()._ranges() | {"r2": SHARE, "eigenvalues": (0.5, 1)}

    def _contributors(self) -> tuple[int, ...]:
        return self._sets[0]

    def _held_out(self) -> HeldOut:
        def r_squared(held: Variates) -> float:
            miss = np.array([1.0, -1.0])
            squared_error = miss @ held.between[0] @ miss + (miss @ held.mean[0]) ** 2
            variance = held.within[0, 1]
            return float(1 - squared_error / variance) if variance > 1e-12 else np.nan

        return HeldOut("held-out R squared", self._set_coefficients(), r_squared)

    def _align_variables(self, replicates: Replicates) -> None:
        signs = self._turn_transformations(replicates)
        predictors, (response,) = ([signs[self._encoder.coding[j].name] for j in members] for members in self._sets)
        if "coefficients" in replicates:
            replicates["coefficients"] *= np.concatenate(predictors, axis=1) * response

    def _set_coefficients(self) -> Array:
        """Of the fitted values, and of the response."""
        place = places(np.array(self._sets[0]), len(self._encoder.coding))[self._encoder.layout.owner]
        slopes = xp.concatenate([self.coefficients, xp.ones_like(self.coefficients[:1])])
        return self._by_set(self._transformations[:, :1] * slopes[place, None])

    def _on_own_scale(self, fitted: Array) -> Array:
        """Transformed responses (n,) as numbers or labels. On the device, words come as their codes."""
        (j,) = self._sets[1]
        fitted, encoder, values, r2 = together((fitted, self._encoder, self._transformations[:, 0], self.r2))
        basis = encoder.layout.bases[j]
        variable = encoder.coding[j]
        block = np.array(encoder.layout.blocks[j])
        observed = block[: basis.width]
        if basis.kind == "numeric":
            return (
                encoder.origin[observed[0]]
                + (fitted + (encoder.mean[block] * values[block]).sum()) / values[observed[0]]
            )
        if basis.kind == "spline" and (knots := encoder.knots[j]) is not None:
            if variable.level != "monotone":
                raise ValueError(
                    f"The spline of {variable.name!r} is not monotone, so it has no inverse. Use Spline(monotone=True)."
                )
            return inverse_spline(fitted, values[observed], knots, basis.degree or 0)
        chances = _probabilities(fitted, values[observed], encoder.mean[observed], r2)
        likeliest = xp.where(xp.isnan(fitted), -1, xp.argmax(chances, axis=1))
        if not all(type(label) in (int, float) for label in variable.labels):
            return np.array([*variable.labels, None], object)[likeliest] if on_host(likeliest) else likeliest
        numbers = xp.asarray(variable.labels, dtype=fitted.dtype)
        chances = (
            chances
            if variable.graded
            else (likeliest[:, None] == np.arange(len(observed), dtype=likeliest.dtype)[None, :]).astype(fitted.dtype)
        )
        return xp.where(xp.isnan(fitted), np.nan, (chances * numbers[None, :]).sum(1))

    def predict(self, data: Any, *, unseen: str = "error") -> Any:
        """The response on its own scale. A pandas DataFrame gives a Series.

        A numeric or spline response is transformed back. For categories, the regression's fitted value
        gives each a probability, as in linear discriminant analysis: ordinal numbers get their expected
        value, and others their most likely category. With JAX arrays, words come as their codes.
        """
        encoder = self._encoder
        (predictors, (j,)) = self._sets
        data = as_rows(data, [encoder.coding[p].name for p in predictors])
        slopes = self._set_coefficients()[0]
        if not has_named_columns(data) and getattr(data, "shape", ())[1:] == (len(predictors),):  # no response in it
            data = {encoder.coding[p].name: data[:, i] for i, p in enumerate(predictors)}
        result = self._on_own_scale(score(scores, encoder, predictors, slopes, data, unseen)[:, 0])
        if is_pandas(data, "DataFrame") and on_host(result):
            import pandas as pd

            return pd.Series(result, index=data.index, name=encoder.coding[j].name)
        return result
