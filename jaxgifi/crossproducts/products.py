"""Products with a Burt table that is never formed, for more categories than a table can hold."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.moments import margins
from jaxgifi.crossproducts.rows import Rows, in_chunks, observed_share, slots
from jaxgifi.linalg.arrays import Array, fold
from jaxgifi.linalg.blocks import IN_RANGE


class ImplicitTable:
    """The table of crisp rows, as the products that MCA needs. Each is one pass over the rows."""

    def __init__(self, rows: Rows, layout: Layout, dtype: np.dtype) -> None:
        chunks = in_chunks(rows._replace(valid=None), max(2**10, 2**18 // len(layout.bases)))
        starts = np.array([[block[0]] for block in layout.blocks], np.int32)
        self._columns = jax.vmap(lambda chunk: slots(layout, chunk).astype(jnp.int32) + starts)(chunks)
        self._weights = jnp.asarray(chunks.weights, dtype)
        self._shares: Array = jnp.ones_like(self._weights)
        self._counted = jnp.asarray(~layout.extras | (not layout.passive), dtype)[:, None]
        if layout.passive:
            self._shares = jax.vmap(lambda chunk: observed_share(layout, chunk, dtype))(chunks)
        self.total = self._weights.sum()
        self._shared_total = (self._weights * self._shares).sum()
        sums = shared = self._times(self._counted, self._weights, False)[:, 0]
        if layout.passive:
            shared = self._times(self._counted, self._weights / self._shares, False)[:, 0]
        self.margins = margins(sums, sums, self.total, self._shared_total, layout, jnp.zeros_like(sums))
        self.diagonal = shared / self._shared_total - self.margins.mean**2

    def _times(self, vectors: Array, weights: Array, gather: bool = True) -> Array:
        vectors = vectors * self._counted

        @jax.checkpoint
        def add_chunk(result: jax.Array, chunk: tuple[Array, Array]) -> jax.Array:
            columns, weights = chunk
            scores = jnp.full((len(weights), vectors.shape[1]), 0 if gather else 1, vectors.dtype)
            if gather:  # variable by variable, which XLA runs four times faster than all at once
                scores = fold(
                    lambda sums, of_variable: sums + jnp.asarray(vectors).at[of_variable].get(**IN_RANGE),
                    scores,
                    columns,
                )
            scores *= weights[:, None]
            return fold(lambda sums, of_variable: sums.at[of_variable].add(scores, **IN_RANGE), result, columns)

        return fold(add_chunk, jnp.zeros_like(vectors), (self._columns, weights)) * self._counted

    def covariances(self, vectors: Array) -> Array:
        """C times `vectors` (K, p)."""
        mean = self.margins.mean
        products = self._times(vectors, self._weights / self._shares)
        return products / self._shared_total - mean[:, None] * (mean[None, :] @ vectors)

    def quantified(self, vectors: Array) -> Array:
        """The cross products (p, m, m) of the variables, as each of `vectors` (K, p) quantifies them."""
        vectors = vectors * self._counted

        @jax.checkpoint
        def of_chunk(chunk: tuple[Array, Array]) -> Array:
            values = vectors[chunk[0]]
            return jnp.einsum("jnp,lnp->pjl", values, values * chunk[1][None, :, None])

        return lax.map(of_chunk, (self._columns, self._weights)).sum(0)
