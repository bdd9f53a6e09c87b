"""Simulated data with known true values, and studies over many samples."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import consecutive, padded
from jaxgifi.linalg.spectral import inverse_root
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.failure import known
from jaxgifi.runtime.placement import float_type, on_host, together
from jaxgifi.runtime.replication import keys_of, replicate
from jaxgifi.runtime.staging import compiled
from jaxgifi.table.published import checked_covariance, checked_total
from jaxgifi.table.reading import coded_variable
from jaxgifi.table.table import Table

__all__ = ["discrete_normal", "population_table", "study"]


def _model(correlation: Any, knots: Any) -> tuple[Array, Array, tuple[int, ...]]:
    """The checked correlations, the knots (m, q) padded with infinity, and the numbers of categories."""
    dtype = float_type(correlation, knots)
    correlation = xp.asarray(correlation, dtype=dtype)
    if correlation.ndim != 2 or correlation.shape[0] != correlation.shape[1]:
        raise ValueError(f"correlation must be a square matrix, but has shape {correlation.shape}.")
    if known(off := xp.abs(xp.diag(correlation) - 1) > 1e-4):
        raise ValueError(f"correlation is not a correlation matrix: its diagonal is {xp.diag(correlation)}, not 1.")
    correlation = checked_covariance(xp.where(off.any(), np.nan, correlation), "correlation")
    if not isinstance(knots, list | tuple) and np.ndim(knots) == 0:
        raise TypeError(f"knots must be a list of cut points, such as [-1, 0, 1], not {knots!r}.")
    each = [xp.asarray(points, dtype=dtype) for points in (knots if len(knots) and np.ndim(knots[0]) else [knots])]
    if len(each) not in (1, len(correlation)):
        raise ValueError(f"knots has {len(each)} lists for {len(correlation)} variables.")
    if any(not len(points) or known(~xp.isfinite(points)) or known(xp.diff(points) <= 0) for points in each):
        raise ValueError(f"knots must be finite numbers that increase strictly, not {knots}.")
    sizes = tuple(len(points) + 1 for points in each) * (len(correlation) // len(each))
    cuts = xp.stack([xp.pad(points, (0, max(sizes) - 1 - len(points)), constant_values=np.inf) for points in each])
    return correlation, xp.broadcast_to(cuts, (len(sizes), cuts.shape[1])), sizes


@compiled
def _draw(key: Array, correlation: Array, cuts: Array, n: int) -> Array:
    values = jax.random.normal(key, (n, len(correlation)), cuts.dtype) @ (correlation @ inverse_root(correlation))
    codes = (values[:, :, None] >= cuts[None]).sum(2, dtype=jnp.int32)
    return jnp.where(jnp.isnan(values), jnp.iinfo(jnp.int32).max, codes)  # past any sizes=, so fits are NaN


def discrete_normal(key: Any, n: int, correlation: Any, knots: Any) -> Array:
    """Codes (n, m) of a standard multinormal sample, cut at `knots`. Code c has c knots below it.

    Args:
        key: A JAX random key.
        n: The number of rows.
        correlation: (m, m).
        knots: Increasing cut points for all variables, or a list of them for each.

    Example:
        >>> jg.simulate.discrete_normal(jax.random.key(0), 100, [[1, 0.5], [0.5, 1]], [-1, 1]).shape
        (100, 2)
    """
    dtype = jnp.result_type(float) if on_host(correlation, knots) else float_type(correlation, knots)
    arrays = together(_model(correlation, knots)[:2], dtype)
    return _draw(read_key(key), *arrays, whole(n, "n"))


@compiled
def _cells(correlation: Array, cuts: Array, sizes: tuple[int, ...]) -> Array:
    """The Burt table of probabilities, from Plackett's integral for the bivariate normal distribution."""
    m = len(sizes)
    width = cuts.shape[1] + 1
    edges = jnp.pad(jnp.clip(cuts, -40, 40), ((0, 0), (1, 1)), constant_values=((0, 0), (-40, 40)))
    h = edges[:, :, None, None]
    k = edges[None, None]
    same_variable = np.eye(m, dtype=bool)[:, None, :, None]
    end = jnp.arcsin(jnp.where(same_variable, 0, jnp.clip(correlation, -1, 1)[:, None, :, None]))

    def add_node(total: jax.Array, node: jax.Array) -> tuple[jax.Array, None]:
        angle = end * (1 - node[0] ** 4)  # nodes crowd at the end, where a high correlation makes it steep
        side = jnp.where(angle < 0, -1, 1).astype(end.dtype)
        exponent = (h - side * k) ** 2 / (2 * jnp.cos(angle) ** 2) + side * h * k / (1 + side * jnp.sin(angle))
        return total + node[1] * 4 * node[0] ** 3 * end * jnp.exp(-exponent) / (2 * np.pi), None

    points, weights = np.polynomial.legendre.leggauss(128)
    below, _ = lax.scan(add_node, ndtr(h) * ndtr(k), jnp.asarray(np.c_[points + 1, weights] / 2, cuts.dtype))
    margins = jnp.diff(ndtr(edges), axis=1)
    diagonal = jnp.where(np.eye(width, dtype=bool)[None, :, None, :], margins[:, :, None, None], 0)
    cells = jnp.where(same_variable, diagonal, jnp.diff(jnp.diff(below, axis=1), axis=3)).reshape(m * width, -1)
    used = np.flatnonzero(padded(consecutive(sizes), -1) >= 0)
    cells = cells[used][:, used]
    sums = jnp.diag(cells)
    return jnp.block([[(cells + cells.T) / 2, sums[:, None]], [sums[None, :], jnp.ones((1, 1), cuts.dtype)]])


