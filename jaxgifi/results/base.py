"""What every result is, and what others may ask of it."""

import abc
import dataclasses
from collections.abc import Callable, Hashable, Mapping
from typing import Any, ClassVar, Literal, NoReturn, Self, TypeVar

import jax
import numpy as np

from jaxgifi.encoding.new_rows import Encoder, as_rows
from jaxgifi.encoding.variables import columns_of, shown_name
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, owners, places, take
from jaxgifi.results.answers.alignment import Replicates, Turns, turn_axes
from jaxgifi.results.answers.held_out import HeldOut
from jaxgifi.results.answers.values import Circle, Contributions, Loadings, Points, Range, Scree, Shown, Strength
from jaxgifi.results.reporting import papers, significance
from jaxgifi.results.reporting.arrays import Axis, labelled_array, numbered
from jaxgifi.results.reporting.display import (
    Printed,
    Summary,
    by_dimension,
    category_labels,
    dimensions,
)
from jaxgifi.results.reporting.variables import variables_frame
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import listed, quietly, warn
from jaxgifi.runtime.placement import pytree, static_field, traced


def safe_ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 where bottom is 0."""
    return xp.where(bottom == 0, 0, top / xp.where(bottom == 0, 1, bottom))


def times_signs(array: Array, signs: np.ndarray) -> Array:
    return array * np.broadcast_to(signs.astype(array.dtype), array.shape)


def flipped_covariances(covariances: Array | None, signs: np.ndarray) -> Array | None:
    """Return the covariances (..., p, p) of scores whose dimensions are multiplied by `signs` (p,)."""
    return None if covariances is None else times_signs(covariances, np.outer(signs, signs))


R = TypeVar("R", bound="Result")


def _has(fit: "Result", name: str) -> bool:
    try:
        return getattr(fit, name, None) is not None
    except ValueError:  # as v-tests raise when the weights count no cases
        return False


def made_by(method: Any, fit: R) -> R:
    """Return `fit`, which now keeps the method that made it."""
    object.__setattr__(fit, "_method", method)
    return fit


@pytree
class Result(Printed):
    """What every method returns: a frozen pytree of arrays, with labels, a summary and `to_frame`.

    Use it in annotations and with `isinstance`. The classes of the single methods are in `jaxgifi.results`.

    Example:
        >>> isinstance(jg.mca(survey), jg.Result)
        True
    """

    _encoder: Encoder
    _sets: Blocks = static_field()  # the positions of each set's variables

    # Inference, storage, the estimators and the general plots know a result only by what this class declares. A
    # question that a subclass does not answer is refused by name, and never gets another method's formula.
    _title: ClassVar[str]
    _tables: ClassVar[dict[str, str]] = {}
    """The arrays with a column for each dimension, and what their rows stand for."""
    _axes: ClassVar[dict[str, tuple[str, ...]]] = {"history": ("iterations",)}
    """What the axes of other arrays stand for. A vector that is not listed has an entry for each dimension."""
    _signless: ClassVar[tuple[str, ...]] = ()
    """Those of `_tables` that do not change sign with a dimension."""
    _signed: ClassVar[tuple[str, ...]] = ()
    """The private arrays that change sign with a dimension."""
    _resampled: ClassVar[tuple[str, ...]] = ()
    """The arrays that inference is reported for, beside those of `_tables` that are fields."""
    _drawn_from: ClassVar[Literal["rows", "counts"]] = "rows"
    """Whether a resample draws rows, or the cases in a table of counts."""
    _scored_on: ClassVar[Literal["rows", "cells"]] = "rows"
    """Whether a cross-validation holds out rows, or hides cells that the fit's encoder then fills."""
    _stored_as: ClassVar[dict[str, str]] = {"_sets": "sets"}
    _method: ClassVar[Any] = None
    """The method that made it. It is no part of the pytree, so a copy that JAX, pickle or `load` makes has none."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_method"}

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The names of the active variables."""
        return tuple(self._encoder.coding[j].name for j in self._encoder.layout.active)

    @property
    def total(self) -> Array | None:
        """The number of rows, or the sum of their weights."""
        return self._encoder.total if self._encoder.layout.counted else None

    # What every result must answer.

    @abc.abstractmethod
    def _strength(self) -> Strength:
        """Return how strong each dimension is, and what that measure is called."""

    @abc.abstractmethod
    def _overview(self) -> dict[str, Array]:
        """Return the arrays with one entry for each dimension."""

    # What a result may answer.

    def _refuse(self, what: str, advice: str = "") -> NoReturn:
        raise TypeError(f"A {type(self).__name__} has no {what}. {advice}".strip())

    def _score_coefficients(self) -> Array | None:
        """Return the coefficients (K, p) of the scores, or None if it has no axes that a replicate could swap."""
        self._refuse("scores by which to align a replicate")

    def _set_coefficients(self) -> Array:
        """Return what turns the centred columns into each set's variates (sets, K, p)."""
        self._refuse("variates of its sets")

    def _held_out(self) -> HeldOut:
        """Return how it is scored on rows that it has not seen."""
        self._refuse("held-out score")

    def _test_statistic(self) -> Array:
        """Return what a permutation test compares (ndim,). It grows with the association between the sets."""
        self._refuse("statistic for a permutation test")

    def _scree(self) -> Scree:
        self._refuse("strengths for a scree plot")

    def _loadings(self) -> Loadings:
        self._refuse("loadings")

    def _circle(self) -> Circle | None:
        """Return the loadings on one set of axes, if `_loadings` has each set's on its own."""
        return None

    def _kept(self) -> np.ndarray | None:
        """Return which rows of the loadings (k, ndim) have a weight, if it is a sparse fit."""
        return None

    def _points(self) -> Points:
        """Return where its categories lie."""
        self._refuse("quantifications of categories")

    def _contributions(self, by: str | None) -> Contributions | None:
        """Return the parts, by "categories" or "variables", or None if the squared loadings are those."""
        self._refuse("contributions")

    def _row_scores(self, data: Any) -> Array:
        """Return where rows lie (n, ndim) on its map."""
        self._refuse("object scores")

    def _row_masses(self, data: Any) -> Array | None:
        """Return how many cases (n,) each row stands for in one set of object scores, or None for one each."""
        self._refuse("single set of object scores")

    def _category_means(self, data: Any) -> Array:
        """Return the mean (n, ndim) of each row's categories on the map."""
        self._refuse("quantifications of categories")

    def _principal_scores(self, data: Any, unseen: str) -> Array:
        """Return scores (n, ndim) whose variances are the eigenvalues, so that their distances have a meaning."""
        self._refuse("principal scores")

    def _class_variable(self) -> int:
        """Return the position of the variable that its `classify` predicts."""
        self._refuse("classes")

    # What holds unless a result says otherwise.

    def _unrotated(self) -> "Result":
        return self

    def _ranges(self) -> dict[str, Range]:
        """Return the values that each of `_statistics` can take. One that is not listed can take any."""
        return {}

    def _neighbours(self) -> Array | None:
        """Return the eigenvalues of its dimensions and of the next, or None if its dimensions are no eigenvectors."""
        return None

    def _axis_note(self, dim: int) -> str:
        """Return what the title of an axis says of a dimension."""
        return ""

    def _set_names(self) -> list[str]:
        """Return a name for each set that has none of its own."""
        return [f"Set {s + 1}" for s in range(len(self._sets))]

    def _headline(self) -> tuple[str, ...]:
        """Return the tables that the summary shows."""
        return ("eigenvalues",)

    def _check_procrustes(self) -> None:
        """Raise if its replicates may not be rotated toward it."""

    def _align_variables(self, replicates: Replicates) -> None:
        """Undo, in place, what is arbitrary in the replicates apart from their axes."""

    def _align_axes(self, replicates: Replicates, turns: Turns) -> None:
        """Put, in place, the axes of the replicates where its own are. Eigenvalues keep their rank."""
        turn_axes(replicates, self._tables, self._signless, turns)

    # What follows from its declarations.

    def _statistics(self) -> dict[str, Array]:
        """Return the arrays that inference is reported for."""
        fields = {field.name for field in dataclasses.fields(self)}
        names = [*self._resampled, *(name for name in self._tables if name in fields)]
        arrays = {name: self._array(name) for name in names}
        return {name: values for name, values in arrays.items() if np.size(values)}

    def _converged(self) -> Array | bool:
        """Return whether its search converged, and True if it made none."""
        converged: Array | bool = getattr(self, "converged", True)
        return converged

    def _columns_of(self, name: str) -> np.ndarray | None:
        """Return the table's column for each row of an array, if its rows are categories."""
        layout = self._encoder.layout
        variables = {"quantifications": layout.active, "transformations": layout.active}
        variables["supplementary"] = layout.supplementary
        return layout.shown(variables[name]) if name in variables else None

    def _variables(self) -> list[Shown]:
        """Return the active variables, and then the supplementary ones."""
        encoder = self._encoder
        layout = encoder.layout
        every = layout.active + layout.supplementary
        owner = layout.owner[layout.shown(every)]
        return [
            Shown(
                name=encoder.coding[j].name,
                labels=[label for _, label in category_labels(encoder, [j])],
                rows=np.flatnonzero(owner == j),
                basis=layout.bases[j],
                variable=encoder.coding[j],
                knots=encoder.knots[j],
                origin=encoder.origin[layout.blocks[j][0] if layout.blocks[j] else 0],
            )
            for j in every
        ]

    def _cases(self) -> Array:
        """Return the number of rows for a test from normal theory."""
        encoder = self._encoder
        if encoder.layout.doubtful:
            warn(significance.DOUBTFUL)
        if encoder.layout.weighting == "clusters":
            warn(significance.CLUSTERED)
        return encoder.cases

    def _index(self, rows: str) -> Axis:
        """Return the labels along an axis, by what it stands for."""
        layout = self._encoder.layout
        coding = self._encoder.coding
        if rows == "sets":
            if None not in (named := [coding[members[0]].set_name for members in self._sets]):
                return named, ["set"]
            if all(len(members) == 1 for members in self._sets):
                return [coding[members[0]].name for members in self._sets], ["set"]
            return numbered(len(self._sets), "set")
        if rows.endswith("variables"):
            chosen = layout.active if rows == "variables" else layout.supplementary
            return [shown_name(coding[j]) for j in chosen], ["variable"]
        variables = {"categories": layout.active, "supplementary": layout.supplementary} | dict(zip("xy", self._sets))
        levels = ["set", "column"] if layout.matrices else ["variable", "category"]
        return category_labels(self._encoder, variables[rows]), levels

    def _axis(self, meaning: str, length: int) -> Axis:
        if meaning == "dimensions":
            return dimensions(length), ["dimension"]
        if meaning in ("iterations", "directions"):
            return numbered(length, meaning.removesuffix("s"))
        return self._index(meaning)

    def _array(self, name: str) -> Array:
        """Return an array by its name. One that comes by set is joined in the order of the columns."""
        values = getattr(self, name)
        if not isinstance(values, tuple):
            return values
        order = np.argsort(self._encoder.layout.shown([j for members in self._sets for j in members]))
        return xp.concatenate(values, axis=-2)[..., order, :]

    def _by_set(self, coefficients: Array) -> Array:
        """Return `coefficients` (K, p) as (sets, K, p), with zeros outside each set."""
        layout = self._encoder.layout
        member = owners(layout.set_blocks(self._sets), layout.size)[None, :] == np.arange(len(self._sets))[:, None]
        return xp.where(member[:, :, None], coefficients[None], 0)

    def _on_all_columns(self, array: Array) -> Array:
        """Return an array with a row for each active category as one (K, p) for the table, with 0 in the others."""
        layout = self._encoder.layout
        return take(array, places(layout.shown(), layout.size))

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        """Return the makers of the tables that are more than an array with labels."""
        return {
            "eigenvalues": lambda: by_dimension(self._overview()),
            "variables": lambda: variables_frame(self._encoder, self._sets),
            "scree": lambda: papers.scree_frame(self._scree()),
        }

    def _frame_names(self) -> list[str]:
        """Return every name that `to_frame` takes."""
        kind = type(self)
        names = [field.name for field in dataclasses.fields(self)]
        names += [name for name in dir(kind) if isinstance(getattr(kind, name), property)]
        arrays = [name for name in names if not name.startswith("_") and name not in ("names", "fit", "widths")]
        return list(dict.fromkeys([*self._special_frames(), *self._tables, *arrays]))

    def frame_names(self) -> list[str]:
        """Every name that `to_frame` takes."""
        special = self._special_frames()
        with quietly():
            return [name for name in self._frame_names() if name in special or _has(self, name)]

    def sorted_loadings(self, blank: float = 0.3) -> Any:
        """The table of loadings that a paper prints, as a pandas DataFrame with the communalities.

        The variables are grouped by the dimension on which they load most, and sorted within those groups.

        Args:
            blank: Loadings that are smaller than this in size are NaN. `to_string(na_rep="")` prints them as blanks.

        Example:
            >>> jg.rotate(jg.princals(survey)).sorted_loadings(0.4).columns.tolist()
            ['dim1', 'dim2', 'communality']
        """
        return papers.loadings_frame(
            [self.to_frame(name) for name in self._loadings().names], self._communalities(), blank
        )

    def _communalities(self) -> Array:
        return xp.concatenate([(self._array(name) ** 2).sum(-1) for name in self._loadings().names])

    def to_frame(self, name: str = "eigenvalues") -> Any:
        """Any array of the result, by its name, as a labelled pandas DataFrame.

        Args:
            name: Of an attribute. "eigenvalues" gives all the figures of each dimension, "scree" the whole spectrum
                with its shares, and "variables" shows how each column was read. For a `ca`, `mca`, `famd` or `mfa`,
                "map" is the table of the points that a paper prints. `frame_names` lists every name.
        """
        special = self._special_frames()
        if name in special:
            return special[name]()
        names = self._frame_names()
        if name not in names or getattr(self, name, None) is None:
            choices = listed(self.frame_names(), len(names))
            raise ValueError(f"There is no table {name!r}. Choose from {choices}.")
        values = self._array(name)
        if name in self._tables:
            meanings: tuple[str, ...] = (self._tables[name], "dimensions")
        else:
            meanings = self._axes.get(name, ("dimensions",) * (np.ndim(values) - np.ndim(self._encoder.total)))
        axes = [self._axis(meaning, length) for meaning, length in zip(meanings, np.shape(values))]
        return labelled_array(name, values, axes)

    def _notes(self) -> list[str]:
        """Return short facts for the title of the summary."""
        iterations = getattr(self, "iterations", None)
        if iterations is None:
            return []
        return [f"{'converged' if self._converged() else 'not converged'} after {int(iterations)} iterations"]

    def _facts(self) -> list[str]:
        encoder = self._encoder
        facts = [f"{len(self.names)} {'sets' if encoder.layout.matrices else 'variables'}"]
        if encoder.effective is not None:
            facts.append(f"{float(encoder.effective):,.1f} effective rows")
        elif encoder.layout.counted:
            facts.append(f"{float(encoder.total):,.10g} rows")
        if encoder.layout.imputed:
            counts = [encoder.coding[j].gaps for j in encoder.layout.active]
            facts.append("missing cells filled" if None in counts else f"{sum(filter(None, counts)):,} cells filled")
        return facts + self._notes()

    def _footnote(self) -> str:
        """Return what the summary says below its tables."""
        return ""

    def summary(self) -> Summary:
        """The main figures, which print as text in a terminal and as HTML in a notebook."""
        if traced(self):
            return Summary(f"{self._title}: traced", {})
        if shape := np.shape(self._encoder.total):
            return Summary(f"{self._title}: a batch of shape {shape}", {})
        tables = {name.replace("_", " ").capitalize(): self.to_frame(name) for name in self._headline()}
        return Summary(f"{self._title}: {', '.join(self._facts())}", tables, self._footnote())

    def _rows(self, data: Any) -> Any:
        """`data`, with one row as a table of one row."""
        coding = self._encoder.coding
        if not self._encoder.layout.matrices:
            return as_rows(data, self.names)
        if isinstance(data, Mapping):
            return {
                name: as_rows(x, next((columns_of(v) for v in coding if v.name == name), ()))
                for name, x in data.items()
            }
        whole_list = isinstance(data, list | tuple) and len(data) == len(coding) - len(self._encoder.layout.covariates)
        return [as_rows(x, columns_of(variable)) for x, variable in zip(data, coding)] if whole_list else data

    def _ndim(self) -> int:
        if not self._tables:
            self._refuse("axes of its own")
        return int(self._array(next(iter(self._tables))).shape[-1])

    def _dimension(self, dim: Any) -> int:
        if whole(dim, "A dimension", 0) >= self._ndim():
            raise ValueError(f"There is no dimension {dim}: the fit has {self._ndim()}, counted from 0.")
        return int(dim)

    def _scores(self, scores: Any) -> Array:
        """A user's scores (n, ndim) as an array."""
        values = scores if isinstance(scores, jax.Array) else np.asarray(scores, float)
        if values.ndim != 2 or values.shape[1] != self._ndim():
            raise ValueError(f"scores must have the shape (rows, {self._ndim()}), not {values.shape}.")
        return values

    def _flipped(self, signs: np.ndarray) -> dict[str, Any]:
        """The fields that change when the dimensions are multiplied by `signs` (ndim,)."""
        fields = {field.name for field in dataclasses.fields(self)}
        names = [name for name in (*self._signed, *self._tables) if name in fields and name not in self._signless]
        return {name: jax.tree.map(lambda array: times_signs(array, signs), getattr(self, name)) for name in names}

    def flip(self, *dims: int) -> Self:
        """The same fit with these dimensions, counted from 0, turned around: in every array, and in new scores.

        Example:
            >>> fit = jg.mca(survey)
            >>> bool((fit.flip(1).quantifications == fit.quantifications * [1, -1]).all())
            True
        """
        if not dims:
            raise TypeError("flip needs the dimensions to turn, counted from 0, as in fit.flip(0).")
        turned = np.isin(np.arange(self._ndim()), [self._dimension(dim) for dim in dims])
        flipped = dataclasses.replace(self, **self._flipped(np.where(turned, -1, 1)))
        return self._followed_by(lambda fit: fit.flip(*dims), flipped)

    def _followed_by(self, step: Callable[[Any], R], outcome: R) -> R:
        """Return the `outcome` of a step on this fit, which keeps this fit's method with that step added."""
        return made_by(None if self._method is None else self._method.then(step), outcome)
