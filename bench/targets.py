"""The speed targets: ratios to peers and baselines, from the user's input to checked results."""

import functools
import subprocess
import sys
import tempfile
import time
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxgifi as jg
from bench import baselines
from bench.measure import agree, codes, compilations, measure, ratio, survey


def _codes_of(data: pd.DataFrame) -> np.ndarray:
    return np.stack([data[name].cat.codes for name in data])


def mca() -> None:
    """A DataFrame of 1,000,000 rows and 20 categoricals of 10 categories."""
    import prince

    data = survey(10**6, [10] * 20)
    whole = measure("jaxgifi, scoring every row", lambda: jg.mca(data).object_contributions(data), 0)
    ours = measure(f"jaxgifi on {jax.default_backend()}", lambda: jg.mca(data), 9)
    plain = measure("NumPy bincount and eigh", lambda: baselines.mca(_codes_of(data), 10), 2)
    read = measure("reading the codes", lambda: _codes_of(data).max())
    peer = measure("prince, which scores every row", lambda: prince.MCA(2, random_state=0).fit(data), 0)
    agree(ours.result.eigenvalues, plain.result)
    agree(ours.result.eigenvalues, peer.result.eigenvalues_, 1e-3)  # prince uses a randomized SVD
    agree(len(data) * whole.result, len(data) * peer.result.row_contributions_, 0.05)
    ratio("times faster than prince, both at their first call", peer.seconds / whole.seconds, least=100)
    ratio("times faster than NumPy", plain.seconds / ours.seconds, least=8)
    ratio("extra MB", ours.megabytes, most=300)
    ratio("aim: times the reading", ours.seconds / read.seconds, most=3)


def mcca() -> None:
    """1,000,000 rows, 3 sets of 30, float64."""
    from cca_zoo.linear import MCCA

    rng = np.random.default_rng(0)
    traits = rng.normal(size=(10**6, 2)) * [0.3, 0.2]
    sets = [traits @ rng.normal(size=(2, 30)) + rng.normal(size=(10**6, 30)) for _ in range(3)]
    ours, joined = measure("jaxgifi", lambda: jg.mcca(sets), 3), np.hstack(sets)
    bare = measure("the bare product X'X", lambda: joined.T @ joined, 3)
    peer = measure("cca-zoo", lambda: MCCA(2, pca=False).fit(sets), 3)
    theirs = peer.result.transform([x[:1000] for x in sets])[0]
    agree(np.abs(np.diag(np.corrcoef(theirs.T, (sets[0][:1000] @ ours.result.weights[0]).T), 2)), 1)
    ratio("times faster than cca-zoo", peer.seconds / ours.seconds, least=3)
    ratio("aim: times the bare product", ours.seconds / bare.seconds, most=1.5)


def princals() -> None:
    """Ordinal princals on the MCA data."""
    data = survey(10**6, [10] * 20)
    own, ours = (
        measure("jaxgifi mca", lambda: jg.mca(data), 9),
        measure("jaxgifi princals", lambda: jg.princals(data), 9),
    )
    plain = measure("row-wise NumPy ALS, one start", lambda: baselines.princals(_codes_of(data), 10), 0)
    agree(ours.result.loss, plain.result, 1e-6)
    ratio("times our mca", ours.seconds / own.seconds, most=2)


def kpl() -> None:
    """10,000 rows, 25 variables of 8 categories, both to a step of 1e-8."""
    normal = np.asarray(
        jg.simulate.discrete_normal(jax.random.key(0), 10_000, 0.75 + 0.25 * np.eye(25), np.arange(-3, 4))
    )
    ours = measure("jaxgifi", lambda: jg.kpl(normal, tol=1e-8))
    plain = measure("one rotation at a time in NumPy", lambda: baselines.kpl(normal.T, 8, 1e-8), 1)
    agree(ours.result.ssq, plain.result, 1e-6)
    ratio("times faster than NumPy", plain.seconds / ours.seconds, least=20)


