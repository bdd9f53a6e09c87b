"""The results of optimal scaling."""

import dataclasses
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np

from jaxgifi.frames.columns import is_pandas
from jaxgifi.frames.output import category_labels, labelled, like
from jaxgifi.methods.fit import Fit, safe_ratio, score
from jaxgifi.tables import splines
from jaxgifi.tables.placement import AnyArray, namespace, on_host, together
from jaxgifi.tables.scoring import scores, transformed
from jaxgifi.tables.table import STATIC, pytree


@pytree
class Scaled(Fit):
    """Quantified variables and their principal dimensions. C counts the copies of all variables.

    Attributes:
        spectrum: (C,), all eigenvalues of the transformed variables.
        inertia: Their sum, from the trace.
        quantifications: (K, ndim), the mean standard score in each category.
        correlations: (C, C), between the transformed variables.
        loadings: (C, ndim), their correlations with the scores.
        weights: (C, ndim), each set's regression on the scores.
        discrimination: (m, ndim), each variable's squared loadings, summed over its copies.
        supplementary: The centroids of supplementary categories, and correlations of supplementary numbers.
    """

    spectrum: AnyArray
    inertia: AnyArray
    quantifications: AnyArray
    correlations: AnyArray
    loadings: AnyArray
    weights: AnyArray
    discrimination: AnyArray
    supplementary: AnyArray
    _transformations: AnyArray
    _copies: tuple[int, ...] = dataclasses.field(metadata=STATIC)

    _title: ClassVar = "PRIMALS"
    _tables: ClassVar = {
        "quantifications": "categories",
        "loadings": "copies",
        "weights": "copies",
        "discrimination": "variables",
        "supplementary": "supplementary",
    }
    _signless: ClassVar = ("discrimination",)
    _headline: ClassVar = ("loadings",)

    @property
    def transformations(self) -> tuple[AnyArray, ...]:
        """For each variable, the values (k_j, copies) of its categories, its spline coefficients or its slope."""
        layout = self._encoder.layout
        return tuple(self._transformations[..., layout.shown([j]), : self._copies[j]] for j in layout.active)

    @property
    def shares(self) -> AnyArray:
        """The share (ndim,) of the trace that each dimension holds."""
        return safe_ratio(self.eigenvalues, self.inertia[..., None])

    @property
    def variance_accounted_for(self) -> AnyArray:
        """The mean share (ndim,) of a transformed variable's variance that each dimension explains."""
        return self.discrimination.mean(-2)

    @property
    def cronbach_alpha(self) -> AnyArray:
        """The reliability (ndim,) of each dimension as the sum of the sets' variates."""
        m = len(self._sets)
        return safe_ratio(m * self.eigenvalues - 1, (m - 1) * self.eigenvalues)

    def _copy_names(self) -> list[Hashable]:
        pairs = zip(self._encoder.coding, self._copies)
        return [v.name if count == 1 else f"{v.name}.{s + 1}" for v, count in pairs for s in range(count)]

    def _index(self, rows: str) -> tuple[list[Any], list[str]]:
        return (self._copy_names(), ["variable"]) if rows == "copies" else super()._index(rows)

    def _overview(self) -> dict[str, AnyArray]:
        return super()._overview() | {"cronbach_alpha": self.cronbach_alpha}

    def to_frame(self, name: str = "eigenvalues") -> Any:
        """An array of the result, by its name, as a labelled pandas DataFrame."""
        if name == "correlations":
            return labelled(self.correlations, self._copy_names(), self._copy_names(), ["variable"])
        if name != "transformations":
            return super().to_frame(name)
        layout, copies = self._encoder.layout, np.arange(max(self._copies))
        exists = copies[None, :] < np.array(self._copies)[layout.owner, None]
        values = np.where(exists, self._transformations[..., : len(copies)], np.nan)[layout.shown()]
        return labelled(
            values,
            category_labels(self._encoder, layout.active),
            [f"copy{s + 1}" for s in copies],
            ["variable", "category"],
        )

    def quantify(self, data: Any, *, unseen: str = "error") -> Any:
        """The transformed variables (n, C) of any rows, with mean 0 and variance 1 on the training rows.

        An ordinal number between two training values is interpolated linearly, and one beyond them
        takes the nearest. A spline is constant beyond its bounds. A passive missing cell is 0.

        Example:
            >>> jg.princals(survey).quantify(survey).shape
            (944, 6)
        """
        active, width = self._encoder.layout.active, self._transformations.shape[-1]
        values = score(transformed, self._encoder, active, self._transformations, data, unseen)
        columns = [place * width + s for place, j in enumerate(active) for s in range(self._copies[j])]
        return like(data, values[:, np.array(columns)], self._copy_names())


@pytree
class Scaling(Scaled):
    """The result of `princals`, `homals` and `overals`. `history` holds the loss plus any penalty."""

    history: AnyArray
    iterations: AnyArray
    converged: AnyArray

    _title: ClassVar = "Optimal scaling"


