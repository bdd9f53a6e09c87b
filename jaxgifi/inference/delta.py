"""Each row's influence, and the standard errors that follow from it, by differentiation."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxgifi.encoding.sampling import Design
from jaxgifi.inference.refit import Method, Refit, called, refit
from jaxgifi.linalg.arrays import Array
from jaxgifi.results.interface import array_of, statistics, tables_of
from jaxgifi.runtime.failure import listed

Statistic = str | Callable[[Any], Array]


def _derivatives(again: Refit, statistic: Statistic, summarize: Callable[[Array], Array]) -> np.ndarray:
    """For each entry of the statistic, `summarize` of its gradient (n,) in the row weights."""
    known = [*statistics(again.fit), *tables_of(again.fit)]
    if not callable(statistic) and statistic not in known and not hasattr(getattr(again.fit, statistic, 0), "dtype"):
        raise ValueError(
            f"The fit has no {statistic!r}. Choose from {listed(dict.fromkeys(known), 20)}, or pass a function."
        )

    def of(fit: Any) -> Array:
        return statistic(fit) if callable(statistic) else array_of(fit, statistic)

    @jax.jit
    def gradients(weights: Array) -> Array:
        value, pull = jax.vjp(
            lambda weights: of(called(again.method.value, again.given(again.rows._replace(weights=weights)))), weights
        )

        def of_entry(entry: Array) -> Array:
            return summarize(pull(jax.nn.one_hot(entry, value.size, dtype=value.dtype).reshape(value.shape))[0])

        batch = max(1, min(value.size, 2**24 // (len(weights) + 16 * again.encoder.layout.size**2)))
        result = lax.map(of_entry, jnp.arange(-(-value.size // batch) * batch), batch_size=batch)[: value.size]
        return result.reshape(*value.shape, *result.shape[1:])

    with again.precision():
        return np.array(gradients(again.weights))[tuple(map(slice, np.shape(of(again.fit))))]


def influence(
    method: Method, data: Any, statistic: Statistic = "eigenvalues", *, sample_weight: Any = None
) -> np.ndarray:
    """The derivative (n, ...) of a statistic with respect to each row's weight.

    Leaving out a row changes the statistic by about minus its influence. A row that does not count has 0.

    Args:
        method, data, sample_weight: As in `bootstrap`.
        statistic: The name of one of the fit's arrays, or a JAX function of the fit.

    Returns:
        An array with the shape of the statistic for each row. For `ca`, the rows are the cells of the table.

    Example:
        >>> jg.influence(jg.mca, survey).shape
        (944, 2)

    References:
        Hampel (1974), The influence curve and its role in robust estimation.
    """
    again = refit(method, data, sample_weight, doubt=False)
    counted = np.moveaxis(_derivatives(again, statistic, lambda gradient: gradient), -1, 0)
    result = np.zeros((again.length, *counted.shape[1:]), counted.dtype)
    result[again.positions] = counted
    return result


def _design_error(influence: Array, design: Design) -> Array:
    totals = jax.ops.segment_sum(influence, design.cluster, len(design.stratum))
    sizes = design.sizes.astype(totals.dtype)
    means = jax.ops.segment_sum(totals, design.stratum, int(design.stratum.max()) + 1)[design.stratum] / sizes
    return jnp.sqrt((sizes / (sizes - 1) * (totals - means) ** 2).sum())


def standard_errors(
    method: Method, data: Any, statistic: Statistic = "eigenvalues", *, sample_weight: Any = None
) -> np.ndarray:
    """Delta-method standard errors of a statistic, with no resampling.

    They hold in large samples, for dimensions whose eigenvalues are well apart. With a `Sampling`, the rows' influence
    is summed within clusters, and its variance is taken within strata.

    Args:
        method, data, statistic, sample_weight: As in `influence`.

    Returns:
        An array with the shape of the statistic.

    Example:
        >>> jg.standard_errors(jg.mca, survey).round(2)
        array([0.01, 0.01])

    References:
        Binder (1983), On the variances of asymptotically normal estimators from complex surveys.
    """
    again = refit(method, data, sample_weight)
    if (design := again.design()) is not None:
        return _derivatives(again, statistic, lambda gradient: _design_error(again.weights * gradient, design))
    weights = again.weights if again.frequencies else again.weights**2
    return _derivatives(again, statistic, lambda gradient: jnp.sqrt((weights * gradient**2).sum()))
