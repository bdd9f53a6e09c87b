"""The results that end in blocks R_s: KPL diagonalization and pairwise canonical correlations."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import consecutive, directions, padded, take
from jaxgifi.results.answers.held_out import HeldOut, Variates, minus_the_loss
from jaxgifi.results.answers.values import NOT_NEGATIVE, SHARE, Points, Range, Scree, Strength
from jaxgifi.results.base import Result
from jaxgifi.results.reporting.arrays import labelled_parts, numbered
from jaxgifi.results.reporting.display import as_frame, by_dimension, category_labels, nominal_note
from jaxgifi.results.scored import Fit
from jaxgifi.runtime.placement import pytree, static_field, traced


@pytree
class Blocked(Result):
    """A matrix Gamma whose diagonals fall into blocks. R is the sum of the sets' widths.

    Attributes:
        matrix: Gamma (R, R), set by set.
        widths: The number of non-trivial directions in each set.
    """

    matrix: Array
    _values: Array
    widths: tuple[int, ...] = static_field()

    _axes: ClassVar[dict[str, tuple[str, ...]]] = Result._axes | {
        "matrix": ("directions", "directions"),
        "permutation": ("directions",),
        "agreement": ("dimensions", "directions"),
    }
    _resampled: ClassVar[tuple[str, ...]] = ("spectrum",)
    _stored_as: ClassVar[dict[str, str]] = {"_values": "block_eigenvalues"}

    @property
    def permutation(self) -> np.ndarray:
        """The order (R,) of Gamma's rows and columns that makes its blocks contiguous."""
        return np.argsort(directions(self.widths), kind="stable")

    @property
    def _places(self) -> list[np.ndarray]:
        return [np.array(block) for block in consecutive(np.bincount(directions(self.widths)).tolist())]

    @property
    def block_matrices(self) -> tuple[Array, ...]:
        """Each R_s: the correlations between direction s of the sets that have one."""
        rows = (self.permutation[places] for places in self._places)
        return tuple(self.matrix[..., r[:, None], r[None, :]] for r in rows)

    @property
    def blocks(self) -> tuple[Array, ...]:
        """The eigenvalues of each R_s / m."""
        return tuple(self._values[..., places] for places in self._places)

    @property
    def spectrum(self) -> Array:
        """The eigenvalues (R,) of all blocks, descending."""
        return -xp.sort(-self._values, axis=-1)

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.spectrum}

    def _by_block(self, name: str) -> Any:
        parts = getattr(self, name)
        return labelled_parts(name, parts, numbered(len(parts), "block"))

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        by_block = {name: functools.partial(self._by_block, name) for name in ("blocks", "block_matrices")}
        return super()._special_frames() | by_block

    def _strength(self) -> Strength:
        return Strength("spectrum", "Eigenvalue", self.spectrum)

    def _test_statistic(self) -> Array:
        return self.spectrum

    def _score_coefficients(self) -> None:
        return None

    def _scree(self) -> Scree:
        return Scree("Eigenvalue", self.spectrum, 0, 1 / len(self._sets))


@pytree
class Pairwise(Blocked):
    """The result of `pairwise`. The diagonal of block (j, l) of `matrix` has those sets' canonical correlations."""

    _title: ClassVar = "Pairwise canonical correlations"
    _kind: ClassVar = "pairwise"

    def _held_out(self) -> HeldOut:
        raise TypeError("pairwise has no weights to apply to held-out rows. Cross-validate cca of the two sets.")

    def _footnote(self) -> str:
        return nominal_note(self._encoder)


@pytree
class Dimensions(Fit):
    """Dimensions picked from a KPL. Scores from different blocks may be slightly correlated.

    Attributes:
        quantifications: (K, ndim): the category centroids, projected on each variable's direction.
    """

    quantifications: Array

    _title: ClassVar = "KPL dimensions"
    _tables: ClassVar = {"quantifications": "categories"}
    _kind: ClassVar = "kpl_dimensions"

    def _set_coefficients(self) -> Array:
        return self._by_set(self._coefficients)

    def _held_out(self) -> HeldOut:
        return minus_the_loss(self._set_coefficients())

    def _scree(self) -> Scree:
        return Scree("Eigenvalue", self.eigenvalues, len(self.eigenvalues), 1 / len(self._sets))

    def _points(self) -> Points:
        return self._active_points(self.quantifications)

    def _category_means(self, data: Any) -> Array:
        return self._means_of(self._on_all_columns(self.quantifications), data)


