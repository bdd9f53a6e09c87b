"""The usual criteria for `aspect`. Each function here returns one, to be maximised."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.spectral import eigh
from jaxgifi.runtime.arguments import whole
from jaxgifi.solvers.optimal.aspect import Criterion

__all__ = ["correlation_sum", "eigenvalue_sum", "negative_log_determinant", "squared_multiple_correlation"]


def _filled(correlations: Array, present: Array) -> Array:
    return correlations + jnp.diag(~present).astype(correlations.dtype)


def _correlation_sum(correlations: Array, present: Array, power: float, absolute: bool) -> Array:
    pairs = ~np.tri(len(present), dtype=bool) & present[:, None] & present[None, :]
    values = jnp.where(pairs, jnp.abs(correlations) if absolute else correlations, 1)
    return jnp.where(pairs, values ** (int(power) if power == int(power) else power), 0).sum()


def _eigenvalue_sum(correlations: Array, _: Array, ndim: int) -> Array:
    return eigh(correlations, 0)[0][:ndim].sum()


def _negative_log_determinant(correlations: Array, present: Array) -> Array:
    return -jnp.linalg.slogdet(_filled(correlations, present))[1]


def _squared_multiple_correlation(correlations: Array, present: Array, target: int) -> Array:
    if target >= len(correlations):
        raise ValueError(f"target is {target}, but there are only {len(correlations)} variables.")
    return 1 - 1 / jnp.linalg.inv(_filled(correlations, present))[target, target]


def correlation_sum(power: float = 1, absolute: bool = False) -> Callable[[Array], Array]:
    """The sum, over pairs of variables, of their correlation or its absolute value to a power.

    Example:
        >>> float(jg.criteria.correlation_sum(2)(jnp.array([[1, 0.5], [0.5, 1]])))
        0.25
    """
    if power != int(power) and not absolute:
        raise ValueError(f"A negative correlation has no power {power}. Pass absolute=True.")
    return Criterion(_correlation_sum, (power, absolute))


def eigenvalue_sum(ndim: int = 1) -> Callable[[Array], Array]:
    """The sum of the first `ndim` eigenvalues: the criterion of `princals`, times the number of variables.

    Example:
        >>> round(float(jg.criteria.eigenvalue_sum(1)(jnp.array([[1, 0.5], [0.5, 1]]))), 4)
        1.5
    """
    return Criterion(_eigenvalue_sum, (whole(ndim, "ndim"),))


def negative_log_determinant() -> Callable[[Array], Array]:
    """Minus the log determinant, which rises with the multinormal likelihood.

    Example:
        >>> round(float(jg.criteria.negative_log_determinant()(jnp.array([[1, 0.5], [0.5, 1]]))), 4)
        0.2877
    """
    return Criterion(_negative_log_determinant)


def squared_multiple_correlation(target: int = 0) -> Callable[[Array], Array]:
    """R squared of the variable at position `target` on all others: the criterion of `morals`.

    Example:
        >>> round(float(jg.criteria.squared_multiple_correlation(0)(jnp.array([[1, 0.5], [0.5, 1]]))), 4)
        0.25
    """
    return Criterion(_squared_multiple_correlation, (whole(target, "target", 0),))
