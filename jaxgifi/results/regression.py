"""The result of regression with optimal scaling, and its way back to the response's own scale."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import as_rows, score
from jaxgifi.inputs.kinds import has_named_columns, is_pandas
from jaxgifi.linalg.arrays import Array, la, xp
from jaxgifi.linalg.blocks import places
from jaxgifi.linalg.precision import epsilon, inverse_sqrt, precise
from jaxgifi.results.answers.alignment import Replicates
from jaxgifi.results.answers.held_out import HeldOut, Variates
from jaxgifi.results.answers.values import CORRELATION, SHARE, Range, Scree, Strength
from jaxgifi.results.base import safe_ratio
from jaxgifi.results.reporting.arrays import labelled_array
from jaxgifi.results.reporting.display import as_frame
from jaxgifi.results.reporting.inversion import inverse_spline
from jaxgifi.results.scaling import Scaling
from jaxgifi.runtime.placement import on_host, pytree, together

_SIGNED = ("coefficients", "zero_order_correlations", "partial_correlations", "part_correlations")
_BY_PREDICTOR = (*_SIGNED, "importance", "tolerance", "original_tolerance", "degrees_of_freedom")


def _probabilities(fitted: Array, values: Array, mass: Array, slope: Array, variance: Array) -> Array:
    """Of each category (n, k), if in one of value z the fitted value is normal, with the mean `slope` z."""
    z = values[None, :]
    mass = mass[None, :]
    evidence = (fitted[:, None] * z - slope * z**2 / 2) * safe_ratio(slope, xp.maximum(variance, 1e-6 * slope))
    evidence = xp.where(mass > 0, evidence + xp.log(xp.where(mass > 0, mass, 1)), -np.inf)
    odds = xp.exp(evidence - evidence.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)


def _inverted(correlations: Array) -> Array:
    """Return the inverse of a correlation matrix (..., m, m), which stays finite if the variables are collinear."""
    identity = np.broadcast_to(np.eye(correlations.shape[-1], dtype=correlations.dtype), correlations.shape)
    return la.inv(correlations + 16 * epsilon(correlations) * identity)


def tolerances(correlations: Array) -> Array:
    """Return the share (..., m) of each variable's variance that the others leave."""
    return xp.maximum(1 / xp.diagonal(_inverted(correlations), axis1=-2, axis2=-1), 0)


