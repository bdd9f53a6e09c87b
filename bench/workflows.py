"""Whole jobs: other shapes and files, resampling, and the newer methods beside their peers."""

import functools
import tempfile
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxgifi as jg
from bench.measure import agree, codes, measure, ratio, survey


def binary() -> None:
    """MCA of 1,000,000 rows and 200 binary variables."""
    data = survey(10**6, [2] * 200)
    ours = measure("jaxgifi", lambda: jg.mca(data), 3)
    x = np.stack([data[name].cat.codes for name in data], axis=1).astype(np.float32)
    bare = measure("one float32 X'X", lambda: x.T @ x, 3)
    mean = np.diag(bare.result).astype(float) / len(x)
    unit = (mean * (1 - mean)) ** -0.5
    agree(
        ours.result.eigenvalues,
        np.linalg.eigvalsh((bare.result.astype(float) / len(x) - np.outer(mean, mean)) * np.outer(unit, unit))[:-3:-1]
        / 200,
    )
    ratio("times the product", ours.seconds / bare.seconds, most=2)


def parquet() -> None:
    """MCA of a Parquet file of 20,000,000 rows and 20 columns of words, in 20 row groups."""
    import pyarrow.dataset
    import pyarrow.parquet

    data = survey(10**6, [10] * 20)
    words = pyarrow.table(
        {name: pyarrow.array(data[name].cat.rename_categories("answer {}".format)).cast("string") for name in data}
    )
    with tempfile.TemporaryDirectory() as folder:
        with pyarrow.parquet.ParquetWriter(path := f"{folder}/survey.parquet", words.schema) as writer:
            for _ in range(20):
                writer.write_table(words)
        del words

        def batches() -> Any:
            return pyarrow.parquet.ParquetFile(path, read_dictionary=list(data)).iter_batches()

        read = measure("reading it as dictionaries", lambda: sum(map(len, batches())), 2)
        runs = {"a Dataset": lambda: jg.mca(pyarrow.dataset.dataset(path)), "those batches": lambda: jg.mca(batches())}
        for name, run in runs.items():
            ours = measure(f"jaxgifi on {name}", run, 2)
            agree(ours.result.eigenvalues, jg.mca(data).eigenvalues)
            ratio(f"{name}, times the reading", ours.seconds / read.seconds, most=2)


def bootstrap() -> None:
    """500 replicates of the MCA of 200,000 x 20 x 10. The fits are timed on 20 resamples, and scaled up."""
    data = survey(200_000, [10] * 20)
    samples = [data.sample(frac=1, replace=True, random_state=seed) for seed in range(20)]
    fits = measure("20 fits", lambda: [jg.mca(sample).eigenvalues for sample in samples], 2)
    ours = measure("jaxgifi bootstrap", lambda: jg.bootstrap(jg.mca, data, key=0, replicates=500), 1)
    fit = ours.result.fit
    rows = np.stack([data[name].cat.codes.astype(int) + 10 * j for j, name in enumerate(data)], axis=1)
    points = fit.quantifications[rows] / np.sqrt(fit.eigenvalues)
    influence = points.mean(1) ** 2 - fit.eigenvalues * (points**2).mean(1)
    errors = influence.std(0) / np.sqrt(len(data))
    agree(ours.result.standard_errors["eigenvalues"] / errors, 1, 0.1)  # 500 replicates leave an error of 3%
    ratio("times faster than 500 fits", 25 * fits.seconds / ours.seconds, least=2)


def _sets(n: int, widths: list[int], strength: float, share: float = 1.0) -> list[np.ndarray]:
    """Sets in which a `share` of the columns have two traits in common."""
    rng = np.random.default_rng(0)
    traits = rng.normal(size=(n, 2)) * [strength, 0.6 * strength]
    return [traits @ (rng.normal(size=(2, k)) * (np.arange(k) < share * k)) + rng.normal(size=(n, k)) for k in widths]


def validation() -> None:
    """5 folds of 20 ridges of a CCA of 20,000 x (100 + 100), in two dimensions."""
    from cca_zoo.linear import RidgeCCA
    from cca_zoo.model_selection import GridSearchCV

    sets = [x * np.geomspace(0.01, 1, 100) for x in _sets(20_000, [100, 100], 0.15)]  # so that the ridge matters
    ridges = np.linspace(0, 0.95, 20).tolist()
    ours = measure(
        "jaxgifi", lambda: jg.cross_validate(functools.partial(jg.cca, ndim=2), sets, key=0, grid={"ridge": ridges}), 2
    )
    peer = measure(
        "GridSearchCV over cca-zoo", lambda: GridSearchCV(RidgeCCA(2), {"shrinkage": ridges}, cv=5).fit(sets), 0
    )
    agree(ours.result.scores.mean(1), peer.result.cv_results_["mean_test_score"], 0.003)  # the folds differ
    assert np.ptp(ours.result.scores.mean(1)) > 0.1
    ratio("times faster than cca-zoo", peer.seconds / ours.seconds, least=30)


