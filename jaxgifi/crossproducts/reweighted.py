"""The tables of the same rows on the host under many sets of weights, for less than one pass each."""

import itertools

import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns, scatter
from jaxgifi.crossproducts.kernels.grouping import MOST_CELLS, each_group
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.passes import assembled, by_kernel, row_factors
from jaxgifi.crossproducts.rows import Knots, Rows, slots
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.linalg.arrays import Array
from jaxgifi.runtime.threads import in_threads

_WORTH_COUNTING = 2**25  # multiplications in one table


def _multiply(rows: Rows, origin: np.ndarray, knots: Knots, layout: Layout) -> np.ndarray:
    weights = np.asarray(rows.weights)
    total = np.zeros(())
    length = max(256, 2**21 // (len(weights) * layout.size))
    counted = rows._replace(weights=np.ones(rows.length, bool))
    for start in range(0, rows.length, length):
        part = slice(start, start + length)
        columns = all_columns(counted.part(part), origin, knots, layout)
        total = total + (columns * weights[:, None, part]) @ columns.T
    return total


def _count(rows: Rows, origin: np.ndarray, knots: Knots, layout: Layout) -> np.ndarray:
    """Each histogram of two merged codes is a sparse matrix times the weights, so one look-up serves them all."""
    from scipy.sparse import csc_array

    weights = np.asarray(rows.weights).T
    sizes = tuple(basis.size for basis in layout.bases)
    groups = list(each_group(slots(layout, rows), sizes))
    count = weights.shape[1]
    exact = weights.dtype.kind == "u" and weights.sum(0).max() < 2**24
    narrow = np.ascontiguousarray(weights, np.uint16 if exact and weights.max() < 2**16 else float)
    largest = float(narrow.max())
    ends = np.arange(rows.length + 1, dtype=np.int32)
    table = np.zeros((count, layout.size + 1, layout.size + 1))

    def between(pair: tuple[int, int]) -> None:
        a = groups[pair[0]]
        b = groups[pair[1]]
        index = a.code.astype(np.int32) * b.cells + b.code
        summands = (
            narrow if narrow.dtype == float or np.bincount(index).max() * largest < 2**16 else narrow.astype(np.uint32)
        )
        joint = (
            csc_array((np.ones(rows.length, summands.dtype), index, ends), (a.cells * b.cells, rows.length)) @ summands
        )
        joint = a.summed_out(joint.astype(np.float32 if exact else float).reshape(a.cells, -1))
        joint = b.summed_out(joint.reshape(-1, b.cells, count)).transpose(2, 0, 1)
        table[:, a.columns[:, None], b.columns] = joint
        table[:, b.columns[:, None], a.columns] = joint.mT

    in_threads(between, list(itertools.combinations_with_replacement(range(len(groups)), 2)))
    table[:, -1, :-1] = table[:, :-1, -1] = np.diagonal(table, axis1=1, axis2=2)[:, :-1]
    table[:, -1, -1] = table[:, -1, : sizes[0]].sum(1)
    return table


def _one_by_one(rows: Rows, origin: np.ndarray, knots: Knots, layout: Layout) -> np.ndarray:
    return np.stack(
        [scatter(rows._replace(weights=w.astype(float)), origin, knots, layout) for w in np.asarray(rows.weights)]
    )


def reweighted(rows: Rows, weights: Array, origin: Array, knots: Knots, layout: Layout) -> list[CrossProducts]:
    """Return a table for each row of `weights` (tables, n), with numbers measured from `origin`."""
    kernel = _multiply
    if layout.crisp and rows.length * layout.size**2 > _WORTH_COUNTING:
        kernel = _one_by_one
    narrow = not layout.dense and max(basis.size for basis in layout.bases) <= MOST_CELLS
    if narrow and len(weights) * rows.length * layout.size**2 > 4 * _WORTH_COUNTING:
        kernel = _count
    sums = by_kernel(kernel, rows._replace(weights=weights), origin, knots, layout)
    return [assembled(sums[:, i], rows._replace(weights=row), origin, knots, layout) for i, row in enumerate(weights)]


def _forms_by_product(rows: Rows, matrices: np.ndarray, origin: Array, knots: Knots, layout: Layout) -> np.ndarray:
    columns = np.asarray(all_columns(rows, origin, knots, layout))
    return np.stack([((matrix @ columns) * columns).sum(0) for matrix in matrices])


def _forms_by_look_up(rows: Rows, matrices: np.ndarray, origin: Array, knots: Knots, layout: Layout) -> np.ndarray:
    columns = slots(layout, rows) + np.array([[block[0]] for block in layout.blocks])
    columns = np.concatenate([columns, np.full((1, rows.length), layout.size)])
    return np.sum([matrices[:, column, columns].sum(1) for column in columns], axis=0)


def quadratic_forms(rows: Rows, slopes: np.ndarray, origin: Array, knots: Knots, layout: Layout) -> np.ndarray:
    """Return the gradients (e, n) in the rows' weights, from the `slopes` (e, matrices, K + 1, K + 1) in their sums."""
    few_columns_count = not layout.dense and layout.size > 16 * len(layout.bases)
    kernel = _forms_by_look_up if few_columns_count else _forms_by_product
    parts = []
    for part in rows.parts(max(64, 2**19 // layout.size)):
        forms = kernel(part, slopes[:, 0], origin, knots, layout)
        for place, factor in enumerate(row_factors(part, layout, slopes.dtype), 1):
            forms += factor * kernel(part, slopes[:, place], origin, knots, layout)
        parts.append(forms)
    return np.concatenate(parts, axis=1)