@pytree
class Aspect(Scaling):
    """The result of `aspect` and `lineals`: the criterion's `value` and its `history`, and the variables' PCA."""

    value: AnyArray

    _title: ClassVar = "Aspect"

    def _notes(self) -> list[str]:
        return [f"value {float(self.value):.6f}", *super()._notes()[1:]]


@pytree
class Morals(Scaling):
    """The result of `morals`.

    Attributes:
        r2: The squared multiple correlation of the transformed response.
        coefficients: (predictors,), of its regression on the transformed predictors.
    """

    r2: AnyArray
    coefficients: AnyArray

    _title: ClassVar = "Regression with optimal scaling"
    _headline: ClassVar = ("coefficients",)

    def _notes(self) -> list[str]:
        return [f"R2 {float(self.r2):.6f}", *super()._notes()[1:]]

    def to_frame(self, name: str = "eigenvalues") -> Any:
        """An array of the result, by its name, as a labelled pandas DataFrame."""
        if name != "coefficients":
            return super().to_frame(name)
        return labelled(
            self.coefficients[..., None],
            [self._encoder.coding[j].name for j in self._sets[0]],
            ["coefficient"],
            ["variable"],
        )

    @property
    def _averages(self) -> bool:
        response = self._encoder.coding[self._sets[1][0]]
        return (response.level, response.source, response.order) == ("ordinal", "numbers", None)

    def _on_own_scale(self, fitted: AnyArray) -> AnyArray:
        """Transformed responses (n,) as numbers, or as codes of categories."""
        encoder, j = self._encoder, self._sets[1][0]
        basis, own = (encoder.layout.bases[j], np.array(encoder.layout.blocks[j][: encoder.layout.bases[j].width]))
        knots: AnyArray
        fitted, values, mean, origin, r2, knots = together(
            (fitted, self._transformations[:, 0], encoder.mean, encoder.origin, self.r2, encoder.knots[j])
        )
        xp = namespace(fitted)
        if basis.kind == "numeric":
            whole = np.array(encoder.layout.blocks[j])
            return origin[own[0]] + (fitted + (mean[whole] * values[whole]).sum()) / values[own[0]]
        if basis.kind == "crisp":
            # Within category k the fitted value has mean r2 z_k and variance r2 (1 - r2). Take it to be normal.
            z, mass = values[own][None, :], mean[own][None, :]
            evidence = (fitted[:, None] * z - r2 * z**2 / 2) / xp.maximum(1 - r2, 1e-6)
            evidence = xp.where(mass > 0, evidence + xp.log(xp.where(mass > 0, mass, 1)), -np.inf)
            if not self._averages:
                return xp.argmax(evidence, axis=1)
            odds = xp.exp(evidence - evidence.max(1, keepdims=True))
            return (odds * xp.asarray(encoder.coding[j].labels, dtype=odds.dtype)[None, :]).sum(1) / odds.sum(1)
        if encoder.coding[j].level != "monotone":
            raise ValueError(
                f"The spline of {encoder.coding[j].name!r} is not monotone, so it has no inverse. "
                "Use Spline(monotone=True)."
            )
        low, high = xp.full_like(fitted, knots[0]), xp.full_like(fitted, knots[-1])
        for _ in range(np.finfo(fitted.dtype).nmant):  # bisection
            middle = (low + high) / 2
            below = (values[own][:, None] * splines.basis(middle[None], knots[None], basis.degree or 0)[0]).sum(
                0
            ) < fitted
            low, high = xp.where(below, middle, low), xp.where(below, high, middle)
        return xp.where(xp.isnan(fitted), np.nan, (low + high) / 2)

    def predict(self, data: Any, *, unseen: str = "error") -> Any:
        """The response on its own scale. A pandas DataFrame gives a Series.

        A numeric or spline response is transformed back. For categories, the regression's fitted value
        gives each a probability, as in linear discriminant analysis: ordinal numbers get their expected
        value, and others their most likely category. With JAX arrays, words come as their codes.
        """
        encoder, (predictors, (j,)) = self._encoder, self._sets
        place = np.zeros(len(encoder.coding), np.int32)
        place[list(predictors)] = np.arange(len(predictors))
        slopes = self._transformations[:, :1] * self.coefficients[place[encoder.layout.owner], None]
        if getattr(data, "shape", (0, 0))[-1] == len(predictors) and not hasattr(
            data, "columns"
        ):  # no response in the array
            data = {encoder.coding[p].name: data[:, i] for i, p in enumerate(predictors)}
        fitted = score(scores, encoder, predictors, slopes, data, unseen)[:, 0]
        result, labels, xp = self._on_own_scale(fitted), encoder.coding[j].labels, namespace(fitted)
        if encoder.layout.bases[j].kind == "crisp" and not self._averages:
            if all(type(label) in (int, float) for label in labels):
                result = xp.where(xp.isnan(fitted), np.nan, xp.asarray(labels, dtype=fitted.dtype)[result])
            else:
                result = xp.where(xp.isnan(fitted), -1, result)
                result = np.array([*labels, None], object)[result] if on_host(result) else result
        if is_pandas(data, "DataFrame") and on_host(result):
            import pandas as pd

            return pd.Series(result, index=data.index, name=encoder.coding[j].name)
        return result