def kpl_gradient() -> None:
    """The gradient of KPL's quantifications in the weights of 2,000 rows of 50 x 7, in float64."""
    jax.config.update("jax_enable_x64", True)
    rows = jg.simulate.discrete_normal(0, 2000, 0.5 + 0.5 * np.eye(50), [-1.5, -0.9, -0.3, 0.3, 0.9, 1.5])
    weights, direction = np.ones(2000), np.random.default_rng(0).normal(size=2000)

    def probe(weights: jax.Array) -> jax.Array:
        return (jg.kpl(rows, sizes=(7,) * 50, sample_weight=weights).select((0, 0), (1, 0)).quantifications ** 3).sum()

    value, gradient = jax.jit(probe), jax.jit(jax.grad(probe))
    slope, fit = measure("gradient", lambda: gradient(weights), 1), measure("fit", lambda: value(weights), 1)
    agree(
        slope.result @ direction, (value(weights + 1e-4 * direction) - value(weights - 1e-4 * direction)) / 2e-4, 1e-4
    )
    ratio("extra MB, with its compilation", slope.megabytes, most=1000)
    ratio("aim: times the fit", slope.seconds / fit.seconds, most=3)


def ca() -> None:
    """Simple CA of a small table and a large one."""
    import prince

    for shape, repeats in (((20, 10), 9), ((10_000, 2000), 1)):
        rng = np.random.default_rng(0)
        counts = pd.DataFrame(
            rng.poisson(
                np.exp(1 + (0.4 * rng.normal(size=(shape[0], 2))) @ (rng.normal(size=(2, shape[1])) * [[1], [0.5]]))
            )
        )
        ours = measure(f"jaxgifi, {shape}", functools.partial(jg.ca, counts), repeats)
        peer = measure(f"prince, {shape}", functools.partial(prince.CA(2, random_state=0).fit, counts), repeats)
        agree(ours.result.eigenvalues, peer.result.eigenvalues_, 1e-6)
        ratio("times faster than prince", peer.seconds / ours.seconds, least=1)


def famd() -> None:
    """FAMD of 10 numbers and 10 categoricals of 6."""
    import prince

    for n, repeats in ((2400, 5), (500_000, 1)):
        data = survey(n, [6] * 10 + [100] * 10)
        data = data.assign(**{name: data[name].cat.codes + 0.5 for name in list(data)[10:]})
        ours = measure(f"jaxgifi, {n:,} rows", functools.partial(jg.famd, data), repeats)
        peer = measure(
            f"prince, {n:,} rows", functools.partial(prince.FAMD(n_components=2, random_state=0).fit, data), repeats
        )
        agree(ours.result.eigenvalues, peer.result.eigenvalues_ / 20, 1e-4)
        ratio("times faster than prince", peer.seconds / ours.seconds, least=1)


def _criterion(sets: list[np.ndarray], weights: Any, ridge: float) -> float:
    """Horst's, of the first dimension, with the weights scaled to its constraint."""
    variates = [
        (x @ a[:, 0]) / np.sqrt((1 - ridge) * (x @ a[:, 0]).var() + ridge * (a[:, 0] ** 2).sum())
        for x, a in zip(sets, weights)
    ]
    covariances = np.cov(variates, ddof=0)
    return float(covariances.sum() - np.trace(covariances))


def rgcca() -> None:
    """Horst's scheme beside the methods of cca-zoo that have the same criterion, in one dimension."""
    from cca_zoo.linear import RidgeCCA
    from cca_zoo.sparse import PMDCCA

    for name, shape in (("tall", (100_000, [50] * 3, 0.5, 0.2)), ("wide", (200, [20_000] * 3, 1, 0.01))):
        sets, own = _sets(*shape), functools.partial(jg.rgcca, ndim=1, scheme="horst", standardize=False)
        share = 0.3 if name == "tall" else 0.05
        cases = [
            ("ridge, 2 sets", sets[:2], 0.5, {"ridge": 0.5}, RidgeCCA(1, shrinkage=0.5)),
            ("sparse, 3 sets", sets, 1, {"sparsity": share}, PMDCCA(1, l1_bound=share, random_state=0)),
        ]
        for what, data, ridge, keywords, model in cases:
            ours = measure(f"jaxgifi, {name}, {what}", functools.partial(own, data, **keywords), 1)
            peer = measure(f"cca-zoo, {name}, {what}", functools.partial(model.fit, data), 1)
            reached = _criterion(data, peer.result.weights_, ridge)
            print(f"  criterion: ours {ours.result.criterion[0]:.6f}, theirs {reached:.6f}")
            assert ours.result.criterion[0] >= reached * (1 - 1e-6)
            ratio("times faster than cca-zoo", peer.seconds / ours.seconds, least=1)
    noise = list(np.random.default_rng(0).normal(size=(3, 200, 20_000)))
    for keywords in ({"ridge": "auto"}, {"sparsity": 0.1}):
        ratio(
            "extra MB",
            measure(f"wide noise, {keywords}", functools.partial(jg.rgcca, noise, **keywords), 0).megabytes,
            most=2000,
        )


def device() -> None:
    """JAX arrays in float32 on the default device: 1,000,000 x 20 x 10 codes, and 3 sets of 30 numbers."""
    rows, sets, sizes = (
        jax.numpy.asarray(codes(10**6, [10] * 20).T, "int8"),
        jax.tree.map(jax.numpy.asarray, _sets(10**6, [30] * 3, 0.3)),
        (10,) * 20,
    )
    for name, method, data in (
        ("mca", functools.partial(jg.mca, sizes=sizes), rows),
        ("princals", functools.partial(jg.princals, sizes=sizes), rows),
        ("mcca", jg.mcca, sets),
    ):
        run = measure(
            f"{name} on {jax.devices()[0].device_kind}",
            functools.partial(jax.jit(lambda d, m=method: m(d).eigenvalues), data),
            3,
        )
        agree(run.result, method(jax.tree.map(np.asarray, data)).eigenvalues, 1e-4)


CASES = {
    case.__name__: case for case in (binary, parquet, bootstrap, validation, kpl_gradient, ca, famd, rgcca, device)
}
