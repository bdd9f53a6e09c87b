"""A method on fixed, coded rows, ready to be fitted again with other weights."""

import contextlib
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgifi.frames.new_rows import Encoder
from jaxgifi.frames.reading import Coded, reread
from jaxgifi.frames.table import Table
from jaxgifi.frames.tabulating import is_stream, table_of
from jaxgifi.linalg.arrays import Array
from jaxgifi.results.base import Result
from jaxgifi.results.interface import encoder_of
from jaxgifi.runtime.placement import host_precision, on_host
from jaxgifi.runtime.user_functions import Keyed
from jaxgifi.tables.rows import Rows

Method = Callable[..., Any]


def table_like(encoder: Encoder, rows: Rows) -> Table:
    """The table of rows that are coded as a fit's were."""
    return table_of(Coded(rows, encoder.knots, encoder.layout, encoder.coding))


def called(method: Method, table: Table) -> Any:
    try:
        return method(table)
    except (TypeError, AttributeError) as error:
        raise TypeError(
            f"method must also take a Table under jit, but failed with: {error}. Choose and prepare the columns "
            "beforehand, and pass a method such as jg.mca or functools.partial(jg.mca, ndim=3)."
        ) from error


class Refit(NamedTuple):
    """`rows` are those that count, and `positions` their places among all `length` rows of the data."""

    method: Keyed[Method]
    fit: Any
    rows: Rows
    positions: np.ndarray
    length: int

    def with_weights(self, weights: Array) -> Any:
        return called(self.method.value, table_like(encoder_of(self.fit), self.rows._replace(weights=weights)))

    @property
    def weights(self) -> np.ndarray:
        dtype = encoder_of(self.fit).mean.dtype
        return np.ones(self.rows.length, dtype) if self.rows.weights is None else np.asarray(self.rows.weights, dtype)

    @property
    def frequencies(self) -> bool:
        """Whole weights count cases. With any others, each row is one case with a sampling weight."""
        return bool((self.weights % 1 == 0).all())

    def precision(self) -> contextlib.AbstractContextManager[Any]:
        return host_precision() if on_host(self.fit) else contextlib.nullcontext()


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


def refit(method: Method, data: Any, sample_weight: Any) -> Refit:
    if isinstance(data, Table) or is_stream(data):
        raise TypeError("Resampling and influence need the rows in memory, not a Table or an iterator.")
    if not callable(method):
        raise TypeError(f"method must be a function such as jg.mca, not {method!r}.")
    fit = method(data) if sample_weight is None else method(data, sample_weight=sample_weight)
    if not isinstance(fit, Result):
        raise TypeError(f"method must return a fit, as jg.mca does, but returned a {type(fit).__name__}.")
    encoder = encoder_of(fit)
    rows = reread(data, encoder, sample_weight)
    counted = np.ones(rows.length) if rows.weights is None else np.asarray(rows.weights, float)
    if not np.isclose(counted.sum(), float(encoder.total), rtol=1e-4):
        raise ValueError(
            "The method weights or drops rows of its own accord. Give sample_weight= to this function instead."
        )
    positions = np.flatnonzero(counted)
    counting = rows._replace(valid=None).part(positions if len(positions) < rows.length else slice(None))
    return Refit(Keyed(_identity(method), method), fit, counting, positions, rows.length)
