"""A method on fixed, coded rows, ready to be fitted again with other weights."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxgifi.frames.reading import Coded, reread
from jaxgifi.methods.fit import Result
from jaxgifi.methods.tables import is_stream, table_of
from jaxgifi.tables.placement import AnyArray, host_precision, on_host
from jaxgifi.tables.rows import Rows
from jaxgifi.tables.scoring import Encoder
from jaxgifi.tables.table import Table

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

    method: Method
    fit: Any
    rows: Rows
    positions: np.ndarray
    length: int

    def with_weights(self, weights: AnyArray) -> Any:
        return called(self.method, table_like(self.fit._encoder, self.rows._replace(weights=weights)))

    @property
    def weights(self) -> np.ndarray:
        dtype = self.fit._encoder.mean.dtype
        return np.ones(self.rows.length, dtype) if self.rows.weights is None else np.asarray(self.rows.weights, dtype)

    @property
    def frequencies(self) -> bool:
        """Whole weights count cases. With any others, each row is one case with a sampling weight."""
        return bool((self.weights % 1 == 0).all())

    def precision(self) -> contextlib.AbstractContextManager[Any]:
        return host_precision() if on_host(self.fit) else contextlib.nullcontext()


def refit(method: Method, data: Any, sample_weight: Any) -> Refit:
    if isinstance(data, Table) or is_stream(data):
        raise TypeError("Resampling and influence need the rows in memory, not a Table or an iterator.")
    if not callable(method):
        raise TypeError(f"method must be a function such as jg.mca, not {method!r}.")
    fit = method(data) if sample_weight is None else method(data, sample_weight=sample_weight)
    if not isinstance(fit, Result):
        raise TypeError(f"method must return a fit, as jg.mca does, but returned a {type(fit).__name__}.")
    encoder = fit._encoder
    rows = reread(data, encoder, sample_weight)
    counted = np.ones(rows.length) if rows.weights is None else np.asarray(rows.weights, float)
    if not np.isclose(counted.sum(), float(encoder.total), rtol=1e-4):
        raise ValueError(
            "The method weights or drops rows of its own accord. Give sample_weight= to this function instead."
        )
    # Replicates compile once for each method. A user's function may read values that change, so it counts as new.
    if not getattr(getattr(method, "func", method), "__module__", "").startswith("jaxgifi."):
        method = functools.partial(method)
    positions = np.flatnonzero(counted)
    counting = rows._replace(valid=None).part(positions if len(positions) < rows.length else slice(None))
    return Refit(method, fit, counting, positions, rows.length)


def statistics(fit: Any) -> dict[str, AnyArray]:
    """The arrays of a fit that inference is reported for."""
    names = [name for name in ("eigenvalues", "r2", "coefficients", "value", "ssq") if hasattr(fit, name)]
    names += ["correlations"] * hasattr(fit, "x_weights") + ["spectrum"] * (not hasattr(fit, "eigenvalues"))
    fields = {field.name for field in dataclasses.fields(fit)}
    found = {name: getattr(fit, name) for name in names}
    found |= {name: fit._array(name) for name in fit._tables if name in fields}
    return {name: values for name, values in found.items() if jnp.size(values)}
