"""Imputation beside the plain iteration in NumPy, and MFA beside prince."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxgifi as jg
from bench.measure import agree, inventory, measure, ratio


def _plain_steps(data: pd.DataFrame, ndim: int) -> Iterator[np.ndarray]:
    """Yield the filled cells of regularised iterative MCA, after each step."""
    codes = np.stack([data[name].cat.codes for name in data], axis=1)
    sizes = [len(data[name].cat.categories) for name in data]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    x = (codes[:, owner] == np.concatenate([np.arange(size) for size in sizes])).astype(float)
    rows, columns = np.nonzero((codes < 0)[:, owner])
    x[rows, columns] = (x.sum(0) / (codes >= 0).sum(0)[owner])[columns]
    while True:
        mean = x.mean(0)
        metric = mean**-0.5
        values, vectors = np.linalg.eigh((x.T @ x / len(x) - np.outer(mean, mean)) * np.outer(metric, metric))
        noise = values[len(sizes) : -ndim].mean()
        weights = vectors[:, -ndim:] * metric[:, None]
        slopes = vectors[:, -ndim:] * (1 - noise / values[-ndim:]) / metric[:, None]
        scores = x @ weights - mean @ weights
        x[rows, columns] = cells = mean[columns] + np.einsum("cs,cs->c", scores[rows], slopes[columns])
        yield cells


def _imputation(n: int, share: float, repeats: int) -> None:
    data = inventory(n, 5)
    data = data.mask(np.random.default_rng(1).random(data.shape) < share).astype("category")
    ours = measure("jaxgifi", lambda: jg.impute(data, 5), repeats)
    filled = ours.result.filled[np.repeat(data.isna().to_numpy(), 6, axis=1)]
    exact = jg.impute(data, 5, tol=1e-13).filled[np.repeat(data.isna().to_numpy(), 6, axis=1)]
    agree(filled, exact, 1e-6)
    error = np.abs(filled - exact).max()

    def plain() -> int:
        return next(step for step, cells in enumerate(_plain_steps(data, 5), 1) if np.abs(cells - exact).max() <= error)

    theirs = measure("the plain iteration", plain, repeats - 1)
    print(f"  {ours.result.iterations} steps and {theirs.result} plain ones, to an error of {error:.0e}")
    ratio("times faster", theirs.seconds / ours.seconds, least=3)


def impute() -> None:
    """Imputation in 5 dimensions of 25 items of 6 categories: 2,400 rows with 10% gaps, and 1,000,000 with 1%."""
    _imputation(2400, 0.1, 5)
    _imputation(10**6, 0.01, 1)


def mfa() -> None:
    """MFA of 2,400 and 1,000,000 rows, in three sets of five numbers and two of five categories."""
    import prince

    for n, repeats, floor in ((2400, 5, 5), (10**6, 1, 30)):
        items = inventory(n, 5)
        sets = {f"set{s}": list(items.columns[5 * s : 5 * s + 5]) for s in range(5)}
        data = items.astype(dict.fromkeys(items.columns[:15], float) | dict.fromkeys(items.columns[15:], "category"))
        ours = measure("jaxgifi", lambda data=data, sets=sets: jg.mfa(data, sets=sets), 5)
        peer = prince.MFA(n_iter=10, random_state=0)
        theirs = measure("prince", lambda data=data, sets=sets, peer=peer: peer.fit(data, groups=sets), repeats - 1)
        agree(5 * ours.result.eigenvalues, theirs.result.eigenvalues_, 1e-3)
        ratio("times faster than prince", theirs.seconds / ours.seconds, least=floor)


CASES = {"impute": impute, "mfa": mfa}
