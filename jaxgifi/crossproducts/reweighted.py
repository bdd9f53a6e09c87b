"""The tables of the same rows on the host under many sets of weights, for less than one pass each."""

import dataclasses
import itertools

import jax
import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns, scatter
from jaxgifi.crossproducts.kernels.grouping import each_group
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.passes import assembled, by_kernel
from jaxgifi.crossproducts.rows import Knots, Rows, slots
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.linalg.arrays import Array
from jaxgifi.runtime.threads import in_threads

_WORTH_COUNTING = 2**25  # multiplications in one table


def _multiply(rows: Rows, origin: np.ndarray, knots: Knots, layout: Layout) -> np.ndarray:
    weights, total = np.asarray(rows.weights), np.zeros(())
    length = max(256, 2**21 // (len(weights) * layout.size))
    for start in range(0, rows.length, length):
        part = slice(start, start + length)
        columns = all_columns(rows._replace(weights=np.ones(rows.length, bool)).part(part), origin, knots, layout)
        total = total + (columns * weights[:, None, part]) @ columns.T
    return total


def _count(rows: Rows, origin: np.ndarray, knots: Knots, layout: Layout) -> np.ndarray:
    """Each histogram of two merged codes is a sparse matrix times the weights, so one look-up serves them all."""
    from scipy.sparse import csc_array

    weights, sizes = np.asarray(rows.weights).T, tuple(basis.size for basis in layout.bases)
    groups, count = list(each_group(slots(layout, rows), sizes)), weights.shape[1]
    exact = weights.dtype.kind == "u" and weights.sum(0).max() < 2**24
    narrow = np.ascontiguousarray(weights, np.uint16 if exact and weights.max() < 2**16 else float)
    largest, ends = float(narrow.max()), np.arange(rows.length + 1, dtype=np.int32)
    table = np.zeros((count, layout.size + 1, layout.size + 1))

    def between(pair: tuple[int, int]) -> None:
        a, b = groups[pair[0]], groups[pair[1]]
        index = a.code.astype(np.int32) * b.cells + b.code
        own = (
            narrow if narrow.dtype == float or np.bincount(index).max() * largest < 2**16 else narrow.astype(np.uint32)
        )
        joint = csc_array((np.ones(rows.length, own.dtype), index, ends), (a.cells * b.cells, rows.length)) @ own
        joint = joint.astype(np.float32 if exact else float).reshape(a.cells, -1)
        joint = (joint if a.spread is None else a.spread.T.astype(joint.dtype) @ joint).reshape(-1, b.cells, count)
        joint = (joint if b.spread is None else b.spread.T.astype(joint.dtype) @ joint).transpose(2, 0, 1)
        table[:, a.columns[:, None], b.columns], table[:, b.columns[:, None], a.columns] = joint, joint.mT

    in_threads(between, list(itertools.combinations_with_replacement(range(len(groups)), 2)))
    table[:, -1, :-1] = table[:, :-1, -1] = np.diagonal(table, axis1=1, axis2=2)[:, :-1]
    table[:, -1, -1] = table[:, -1, : sizes[0]].sum(1)
    return table


def _one_by_one(rows: Rows, origin: np.ndarray, knots: Knots, layout: Layout) -> np.ndarray:
    return np.stack(
        [scatter(rows._replace(weights=w.astype(float)), origin, knots, layout) for w in np.asarray(rows.weights)]
    )


def reweighted(rows: Rows, weights: Array, origin: Array, knots: Knots, layout: Layout) -> CrossProducts:
    """A batch of tables, one for each row of `weights` (tables, n), with numbers measured from `origin`."""
    rows, kernel = rows._replace(weights=weights), _multiply
    if layout.crisp and rows.length * layout.size**2 > _WORTH_COUNTING:
        kernel = _count if not layout.dense and max(basis.size for basis in layout.bases) <= 181 else _one_by_one
    table = assembled(by_kernel(kernel, rows, origin, knots, layout), rows, origin, knots, layout)
    origin, knots = jax.tree.map(lambda x: np.broadcast_to(x, (len(weights), len(x))), (origin, knots))
    return dataclasses.replace(table, origin=origin, knots=knots)
