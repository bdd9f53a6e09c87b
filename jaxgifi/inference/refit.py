"""A method on fixed, coded rows, ready to be fitted again with other weights or another pairing."""

import contextlib
import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxgifi.crossproducts.reweighted import reweighted
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.sampling import Design, Frequency, Sampling, read_design, weighting_of
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import is_sets, is_stream
from jaxgifi.linalg.arrays import added, xp
from jaxgifi.methods.mca import MATRIX_FREE_FROM
from jaxgifi.methods.posing.problem import Problem, watching, wider_than_long
from jaxgifi.results.base import Result
from jaxgifi.results.ca import CA
from jaxgifi.results.interface import encoder_of, needs_rows
from jaxgifi.results.reporting.significance import DOUBTFUL
from jaxgifi.runtime.failure import quietly, warn
from jaxgifi.runtime.placement import host_precision, on_host, to_host
from jaxgifi.runtime.staging import compiled
from jaxgifi.runtime.threads import in_threads
from jaxgifi.runtime.user_functions import Keyed
from jaxgifi.table.counts import Counts
from jaxgifi.table.reading import Coded, reread
from jaxgifi.table.table import Table, labelled
from jaxgifi.table.tabulating import table_of

Method = Callable[..., Any]

_MOST_IN_A_BATCH = 64  # columns. Past that LAPACK takes the time, and compiling a batch of fits gains nothing.


def called(method: Method, table: Any) -> Any:
    try:
        return method(table)
    except (TypeError, AttributeError) as error:
        raise TypeError(
            f"method must also take a Table under jit, but failed with: {error}. Choose and prepare the columns "
            "beforehand, and pass a method such as jg.mca or functools.partial(jg.mca, ndim=3)."
        ) from error


@compiled
def _in_one_program(function: Callable[..., Any], method: Keyed[Method], batch: Any, *shared: Any) -> Any:
    return jax.vmap(lambda one: function(method.value, one, *shared))(batch)


def _shaped_like(value: Any, example: Any) -> np.ndarray:
    """Shapes follow the ranks on the host, and not under a trace. What a replicate lacks is NaN."""
    value, result = np.asarray(value), np.full(np.shape(example), np.nan, np.result_type(example, np.float32))
    common = tuple(map(slice, map(min, value.shape, result.shape)))
    result[common] = value[common]
    return result


