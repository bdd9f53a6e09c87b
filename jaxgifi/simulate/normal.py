"""Samples of a multinormal population, as rows or as their table, and that population's own table."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr

from jaxgifi.crossproducts.kernels.chunks import cross_products
from jaxgifi.crossproducts.layout import Basis, Layout
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.variables import Variable
from jaxgifi.inputs.columns import narrow
from jaxgifi.linalg.arrays import Array, count_up, xp
from jaxgifi.linalg.blocks import consecutive, padded
from jaxgifi.linalg.spectral import inverse_root
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.failure import known, only_if
from jaxgifi.runtime.placement import float_type, on_host, together, traced
from jaxgifi.runtime.staging import compiled
from jaxgifi.simulate import draws, profiles
from jaxgifi.table.published import checked_covariance, checked_total
from jaxgifi.table.reading import coded_variable
from jaxgifi.table.table import Table

_MOST_PROFILES = 100_000
_CHUNK = 2**14  # rows


def _correlations(correlation: Any, dtype: Any) -> Array:
    correlation = xp.asarray(correlation, dtype=dtype)
    if correlation.ndim != 2 or correlation.shape[0] != correlation.shape[1]:
        raise ValueError(f"correlation must be a square matrix, but has shape {correlation.shape}.")
    if known(off := xp.abs(xp.diag(correlation) - 1) > 1e-4):
        raise ValueError(f"correlation is not a correlation matrix: its diagonal is {xp.diag(correlation)}, not 1.")
    return checked_covariance(only_if(~off.any(), correlation), "correlation")


def _model(correlation: Any, knots: Any) -> tuple[Array, Array, tuple[int, ...]]:
    """The checked correlations, the knots (m, q) padded with infinity, and the numbers of categories."""
    dtype = float_type(correlation, knots)
    correlation = _correlations(correlation, dtype)
    if not isinstance(knots, list | tuple) and np.ndim(knots) == 0:
        raise TypeError(f"knots must be a list of cut points, such as [-1, 0, 1], not {knots!r}.")
    each = [xp.asarray(points, dtype=dtype) for points in (knots if len(knots) and np.ndim(knots[0]) else [knots])]
    if len(each) not in (1, len(correlation)):
        raise ValueError(f"knots has {len(each)} lists for {len(correlation)} variables.")
    if any(not len(points) or known(~xp.isfinite(points)) or known(xp.diff(points) <= 0) for points in each):
        raise ValueError(f"knots must be finite numbers that increase strictly, not {knots}.")
    sizes = tuple(len(points) + 1 for points in each) * (len(correlation) // len(each))
    cuts = xp.stack([xp.pad(points, (0, max(sizes) - 1 - len(points)), constant_values=np.inf) for points in each])
    rising = xp.stack([(xp.diff(points) > 0).all() & xp.isfinite(points).all() for points in each]).all()
    return only_if(rising, correlation), xp.broadcast_to(cuts, (len(sizes), cuts.shape[1])), sizes


@compiled
def _root(correlation: Array) -> Array:
    return correlation @ inverse_root(correlation)


@compiled
def _draw(key: Array, root: Array, cuts: Array, n: int) -> Array:
    # One long draw has the same numbers as a matrix, and compiles five times faster.
    values = jax.random.normal(key, (n * len(root),), cuts.dtype).reshape(n, len(root)) @ root
    if cuts.shape[1] > 16:
        codes = (values[:, :, None] >= cuts[None]).sum(2, dtype=jnp.int32)
    else:
        codes = functools.reduce(jnp.add, ((values >= cut[None, :]).astype(jnp.int32) for cut in cuts.T))
    return jnp.where(jnp.isnan(values), jnp.iinfo(jnp.int32).max, codes)  # past any sizes=, so fits are NaN


def _sample_type(*arguments: Any) -> Any:
    """A sample is made of JAX arrays, whatever its arguments are."""
    return jnp.result_type(float) if on_host(arguments) else float_type(arguments)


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
    correlation, cuts = together(_model(correlation, knots)[:2], _sample_type(correlation, knots))
    return _draw(read_key(key), _root(correlation), cuts, whole(n, "n"))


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


def _table_of_codes(moments: Array, sizes: tuple[int, ...]) -> Table:
    bases, coding, knots = zip(*(coded_variable(j, size, None) for j, size in enumerate(sizes)))
    return Table(moments, None, xp.zeros_like(moments[0, 1:]), knots, Layout(bases), coding)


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
    return _table_of_codes(_cells(correlation, cuts, sizes) * checked_total(total), sizes)


@compiled
def _counted_in_chunks(key: Array, n: Array, root: Array, cuts: Array, sizes: tuple[int, ...]) -> Array:
    """The rows are drawn a chunk at a time, and counted as whole numbers, which do not drift as float32 would."""
    layout = Layout(tuple(Basis("crisp", size) for size in sizes))
    origin = jnp.zeros(layout.size, cuts.dtype)

    def add_chunk(number: Array, total: Array) -> Array:
        codes = _draw(jax.random.fold_in(jnp.asarray(key), number), root, cuts, _CHUNK)
        counted = jnp.arange(_CHUNK, dtype=jnp.int32) < n - number * _CHUNK
        rows = Rows(jnp.minimum(codes, max(sizes) - 1).T.astype(narrow(max(sizes))), (), counted)
        return total + cross_products(rows, origin, (None,) * len(sizes), layout).astype(jnp.int32)

    nothing: Array = jnp.zeros((layout.size + 1,) * 2, jnp.int32)
    counts = count_up((n - 1) // _CHUNK + 1, add_chunk, nothing)
    return only_if(jnp.isfinite(root).all(), counts.astype(cuts.dtype))


def _rows_asked(n: Any, most: float) -> Any:
    """Return `n`, which under a trace can only be checked by its outcome."""
    if traced(n):
        return n
    if np.ndim(n) or isinstance(n, str | bool) or not 1 <= n <= most or n % 1:
        raise ValueError(f"n must be a whole number of rows between 1 and {most:,.0f}, not {n!r}.")
    return float(n) if n >= 2**31 else int(n)


def _table_of_numbers(key: Array, n: Array, correlation: Array) -> Table:
    mean, scatter = draws.normal_moments(key, n, _root(correlation))
    corner = np.diag(np.arange(len(mean) + 1) == len(mean)).astype(mean.dtype)
    moments = only_if((n >= 1) & (n % 1 == 0), jnp.pad(scatter, (0, 1)) + n * corner)
    layout = Layout((Basis("numeric", 1),) * len(mean), matrices=True)
    coding = tuple(Variable(j, (0,), "matrix") for j in range(len(mean)))
    return Table(moments, None, mean, (None,) * len(mean), layout, coding)


def normal_table(key: Any, n: Any, correlation: Any, knots: Any = None) -> Table:
    """The table of a standard multinormal sample, whose rows are never held.

    It is distributed as `burt` of `discrete_normal` or, with no knots, as `crossprod` of normal rows. Its memory does
    not grow with n. Nor does its time, for numbers or for up to 100,000 combinations of categories. Past that, rows
    are drawn and counted a chunk at a time.

    Args:
        key: A JAX random key.
        n: The number of rows, which may be traced: up to 1e15, or 2e9 where rows are counted.
        correlation: (m, m).
        knots: Increasing cut points for all variables, or a list of them for each. With none, each variable is a set
            of one number, and a method's `sets=` groups them by their positions.

    Returns:
        A `Table`, which any method takes in place of the data.

    Example:
        >>> table = jg.simulate.normal_table(jax.random.key(0), 10**9, [[1, 0.5], [0.5, 1]], [0])
        >>> f"{jg.mca(table, 1).eigenvalues[0]:.3f}"
        '0.667'
    """
    key = read_key(key)
    dtype = _sample_type(correlation, knots)
    if knots is None:
        correlation = jnp.asarray(_correlations(correlation, float_type(correlation)), dtype)
        return _table_of_numbers(key, jnp.asarray(_rows_asked(n, 1e15), dtype), correlation)
    correlation, cuts, sizes = _model(correlation, knots)
    if math.prod(sizes) <= _MOST_PROFILES and math.prod(sizes) * sum(sizes) <= 100 * _MOST_PROFILES:
        rows = jnp.asarray(_rows_asked(n, 1e15), dtype)
        shares = profiles.probabilities(correlation, cuts, _cells(correlation, cuts, sizes), sizes)
        moments = profiles.table(key, rows, jnp.asarray(shares, dtype), sizes)
    else:
        rows = jnp.asarray(_rows_asked(n, 2e9))
        correlation, cuts = together((correlation, cuts), dtype)
        moments = _counted_in_chunks(key, rows.astype(jnp.int32), _root(correlation), cuts, sizes)
    return _table_of_codes(only_if((rows >= 1) & (rows % 1 == 0), moments), sizes)