def population_table(correlation: Any, knots: Any, *, total: float = 1.0) -> Table:
    """The exact Burt table of the population that `discrete_normal` samples, scaled to `total` rows.

    Args:
        correlation, knots: As in `discrete_normal`.
        total: The sum of the weights.

    Returns:
        A `Table`, whose fits are the true values.

    Example:
        >>> table = jg.simulate.population_table([[1, 0.5], [0.5, 1]], [0])
        >>> table.matrix[0].round(4)
        array([0.5   , 0.    , 0.3333, 0.1667])

    References:
        Plackett (1954), A reduction formula for normal multivariate integrals.
    """
    correlation, cuts, sizes = _model(correlation, knots)
    moments = _cells(correlation, cuts, sizes) * checked_total(total)
    bases, coding, none = zip(*(coded_variable(j, size, None) for j, size in enumerate(sizes)))
    return Table(moments, None, xp.zeros_like(moments[0, 1:]), none, Layout(bases), coding)


def study(
    experiment: Callable[[Array], Any], *, key: Any, replicates: int, chunk_size: int = 256, progress: bool = True
) -> Any:
    """Run `experiment(key)` many times under `jit(vmap(...))`, a chunk at a time.

    Replicate i gets the key `jax.random.fold_in(key, i)`, whatever the chunk size.

    Args:
        experiment: A JAX function from a random key to arrays, or to a whole fit.
        key: A JAX random key.
        replicates: How many times to run it.
        chunk_size: How many run at once, which bounds the memory on the device.
        progress: Whether to show a progress bar after two seconds.

    Returns:
        What `experiment` returns, as NumPy arrays with the replicates along a new first axis.

    Example:
        >>> def experiment(key):
        ...     codes = jg.simulate.discrete_normal(key, 200, [[1, 0.5], [0.5, 1]], [-1, 1])
        ...     return jg.mca(codes, sizes=(3, 3)).eigenvalues
        >>> jg.simulate.study(experiment, key=jax.random.key(0), replicates=50).shape
        (50, 2)
    """
    run_chunk = jax.jit(lambda key, numbers: jax.vmap(experiment)(keys_of(key, numbers)))
    return replicate(run_chunk, key, whole(replicates, "replicates"), chunk_size, progress)