@dataclasses.dataclass(frozen=True)
class Refit:
    """`rows` are those that count, and `positions` their places among all `length` rows of the `data`."""

    method: Keyed[Method]
    fit: Any
    rows: Rows
    positions: np.ndarray
    length: int
    data: Any
    sample_weight: Any
    problem: Problem | None = None

    @property
    def encoder(self) -> Encoder:
        return encoder_of(self.fit)

    @property
    def weights(self) -> np.ndarray:
        dtype = self.encoder.mean.dtype
        return np.ones(self.rows.length, dtype) if self.rows.weights is None else np.asarray(self.rows.weights, dtype)

    @property
    def frequencies(self) -> bool:
        """Whether the weights count cases, as bare whole ones do. With any others, each row is one case."""
        given = self.sample_weight
        return isinstance(given, Frequency) or (not isinstance(given, Sampling) and bool((self.weights % 1 == 0).all()))

    @property
    def frame(self) -> Frame | None:
        """The data, if it is one table whose columns can be named."""
        return None if is_sets(self.data) else Frame(self.data)

    def design(self, lonely: bool = False) -> Design | None:
        """Of the rows that count. A cluster that has none of them stays in its stratum."""
        if not isinstance(self.sample_weight, Sampling):
            return None
        design = read_design(self.sample_weight, self.frame, self.length, lonely)
        return design._replace(cluster=design.cluster[self.positions])

    @property
    def tabled(self) -> bool:
        """Whether the method can work on a table of these rows, at no greater cost."""
        layout = self.encoder.layout
        return not (wider_than_long(layout, self.length) or layout.size > MATRIX_FREE_FROM or needs_rows(self.fit))

    def given(self, rows: Rows) -> Any:
        """What the method is called on, for other rows that are coded as the fit's were."""
        encoder = self.encoder
        coded = Coded(rows, encoder.knots, encoder.layout, encoder.coding)
        return table_of(coded) if self.tabled else coded

    def reweighted(self, weights: np.ndarray) -> Any:
        """`given` for each row of `weights` (replicates, n), as a list or a batch of tables."""
        encoder = self.encoder
        if self.tabled and on_host(self.rows, encoder):
            return labelled(
                reweighted(self.rows, weights, encoder.origin, encoder.knots, encoder.layout), encoder.coding
            )
        return [self.given(self.rows._replace(weights=own.astype(encoder.mean.dtype))) for own in weights]

    def each(self, function: Callable[..., Any], batch: Any, example: Any, *shared: Any) -> Any:
        """`function(method, given, *shared)` for each in a batch, stacked in arrays that are shaped like `example`."""
        if self.tabled and (self.encoder.layout.size <= _MOST_IN_A_BATCH or not on_host(batch)):
            batch = jax.tree.map(lambda *leaves: xp.stack(leaves), *batch) if isinstance(batch, list) else batch
            found = to_host(_in_one_program(function, self.method, batch, *shared))
            count = len(jax.tree.leaves(found)[0])
            return jax.tree.map(
                lambda x, one: _shaped_like(x, np.broadcast_to(one, (count, *np.shape(one)))), found, example
            )

        def of_one(given: Any) -> Any:
            try:
                return jax.tree.map(_shaped_like, function(self.method.value, given, *shared), example)
            except ValueError:  # such as a column that has become constant, which a trace would give as NaN
                return jax.tree.map(lambda one: _shaped_like(np.full(np.shape(one), np.nan), one), example)

        with quietly():
            items = one_by_one(batch)
            found = in_threads(of_one, items) if on_host(batch) else list(map(of_one, items))
        return jax.tree.map(lambda *leaves: np.stack(leaves), *found)

    def chunk_size(self, asked: int | None) -> int:
        """How many replicates to hold at once: about 200 MB of them."""
        layout, length = self.encoder.layout, self.rows.length
        held = (
            length // 2 + 16 * layout.size**2 if layout.size <= _MOST_IN_A_BATCH else length // 2 + 4 * layout.size**2
        )
        return (
            asked if asked is not None else max(2, min(256, 2**24 // (held if self.tabled else length * layout.size)))
        )

    def precision(self) -> contextlib.AbstractContextManager[Any]:
        return host_precision() if on_host(self.fit) else contextlib.nullcontext()


class CountsRefit(Refit):
    """A `ca`. Its rows are the cells that have a count, and `data` is the cross table."""

    @property
    def frequencies(self) -> bool:
        return True

    @property
    def frame(self) -> None:
        return None

    @property
    def tabled(self) -> bool:
        return True

    def given(self, rows: Rows) -> Counts:
        weights = xp.asarray(rows.weights, dtype=self.data.values.dtype)
        return Counts(
            added(np.zeros(self.data.values.shape, weights.dtype), tuple(rows.codes), weights), self.data.coding
        )

    def reweighted(self, weights: np.ndarray) -> list[Counts]:
        return [self.given(self.rows._replace(weights=own)) for own in weights]


def _of_counts(method: Method, fit: CA, counts: Counts) -> CountsRefit:
    values = np.asarray(counts.values)
    if (values % 1).any() or encoder_of(fit).effective is not None:
        raise ValueError("Inference for ca draws cases, so the table must hold whole counts.")
    rows = Rows(np.stack(np.nonzero(values)), (), values[values > 0])
    return CountsRefit(Keyed(_identity(method), method), fit, rows, np.flatnonzero(values), values.size, counts, None)


def one_by_one(batch: Any) -> Sequence[Any]:
    """The members of a list, or of a pytree of stacked arrays."""
    if isinstance(batch, list):
        return batch
    return [jax.tree.map(lambda leaf, i=i: leaf[i], batch) for i in range(len(jax.tree.leaves(batch)[0]))]


def _identity(method: Method) -> Hashable:
    """Our own methods with plain arguments compile once. Any other may read values that change, so it counts as new."""
    function, arguments = (
        getattr(method, "func", method),
        (getattr(method, "args", ()), getattr(method, "keywords", {})),
    )
    leaves, structure = jax.tree.flatten(arguments)
    plain = all(isinstance(leaf, str | int | float) for leaf in leaves)
    ours = getattr(function, "__module__", "").startswith("jaxgifi.")
    return (function, structure, tuple(map(repr, leaves))) if ours and plain else object()


def refit(method: Method, data: Any, sample_weight: Any, doubt: bool = True) -> Refit:
    """Fit the method, and code its rows. With `doubt`, warn of whole weights that may not count cases."""
    unfit = TypeError("Resampling and influence need the rows in memory, not a Table or an iterator.")
    if is_stream(data):
        raise unfit
    if not callable(method):
        raise TypeError(f"method must be a function such as jg.mca, not {method!r}.")
    with watching() as posed:
        fit = method(data) if sample_weight is None else method(data, sample_weight=sample_weight)
    if not isinstance(fit, Result):
        raise TypeError(f"method must return a fit, as jg.mca does, but returned a {type(fit).__name__}.")
    if isinstance(fit, CA):
        return _of_counts(method, fit, posed[-1])
    if isinstance(data, Table):
        raise unfit
    encoder = encoder_of(fit)
    problem = next((own for own in posed[::-1] if own.coding == encoder.coding), None)
    data = problem.given.value if problem is not None and problem.given and encoder.layout.covariates else data
    rows = reread(data, encoder, sample_weight)
    counted = np.ones(rows.length) if rows.weights is None else np.asarray(rows.weights, float)
    if (
        not np.isclose(counted.sum(), float(encoder.total), rtol=1e-4)
        or weighting_of(sample_weight) != encoder.layout.weighting
    ):
        raise ValueError(
            "The method weights or drops rows of its own accord. Give sample_weight= to this function instead."
        )
    positions = np.flatnonzero(counted)
    counting = rows._replace(valid=None).part(positions if len(positions) < rows.length else slice(None))
    again = Refit(Keyed(_identity(method), method), fit, counting, positions, rows.length, data, sample_weight, problem)
    if doubt and encoder.layout.doubtful and again.frequencies:
        warn(DOUBTFUL)
    return again
