"""Sets that are SciPy sparse matrices, which are never made dense as a whole."""

import sys
from typing import Any

import numpy as np

from jaxgifi.crossproducts.adjusting import is_left, regression_on
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.linalg.arrays import Array, as_dense, is_sparse
from jaxgifi.linalg.precision import epsilon, inverse_sqrt


def _weights(rows: Rows) -> np.ndarray:
    return np.ones(rows.length) if rows.weights is None else np.asarray(rows.weights, float)


def _filled(x: Any, weights: np.ndarray) -> np.ndarray:
    """Which columns (k,) are mostly not zero. The others vary by more than their mean, and need no shift."""
    return weights @ (x != 0) > weights.sum() / 2 if is_sparse(x) else np.ones(x.shape[1], bool)


def origin(rows: Rows) -> np.ndarray:
    """A point (K,) among the rows in the filled columns, and 0 in the others."""
    weights = _weights(rows)
    points = []
    spaced = np.flatnonzero(weights)[:: max(1, rows.length // 64)] if weights.any() else np.zeros(1, int)
    for x in rows.numbers:
        filled = _filled(x, weights)
        points.append(np.zeros(x.shape[1]))
        points[-1][filled] = np.median(as_dense(x[spaced][:, filled]), axis=0)
    return np.concatenate(points)


def moments(rows: Rows, origin: Array) -> np.ndarray:
    """The cross products (K + 1, K + 1). Filled columns are dense, one chunk of rows at a time."""
    from scipy.sparse import csr_array, hstack

    weights = _weights(rows)
    masks = [_filled(x, weights) for x in rows.numbers]
    filled = np.concatenate([*masks, [True]])
    thin = np.flatnonzero(~filled)
    thick = np.flatnonzero(filled)
    shift = np.append(origin, 0)[filled]
    rest = hstack([csr_array(x[:, ~mask]) for x, mask in zip(rows.numbers, masks)], format="csr")
    total = np.zeros((len(filled),) * 2)
    length = max(256, 2**21 // len(thick))
    total[np.ix_(thin, thin)] = (rest.T @ rest.multiply(weights[:, None]).tocsr()).toarray()
    for start in range(0, rows.length, length):
        part = slice(start, start + length)
        dense = [as_dense(x[part][:, mask]) for x, mask in zip(rows.numbers, masks)]
        columns = np.hstack([*dense, np.ones((len(weights[part]), 1))]) - shift
        weighted = columns * weights[part, None]
        total[np.ix_(thick, thick)] += columns.T @ weighted
        total[np.ix_(thin, thick)] += rest[part].T @ weighted
    total[np.ix_(thick, thin)] = total[np.ix_(thin, thick)].T
    return total


def _on_axes(x: Any, known: np.ndarray, slopes: np.ndarray, unit: np.ndarray) -> tuple[Any, np.ndarray]:
    """Axes (k, n), as an operator, of the rows of (x - known @ slopes) * unit; and the rows on them."""
    from scipy.sparse.linalg import aslinearoperator

    x = x.multiply(unit[None, :]).tocsr()
    slopes = slopes * unit[None, :]
    across = known @ (x @ slopes.T).T
    gram = (x @ x.T).toarray()
    values, vectors = np.linalg.eigh(gram - across - across.T + known @ (slopes @ slopes.T) @ known.T)
    root = inverse_sqrt(values, 16 * epsilon(gram) * np.trace(gram))
    transposed = aslinearoperator(x.T) - aslinearoperator(slopes.T) @ aslinearoperator(known.T)
    return transposed @ aslinearoperator(vectors * root), vectors * (values * root)


def reduce(rows: Rows, layout: Layout, standardize: bool) -> tuple[list[Any], list[Any], list[Any], Any]:
    """For sparse sets that are wider than long: each set's axes and rows on them, and the columns' moments.

    Those are their means, variances and units (K,), followed by their adjustment for any covariates.
    """
    shares = _weights(rows) / _weights(rows).sum()
    sets: list[Any] = [x if is_sparse(x) and x.shape[1] > rows.length else as_dense(x) for x in rows.numbers]
    means = [shares @ x * layout.centered for x in sets]
    sets = [x if is_sparse(x) else x - mean for x, mean in zip(sets, means)]
    z = np.hstack([np.zeros((rows.length, 0)), *(as_dense(sets[j]) for j in layout.covariates)])
    squares = [shares @ (x.multiply(x) if is_sparse(x) else x**2) for x in sets]
    slopes = np.zeros((0, layout.size))
    explained = np.zeros((0, layout.size))
    adjustment = None
    if layout.covariates:
        products = np.hstack([(z * shares[:, None]).T @ x for x in sets])
        scale = np.concatenate(squares)
        adjustment, roots = regression_on(products, scale, 0 * scale, layout.columns(layout.covariates))
        slopes = np.asarray(adjustment.slopes)
        explained = np.asarray(roots)
    axes = []
    narrow = []
    variances = []
    units = []
    for x, mean, square, block, basis in zip(sets, means, squares, map(np.array, layout.blocks), layout.bases):
        set_slopes = slopes[:, block] * basis.active
        variance = square - mean**2 * is_sparse(x) - (explained[:, block] ** 2).sum(0) * basis.active
        variances.append(np.where(is_left(variance, square), variance, 0))
        units.append(np.asarray(inverse_sqrt(variances[-1])) if standardize else np.ones(len(block)))
        if not is_sparse(x) and x.shape[1] <= rows.length:
            turn = None
            turned = (x - z @ set_slopes) * units[-1]
        else:
            matrix = x if is_sparse(x) else sys.modules["scipy.sparse"].csr_array(x)
            turn, turned = _on_axes(
                matrix, np.c_[np.ones(rows.length), z], np.r_[mean[None] * is_sparse(x), set_slopes], units[-1]
            )
        axes.append(turn)
        narrow.append(turned)
    return axes, narrow, [np.concatenate(parts) for parts in (means, variances, units)], adjustment
