"""The rows of a fit, coded once, from which replicates are made with other weights or another pairing."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns
from jaxgifi.crossproducts.kernels.host_counting import category_sums
from jaxgifi.crossproducts.merging import shifted, sums_of_the_others
from jaxgifi.crossproducts.reweighted import reweighted
from jaxgifi.crossproducts.rows import Rows, slots
from jaxgifi.crossproducts.scoring import apply, filled, scores
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.sampling import Design, Frequency, Sampling, group_codes, read_design
from jaxgifi.inference import held_out, shuffling
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import is_sets
from jaxgifi.linalg.arrays import Array, added, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.methods.posing.problem import wider_than_long
from jaxgifi.results.answers.held_out import Variates
from jaxgifi.results.base import Result
from jaxgifi.results.reporting.significance import DOUBTFUL
from jaxgifi.runtime.failure import warn
from jaxgifi.runtime.placement import on_host, to_host
from jaxgifi.table.counts import Counts
from jaxgifi.table.reading import Coded
from jaxgifi.table.table import Table, labelled
from jaxgifi.table.tabulating import table_of

Draw = Callable[[np.random.Generator], Any]


@dataclasses.dataclass(frozen=True)
class Sample:
    """`rows` are those that count, and `positions` their places among all `length` rows of the `data`."""

    encoder: Encoder
    sets: Blocks
    rows: Rows
    positions: np.ndarray
    length: int
    data: Any
    sample_weight: Any
    tabled: bool  # whether the method can work on a table of these rows, at no greater cost

    @property
    def weights(self) -> np.ndarray:
        dtype = self.encoder.mean.dtype
        return np.ones(self.rows.length, dtype) if self.rows.weights is None else np.asarray(self.rows.weights, dtype)

    @property
    def frequencies(self) -> bool:
        """Whether the weights count cases, as bare whole ones do. With any others, each row is one case."""
        if isinstance(self.sample_weight, Frequency | Sampling):
            return isinstance(self.sample_weight, Frequency)
        return bool((self.weights % 1 == 0).all())

    @property
    def dealt_by_case(self) -> bool:
        """Whether the cases that a row stands for go into folds one by one."""
        return self.frequencies and bool((self.weights > 1).any())

    @property
    def frame(self) -> Frame | None:
        """The data, if it is one table whose columns can be named."""
        return None if self.encoder.layout.matrices or is_sets(self.data) else Frame(self.data)

    def design(self) -> Design | None:
        """Return that of the rows that count. A cluster that has none of them stays in its stratum."""
        if not isinstance(self.sample_weight, Sampling):
            return None
        design = read_design(self.sample_weight, self.frame, self.length)
        return design._replace(cluster=design.cluster[self.positions])

    def if_doubtful(self) -> None:
        """Warn of whole weights that may not count cases."""
        if self.encoder.layout.doubtful and self.frequencies:
            warn(DOUBTFUL)

    def given(self, rows: Rows) -> Any:
        """Return what the method gets for other rows that are coded as the fit's were."""
        coded = Coded(rows, self.encoder.knots, self.encoder.layout, self.encoder.coding)
        return table_of(coded) if self.tabled else coded

    def reweighted(self, weights: np.ndarray) -> list[Any]:
        """Return `given` for each row of `weights` (replicates, n)."""
        encoder = self.encoder
        if not self.tabled or not on_host(self.rows, encoder):
            return [self.given(self.rows._replace(weights=row.astype(encoder.mean.dtype))) for row in weights]
        tables = reweighted(self.rows, weights, encoder.origin, encoder.knots, encoder.layout)
        return [labelled(table, encoder.coding) for table in tables]

    def chunk_size(self) -> int:
        """Return how many replicates to hold at once: about 200 MB of them."""
        size = self.encoder.layout.size
        held = self.rows.length // 2 + 8 * size**2 if self.tabled else self.rows.length * size
        return max(2, min(128, 2**24 // held))

    def drawer(self) -> Draw:
        """Return the function that draws one replicate's weights (n,)."""
        weights = self.weights.astype(float)
        n = self.rows.length
        if (design := self.design()) is not None:
            return _cluster_drawer(design, weights)
        if (weights == 1).all():
            return lambda rng: np.bincount(rng.integers(n, size=n), minlength=n).astype(np.uint16)
        if self.frequencies:
            cases = max(1, round(weights.sum()))
            return lambda rng: rng.multinomial(cases, weights / weights.sum()).astype(np.uint64)
        return lambda rng: np.bincount(rng.integers(n, size=n), minlength=n) * weights

    def shuffler(self, blocks: Any) -> Draw:
        """Return the function that draws what the method gets when the sets are paired at random."""
        codes = group_codes(blocks, "blocks", None, self.length)[0][self.positions]
        if np.bincount(codes).max() < 2:
            raise ValueError(
                "Every row is a block of its own, so nothing can be shuffled. blocks must name groups of rows."
            )
        shuffle = shuffling.by_residuals if self.encoder.layout.covariates else shuffling.by_rows
        return shuffle(self.encoder, self.sets, self.rows, codes, self.given)

    def score_covariances(self, coefficients: Array) -> np.ndarray:
        """Return the covariances (K, p) of the columns with the scores that `coefficients` (K, p) give."""
        encoder, rows, coefficients = to_host((self.encoder, self.rows, coefficients))
        layout = encoder.layout
        shares = self.weights / self.weights.sum()
        values = apply(scores, encoder, rows, encoder.adjusted(coefficients)) * shares[:, None]
        length = max(1, 2**22 // layout.size)
        if not layout.dense and not layout.imputed and rows.length > length:
            return category_sums(np.asarray(slots(layout, rows)), values, tuple(basis.size for basis in layout.bases))
        total = np.zeros(coefficients.shape)
        for part, weighted in zip(rows.parts(length), np.split(values, range(length, rows.length, length))):
            if layout.imputed:
                total += filled(encoder, part).T @ weighted
            else:
                total += all_columns(part, encoder.origin, encoder.knots, layout)[:-1] @ weighted
        return total

    def splits(self, weights: np.ndarray) -> list[tuple[Any, Any] | None]:
        """Return, for each fold's `weights` (folds, n), the tables of the other rows and of its own.

        It is None where the training rows would be coded in another way than all rows were.
        """
        encoder = self.encoder
        layout = encoder.layout
        learnt = any(knots is not None for knots in encoder.knots)
        if learnt or layout.passive or not self.tabled or not on_host(encoder):
            return [None] * len(weights)

        def table(fold: np.ndarray) -> Table:
            rows = self.rows._replace(weights=fold).part(np.flatnonzero(fold))
            plain = (fold[fold > 0] == 1).all() and not layout.extras.any()
            return shifted(self.given(rows._replace(weights=None) if plain else rows), encoder.origin)

        tables = [table(fold) for fold in weights]
        splits: list[tuple[Any, Any] | None] = []
        for training, held in zip(sums_of_the_others(tables), tables):
            private = (training.moments[:-1, -1] == 0) & (held.moments[:-1, -1] > 0) & ~layout.numbers
            splits.append(None if private.any() else (training, held))  # such a category would leak
        return splits

    def variates(self, encoder: Encoder, coefficients: Array, held: Any) -> Variates:
        """Return the moments of a training fit's variates in the `held` part of one of `splits`."""
        return held_out.from_table(encoder, coefficients, held)


def _cluster_drawer(design: Design, weights: np.ndarray) -> Draw:
    """After Rao and Wu: one cluster fewer than the stratum has, weighted up."""
    sizes = design.sizes
    later = np.flatnonzero(np.diff(design.stratum, prepend=-1) == 0)
    first = np.searchsorted(design.stratum, design.stratum)[later]
    factor = (sizes / (sizes - 1))[design.cluster]

    def draw(rng: np.random.Generator) -> np.ndarray:
        drawn = np.bincount(first + rng.integers(sizes[later]), minlength=len(sizes))
        return np.asarray(drawn[design.cluster] * factor * weights)

    return draw


class CountSample(Sample):
    """Its rows are the cells that have a count, and `data` is the cross table."""

    @property
    def frequencies(self) -> bool:
        return True

    @property
    def dealt_by_case(self) -> bool:
        return True

    def given(self, rows: Rows) -> Counts:
        weights = xp.asarray(rows.weights, dtype=self.data.values.dtype)
        values = added(np.zeros(self.data.values.shape, weights.dtype), tuple(rows.codes), weights)
        return Counts(values, self.data.coding)

    def reweighted(self, weights: np.ndarray) -> list[Counts]:
        return [self.given(self.rows._replace(weights=row)) for row in weights]

    def shuffler(self, blocks: Any) -> Draw:
        if blocks is not None:
            raise ValueError("A table of counts has no rows to put in blocks.")
        return shuffling.by_margins(self.data)

    def score_covariances(self, coefficients: Array) -> np.ndarray:
        return np.asarray(self.encoder.mean[:, None] * coefficients) / 2

    def splits(self, weights: np.ndarray) -> list[tuple[Any, Any] | None]:
        return list(zip(self.reweighted(np.maximum(self.weights - weights, 0)), self.reweighted(weights)))

    def variates(self, encoder: Encoder, coefficients: Array, held: Any) -> Variates:
        return held_out.from_counts(coefficients, held)


def sample_of_counts(fit: Result, counts: Counts) -> Sample:
    values = np.asarray(counts.values)
    if (values % 1).any() or fit._encoder.effective is not None:
        raise ValueError("Inference for ca draws cases, so the table must hold whole counts.")
    rows = Rows(np.stack(np.nonzero(values)), (), values[values > 0])
    return CountSample(fit._encoder, fit._sets, rows, np.flatnonzero(values), values.size, counts, None, True)


def sample_of_rows(fit: Result, rows: Rows, data: Any, sample_weight: Any) -> Sample:
    encoder = fit._encoder
    layout = encoder.layout
    counted = np.ones(rows.length) if rows.weights is None else np.asarray(rows.weights, float)
    positions = np.flatnonzero(counted)
    counting = rows._replace(valid=None).part(positions if len(positions) < rows.length else slice(None))
    needs_rows = fit._method is not None and fit._method.needs_rows
    tabled = not (needs_rows or layout.imputed or wider_than_long(layout, rows.length))
    return Sample(encoder, fit._sets, counting, positions, rows.length, data, sample_weight, tabled)
