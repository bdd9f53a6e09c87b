"""Coded rows, and the columns that they stand for. All of it runs on NumPy and JAX arrays alike."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxgifi.crossproducts import splines
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.linalg.arrays import Array, as_dense, is_sparse, xp

Knots = tuple[Array | None, ...]


class Rows(NamedTuple):
    """n rows, coded for a layout.

    Attributes:
        codes: (crisp variables, n): 0..width-1, or -1 for missing. In rows that are only scored, a
            fraction stands between two ordered categories.
        numbers: One (n, columns) array for each other variable; NaN is missing.
        weights: (n,) floats, or booleans to count the rows or not. None counts them all.
        valid: (n,) false for a fault that a trace kept from being raised. None if there can be none.
    """

    codes: Array
    numbers: tuple[Array, ...]
    weights: Array | None = None
    valid: Array | None = None

    @property
    def length(self) -> int:
        return int(self.codes.shape[1])

    @property
    def sparse(self) -> bool:
        """Whether any set is a SciPy sparse matrix."""
        return any(map(is_sparse, self.numbers))

    def part(self, index: Array | slice) -> "Rows":
        """The rows at a slice or at an array of positions."""
        weights, valid = (None if a is None else a[index] for a in (self.weights, self.valid))
        return Rows(self.codes[:, index], tuple(x[index] for x in self.numbers), weights, valid)

    def parts(self, length: int) -> Iterator["Rows"]:
        """The rows, `length` at a time."""
        return (self.part(slice(start, start + length)) for start in range(0, self.length, length))

    def padded(self, length: int) -> "Rows":
        """The rows followed by rows of weight 0, `length` in all."""
        more = (0, length - self.length)
        weights = xp.ones(self.length, bool) if self.weights is None else self.weights
        if not more[1]:
            return self._replace(weights=weights)
        numbers = tuple(xp.pad(x, (more, (0, 0)), mode="edge") for x in self.numbers)
        valid = None if self.valid is None else xp.pad(self.valid, more, constant_values=True)
        return Rows(xp.pad(self.codes, ((0, 0), more)), numbers, xp.pad(weights, more), valid)


def gaps(layout: Layout, rows: Rows) -> Array:
    """Which cells (variables, n) are missing."""
    cells = xp.concatenate([rows.codes < 0, *(xp.isnan(x.T[:1]) for x in rows.numbers)])
    return cells[np.argsort(layout.crisp + layout.dense)] if layout.dense else cells


def observed_share(layout: Layout, rows: Rows, dtype: np.dtype) -> Array:
    """The share (n,) of each row's active variables that are observed, and 1 for an empty row."""
    share = (~gaps(layout, rows)[np.array(layout.active)]).mean(0, dtype=dtype)
    return xp.where(share > 0, share, 1)


def slots(layout: Layout, rows: Rows) -> Array:
    """The codes with a missing cell in its variable's last column."""
    if rows.weights is None and not layout.extras.any():  # a gap has a column, or its row the weight 0
        return rows.codes
    last = np.array([[layout.bases[j].size - 1] for j in layout.crisp], rows.codes.dtype)
    return rows.codes + (rows.codes < 0).astype(rows.codes.dtype) * (last + 1)  # which NumPy does faster than `where`


def indicators(layout: Layout, rows: Rows) -> Array:
    """The crisp variables' columns (K_c, n), as booleans."""
    sizes = [layout.bases[j].size for j in layout.crisp]
    category = np.concatenate([np.arange(size, dtype=rows.codes.dtype) for size in sizes])
    return slots(layout, rows)[np.repeat(np.arange(len(sizes)), sizes)] == category[:, None]


@functools.lru_cache(maxsize=64)
def _batches(layout: Layout) -> tuple[dict[tuple[int | None, int], list[int]], np.ndarray]:
    """The dense variables in batches of one degree and width, and the order of their columns."""
    batches: dict[tuple[int | None, int], list[int]] = {}
    for j in layout.dense:
        basis = layout.bases[j]
        batches.setdefault((basis.degree, basis.width), []).append(j)
    order = [c for batch in batches.values() for j in batch for c in layout.blocks[j][: layout.bases[j].width]]
    order += [layout.blocks[j][-1] for j in layout.dense if layout.bases[j].extra != "none"]
    return batches, np.array(order, np.int32)


def dense_places(layout: Layout) -> np.ndarray:
    """The place (K_d,) in the layout of each of `dense_columns`."""
    return np.arange(layout.size) if layout.matrices else _batches(layout)[1]


def dense_columns(layout: Layout, rows: Rows, origin: Array, knots: Knots) -> Array:
    """The other variables' columns (K_d, n)."""
    values = dict(zip(layout.dense, rows.numbers))
    if layout.matrices:
        return (xp.concatenate([as_dense(x) for x in rows.numbers], axis=1) - origin[None, :]).T
    batches = _batches(layout)[0]
    parts = []
    for (degree, _), batch in batches.items():
        x = xp.stack([values[j][:, 0] for j in batch])
        gap = xp.isnan(x)
        if degree is None:
            parts.append(xp.where(gap, 0, x - origin[np.array([layout.blocks[j][0] for j in batch]), None]))
        else:
            fuzzy = splines.basis(xp.where(gap, 0, x), xp.stack([knots[j] for j in batch]), degree)
            parts.append(xp.where(gap[:, None, :], 0, fuzzy).reshape(-1, rows.length))
    if marked := [j for j in layout.dense if layout.bases[j].extra != "none"]:
        intercept = np.array([[layout.passive and layout.bases[j].kind == "numeric"] for j in marked])
        parts.append((xp.isnan(xp.stack([values[j][:, 0] for j in marked])) ^ intercept).astype(origin.dtype))
    return xp.concatenate(parts)


def in_chunks(rows: Rows, longest: int, multiple: int = 1) -> Rows:
    """The rows cut into equal chunks along a new first axis, for `lax.scan`. Padding has weight 0."""
    chunks = -(-rows.length // longest)
    length = -(-rows.length // (chunks * multiple)) * multiple
    rows = rows.padded(chunks * length)
    codes = rows.codes.reshape(len(rows.codes), chunks, length).swapaxes(0, 1)
    rest = jax.tree.map(lambda x: x.reshape(chunks, length, *x.shape[1:]), tuple(rows[1:]))
    return Rows(codes, *rest)
