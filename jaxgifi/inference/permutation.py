"""Permutation tests of the dimensions of a fit."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.frames.new_rows import Encoder
from jaxgifi.frames.table import unlabelled
from jaxgifi.inference.refit import Method, called, refit, table_like
from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.blocks import Blocks, owners
from jaxgifi.methods.problem import model_of
from jaxgifi.results.cca import CCA
from jaxgifi.results.display import Printed, Summary, by_dimension
from jaxgifi.results.interface import encoder_of, has_ridge, sets_of, variate_weights
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.placement import pytree
from jaxgifi.runtime.replication import keys_of, replicate
from jaxgifi.runtime.staging import compiled
from jaxgifi.runtime.user_functions import Keyed
from jaxgifi.solvers.cca import residual_correlations
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.moments import moments
from jaxgifi.tables.rows import Rows


@pytree
class PermutationTest(Printed):
    """The result of `permutation_test`.

    Attributes:
        observed: (ndim,), the fit's eigenvalues, or the correlations of a CCA with no ridge.
        null: (permutations, ndim), what each was compared with.
        p_values: (ndim,), for the hypothesis that only the earlier dimensions are real. They never decrease.
    """

    observed: np.ndarray
    null: np.ndarray
    p_values: np.ndarray

    def summary(self) -> Summary:
        table = by_dimension({"observed": self.observed, "p_value": self.p_values})
        return Summary(f"Permutation test: {len(self.null)} permutations", {"Dimensions": table})


def _shuffled(key: Array, rows: Rows, layout: Layout, sets: Blocks) -> Rows:
    """The rows with each set but the first in an order of its own."""
    orders = jax.vmap(lambda key: jax.random.permutation(key, rows.length))(jax.random.split(key, len(sets) - 1))
    stay = jnp.arange(rows.length, dtype=orders.dtype)[None]
    orders = jnp.concatenate([stay, orders, stay])[owners(sets, len(layout.bases))]
    codes = jnp.take_along_axis(jnp.asarray(rows.codes), orders[np.array(layout.crisp, int)], axis=1)
    return Rows(codes, tuple(jnp.asarray(x)[orders[j]] for j, x in zip(layout.dense, rows.numbers)))


def _eigenvalues(fit: Any) -> Any:
    return fit.eigenvalues if hasattr(fit, "eigenvalues") else fit.spectrum


@compiled
def _null(
    key: Array, numbers: Array, encoder: Encoder, rows: Rows, weights: Array | None, method: Keyed[Method], sets: Blocks
) -> Array:
    """For each shuffle its first eigenvalue or, given the `weights` of a CCA, its residual correlations."""

    def one(key: Array) -> Array:
        table = table_like(encoder, _shuffled(key, rows, encoder.layout, sets))
        if weights is not None:
            return residual_correlations(moments(unlabelled(table)), model_of(table.layout, sets, 0), weights)
        return _eigenvalues(called(method.value, table)).max(keepdims=True)

    return jax.vmap(one)(keys_of(key, numbers))


def permutation_test(
    method: Method,
    data: Any,
    *,
    key: Any,
    permutations: int = 999,
    chunk_size: int | None = None,
    progress: bool = True,
) -> PermutationTest:
    """Test each dimension by shuffling the rows of the sets against each other.

    Comparing eigenvalue s with eigenvalue s of shuffled data rejects far too often past the first.
    So for `cca`, the earlier variates are removed and correlation s is compared with the largest that
    is left. For other methods, eigenvalue s is compared with the first of the shuffled data, which
    is exact for the first dimension and conservative after it.

    Args:
        method, data, key, chunk_size, progress: As in `bootstrap`. Rows cannot be weighted.
        permutations: How many shuffles to draw.

    Example:
        >>> jg.permutation_test(jg.mca, survey, key=jax.random.key(0), permutations=99).p_values
        array([0.01, 0.01])
    """
    again = refit(method, data, None)
    fit, layout = again.fit, encoder_of(again.fit).layout
    deflate = isinstance(fit, CCA) and not has_ridge(fit)
    if chunk_size is None:
        chunk_size = max(1, min(128, 2**23 // (again.rows.length * layout.size + 16 * layout.size**2)))

    weights = variate_weights(fit) if deflate else None

    def run_chunk(key: Array, numbers: Array) -> Array:
        return _null(key, numbers, encoder_of(fit), again.rows, weights, again.method, sets_of(fit))

    with again.precision():
        null = replicate(run_chunk, key, whole(permutations, "permutations"), chunk_size, progress)
    observed = np.asarray(fit.correlations if deflate else _eigenvalues(fit))
    null = np.broadcast_to(null, (permutations, len(observed))).copy()
    reached = ~(null < observed - np.finfo(null.dtype).eps ** 0.75)  # a tie, or a failed fit, counts against
    return PermutationTest(observed, null, np.maximum.accumulate((1 + reached.sum(0)) / (1 + permutations)))
