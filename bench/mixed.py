"""Imputation beside the plain iteration in NumPy, MFA beside prince, and clusters beside scikit-learn."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxgifi as jg
from bench.measure import agree, inventory, measure, ratio


def _plain_steps(data: pd.DataFrame, ndim: int, tuned: bool) -> Iterator[np.ndarray]:
    """Yield the filled cells of regularised iterative MCA, after each step.

    As defined, a step standardizes and reconstructs the whole matrix. A `tuned` one computes only the missing cells.
    """
    codes = np.stack([data[name].cat.codes for name in data], axis=1)
    sizes = [len(data[name].cat.categories) for name in data]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    x = (codes[:, owner] == np.concatenate([np.arange(size) for size in sizes])).astype(float)
    rows, columns = np.nonzero((codes < 0)[:, owner])
    x[rows, columns] = (x.sum(0) / (codes >= 0).sum(0)[owner])[columns]
    while True:
        mean = x.mean(0)
        metric = mean**-0.5
        if not tuned:
            z = (x - mean) * metric
            values, vectors = np.linalg.eigh(z.T @ z / len(z))
            axes = vectors[:, -ndim:]
            kept = 1 - values[len(sizes) : -ndim].mean() / values[-ndim:]
            x[rows, columns] = cells = (mean + (z @ axes * kept) @ axes.T / metric)[rows, columns]
            yield cells
            continue
        values, vectors = np.linalg.eigh((x.T @ x / len(x) - np.outer(mean, mean)) * np.outer(metric, metric))
        noise = values[len(sizes) : -ndim].mean()
        weights = vectors[:, -ndim:] * metric[:, None]
        slopes = vectors[:, -ndim:] * (1 - noise / values[-ndim:]) / metric[:, None]
        scores = x @ weights - mean @ weights
        x[rows, columns] = cells = mean[columns] + np.einsum("cs,cs->c", scores[rows], slopes[columns])
        yield cells


def _imputation(n: int, share: float, ndim: int, repeats: int) -> None:
    data = inventory(n, 5)
    data = data.mask(np.random.default_rng(1).random(data.shape) < share).astype("category")
    ours = measure("jaxgifi", lambda: jg.impute(data, ndim), repeats)
    filled = ours.result.filled[np.repeat(data.isna().to_numpy(), 6, axis=1)]
    exact = jg.impute(data, ndim, tol=1e-13).filled[np.repeat(data.isna().to_numpy(), 6, axis=1)]
    agree(filled, exact, 1e-6)
    error = np.abs(filled - exact).max()

    def plain(tuned: bool) -> int:
        steps = enumerate(_plain_steps(data, ndim, tuned), 1)
        step, cells = next((step, cells) for step, cells in steps if np.abs(cells - exact).max() <= error)
        codes = np.stack([data[name].cat.codes for name in data], axis=1)
        codes[codes < 0] = cells.reshape(-1, 6).argmax(1)
        pd.DataFrame({name: pd.Categorical.from_codes(c, dtype=data[name].dtype) for name, c in zip(data, codes.T)})
        return step

    if repeats > 1:
        literal = measure("the iteration as defined", lambda: plain(False), repeats - 1)
        print(f"  {literal.seconds / ours.seconds:.2f} times faster than that")
    theirs = measure("the plain iteration, tuned", lambda: plain(True), repeats - 1)
    print(f"  {ours.result.iterations} steps and {theirs.result} plain ones, to an error of {error:.0e}")
    ratio("times faster", theirs.seconds / ours.seconds, least=3)


def impute() -> None:
    """25 items of 6 categories: 2,400 rows with 10% gaps in 2 and 5 dimensions, and 1,000,000 with 1% in 5."""
    _imputation(2400, 0.1, 2, 5)
    _imputation(2400, 0.1, 5, 5)
    _imputation(10**6, 0.01, 5, 1)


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


def cluster() -> None:
    """Five clusters of 300,000 distinct rows in five dimensions, from the fit and the rows to the summary's table."""
    from sklearn.cluster import KMeans

    data = inventory(300_000, 5, 3).astype("category")
    fit = jg.mca(data, 5)
    scores = fit.transform(data, "principal").to_numpy()
    ours = measure("jaxgifi", lambda: jg.cluster(fit, data, 5), 3)
    peer = measure("KMeans on the scores", lambda: KMeans(5, random_state=0).fit(scores), 3)
    agree(ours.result.within_share, peer.result.inertia_ / (scores**2).sum(), 0.02)
    ratio("times KMeans", ours.seconds / peer.seconds, most=3)


CASES = {"impute": impute, "mfa": mfa, "cluster": cluster}
