"""The result of multiple factor analysis."""

import dataclasses
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import score
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import block_sums
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.results.answers.held_out import HeldOut, along_the_axes
from jaxgifi.results.answers.values import SHARE, Contributions, Range, Scree
from jaxgifi.results.base import safe_ratio
from jaxgifi.results.mca import FAMD
from jaxgifi.results.reporting.arrays import Axis
from jaxgifi.runtime.placement import pytree, static_field

_BY_SET = {
    "set_coordinates": "sets",
    "set_contributions": "sets",
    "set_cos2": "sets",
    "supplementary_set_coordinates": "supplementary sets",
}


@pytree
class MFA(FAMD):
    """The result of `mfa`. It has the arrays of a `FAMD`, for G active sets and H supplementary ones.

    Attributes:
        eigenvalues: (ndim,), FactoMineR's over G. The value 1 means that a dimension is the first of every set.
        weights: (K, ndim), which turn each set's centred columns into its partial points.
        correlations: (ndim, G, G), between the sets' partial points.
        set_coordinates: (G, ndim), from 0 to 1: a set's inertia along a dimension, over the most that it could have.
        supplementary_set_coordinates: (H, ndim), the same.
        partial_quantifications: (G, K, ndim), each category's centroid as one set alone places its rows. Their mean
            over the sets is `quantifications`. Numbers have 0.
        partial_supplementary: (G, S, ndim), the same for the supplementary columns.
    """

    set_coordinates: Array = dataclasses.field(kw_only=True)
    supplementary_set_coordinates: Array = dataclasses.field(kw_only=True)
    partial_quantifications: Array = dataclasses.field(kw_only=True)
    partial_supplementary: Array = dataclasses.field(kw_only=True)
    _lg: Array = dataclasses.field(kw_only=True)  # (G + H, G + H)
    _balanced_metric: Array = dataclasses.field(kw_only=True)  # (K,), squared, and 0 for supplementary columns
    _set_labels: tuple[Hashable, ...] = static_field(kw_only=True)  # (G + H,)

    _title: ClassVar = "Multiple factor analysis"
    _tables: ClassVar = FAMD._tables | _BY_SET
    _signless: ClassVar = (*FAMD._signless, *_BY_SET)
    _signed: ClassVar = ("_coefficients", "partial_quantifications", "partial_supplementary")
    _resampled: ClassVar = ("eigenvalues", "rv")
    _axes: ClassVar = FAMD._axes | {
        "rv": ("sets", "sets"),
        "lg": ("sets", "sets"),
        "supplementary_rv": ("supplementary sets", "sets"),
        "supplementary_lg": ("supplementary sets", "sets"),
        "partial_quantifications": ("sets", "categories", "dimensions"),
        "partial_supplementary": ("sets", "supplementary", "dimensions"),
    }
    _kind: ClassVar = "mfa"
    _stored_as: ClassVar = {"_lg": "lg", "_balanced_metric": "balanced_metric", "_set_labels": "set_names"}

    def _headline(self) -> tuple[str, ...]:
        passive = ("supplementary_set_coordinates",) if len(self._set_labels) > len(self._sets) else ()
        return "eigenvalues", "set_coordinates", *passive, "rv", *self._passive_headline()

    def _notes(self) -> list[str]:
        return [f"{len(self._sets)} sets"]

    def _set_names(self) -> list[str]:
        pairs = zip(self._set_labels, super()._set_names())
        return [label if isinstance(label, str) else numbered for label, numbered in pairs]

    def _index(self, rows: str) -> Axis:
        if rows == "sets":
            return list(self._set_labels[: len(self._sets)]), ["set"]
        if rows == "supplementary sets":
            return list(self._set_labels[len(self._sets) :]), ["set"]
        return super()._index(rows)

    def _ranges(self) -> dict[str, Range]:
        return super()._ranges() | dict.fromkeys(("rv", "set_coordinates", "supplementary_set_coordinates"), SHARE)

    def _scree(self) -> Scree:
        return super()._scree()._replace(unrelated=None)

    def _held_out(self) -> HeldOut:
        return along_the_axes(self._coefficients, self.eigenvalues)

    def _has_distances(self) -> bool:
        return True

    def _distance_metric(self) -> Array:
        return self._balanced_metric

    def _contributions(self, by: str | None) -> Contributions:
        if by == "categories":
            return super()._contributions(by)
        layout = self._encoder.layout
        shares = block_sums(self._on_all_columns(self.contributions), layout.blocks)[np.array(layout.active)]
        return Contributions(np.asarray(shares), [(name, "") for name in self.names])

    def _all_rv(self) -> Array:
        unit = inverse_sqrt(xp.diagonal(self._lg, axis1=-2, axis2=-1))
        return self._lg * unit[..., :, None] * unit[..., None, :]

    @property
    def lg(self) -> Array:
        """(G, G): how many dimensions two sets share. A set's own entry is about how many it has."""
        return self._lg[..., : len(self._sets), : len(self._sets)]

    @property
    def rv(self) -> Array:
        """(G, G), from 0 to 1: how alike two sets place the rows. It is `lg` with a unit diagonal."""
        return self._all_rv()[..., : len(self._sets), : len(self._sets)]

    @property
    def supplementary_lg(self) -> Array:
        """`lg` (H, G) of the supplementary sets with the active ones."""
        return self._lg[..., len(self._sets) :, : len(self._sets)]

    @property
    def supplementary_rv(self) -> Array:
        """`rv` (H, G) of the supplementary sets with the active ones."""
        return self._all_rv()[..., len(self._sets) :, : len(self._sets)]

    @property
    def set_contributions(self) -> Array:
        """The share (G, ndim) of each dimension that each set makes."""
        return safe_ratio(self.set_coordinates, self.set_coordinates.sum(-2, keepdims=True))

    @property
    def set_cos2(self) -> Array:
        """The share (G, ndim) of each set's squared distance from the origin that each dimension shows."""
        return safe_ratio(self.set_coordinates**2, xp.diagonal(self.lg, axis1=-2, axis2=-1)[..., None])

    @property
    def contributions(self) -> Array:
        """The share (K, ndim) of each dimension that each category or number makes."""
        shown = self._encoder.layout.shown()
        inertia = safe_ratio(self._coefficients[..., shown, :] ** 2, self._balanced_metric[..., shown, None])
        return safe_ratio(inertia, inertia.sum(-2, keepdims=True))

    def partial_scores(self, data: Any, *, unseen: str = "error") -> Array:
        """Where each set alone places the rows, (G, n, ndim), on FactoMineR's scale.

        Their mean over the sets is `transform(data, "principal")` times the root of G.

        Args:
            data: Rows with the fit's columns, in any order, or its sets.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.

        Example:
            >>> jg.mfa(survey, sets=[["selfLR", "PID"], ["ClinLR", "DoleLR"]]).partial_scores(survey).shape
            (2, 944, 2)
        """
        by_set = self._set_coefficients()
        count, size, ndim = by_set.shape
        side_by_side = by_set.transpose(1, 0, 2).reshape(size, count * ndim)
        values = score(scores, self._encoder, self._encoder.layout.active, side_by_side, self._rows(data), unseen)
        return values.reshape(len(values), count, ndim).transpose(1, 0, 2)

    def _set_coefficients(self) -> Array:
        count = len(self._sets)
        roots = self.eigenvalues * inverse_sqrt(self.eigenvalues)
        return self._by_set(count**1.5 * self._coefficients * roots[None, :])
