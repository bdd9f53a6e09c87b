"""The result of a rotation."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from jaxgifi.linalg.arrays import Array, la, xp
from jaxgifi.linalg.precision import inverse_sqrt, precise
from jaxgifi.results.answers.alignment import Replicates, Turns
from jaxgifi.results.answers.held_out import HeldOut
from jaxgifi.results.answers.values import CORRELATION, NOT_NEGATIVE, Circle, Loadings, Points, Range, Scree, Strength
from jaxgifi.results.base import Result
from jaxgifi.results.reporting.arrays import Axis
from jaxgifi.results.reporting.display import dimensions, like
from jaxgifi.runtime.failure import warn
from jaxgifi.runtime.placement import pytree, static_field, together


@pytree
class Rotated(Result):
    """The result of `rotate`. Its dimensions span the same space as those of the fit.

    Attributes:
        fit: The fit before the rotation.
        rotation: (ndim, ndim), which turns its standard scores into the rotated ones.
        loadings: (K, ndim), the pattern: each variable's regression on the rotated scores.
        iterations: How many the best start took.
        converged: Whether the last one changed nothing beyond the tolerance.
    """

    fit: Result
    rotation: Array
    loadings: Array
    iterations: Array
    converged: Array
    _criterion: str = static_field()

    _title: ClassVar = "Rotation"
    _tables: ClassVar = {"loadings": "loadings", "structure": "loadings"}
    _signed: ClassVar = ("rotation",)
    _resampled: ClassVar = ("eigenvalues", "factor_correlations")
    _kind: ClassVar = "rotation"
    _stored_as: ClassVar = {"_criterion": "method"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In older pickles the criterion is called `_method`."""
        vars(self).update({"_criterion" if name == "_method" else name: value for name, value in state.items()})

    @precise
    def _covariances(self) -> Array:
        """Return those (..., sides, ndim, ndim) of the fit's scores times the rotation."""
        turn = self.rotation[..., None, :, :]
        before = self.fit._loadings().score_covariances
        return turn.mT @ turn if before is None else turn.mT @ before @ turn

    def _units(self) -> Array:
        """Return what gives those scores (..., sides, ndim) the variance 1."""
        return inverse_sqrt(xp.diagonal(self._covariances(), axis1=-2, axis2=-1))

    @property
    def factor_correlations(self) -> Array:
        """(ndim, ndim), between the rotated scores, and for a `cca` between those of x.

        After varimax it is the identity, unless the fit's own scores correlate, as they do under a ridge.
        """
        if self.fit._loadings().covariances_lost:
            warn("This fit was saved without the correlations of its scores, which are taken to be 0. Fit it again.")
        unit = self._units()[..., 0, :]
        return self._covariances()[..., 0, :, :] * unit[..., :, None] * unit[..., None, :]

    @precise
    def _unscaled_structure(self) -> Array:
        return self.loadings @ (self.rotation.mT @ self.rotation)

    @property
    def structure(self) -> Array:
        """(K, ndim), the correlations of the variables with the rotated scores. After varimax they are the loadings."""
        answer = self.fit._loadings()
        if answer.score_covariances is None or not answer.with_scores:
            return self._unscaled_structure()
        heights = [self.fit._array(name).shape[-2] for name in answer.names]
        return self._unscaled_structure() * self._units()[..., np.repeat(np.arange(len(heights)), heights), :]

    def _parts(self) -> Array:
        """Return the share (ndim,) of what the dimensions explain together that falls to each."""
        explained = self.fit._loadings().explained
        if explained is None:
            variances = (self.loadings * self._unscaled_structure()).sum(-2)
        else:
            variances = (la.inv(self.rotation).mT * explained[..., :, None] * self.rotation).sum(-2)
        return variances / variances.sum(-1, keepdims=True)

    @property
    def eigenvalues(self) -> Array:
        """(ndim,): the sum of the fit's eigenvalues, shared out as the rotated dimensions explain the variables."""
        overview = self.fit._overview()
        before = overview["eigenvalue"] if "eigenvalue" in overview else self.fit._strength().values
        return self._parts() * before.sum(-1, keepdims=True)

    @property
    def shares(self) -> Array:
        """The same (ndim,) for the fit's shares of the inertia."""
        return self._parts() * self.fit._array("shares").sum(-1, keepdims=True)

    @property
    @precise
    def quantifications(self) -> Array:
        """(K, ndim), the fit's category centroids on the rotated scores."""
        return self.fit._array("quantifications") @ self.rotation

    @property
    @precise
    def supplementary(self) -> Array:
        """The same for the supplementary columns."""
        return self.fit._array("supplementary") @ self.rotation

    def _unrotated(self) -> Result:
        return self.fit

    def _index(self, rows: str) -> Axis:
        if rows != "loadings":
            return super()._index(rows)
        parts = [self.fit._index(self.fit._tables[name]) for name in self.fit._loadings().names]
        return [label for labels, _ in parts for label in labels], parts[0][1]

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.eigenvalues} | ({"share": self.shares} if hasattr(self, "shares") else {})

    def _headline(self) -> tuple[str, ...]:
        return "eigenvalues", "loadings", "factor_correlations"

    def _notes(self) -> list[str]:
        return [self._criterion, *super()._notes()]

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        def turned(name: str) -> Any:
            table = self.fit.to_frame(name).dot(np.asarray(self.rotation))
            return table.set_axis(dimensions(self._ndim()), axis=1)

        names = [name for name in ("quantifications", "supplementary") if name in self.fit._tables]
        frames: dict[str, Callable[[], Any]] = {name: functools.partial(turned, name) for name in names}
        unturned = {name: maker for name, maker in self.fit._special_frames().items() if name == "transformations"}
        return super()._special_frames() | frames | unturned

    def _strength(self) -> Strength:
        label = "Eigenvalue" if "eigenvalue" in self.fit._overview() else self.fit._strength().label
        return Strength("eigenvalues", label, self.eigenvalues)

    def _scree(self) -> Scree:
        return Scree(self._strength().label, self.eigenvalues, self._ndim(), self.fit._scree().unrelated)

    def _axis_note(self, dim: int) -> str:
        return f"{self.shares[dim]:.1%}" if hasattr(self, "shares") else ""

    def _set_names(self) -> list[str]:
        return self.fit._set_names()

    def _statistics(self) -> dict[str, Array]:
        kept = {name: values for name, values in self.fit._statistics().items() if name == "transformations"}
        return super()._statistics() | kept

    def _ranges(self) -> dict[str, Range]:
        ranges = {"eigenvalues": NOT_NEGATIVE, "factor_correlations": CORRELATION}
        return ranges | ({"loadings": CORRELATION} if self._criterion == "varimax" else {})

    def _test_statistic(self) -> Array:
        """A rotation mixes the dimensions, so they are tested as they were before it."""
        return self.fit._test_statistic()

    def _held_out(self) -> HeldOut:
        return self.fit._held_out()

    def _score_coefficients(self) -> Array | None:
        before = self.fit._score_coefficients()
        return None if before is None else before @ self.rotation

    def _align_variables(self, replicates: Replicates) -> None:
        self.fit._align_variables(replicates)

    def _align_axes(self, replicates: Replicates, turns: Turns) -> None:
        super()._align_axes(replicates, turns)
        replicates["factor_correlations"] = turns.matched.mT @ replicates["factor_correlations"] @ turns.matched

    def _loadings(self) -> Loadings:
        return Loadings(("loadings",))

    def _circle(self) -> Circle | None:
        """The pattern on the same scores, turned."""
        circle = self.fit._circle()
        if circle is None:
            return None
        return Circle(np.asarray(circle.values) @ np.linalg.inv(self.rotation).T, f"rotated {circle.note}")

    def _kept(self) -> np.ndarray | None:
        kept = self.fit._kept()
        return None if kept is None else np.broadcast_to(kept.any(1, keepdims=True), kept.shape)

    def _communalities(self) -> Array:
        return self.fit._communalities()

    def _contributions(self, by: str | None) -> None:
        if by == "categories":
            self._refuse("contributions of categories")

    def _points(self) -> Points:
        before = self.fit._points()
        return before._replace(coordinates=before.coordinates @ np.asarray(self.rotation), cos2=None)

    @precise
    def _turned(self, scores: Array, side: int = 0) -> Array:
        scores, rotation, units = together((scores, self.rotation, self._units()))
        return scores @ (rotation * units[min(side, len(units) - 1)][None, :])

    def _row_scores(self, data: Any) -> Array:
        return self._turned(self.fit._row_scores(data))

    def _row_masses(self, data: Any) -> Array | None:
        return self.fit._row_masses(data)

    def _category_means(self, data: Any) -> Array:
        return self._turned(self.fit._category_means(data))

    def quantify(self, data: Any, *, unseen: str = "error") -> Any:
        """The transformed variables (n, C) of any rows, which a rotation leaves as the fit has them.

        Args:
            data: Rows with the fit's columns, in any order.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.
        """
        quantify = getattr(self.fit, "quantify", None)
        if quantify is None:
            self.fit._refuse("transformed variables")
        return quantify(data, unseen=unseen)

    def transform(self, *data: Any, unseen: str = "error", **named: Any) -> Any:
        """The rotated scores (n, ndim) of any rows, with variance 1.

        Args:
            data, named: What the fit's `transform` takes, by position or by name: rows, or for a `cca` x and y.
        """

        def rotated(scores: Any, side: int) -> Any:
            return like(scores, self._turned(self._scores(scores), side), dimensions(self._ndim()))

        if "scaling" in named or any(isinstance(part, str) for part in data):
            raise TypeError("Rotated scores are always standard, so transform takes no scaling.")
        unrotated: Any = self.fit
        scores = unrotated.transform(*data, unseen=unseen, **named)
        if isinstance(scores, tuple):
            return tuple(rotated(part, side) for side, part in enumerate(scores))
        first_set = data[0] if data else named.get("x", named.get("data"))
        return rotated(scores, 1 if first_set is None else 0)
