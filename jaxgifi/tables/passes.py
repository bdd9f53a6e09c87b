"""The one pass over the rows, in chunks of bounded memory."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgifi.linalg.precision import compiled, only_if
from jaxgifi.tables.kernels import cross_products, multiply
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.merging import pooled
from jaxgifi.tables.placement import AnyArray, float_type, host_precision, namespace, on_host, together
from jaxgifi.tables.rows import Knots, Rows, observed_share
from jaxgifi.tables.table import Table

_NOT_WORTH_COMPILING = 2**28  # multiplications: NumPy does that many before JAX has started to compile


def chunk_length(layout: Layout) -> int:
    """Rows in a chunk: a power of two that keeps its columns within tens of megabytes."""
    width = 4 * len(layout.columns(layout.dense)) + len(layout.crisp)
    return max(2**10, min(2**17, 2**23 >> width.bit_length()))


def means(rows: Rows, layout: Layout, dtype: np.dtype) -> AnyArray:
    """The origin (K,): the mean of each column of numbers, exact for a constant one, and 0 for the others."""
    xp = namespace(rows)
    if not layout.centered or not layout.numbers.any():
        return xp.zeros(layout.size, dtype)
    weights = xp.ones((rows.length, 1), dtype) if rows.weights is None else rows.weights.astype(dtype)[:, None]
    blocks = [x for j, x in zip(layout.dense, rows.numbers) if layout.bases[j].kind == "numeric"]
    origins = []
    for x in blocks if xp is np else [xp.concatenate(blocks, axis=1)]:
        own, x = xp.where(xp.isnan(x), 0, weights), xp.where(xp.isnan(x), 0, x)
        anchor = xp.take_along_axis(x, xp.argmax(own, axis=0)[None], axis=0)
        origins.append(anchor[0] + (own * (x - anchor)).sum(0) / xp.where(own.sum(0) > 0, own.sum(0), 1))
    return xp.where(layout.numbers, xp.concatenate(origins)[np.cumsum(layout.numbers) - 1], 0)


def _sample(rows: Rows, layout: Layout) -> Rows:
    """Enough rows to find a point among the numbers. Only matrices have no gaps that could hide a column."""
    if not layout.matrices or rows.length <= 2048:
        return rows
    spaced = np.arange(0, rows.length, rows.length // 1024, dtype=np.int32)
    xp = namespace(rows.weights)
    return rows.part(spaced if rows.weights is None else xp.append(spaced, xp.argmax(rows.weights).astype(xp.int32)))


def _moments(kernel: Callable[..., AnyArray], rows: Rows, origin: AnyArray, knots: Knots, layout: Layout) -> AnyArray:
    """A chunk's moments (1, K + 1, K + 1). Passive cells add a second matrix, G' M^-1 G."""
    plain = kernel(rows, origin, knots, layout)
    if not layout.passive:
        return plain[None]
    xp, weights = namespace(plain), 1 if rows.weights is None else rows.weights.astype(origin.dtype)
    shared = rows._replace(weights=weights / observed_share(layout, rows, origin.dtype))
    silent = np.append(layout.extras & layout.indicators, False)
    both = xp.stack([plain, kernel(shared, origin, knots, layout)])
    return xp.where(silent[None, :, None] | silent[None, None, :], 0, both)


@compiled("layout")
def _chunk_moments(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    return _moments(cross_products, rows, origin, knots, layout)


def in_chunks(rows: Rows, longest: int) -> Rows:
    """The rows cut into equal chunks along a new first axis, for `lax.scan`. Padding has weight 0."""
    chunks = -(-rows.length // longest)
    length = -(-rows.length // chunks)
    rows = rows.padded(chunks * length)
    codes = rows.codes.reshape(len(rows.codes), chunks, length).swapaxes(0, 1)
    rest = jax.tree.map(lambda x: x.reshape(chunks, length, *x.shape[1:]), tuple(rows[1:]))
    return Rows(codes, *rest)


def _device_moments(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    whole = not layout.dense and not layout.passive and (rows.weights is None or rows.weights.dtype == bool)
    # Long floating sums drift in float32, and the sums of short chunks do not.
    longest = chunk_length(layout) if whole or origin.dtype == jnp.float64 else min(chunk_length(layout), 2**14)
    if rows.length <= longest:
        return _moments(cross_products, rows, origin, knots, layout)
    exact = whole and rows.length < 2**31

    @jax.checkpoint
    def add_chunk(total: Array, chunk: Rows) -> tuple[Array, None]:
        return total + _chunk_moments(chunk, origin, knots, layout).astype(total.dtype), None

    zero = jnp.zeros((1 + layout.passive, layout.size + 1, layout.size + 1), jnp.int32 if exact else origin.dtype)
    return lax.scan(add_chunk, zero, in_chunks(rows, longest))[0].astype(origin.dtype)


def _threaded(function: Callable[[Rows], np.ndarray], chunks: Iterable[Rows]) -> Iterator[np.ndarray]:
    """`map` on a few threads, in order, with few results in memory. XLA's scatter uses one core."""
    workers = min(8, os.cpu_count() or 1)
    with ThreadPoolExecutor(workers) as pool:
        waiting: collections.deque[Future[np.ndarray]] = collections.deque()
        for chunk in chunks:
            waiting.append(pool.submit(function, chunk))
            if len(waiting) > workers:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _matrix_moments(rows: Rows, origin: np.ndarray, length: int) -> np.ndarray:
    """`multiply` for NumPy matrices, twice as fast: every chunk is gathered and shifted in one buffer."""
    buffer, shift = np.ones((min(length, rows.length), len(origin) + 1)), np.append(origin, 0)
    total = np.zeros((1, len(shift), len(shift)))
    for part in rows.parts(length):
        columns = buffer[: part.length]
        np.concatenate(part.numbers, axis=1, out=columns[:, :-1])
        columns -= shift
        total += columns.T @ (columns if part.weights is None else columns * part.weights[:, None])
    return total


