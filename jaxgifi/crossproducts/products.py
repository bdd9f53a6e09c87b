"""Products with a Burt table that is never formed, for more categories than a table can hold."""

import abc
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.moments import margins
from jaxgifi.crossproducts.rows import Rows, in_chunks, observed_share, slots
from jaxgifi.linalg.arrays import Array, either, fold, xp
from jaxgifi.linalg.blocks import IN_RANGE
from jaxgifi.runtime.threads import WORKERS, in_threads


class ImplicitTable(abc.ABC):
    """The table of crisp rows, as the products that MCA needs. Each is one pass over the rows."""

    def __init__(self, layout: Layout, weights: Array, shares: Array) -> None:
        """`weights` and `shares` of observed variables have an entry for each row, laid out as `_pass` wants."""
        self._weights = weights
        self._shares = shares
        self._counted = (~layout.extras | (not layout.passive)).astype(weights.dtype)[:, None]
        self.total = weights.sum()
        self._shared_total = (weights * shares).sum()
        sums = shared = self._sums(weights) * self._counted[:, 0]
        if layout.passive:
            shared = self._sums(weights / shares) * self._counted[:, 0]
        self.margins = margins(sums, sums, self.total, self._shared_total, layout, xp.zeros_like(sums))
        self.diagonal = shared / self._shared_total - self.margins.mean**2

    @abc.abstractmethod
    def _sums(self, weights: Array) -> Array:
        """Return G' w (K,)."""

    @abc.abstractmethod
    def _pass(self, vectors: Array, weights: Array) -> Array:
        """Return G' W G times `vectors` (K, p)."""

    @abc.abstractmethod
    def _quantified(self, vectors: Array) -> Array: ...

    def _times(self, vectors: Array, weights: Array, mean: Array) -> Array:
        return self._pass(vectors * self._counted, weights) * self._counted - mean[:, None] * (mean[None, :] @ vectors)

    def covariances(self, vectors: Array) -> Array:
        """C times `vectors` (K, p)."""
        return self._times(vectors, self._weights / self._shares / self._shared_total, self.margins.mean)

    def plain_covariances(self, vectors: Array) -> Array:
        """The covariance matrix of the indicators, in which a passive cell is a row of zeros, times `vectors`."""
        return self._times(vectors, self._weights / self.total, self.margins.mean / self.margins.complete)

    def quantified(self, vectors: Array) -> Array:
        """The cross products (p, m, m) of the variables, as each of `vectors` (K, p) quantifies them."""
        return self._quantified(vectors * self._counted)


def _columns(layout: Layout, rows: Rows) -> Array:
    """Return the column (m, n) of each cell."""
    return slots(layout, rows).astype(np.int32) + np.array([[block[0]] for block in layout.blocks], np.int32)


class _InJax(ImplicitTable):
    def __init__(self, rows: Rows, layout: Layout, dtype: np.dtype) -> None:
        chunks = in_chunks(rows._replace(valid=None), max(2**10, 2**18 // len(layout.bases)))
        self._size = layout.size
        self._columns = jax.vmap(functools.partial(_columns, layout))(chunks)
        weights = jnp.asarray(chunks.weights, dtype)
        shares: Array = jnp.ones_like(weights)
        if layout.passive:
            shares = jax.vmap(lambda chunk: observed_share(layout, chunk, dtype))(chunks)
        super().__init__(layout, weights, shares)

    def _scattered(self, scores_of: Callable[[Array], Array], weights: Array, count: int) -> Array:
        @jax.checkpoint
        def add_chunk(result: jax.Array, chunk: tuple[Array, Array]) -> jax.Array:
            columns, weights = chunk
            scores = scores_of(columns) * weights[:, None]
            return fold(lambda sums, of_variable: sums.at[of_variable].add(scores, **IN_RANGE), result, columns)

        return fold(add_chunk, jnp.zeros((self._size, count), weights.dtype), (self._columns, weights))

    def _sums(self, weights: Array) -> Array:
        return self._scattered(lambda columns: jnp.ones((columns.shape[1], 1), weights.dtype), weights, 1)[:, 0]

    def _pass(self, vectors: Array, weights: Array) -> Array:
        def scores_of(columns: Array) -> Array:  # variable by variable, which XLA runs four times faster than at once
            zeros = jnp.zeros((columns.shape[1], vectors.shape[1]), vectors.dtype)
            return fold(
                lambda sums, of_variable: sums + jnp.asarray(vectors).at[of_variable].get(**IN_RANGE), zeros, columns
            )

        return self._scattered(scores_of, weights, vectors.shape[1])

    def _quantified(self, vectors: Array) -> Array:
        @jax.checkpoint
        def of_chunk(chunk: tuple[Array, Array]) -> Array:
            values = vectors[chunk[0]]
            return jnp.einsum("jnp,lnp->pjl", values, values * chunk[1][None, :, None])

        return lax.map(of_chunk, (self._columns, self._weights)).sum(0)


class _InSciPy(ImplicitTable):
    """Each thread has the sparse indicator matrix of a share of the rows. It compiles nothing."""

    def __init__(self, rows: Rows, layout: Layout, dtype: np.dtype) -> None:
        from scipy.sparse import csr_array

        m = len(layout.bases)
        length = min(-(-rows.length // WORKERS), 2**30 // m)
        ones = np.ones(length * m, dtype)
        self._parts = []
        for start, part in zip(range(0, rows.length, length), rows.parts(length)):
            columns = _columns(layout, part).T.ravel()
            ends = np.arange(0, len(columns) + 1, m, dtype=np.int32)
            indicators = csr_array((ones[: len(columns)], columns, ends), (part.length, layout.size))
            self._parts.append((slice(start, start + length), indicators))
        weights = np.ones(rows.length, dtype) if rows.weights is None else np.asarray(rows.weights, dtype)
        super().__init__(layout, weights, observed_share(layout, rows, dtype) if layout.passive else np.ones((), dtype))

    def _summed(self, function: Callable[[slice, Any], Array]) -> Array:
        return np.asarray(np.sum(in_threads(lambda part: function(*part), self._parts), axis=0))

    def _sums(self, weights: Array) -> Array:
        return self._summed(lambda span, indicators: indicators.T @ weights[span])

    def _pass(self, vectors: Array, weights: Array) -> Array:
        def of_part(span: slice, indicators: Any) -> Array:  # SciPy is faster on one vector at a time
            return np.stack([indicators.T @ (indicators @ vector * weights[span]) for vector in vectors.T], axis=1)

        return self._summed(of_part)

    def _quantified(self, vectors: Array) -> Array:
        def of_part(span: slice, indicators: Any) -> Array:
            columns = indicators.indices.reshape(indicators.shape[0], -1)
            roots = np.sqrt(self._weights[span])[:, None]
            return np.stack([values.T @ values for values in (vector[columns] * roots for vector in vectors.T)])

        return self._summed(of_part)


implicit_table = either(_InSciPy, _InJax)
"""From rows, their layout and a dtype to their `ImplicitTable`."""
