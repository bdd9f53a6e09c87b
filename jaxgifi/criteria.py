"""The usual criteria for `aspect`. Each function here returns one, to be maximised."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.spectral import eigh
from jaxgifi.tables.levels import whole

__all__ = ["correlation_sum", "eigenvalue_sum", "negative_log_determinant", "squared_multiple_correlation"]

Criterion = Callable[[Array], Array]

# The criteria are cached so that asking for one again gives the same function, and compiles nothing.


@functools.cache
def correlation_sum(power: float = 1, absolute: bool = False) -> Criterion:
    """The sum, over pairs of variables, of their correlation or its absolute value to a power.

    Example:
        >>> float(jg.criteria.correlation_sum(2)(jnp.array([[1, 0.5], [0.5, 1]])))
        0.25
    """
    if power != int(power) and not absolute:
        raise ValueError(f"A negative correlation has no power {power}. Pass absolute=True.")

    def criterion(correlations: Array) -> Array:
        pairs = correlations[np.triu_indices(len(correlations), 1)]
        return ((jnp.abs(pairs) if absolute else pairs) ** (int(power) if power == int(power) else power)).sum()

    return criterion


@functools.cache
def eigenvalue_sum(ndim: int = 1) -> Criterion:
    """The sum of the first `ndim` eigenvalues: the criterion of `princals`, times the number of variables.

    Example:
        >>> round(float(jg.criteria.eigenvalue_sum(1)(jnp.array([[1, 0.5], [0.5, 1]]))), 4)
        1.5
    """
    whole(ndim, "ndim")
    return lambda correlations: eigh(correlations, 0)[0][:ndim].sum()


@functools.cache
def negative_log_determinant() -> Criterion:
    """Minus the log determinant, which rises with the multinormal likelihood.

    Example:
        >>> round(float(jg.criteria.negative_log_determinant()(jnp.array([[1, 0.5], [0.5, 1]]))), 4)
        0.2877
    """
    return lambda correlations: -jnp.linalg.slogdet(correlations)[1]


@functools.cache
def squared_multiple_correlation(target: int = 0) -> Criterion:
    """R squared of the variable at position `target` on all others: the criterion of `morals`.

    Example:
        >>> round(float(jg.criteria.squared_multiple_correlation(0)(jnp.array([[1, 0.5], [0.5, 1]]))), 4)
        0.25
    """
    whole(target, "target", 0)

    def criterion(correlations: Array) -> Array:
        if target >= len(correlations):
            raise ValueError(f"target is {target}, but there are only {len(correlations)} variables.")
        return 1 - 1 / jnp.linalg.inv(correlations)[target, target]

    return criterion
