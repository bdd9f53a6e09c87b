"""What all results share: labels, summaries and object scores."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Self

import jax
import numpy as np

from jaxgifi.crossproducts.rows import observed_share
from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import Encoder, as_rows, new_rows, score
from jaxgifi.encoding.sampling import design_columns
from jaxgifi.encoding.variables import columns_of
from jaxgifi.encoding.weights import read_weights
from jaxgifi.inputs.frame import Frame
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, owners, places, take
from jaxgifi.results.reporting import significance
from jaxgifi.results.reporting.display import (
    Printed,
    Summary,
    as_frame,
    by_dimension,
    category_labels,
    dimensions,
    like,
)
from jaxgifi.results.reporting.variables import variables_frame
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import listed, warn
from jaxgifi.runtime.placement import pytree, static_field, together, traced


def safe_ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 where bottom is 0."""
    return xp.where(bottom == 0, 0, top / xp.where(bottom == 0, 1, bottom))


def times_signs(array: Array, signs: np.ndarray) -> Array:
    return array * np.broadcast_to(signs.astype(array.dtype), array.shape)


@pytree
class Result(Printed):
    """A result with labels. `sets` holds the positions of each set's variables."""

    _encoder: Encoder
    _sets: Blocks = static_field()

    _title: ClassVar[str]
    _tables: ClassVar[dict[str, str]] = {}
    """The arrays with a column for each dimension, and what their rows stand for."""
    _signless: ClassVar[tuple[str, ...]] = ()
    """Those of them that do not change sign with a dimension."""
    _strength: ClassVar[str] = "eigenvalues"
    _headline: ClassVar[tuple[str, ...]] = ()
    _signed: ClassVar[tuple[str, ...]] = ()
    """The private arrays that change sign with a dimension."""

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The names of the active variables."""
        return tuple(self._encoder.coding[j].name for j in self._encoder.layout.active)

    @property
    def total(self) -> Array | None:
        """The number of rows, or the sum of their weights."""
        return self._encoder.total if self._encoder.layout.counted else None

    def _cases(self) -> Array:
        """The number of rows for a test from normal theory."""
        encoder = self._encoder
        if encoder.layout.doubtful:
            warn(significance.DOUBTFUL)
        if encoder.layout.weighting == "clusters":
            warn(significance.CLUSTERED)
        return encoder.total if encoder.effective is None else encoder.effective

    def _index(self, rows: str) -> tuple[list[Any], list[str]]:
        layout = self._encoder.layout
        if rows == "sets":
            named = all(len(members) == 1 for members in self._sets)
            return [self._encoder.coding[own[0]].name if named else s for s, own in enumerate(self._sets)], ["set"]
        if rows.endswith("variables"):
            chosen = layout.active if rows == "variables" else layout.supplementary
            return [self._encoder.coding[j].name for j in chosen], ["variable"]
        variables = {"categories": layout.active, "supplementary": layout.supplementary} | dict(zip("xy", self._sets))
        levels = ["set", "column"] if layout.matrices else ["variable", "category"]
        return category_labels(self._encoder, variables[rows]), levels

    def _array(self, name: str) -> Array:
        """One of `_tables` as a single array. Those that come by set are joined in the order of the columns."""
        values = getattr(self, name)
        if not isinstance(values, tuple):
            return values
        order = np.argsort(self._encoder.layout.shown([j for members in self._sets for j in members]))
        return xp.concatenate(values, axis=-2)[..., order, :]

    def _by_set(self, coefficients: Array) -> Array:
        """`coefficients` (K, p) as (sets, K, p), with zeros outside each set."""
        layout = self._encoder.layout
        member = owners(layout.set_blocks(self._sets), layout.size)[None, :] == np.arange(len(self._sets))[:, None]
        return xp.where(member[:, :, None], coefficients[None], 0)

    def _set_coefficients(self) -> Array:
        """What turns the centred columns into each set's variates (sets, K, p)."""
        layout = self._encoder.layout
        return self._by_set(take(self._array("weights"), places(layout.shown(), layout.size)))

    def _overview(self) -> dict[str, Array]:
        """The arrays with one entry for each dimension."""
        raise NotImplementedError

    def to_frame(self, name: str = "eigenvalues") -> Any:
        """An array of the result, by its name, as a labelled pandas DataFrame.

        "variables" shows how each column was read.
        """
        if name == "eigenvalues":
            return by_dimension(self._overview())
        if name == "variables":
            return variables_frame(self._encoder, self._sets)
        if name not in self._tables:
            choices = listed(["eigenvalues", "variables", *self._tables], 20)
            raise ValueError(f"There is no table {name!r}. Choose from {choices}.")
        values, (index, levels) = self._array(name), self._index(self._tables[name])
        return as_frame(values, index, dimensions(values.shape[-1]), levels)

    def _notes(self) -> list[str]:
        """Short facts for the title of the summary."""
        fit: Any = self
        if not hasattr(fit, "converged"):
            return []
        return [f"{'converged' if fit.converged else 'not converged'} after {int(fit.iterations)} iterations"]

    def _facts(self) -> list[str]:
        encoder = self._encoder
        size = f"{len(self.names)} {'sets' if encoder.layout.matrices else 'variables'}"
        rows = (
            f"{float(encoder.total):,.10g} rows"
            if encoder.effective is None
            else f"{float(encoder.effective):,.1f} effective rows"
        )
        return [size] + [rows] * encoder.layout.counted + self._notes()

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
            raise TypeError(f"A {type(self).__name__} has no axes of its own.")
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
        return dataclasses.replace(self, **self._flipped(np.where(turned, -1, 1)))

    def summary(self) -> Summary:
        """The main figures, which print as text in a terminal and as HTML in a notebook."""
        total = self._encoder.total
        if traced(self) or np.ndim(total):
            return Summary(f"{self._title}: {'traced' if traced(self) else f'a batch of shape {np.shape(total)}'}", {})
        tables = {
            name.replace("_", " ").capitalize(): self.to_frame(name) for name in (self._strength, *self._headline)
        }
        return Summary(f"{self._title}: {', '.join(self._facts())}", tables)