@pytree
class Morals(Scaling):
    """The result of `morals`.

    Attributes:
        r2: The share of the transformed response's variance that the coefficients explain.
        coefficients: (predictors,), of its regression on the transformed predictors. They are standardized.
        original_tolerance: (predictors,), `tolerance` before the scaling. Words count as their ranks.
        ridge: The penalty on the squared coefficients, or None.
        lasso: The penalty on their absolute values, or None.
    """

    r2: Array
    coefficients: Array
    original_tolerance: Array | None = None
    ridge: Array | None = None
    lasso: Array | None = None

    _title: ClassVar = "Regression with optimal scaling"
    _resampled: ClassVar = ("eigenvalues", "r2", "adjusted_r2", *_SIGNED, "importance", "tolerance", "transformations")
    _axes: ClassVar = Scaling._axes | dict.fromkeys(_BY_PREDICTOR, ("predictors",))
    _kind: ClassVar = "morals"

    def _notes(self) -> list[str]:
        penalties = [f"{name} {float(self._array(name)):g}" for name in ("ridge", "lasso") if getattr(self, name)]
        adjusted = f"adjusted {float(self.adjusted_r2):.6f} for {int(self.degrees_of_freedom.sum())} degrees of freedom"
        return [f"R2 {float(self.r2):.6f}", adjusted, *penalties, *super()._notes()[1:]]

    @property
    def cronbach_alpha(self) -> Array:
        """A regression has none: asking for it raises an AttributeError."""
        raise AttributeError("A regression is no scale, so morals has no Cronbach's alpha. Its fit is r2.")

    @property
    def total_cronbach_alpha(self) -> Array:
        """A regression has none: asking for it raises an AttributeError."""
        return self.cronbach_alpha

    def _places(self) -> tuple[np.ndarray, int]:
        """Return those of the predictors, and of the response, in `correlations`."""
        active = self._encoder.layout.active
        return np.array([active.index(j) for j in self._sets[0]]), active.index(self._sets[1][0])

    def _among_predictors(self) -> Array:
        predictors, _ = self._places()
        return self.correlations[..., predictors[:, None], predictors[None, :]]

    @property
    def zero_order_correlations(self) -> Array:
        """(predictors,): each transformed predictor's correlation with the transformed response."""
        predictors, response = self._places()
        return self.correlations[..., predictors, response]

    @property
    def importance(self) -> Array:
        """(predictors,): Pratt's share of what is explained. They add up to 1, and a suppressor's is negative."""
        products = self.coefficients * self.zero_order_correlations
        return safe_ratio(products, products.sum(-1, keepdims=True))

    @property
    def tolerance(self) -> Array:
        """(predictors,): the share of each transformed predictor's variance that the others leave."""
        return tolerances(self._among_predictors())

    @precise
    def _least_squares(self) -> Array:
        """Return the coefficients that the transformed variables have with no penalty."""
        if self.ridge is None:
            return self.coefficients
        return (_inverted(self._among_predictors()) @ self.zero_order_correlations[..., None])[..., 0]

    @property
    def part_correlations(self) -> Array:
        """(predictors,): of the response with what the other predictors leave of each. Its square is what that adds."""
        return self._least_squares() * xp.sqrt(self.tolerance)

    @property
    def partial_correlations(self) -> Array:
        """(predictors,): between what the other predictors leave of each and of the response."""
        unexplained = xp.maximum(1 - (self._least_squares() * self.zero_order_correlations).sum(-1, keepdims=True), 0)
        return self.part_correlations * inverse_sqrt(unexplained + self.part_correlations**2)

    @property
    def degrees_of_freedom(self) -> Array:
        """(predictors,): those that each used. Tied ordinal values count once, and a coefficient of 0 uses none."""
        encoder = self._encoder
        counts = []
        for j in self._sets[0]:
            basis = encoder.layout.bases[j]
            block = np.array(encoder.layout.blocks[j])
            present = (encoder.mean[..., block] > 0) | np.broadcast_to(
                encoder.layout.numbers[block], encoder.mean[..., block].shape
            )
            count = present.sum(-1, dtype=np.int32) - int(basis.kind != "numeric")
            if encoder.coding[j].level in ("ordinal", "monotone"):
                values = xp.sort(xp.where(present, self._transformations[..., block, 0], np.nan))
                count = (xp.diff(values) > epsilon(values) ** 0.5).sum(-1, dtype=np.int32)
            counts.append(count)
        return xp.where((self.coefficients == 0) & (self.lasso is not None), 0, xp.stack(counts, axis=-1))

    @property
    def adjusted_r2(self) -> Array:
        """`r2`, less what the predictors' `degrees_of_freedom` would explain by chance. It is NaN if they use all."""
        cases = self._encoder.cases
        left = cases - 1 - self.degrees_of_freedom.sum(-1).astype(cases.dtype)
        return xp.where(left > 0, 1 - (1 - self.r2) * safe_ratio(cases - 1, left), np.nan)[()]

    def _index(self, rows: str) -> tuple[list[Any], list[str]]:
        if rows == "predictors":
            return [self._encoder.coding[j].name for j in self._sets[0]], ["variable"]
        return super()._index(rows)

    def _regression_frame(self) -> Any:
        columns = {
            "coefficient": self.coefficients,
            "df": self.degrees_of_freedom,
            "importance": self.importance,
            "zero_order": self.zero_order_correlations,
            "partial": self.partial_correlations,
            "part": self.part_correlations,
            "tolerance": self.tolerance,
            "original_tolerance": np.nan * self.coefficients
            if self.original_tolerance is None
            else self.original_tolerance,
        }
        index, levels = self._index("predictors")
        return as_frame(xp.stack(list(columns.values()), axis=-1), index, list(columns), levels).astype({"df": int})

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.eigenvalues, "share": self.shares, "r2": self.r2[..., None]}

    def _headline(self) -> tuple[str, ...]:
        return "regression", *self._passive_headline()

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        coefficients = functools.partial(labelled_array, "coefficient", self.coefficients, [self._index("predictors")])
        return super()._special_frames() | {"coefficients": coefficients, "regression": self._regression_frame}

    def _strength(self) -> Strength:
        return Strength("r2", "R squared", self.r2[..., None])

    def _test_statistic(self) -> Array:
        return self.r2[..., None]

    def _scree(self) -> Scree:
        return Scree("R squared", self.r2[..., None], 1)

    def _axis_note(self, dim: int) -> str:
        return f"R2 = {self.r2:.2f}"

    def _ranges(self) -> dict[str, Range]:
        return (
            super()._ranges()
            | dict.fromkeys(_SIGNED[1:], CORRELATION)
            | {"r2": SHARE, "tolerance": SHARE, "eigenvalues": (0.5, 1)}
        )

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
        for name in replicates.keys() & set(_SIGNED):
            replicates[name] *= np.concatenate(predictors, axis=1) * response

    def _set_coefficients(self) -> Array:
        """Of the fitted values, and of the response."""
        place = places(np.array(self._sets[0]), len(self._encoder.coding))[self._encoder.layout.owner]
        slopes = xp.concatenate([self.coefficients, xp.ones_like(self.coefficients[:1])])
        return self._by_set(self._transformations[:, :1] * slopes[place, None])

    def _on_own_scale(self, fitted: Array) -> Array:
        """Transformed responses (n,) as numbers or labels. On the device, words come as their codes."""
        (j,) = self._sets[1]
        slope = (self.coefficients * self.zero_order_correlations).sum()  # of the fitted values on the response
        moments = slope, 2 * slope - self.r2 - slope**2
        fitted, encoder, values, moments = together((fitted, self._encoder, self._transformations[:, 0], moments))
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
        chances = _probabilities(fitted, values[observed], encoder.mean[observed], *moments)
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