def _host_moments(rows: Rows, origin: np.ndarray, knots: Knots, layout: Layout) -> AnyArray:
    only_numbers = all(basis.kind in ("numeric", "soft") for basis in layout.bases)
    if rows.length * layout.size**2 <= _NOT_WORTH_COMPILING or (only_numbers and jax.default_backend() == "cpu"):
        length = max(3 * 2**15 // layout.size, min(2 * layout.size, 2048))  # BLAS is fastest from the cache
        if layout.matrices:
            return _matrix_moments(rows, origin, length)
        return sum(_moments(multiply, part, origin, knots, layout) for part in rows.parts(length))

    # Chunks come in two lengths only, so a new number of rows compiles nothing.
    length = chunk_length(layout)
    length = length // 8 if rows.length <= length // 2 else length

    def on_device(chunk: Rows) -> np.ndarray:
        with host_precision():
            return np.asarray(_chunk_moments(chunk.padded(length), origin, knots, layout))

    return sum(_threaded(on_device, rows.parts(length)), np.zeros(()))


def local_table(rows: Rows, knots: Knots, layout: Layout, dtype: np.dtype) -> Table:
    """The table of rows in one place, measured from a rough origin."""
    if on_host(rows, knots):
        with np.errstate(invalid="ignore", over="ignore"):  # the caller finds and names a NaN or an infinity
            origin = means(_sample(rows, layout), layout, dtype)
            moments = _host_moments(rows, origin, knots, layout)
    else:
        origin = means(_sample(lax.stop_gradient(rows), layout), layout, dtype)
        moments = _device_moments(rows._replace(valid=None), origin, knots, layout)
        if rows.valid is not None:
            moments = only_if(rows.valid.all(), moments)
    return Table(moments[0], moments[1] if layout.passive else None, origin, knots, layout)


@compiled("layout", "dtype")
def _device_table(rows: Rows, knots: Knots, layout: Layout, dtype: np.dtype) -> Table:
    return pooled([local_table(rows, knots, layout, dtype)])


def tabulate(rows: Rows, knots: Knots, layout: Layout) -> Table:
    """The table of the rows, with no labels yet."""
    dtype = float_type(rows, knots)
    if on_host(rows, knots):
        with np.errstate(invalid="ignore", over="ignore"):
            return pooled([local_table(rows, knots, layout, dtype)])
    return _device_table(*together((rows, knots)), layout, dtype)
