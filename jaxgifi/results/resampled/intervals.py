"""Confidence limits from replicates, and the dimensions for which none can be right."""

import warnings

import numpy as np

METHODS = ("widened", "corrected", "percentile")


def limits(values: np.ndarray, estimate: np.ndarray, level: float, method: str) -> tuple[np.ndarray, np.ndarray]:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an entry that is always NaN stays so
        low, high = np.nanquantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)
        bias = np.nanmean(values, axis=0) - estimate
    if method == "widened":
        return low - bias - np.maximum(bias, 0), high - bias - np.minimum(bias, 0)
    return (low - 2 * bias, high - 2 * bias) if method == "corrected" else (low, high)


def limits_of_r2(values: np.ndarray, estimate: np.ndarray, level: float, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Work on Fisher's z of the multiple correlation, where the bias does not shrink as the estimate nears 1."""

    def fisher(r2: np.ndarray) -> np.ndarray:
        return np.arctanh(np.sqrt(np.clip(np.asarray(r2, float), 0, 1 - 1e-12)))

    low, high = limits(fisher(values), fisher(estimate), level, method)
    return np.tanh(np.maximum(low, 0)) ** 2, np.tanh(np.maximum(high, 0)) ** 2


def unclear(spectrum: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """Which dimensions (ndim,) cannot be told from a neighbour, given the first ndim + 1 eigenvalues.

    A gap between eigenvalues is never negative, so noise alone opens one. It counts as real if its square, less the
    bias of that, exceeds five times its variance. A canonical correlation of 0 ties with the next eigenvalue, 1/2.
    """
    gap = -np.diff(spectrum)
    gaps = np.ma.masked_invalid(-np.diff(replicates))
    tied = np.ma.filled(2 * gap**2 - (gaps**2).mean(0) <= 5 * gaps.var(0) + np.finfo(gap.dtype).eps, False)
    return tied | np.append(False, tied[:-1])