def simulation() -> None:
    """2,000 whole MCAs of 1,000 rows, 4 variables of 5 categories, in float64. prince runs 100, and is scaled up."""
    import prince

    jax.config.update("jax_enable_x64", True)
    samples = codes(2000 * 1000, [5] * 4).reshape(4, 2000, 1000).transpose(1, 2, 0).astype(np.int32)

    def with_scores(sample: jax.Array) -> Any:
        fit = jg.mca(sample, sizes=(5,) * 4)
        return fit, fit.transform(sample)

    fits, scored = jax.jit(jax.vmap(functools.partial(jg.mca, sizes=(5,) * 4))), jax.jit(jax.vmap(with_scores))
    ours = measure("jaxgifi under jit(vmap)", lambda: fits(samples))
    whole = measure("the same, scoring every row", lambda: scored(samples))
    plain = measure("a NumPy loop", lambda: [baselines.mca(sample.T, 5) for sample in samples], 3)
    frames = [pd.DataFrame(sample).astype("category") for sample in samples[:100]]
    peer = measure(
        "a prince loop of 100", lambda: [prince.MCA(2, random_state=0).fit(frame).eigenvalues_ for frame in frames], 1
    )
    agree(ours.result.eigenvalues, plain.result)
    agree(whole.result[0].eigenvalues[:100], peer.result, 1e-3)
    ratio("times faster than prince", 20 * peer.seconds / whole.seconds, least=100)
    ratio("times faster than NumPy", plain.seconds / ours.seconds, least=2)


def sample_table() -> None:
    """A study of 2,000 tables of 4 variables of 5 categories, at n = 1e4 and then at n = 1e9."""
    correlation, knots = 0.5 + 0.5 * np.eye(4), [-1.5, -0.5, 0.5, 1.5]
    compiled = compilations()

    def experiment(key: jax.Array, n: jax.Array) -> jax.Array:
        return jg.mca(jg.simulate.normal_table(key, n, correlation, knots)).eigenvalues

    study = functools.partial(jg.simulate.study, experiment, key=jax.random.key(0), replicates=2000)
    small = measure("n = 1e4", lambda: study(over={"n": [10**4]}), 2)
    before = len(compiled)
    large = measure("n = 1e9", lambda: study(over={"n": [10**9]}), 2)
    ratio("compilations for the other condition", len(compiled) - before, most=0)
    agree(large.result[0].mean(0), jg.mca(jg.simulate.population_table(correlation, knots)).eigenvalues, 1e-5)
    ratio("times n = 1e4", large.seconds / small.seconds, most=2)


def startup() -> None:
    """A new process: import, then a first fit of a survey of 2,400 x 25 x 6. The best of three."""
    with tempfile.TemporaryDirectory() as folder:
        survey(2400, [6] * 25).to_csv(path := f"{folder}/survey.csv", index=False)
        read = f"pandas.read_csv({path!r})"
        fits = {
            "mca": f"jaxgifi; print(jaxgifi.mca({read}).eigenvalues[0])",
            "princals": f"jaxgifi; print(jaxgifi.princals({read}).eigenvalues[0])",
            "prince": f"prince; print(prince.MCA(2, random_state=0).fit({read}.astype('category')).eigenvalues_[0])",
        }
        times, answers = {name: [] for name in fits}, {}
        for _ in range(3):
            for name, fit in fits.items():
                start = time.perf_counter()
                answers[name] = float(subprocess.check_output([sys.executable, "-c", f"import pandas, {fit}"]))
                times[name].append(time.perf_counter() - start)
    print("  " + ", ".join(f"{name} {min(seconds):.2f} s" for name, seconds in times.items()))
    agree(answers["mca"], answers["prince"], 1e-3)
    agree(answers["princals"], answers["mca"], 0.01)  # the order of the categories hardly binds
    ratio("mca, times prince", min(times["mca"]) / min(times["prince"]), most=1.25)
    ratio("princals, times prince", min(times["princals"]) / min(times["prince"]), most=1.8)


def gradient() -> None:
    """mcca_loss of 3 sets of 64 columns and 4,096 rows, in float32."""
    sets = list(jax.random.normal(jax.random.key(0), (3, 4096, 64)))

    def loss(sets: list[jax.Array]) -> jax.Array:
        return jg.mcca_loss(sets, 8, ridge=1e-3)

    alone, with_gradient = jax.jit(loss), jax.jit(jax.value_and_grad(loss))
    value, both = (
        measure("value", lambda: alone(sets), 30),
        measure("value and gradient", lambda: with_gradient(sets), 30),
    )
    agree(value.result, both.result[0], 1e-4)
    ratio("times the value alone", both.seconds / value.seconds, most=3)


CASES = {case.__name__: case for case in (mca, mcca, princals, kpl, simulation, sample_table, startup, gradient)}
