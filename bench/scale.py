"""Many rows, many columns, and shapes that the targets do not have."""

import functools
import itertools

import numpy as np
import pandas as pd
import psutil

import jaxgifi as jg
from bench.measure import agree, codes, measure, ratio, survey


def rows() -> None:
    """Ten times the rows, in memory."""
    small = survey(10**6, [10] * 20)
    large = pd.concat([small] * 10, ignore_index=True)
    one, ten = (
        measure("1,000,000 rows", lambda: jg.mca(small), 9),
        measure("10,000,000 rows", lambda: jg.mca(large), 3),
    )
    agree(one.result.spectrum, ten.result.spectrum)
    ratio("times the time", ten.seconds / one.seconds, most=11)


def stream() -> None:
    """Batches of 1,000,000 x 20 through MCA and princals. One batch is repeated, so that making it is not timed."""
    batch = survey(10**6, [10] * 20)
    want = jg.mca(batch).eigenvalues, jg.princals(batch).eigenvalues
    measure("mca, 10,000,000 rows", lambda: jg.mca(itertools.repeat(batch, 10)), 0)
    for method, values in zip((jg.mca, jg.princals), want):
        run = measure(
            f"{method.__name__}, 100,000,000 rows", lambda method=method: method(itertools.repeat(batch, 100)), 0
        )
        agree(run.result.eigenvalues, values)
    ratio("MB of the whole process", psutil.Process().memory_info().rss / 1e6 + run.megabytes, most=1000)


def wide() -> None:
    """200 rows, 3 sets of 20,000, with a ridge."""
    sets = list(np.random.default_rng(0).normal(size=(3, 200, 20_000)))
    run = measure("jaxgifi", lambda: jg.mcca(sets, ridge=0.5), 1)
    grams = [(x - x.mean(0)) @ (x - x.mean(0)).T / 200 for x in sets]
    smoother = np.mean([np.linalg.solve(0.5 * g + 0.5 * np.eye(200), g) for g in grams], axis=0)
    agree(run.result.eigenvalues, np.linalg.eigvalsh(smoother)[:-3:-1])
    ratio("extra MB", run.megabytes, most=2000)


def matrix_free() -> None:
    """1,000,000 rows, 10 variables of 5,000 categories."""
    data = codes(10**6, [5000] * 10).T
    run = measure("jaxgifi", lambda: jg.mca(data, sizes=[5000] * 10), 0)
    scores, counts = run.result.transform(data), np.bincount(data[:, 0], minlength=5000)
    agree(
        np.bincount(data[:, 0], scores[:, 1], 5000) / np.maximum(counts, 1), run.result.quantifications[:5000, 1], 1e-7
    )
    ratio("extra MB", run.megabytes, most=4000)


def shapes() -> None:
    """MCA of 1,000,000 rows in other shapes."""
    for name, sizes in [
        ("200 binary variables", [2] * 200),
        ("6 variables of 200", [200] * 6),
        ("1,000 categories among 19 x 10", [1000] + [10] * 19),
    ]:
        measure(name, functools.partial(jg.mca, survey(10**6, sizes)), 1)
    data, rng = survey(10**6, [10] * 20), np.random.default_rng(0)
    gaps, numbers = (
        data.mask(rng.uniform(size=data.shape) < 0.05),
        pd.DataFrame(rng.normal(size=(10**6, 5))).add_prefix("x"),
    )
    measure("weights", functools.partial(jg.mca, data, sample_weight=rng.uniform(size=10**6)), 1)
    for missing in ("category", "passive"):
        measure(f"missing cells, {missing}", functools.partial(jg.mca, gaps, missing=missing), 1)
    measure(
        "text columns", functools.partial(jg.mca, data.apply(lambda c: c.cat.rename_categories(str).astype(str))), 1
    )
    measure(
        "5 splines beside 20 x 10",
        functools.partial(jg.mca, data.join(numbers), levels=dict.fromkeys(numbers, jg.Spline())),
        1,
    )
    measure("transform", functools.partial(jg.mca(data).transform, data), 1)


CASES = {case.__name__: case for case in (rows, stream, wide, matrix_free, shapes)}
