"""Draws of missing cells, for multiple imputation.

The values that fit best have too little spread and too much association. So a draw takes each variable in turn from
its distribution given all the others: by regression for a number, and by discriminant analysis for categories. Both
come from the covariances of the rows as last drawn, which are shrunk toward the model of few dimensions.
"""

import numpy as np

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.spectral import leading

SWEEPS = 15


def _regular_covariance(matrix: np.ndarray, roots: np.ndarray, layout: Layout, ndim: int, cases: float) -> np.ndarray:
    """Return `matrix` (K, K), with the low-rank model as a prior that is worth one case for each dimension.

    Directions in which no row can vary get the variance 1, which makes it invertible and changes nothing else.
    """
    idle = np.diag(matrix) == 0
    trivial = np.where(layout.owner[:, None] == layout.owner[None, :], np.outer(roots, roots), 0)
    trivial = np.where(idle[:, None] | idle[None, :], np.diag(idle * 1.0), trivial)
    space = np.eye(len(matrix)) - trivial
    rank = np.trace(space)
    values, vectors = leading(matrix, ndim + 1)
    values, vectors = values[:-1], vectors[:, :-1]
    noise = max((np.trace(matrix) - values.sum()) / max(rank - ndim, 1), 1e-8)
    prior = noise * space + (vectors * np.maximum(values - noise, 0)) @ vectors.T
    return np.asarray((cases * matrix + rank * prior) / (cases + rank) + trivial)


def draw_cells(
    complete: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    gaps: np.ndarray,
    layout: Layout,
    ndim: int,
    cases: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the incomplete rows' `columns` (n, K + 1) with drawn cells in their `gaps` (n, variables).

    `complete` is the table of the other rows.
    """
    columns = columns.copy()
    for _ in range(SWEEPS):
        moments = complete + columns.T @ (columns * weights[:, None])
        products = moments[:-1, :-1] / moments[-1, -1]
        mean = moments[:-1, -1] / moments[-1, -1]
        covariance = products - np.outer(mean, mean)
        roots = np.sqrt(np.where(layout.indicators, np.maximum(mean, 0), 0))
        inverse_deviation = inverse_sqrt(np.diag(covariance), 16 * epsilon(mean) * np.diag(products))
        metric = np.where(layout.indicators, inverse(roots), inverse_deviation)
        matrix = _regular_covariance(covariance * np.outer(metric, metric), roots, layout, ndim, cases)
        concentration = np.linalg.inv(matrix)
        for j in np.flatnonzero(gaps.any(0)):
            rows = np.flatnonzero(gaps[:, j])
            block = slice(layout.blocks[j][0], layout.blocks[j][-1] + 1)
            others = (columns[rows, :-1] - mean) * metric
            others[:, block] = 0
            pull = others @ concentration[:, block]
            inner = concentration[block, block]
            if layout.numbers[block.start]:
                standard = -pull / inner + rng.standard_normal(pull.shape) / np.sqrt(inner)
                columns[rows, block] = mean[block] + standard * inverse(metric[block])
                continue
            corners = (np.eye(len(inner)) - mean[block]) * metric[block]
            given_category = inner - np.linalg.inv(matrix[block, block])
            prior = np.log(mean[block], out=np.full(len(inner), -np.inf), where=mean[block] > 0)
            logits = prior - pull @ corners.T - (corners @ given_category * corners).sum(1) / 2
            columns[rows, block] = np.eye(len(inner))[np.argmax(logits + rng.gumbel(size=logits.shape), axis=1)]
    return columns
