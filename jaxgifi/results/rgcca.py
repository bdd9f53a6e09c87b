"""The result of regularized generalized CCA."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import score
from jaxgifi.encoding.variables import is_class_label
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import has_named_columns
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.results.answers.alignment import Replicates, Turns
from jaxgifi.results.answers.classes import Classifying
from jaxgifi.results.answers.held_out import HeldOut, Variates
from jaxgifi.results.answers.values import (
    CORRELATION,
    NOT_NEGATIVE,
    SHARE,
    Circle,
    Contributions,
    Loadings,
    Range,
    Scree,
    Strength,
)
from jaxgifi.results.base import flipped_covariances
from jaxgifi.results.reporting.display import as_frame, category_labels, dimensions, like, nominal_note
from jaxgifi.runtime.placement import on_host, pytree, static_field


def _is_empty(labels: Any) -> bool:
    frame = Frame(labels if np.ndim(labels) == 2 else {"labels": labels})
    gaps = frame[frame.names[0]].gaps
    return gaps is not None and bool(gaps.all())


@pytree
class RGCCA(Classifying):
    """The result of `rgcca`, for m sets with K columns in all.

    `to_frame("kept")` has the weights of the columns that have any, and `to_frame("correlations")` a row for each
    pair of sets.

    Attributes:
        criterion: (ndim,), the value that each dimension reached.
        weights: One array (k_j, ndim) for each set, for its columns as the criterion sees them: standardized if that
            was asked, and deflated by the earlier variates. `variates` applies them to any rows.
        loadings: (K, ndim), the correlation of each column with its own set's variates.
        explained_variance: (m, ndim), the share of each set's variance that its variate explains.
        correlations: (ndim, m, m), between the sets' variates.
        ridge: (m,), as given or estimated. It is 1 for a sparse set.
        connections: (m, m).
        iterations: The most that any dimension took.
        converged: Whether all did.
    """

    criterion: Array
    weights: tuple[Array, ...]
    loadings: Array
    explained_variance: Array
    correlations: Array
    ridge: Array
    connections: Array
    iterations: Array
    converged: Array
    _coefficients: Array  # (K, ndim)
    _deviations: Array  # (m, ndim)
    _scheme: str = static_field()
    _from_rows: bool = static_field()
    _score_covariances: Array | None = None  # (1, ndim, ndim), of what `transform` gives
    _score_loadings: Array | None = None  # (K, ndim): the correlations with that

    _title: ClassVar = "Regularized generalized CCA"
    _tables: ClassVar = {
        "weights": "categories",
        "loadings": "categories",
        "explained_variance": "sets",
        "variate_deviations": "sets",
    }
    _signless: ClassVar = ("explained_variance", "variate_deviations")
    _signed: ClassVar = ("_coefficients", "_score_loadings")
    _axes: ClassVar = {"ridge": ("sets",), "connections": ("sets", "sets")}
    _resampled: ClassVar = ("criterion",)
    _kind: ClassVar = "rgcca"
    _stored_as: ClassVar = {
        "_coefficients": "variate_weights",
        "_deviations": "variate_deviations",
        "_scheme": "scheme",
        "_score_loadings": "score_loadings",
        "_from_rows": "needs_rows",
        "_score_covariances": "score_covariances",
    }

    def _headline(self) -> tuple[str, ...]:
        return "criterion", "explained_variance", "correlations", "loadings"

    def _strength(self) -> Strength:
        return Strength("criterion", "Criterion", self.criterion)

    def _test_statistic(self) -> Array:
        return self.criterion

    def _scree(self) -> Scree:
        return Scree("Criterion", self.criterion, len(self.criterion))

    def _ranges(self) -> dict[str, Range]:
        return {"criterion": NOT_NEGATIVE, "loadings": CORRELATION, "explained_variance": SHARE}

    def _loadings(self) -> Loadings:
        lost = self._score_covariances is None
        return Loadings(("loadings",), self._score_covariances, with_scores=False, covariances_lost=lost)

    def _circle(self) -> Circle:
        if self._score_loadings is None:
            return Circle(self.loadings, "each set on its own variates, so arrows of different sets do not compare")
        return Circle(self._score_loadings, "correlations with the mean of the sets' variates")

    def _kept(self) -> np.ndarray | None:
        kept = np.asarray(self._array("weights") != 0)
        return None if (kept | np.asarray(self.loadings == 0)).all() else kept

    def _contributions(self, by: str | None) -> Contributions | None:
        """In a sparse fit, each set's part is shared out by its squared weights."""
        if by == "categories":
            self._refuse("contributions of categories")
        if self._kept() is None:
            return None
        squares = np.concatenate([w**2 * inverse((w**2).sum(0)) for w in map(np.asarray, self.weights)])
        labels = category_labels(self._encoder, [j for members in self._sets for j in members])
        return Contributions(squares / len(self._sets), labels, by_variable=self._encoder.layout.matrices)

    @property
    def variate_deviations(self) -> Array:
        """The standard deviations (m, ndim) of `variates` in the training rows."""
        return self._deviations

    @property
    def inner_ave(self) -> Array:
        """The mean (ndim,) of the squared correlations between the variates of connected sets."""
        links = self.connections[..., None, :, :]
        return (links * self.correlations**2).sum((-2, -1)) / links.sum((-2, -1))

    @property
    def outer_ave(self) -> Array:
        """The mean (ndim,) of `explained_variance`, with each set weighted by its number of columns."""
        widths = np.array([weights.shape[-2] for weights in self.weights], self.criterion.dtype)
        shares = np.broadcast_to((widths / widths.sum())[:, None], self.explained_variance.shape)
        return (shares * self.explained_variance).sum(-2)

    def _held_out(self) -> HeldOut:
        """Each pair counts in the direction that it had in the training rows."""
        links = np.asarray(self.connections)

        def mean_correlation(held: Variates) -> float:
            return float((links * held.correlations.mean(0)).sum() / links.sum())

        directions = np.where(np.asarray(self.correlations) < 0, -1.0, 1.0)
        return HeldOut("held-out mean correlation", self._set_coefficients(), mean_correlation, directions)

    def _check_procrustes(self) -> None:
        raise ValueError(
            "The dimensions of rgcca are found one after another, so they cannot be rotated. Use align='order'."
        )

    def _align_axes(self, replicates: Replicates, turns: Turns) -> None:
        """Unless the scheme is Horst's, each set's variates could also have the other sign."""
        super()._align_axes(replicates, turns)
        if self._scheme == "horst":
            return
        layout = self._encoder.layout
        for members in self._sets:
            rows = np.flatnonzero(np.isin(layout.owner[layout.shown()], members))
            congruence = (replicates["loadings"][:, rows] * np.asarray(self.loadings)[rows]).sum(1, keepdims=True)
            for name in ("loadings", "weights"):
                replicates[name][:, rows] *= np.where(congruence < 0, -1, 1)

    def _flipped(self, signs: np.ndarray) -> dict[str, Any]:
        covariances = flipped_covariances(self._score_covariances, signs)
        return super()._flipped(signs) | {"_score_covariances": covariances}

    def _row_scores(self, data: Any) -> Array:
        return score(
            scores, self._encoder, self._encoder.layout.active, self._score_coefficients(), self._rows(data), "error"
        )

    def _footnote(self) -> str:
        return nominal_note(self._encoder)

    def _overview(self) -> dict[str, Array]:
        return {"criterion": self.criterion, "inner_ave": self.inner_ave, "outer_ave": self.outer_ave}

    def _notes(self) -> list[str]:
        kept = (self._array("weights") != 0).any(1)
        notes = [f"{self._scheme} scheme"]
        if not kept.all():
            notes.append(f"{kept.sum():,} of {len(kept):,} columns kept")
        return notes + super()._notes()

    def _set_coefficients(self) -> Array:
        return self._by_set(self._coefficients)

    def _score_coefficients(self) -> Array:
        """Those of the sum of the standardized variates, with variance 1."""
        unit = inverse(self._deviations) * inverse_sqrt(self.correlations.sum((1, 2)))[None, :]
        return (self._set_coefficients() * unit[:, None, :]).sum(0)

    def _kept_frame(self) -> Any:
        table = self.to_frame("weights")
        return table[(table != 0).any(axis=1)]

    def _pairs_frame(self) -> Any:
        names = self._index("sets")[0]
        pairs = np.triu_indices(len(self._sets), 1)
        index = [(names[a], names[b]) for a, b in zip(*pairs)]
        return as_frame(self.correlations[:, *pairs].T, index, dimensions(self._ndim()), ["set", "other"])

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        frames = super()._special_frames()
        return frames | {
            "criterion": frames["eigenvalues"],
            "kept": self._kept_frame,
            "correlations": self._pairs_frame,
        }

    def _unknown_classes(self, data: Any) -> list[int]:
        """Return the variables that are a set of class labels, of which `data` has none."""
        layout = self._encoder.layout
        unknown = []
        for j, *others in self._sets:
            variable = self._encoder.coding[j]
            if others or not is_class_label(layout.bases[j], variable):
                continue
            if isinstance(data, Mapping):
                labels = data.get(variable.name)
            elif layout.matrices and isinstance(data, list | tuple) and len(data) == len(self._sets):
                labels = data[j]
            elif has_named_columns(data):
                frame = Frame(data)
                labels = frame.raw(variable.name) if variable.name in frame.position else None
            else:
                continue
            if labels is None or (on_host(labels) and _is_empty(labels)):
                unknown.append(j)
        return unknown

    def variates(self, data: Any, *, unseen: str = "error", partial: Any = None) -> tuple[Any, ...]:
        """Each set's variates (n, ndim) for any rows. On the training rows, their covariances give the criterion.

        Args:
            data: The sets, as in the fit. DataFrames give DataFrames. A set of class labels may be left out, None or
                empty, and its variates are then NaN.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.
            partial: The rows' covariates, if the fit removed any that `data` does not have by name.
        """
        data = self._rows(data)
        absent = self._unknown_classes(data)
        given = [j for j in self._encoder.layout.active if j not in absent]
        if absent and isinstance(data, list | tuple):
            data = [data[j] for j in given]
        every = xp.concatenate(list(self._set_coefficients()), axis=1)
        values = score(scores, self._encoder, given, every, data, unseen, partial)
        variates = []
        for members, of_set in zip(self._sets, xp.split(values, len(self._sets), axis=1)):
            variates.append(like(data, of_set * np.nan if members[0] in absent else of_set, dimensions(self._ndim())))
        return tuple(variates)

    def transform(self, data: Any, *, unseen: str = "error", partial: Any = None) -> Any:
        """One score (n, ndim) for each row: the mean of the sets' standardized variates, scaled to variance 1."""
        data = self._rows(data)
        values = score(
            scores, self._encoder, self._encoder.layout.active, self._score_coefficients(), data, unseen, partial
        )
        return like(data, values, dimensions(self._ndim()))
