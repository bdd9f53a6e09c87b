"""Plain NumPy versions, written as a careful user would."""

import itertools

import numpy as np
from scipy.optimize import isotonic_regression


def burt(codes: np.ndarray, k: int) -> np.ndarray:
    """One bincount for each pair of variables (m, n)."""
    codes, table = codes.astype(np.intp), np.zeros((len(codes), k, len(codes), k))
    for a, first in enumerate(codes):
        table[a, :, a], scaled = np.diag(np.bincount(first, minlength=k)), first * k
        for b in range(a + 1, len(codes)):
            table[a, :, b] = np.bincount(scaled + codes[b], minlength=k * k).reshape(k, k)
            table[b, :, a] = table[a, :, b].T
    return table.reshape(len(codes) * k, -1)


def mca(codes: np.ndarray, k: int) -> np.ndarray:
    table = burt(codes, k)
    root = np.sqrt(np.diag(table))
    return np.linalg.eigh(table / np.outer(root, root) / len(codes))[0][-2:-4:-1]


def kpl(codes: np.ndarray, k: int, tol: float) -> float:
    """One rotation at a time, until no angle of a sweep exceeds `tol`. Returns ssq."""
    table, m, w = burt(codes, k), len(codes), k - 1
    root = np.sqrt(np.diag(table)).reshape(m, k)
    bases = np.stack([np.linalg.svd(r[:, None])[0][:, 1:] / r[:, None] for r in root])
    e = np.einsum("jap,jalb,lbq->jplq", bases, table.reshape(m, k, m, k), bases, optimize=True)
    start = np.stack([np.linalg.svd(rows.reshape(w, -1), full_matrices=False)[0] for rows in e])
    e = np.einsum("jap,jalb,lbq->jplq", start, e, start, optimize=True)
    e[range(m), :, range(m)] = 0
    largest = np.inf
    while largest > tol:
        largest = 0.0
        for j, rows in enumerate(e):
            for a, b in itertools.combinations(range(w), 2):
                aa, ab, ba, bb = rows[a, :, a], rows[a, :, b], rows[b, :, a], rows[b, :, b]
                angle = np.arctan2(2 * (aa @ ba - ab @ bb), aa @ aa + bb @ bb - ab @ ab - ba @ ba) / 2
                c, s = np.cos(angle), np.sin(angle)
                rows[a], rows[b] = c * rows[a] + s * rows[b], c * rows[b] - s * rows[a]
                largest = max(largest, abs(angle))
            e[:, :, j] = rows.transpose(1, 2, 0)
    return float((np.einsum("jsls->jls", e) ** 2).sum())


def princals(codes: np.ndarray, k: int) -> float:
    """Alternating least squares that walks the rows in every iteration, from one linear start. Returns the loss."""
    m, n = codes.shape
    z = (codes - codes.mean(1, keepdims=True)) / codes.std(1, keepdims=True)
    counts, before = [np.bincount(c, minlength=k) for c in codes], np.inf
    while True:
        values, vectors = np.linalg.eigh(z @ z.T / n)
        if before - (loss := 2 - values[-2:].sum() / m) < 1e-10:
            return float(loss)
        before, targets = loss, vectors[:, -2:] @ (vectors[:, -2:].T @ z)
        for j in range(m):
            q = isotonic_regression(np.bincount(codes[j], targets[j], k) / counts[j], weights=counts[j]).x
            z[j] = (q / np.sqrt(counts[j] @ q**2 / n))[codes[j]]