@pytree
class Fit(Result):
    """Dimensions with object scores.

    Attributes:
        eigenvalues: (ndim,), descending.
        loss: The meet loss, which is ndim - sum(eigenvalues) unless the method says otherwise.
    """

    _coefficients: Array
    eigenvalues: Array
    loss: Array

    _signed: ClassVar[tuple[str, ...]] = ("_coefficients",)

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.eigenvalues}

    def _notes(self) -> list[str]:
        return [f"loss {float(self.loss):.6f}", *super()._notes()]

    def transform(self, data: Any, scaling: str = "standard", *, unseen: str = "error", partial: Any = None) -> Any:
        """Object scores (n, ndim) for any rows, by the coding learned in the fit.

        A DataFrame gives a DataFrame. A row that the fit would have left out gets NaN.

        Args:
            data: Rows with the fit's columns, in any order, or a list of its sets.
            scaling: "standard" has mean 0 and variance 1 on the training rows, "principal" has the
                eigenvalue for its variance.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.
            partial: The rows' covariates, if the fit removed any that `data` does not have by name.

        Example:
            >>> jg.mca(survey).transform(survey).std(ddof=0).round(6).tolist()
            [1.0, 1.0]
        """
        if scaling not in ("standard", "principal"):
            raise ValueError(f"scaling must be 'standard' or 'principal', not {scaling!r}.")
        coefficients = self._coefficients
        if scaling == "principal":
            coefficients = coefficients * xp.sqrt(xp.where(self.eigenvalues <= 0, 1, self.eigenvalues))[..., None, :]
        data = self._rows(data)
        values = score(scores, self._encoder, self._encoder.layout.active, coefficients, data, unseen, partial)
        return like(data, values, dimensions(values.shape[1]))

    def _standard_scores(self, data: Any, unseen: str) -> Array:
        return score(scores, self._encoder, self._encoder.layout.active, self._coefficients, self._rows(data), unseen)

    def object_contributions(self, data: Any, *, sample_weight: Any = None, unseen: str = "error") -> Any:
        """The share (n, ndim) of each dimension that each row makes. Over the training rows they add up to 1.

        Args:
            data, unseen: As in `transform`.
            sample_weight: The rows' weights, if the fit had any.
        """
        values, data, encoder = self._standard_scores(data, unseen), self._rows(data), self._encoder
        weights = read_weights(
            sample_weight, len(values), Frame(data) if design_columns(sample_weight) else None
        ).values
        values, total, weights = together((values, encoder.total, np.ones(len(values)) if weights is None else weights))
        if encoder.layout.passive:  # a row weighs as much as it has cells
            active = encoder.part(encoder.layout.active)
            weights = weights * observed_share(active.layout, new_rows(data, active, unseen), values.dtype)
            total = weights.sum()
        return like(data, values**2 * (weights / total)[:, None], dimensions(values.shape[1]))


@pytree
class Spectral(Fit):
    """Dimensions that are the first of a whole spectrum.

    Attributes:
        spectrum: All the non-trivial eigenvalues.
        inertia: Their sum, from the trace.
    """

    spectrum: Array
    inertia: Array

    @property
    def shares(self) -> Array:
        """The share (ndim,) of the inertia that each dimension holds."""
        return safe_ratio(self.eigenvalues, self.inertia[..., None])

    def _overview(self) -> dict[str, Array]:
        return super()._overview() | {"share": self.shares}