@pytree
class KPL(Blocked):
    """The result of `kpl`. `matrix` is K' E K, and the approximate eigenvectors are counted block by block.

    Attributes:
        ssq: The sum of squares on the diagonals of the off-diagonal blocks.
        share: The share of all association between the sets that those diagonals hold.
        exact_spectrum: (R,), the eigenvalues of the MCA or MCCA.
        agreement: (R, R), the correlations of its eigenvectors (rows) with the approximate ones.
        history: (iterations,), `ssq` after each sweep.
        iterations: How many sweeps were made.
        converged: Whether the last one changed nothing beyond the tolerance.
    """

    ssq: Array
    share: Array
    exact_spectrum: Array
    agreement: Array
    history: Array
    iterations: Array
    converged: Array
    _directions: Array
    _vectors: Array
    _coefficients: Array
    _weights: Array

    _title: ClassVar = "KPL diagonalization"
    _resampled: ClassVar = ("ssq", "spectrum")
    _kind: ClassVar = "kpl"
    _stored_as: ClassVar = {
        "_directions": "directions",
        "_vectors": "block_eigenvectors",
        "_coefficients": "score_coefficients",
        "_weights": "projected_centroids",
    }

    @property
    def directions(self) -> tuple[Array, ...]:
        """K, as one array (k_j, width) for each set: uncorrelated quantifications of variance 1."""
        layout = self._encoder.layout
        return tuple(
            self._directions[..., layout.shown(s)[:, None], np.array(block)[None, :]]
            for s, block in zip(self._sets, consecutive(self.widths))
        )

    @property
    def block_eigenvectors(self) -> tuple[Array, ...]:
        """L: the eigenvectors of each R_s, in columns."""
        return tuple(self._vectors[..., self.permutation[p][:, None], p[None, :]] for p in self._places)

    @property
    def matching(self) -> np.ndarray:
        """For each exact eigenvector, its approximate one (R,), by linear assignment on the host."""
        from scipy.optimize import linear_sum_assignment

        if traced(self.agreement):
            raise TypeError("The matching is found on the host. Ask for it outside jit.")
        assign = np.vectorize(lambda q: linear_sum_assignment(q**2, maximize=True)[1], signature="(r,r)->(r)")
        return np.asarray(assign(np.asarray(self.agreement)))

    @property
    def block_of_eigenvector(self) -> np.ndarray:
        """For each exact eigenvector, its block (R,), from 0. With normal data: linear, quadratic, and so on."""
        return np.sort(directions(self.widths))[self.matching]

    def select(self, *dimensions: Sequence[int]) -> Dimensions:
        """Some of the dimensions, with quantifications and `transform`.

        Args:
            dimensions: Pairs (block, eigenvector), each counted from 0.

        Example:
            >>> linear = jg.kpl(survey).select((0, 0), (0, 1))
            >>> linear.transform(survey).shape
            (944, 2)
        """
        places = self._places
        if not dimensions or any(
            np.shape(d) != (2,) or not (0 <= d[0] < len(places) and 0 <= d[1] < len(places[d[0]])) for d in dimensions
        ):
            raise ValueError(
                f"Give pairs (block, eigenvector) within blocks of the orders {[len(p) for p in places]}, "
                f"not {dimensions}."
            )
        index = np.array([places[block][vector] for block, vector in dimensions])
        values = self._values[..., index]
        coefficients = self._coefficients[..., index]
        weights = self._weights[..., self._encoder.layout.shown()[:, None], index[None, :]]
        selected = Dimensions(self._encoder, self._sets, coefficients, values, len(index) - values.sum(-1), weights)
        return self._followed_by(lambda fit: fit.select(*dimensions), selected)

    def _held_out(self) -> HeldOut:
        def ssq(held: Variates) -> float:
            return float((np.where(np.eye(len(self._sets), dtype=bool), 0, held.correlations) ** 2).sum())

        # The sign of a direction is arbitrary, so each pair counts with the sign that it had in the training rows.
        index = padded(consecutive(self.widths), sum(self.widths)).T
        correlations = take(np.asarray(self.matrix), index[:, :, None], index[:, None, :])
        return HeldOut("held-out ssq", self._set_coefficients(), ssq, np.where(correlations < 0, -1.0, 1.0))

    def _ranges(self) -> dict[str, Range]:
        return {"ssq": NOT_NEGATIVE, "spectrum": SHARE}

    def _row_masses(self, data: Any) -> Array | None:
        self._refuse("single set of object scores", "Pick its dimensions with select.")

    def _set_coefficients(self) -> Array:
        index = padded(consecutive(self.widths), sum(self.widths))
        return take(self._directions.T, index).mT

    def _overview(self) -> dict[str, Array]:
        match = self.matching
        agreement = np.abs(np.take_along_axis(np.asarray(self.agreement), match[..., None], -1))[..., 0]
        approximate = np.take_along_axis(np.asarray(self._values), match, -1)
        return {
            "exact": np.asarray(self.exact_spectrum),
            "approximate": approximate,
            "block": self.block_of_eigenvector,
            "agreement": agreement,
        }

    def _directions_frame(self) -> Any:
        import pandas as pd

        levels = self._index("categories")[1]
        frames = [
            as_frame(values, category_labels(self._encoder, members), range(values.shape[-1]), levels)
            for members, values in zip(self._sets, self.directions)
        ]
        return pd.concat(frames)

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        return super()._special_frames() | {
            "eigenvalues": lambda: by_dimension(self._overview()).astype({"block": int}),
            "block_eigenvectors": functools.partial(self._by_block, "block_eigenvectors"),
            "directions": self._directions_frame,
        }

    def _notes(self) -> list[str]:
        return [
            f"ssq {float(self.ssq):.6f}",
            f"{float(self.share):.1%} of the association on the diagonals",
            *super()._notes(),
        ]
