"""Do 95% intervals hold the truth in 95% of samples, and do tests keep their level?"""

import functools
import itertools
import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

import jaxgifi as jg
from jaxgifi import simulate
from jaxgifi.results.resampled.intervals import METHODS

SAMPLES, REPLICATES = int(os.environ.get("SAMPLES", 200)), 200
KNOTS, SIZES = [-0.8, 0.0, 0.8], (4,) * 4
LOADINGS = {"weak": [0.55, 0.5, 0.45, 0.6], "strong": [0.85, 0.8, 0.75, 0.9]}


def correlation(structure: str) -> np.ndarray:
    """Of four variables that measure one trait."""
    common = np.outer(LOADINGS[structure], LOADINGS[structure])
    return common + np.diag(1 - np.diag(common))


class Case(NamedTuple):
    method: Callable[..., Any]
    arrays: tuple[str, ...]
    axis: str | None  # the array that shows whether a sample's axis points as the population's does


CASES_OF_COVERAGE = {
    "mca": Case(functools.partial(jg.mca, ndim=1, sizes=SIZES), ("eigenvalues", "quantifications"), "quantifications"),
    "princals": Case(
        functools.partial(jg.princals, ndim=1, sizes=SIZES, starts=2, tol=1e-4),
        ("eigenvalues", "loadings", "quantifications"),
        "loadings",
    ),
    "morals": Case(
        functools.partial(jg.morals, response=3, sizes=SIZES, starts=2, tol=1e-4), ("r2", "coefficients"), None
    ),
    "cca": Case(functools.partial(jg.cca, ndim=1), ("correlations", "x_loadings"), "x_loadings"),
}


def population(name: str, structure: str) -> Any:
    if name == "cca":
        return jg.Table.from_matrix(correlation(structure), [2, 2])
    return simulate.population_table(correlation(structure), KNOTS)


def sample(name: str, structure: str, n: int, seed: int) -> Any:
    if name == "cca":
        return np.hsplit(
            np.random.default_rng([n, seed]).multivariate_normal(np.zeros(4), correlation(structure), n), 2
        )
    return np.asarray(simulate.discrete_normal(jax.random.key(10_000 * n + seed), n, correlation(structure), KNOTS))


def bootstraps(name: str, structure: str, n: int) -> list[tuple[Any, dict[str, np.ndarray]]]:
    """Each sample's bootstrap, and the true values as its axis shows them."""
    case, found = CASES_OF_COVERAGE[name], []
    truth = case.method(population(name, structure))
    for seed in range(SAMPLES):
        boot = jg.bootstrap(
            case.method, sample(name, structure, n, seed), key=seed, replicates=REPLICATES, progress=False
        )
        sign = np.sign((getattr(boot.fit, case.axis) * getattr(truth, case.axis)).sum()) if case.axis else 1
        found.append(
            (
                boot,
                {own: getattr(truth, own) * (sign if np.ndim(getattr(truth, own)) == 2 else 1) for own in case.arrays},
            )
        )
    return found


def coverage() -> None:
    """The percentage of 95% intervals that hold the population's value, over samples and an array's entries."""
    warnings.simplefilter("ignore")
    print(f"  {SAMPLES} samples of {REPLICATES} replicates. Each cell: {' / '.join(METHODS)}")
    for name, case in CASES_OF_COVERAGE.items():
        table: dict[str, list[str]] = {array: [] for array in case.arrays}
        for structure, n in itertools.product(LOADINGS, (50, 200, 2000)):
            found = bootstraps(name, structure, n)
            for array, cells in table.items():
                limits = [[(*boot.interval(array, method=m), truth[array]) for boot, truth in found] for m in METHODS]
                held = [np.mean([(low <= x) & (x <= high) for low, high, x in own]) for own in limits]
                cells.append(" / ".join(f"{100 * share:.0f}" for share in held))
        for array, cells in table.items():
            print(f"  | {name} | {array} | {' | '.join(cells)} |", flush=True)


def _sets(rng: np.random.Generator, n: int, width: int, count: int, traits: int) -> list[np.ndarray]:
    """Sets in which a sixth of the columns, and at least one, share a trait; or noise."""
    trait = rng.normal(size=(n, 1)) * traits
    return [rng.normal(size=(n, width)) + trait * (np.arange(width) < max(1, width // 6)) for _ in range(count)]


def _binary(rng: np.random.Generator, traits: int) -> np.ndarray:
    return (rng.normal(size=(100, 6)) + 0.7 * traits * rng.normal(size=(100, 1)) > 0).astype(int)


def _with_covariates(rng: np.random.Generator, traits: int) -> dict[str, np.ndarray]:
    z = rng.normal(size=(40, 5))
    values = np.hstack([x + z @ rng.normal(size=(5, 3)) for x in _sets(rng, 40, 3, 2, traits)] + [z])
    return dict(zip("abcdefghijk", values.T))


TESTS: dict[str, tuple[Callable[..., Any], Callable[[np.random.Generator, int], Any]]] = {
    "cca, 80 x (3 + 3)": (jg.cca, lambda rng, traits: _sets(rng, 80, 3, 2, traits)),
    "cca with a ridge, 30 x (30 + 30)": (
        functools.partial(jg.cca, ndim=2, ridge=0.9),
        lambda rng, traits: _sets(rng, 30, 30, 2, traits),
    ),
    "cca with 5 covariates, 40 x (3 + 3)": (
        functools.partial(jg.cca, sets=[list("abc"), list("def")], partial=list("ghijk")),
        _with_covariates,
    ),
    "mcca, 80 x (3 + 3 + 3)": (jg.mcca, lambda rng, traits: _sets(rng, 80, 3, 3, traits)),
    "rgcca, 80 x (3 + 3 + 3)": (jg.rgcca, lambda rng, traits: _sets(rng, 80, 3, 3, traits)),
    "mca, 100 x 6 binary": (functools.partial(jg.mca, sizes=(2,) * 6), _binary),
    "princals, 100 x 6 binary": (functools.partial(jg.princals, sizes=(2,) * 6, starts=1), _binary),
}


def level() -> None:
    """The percentage of permutation tests with p <= 0.05: in noise; of one real dimension; of the one after it."""
    warnings.simplefilter("ignore")
    for name, (method, draw) in TESTS.items():
        noise, signal = (
            np.array(
                [
                    jg.permutation_test(
                        method, draw(np.random.default_rng(seed), traits), key=seed, permutations=59
                    ).p_values
                    for seed in range(SAMPLES)
                ]
            )
            <= 0.05
            for traits in (0, 1)
        )
        print(
            f"  | {name} | {noise[:, 0].mean():.1%} | {signal[:, 0].mean():.1%} | {signal[:, 1].mean():.1%} |",
            flush=True,
        )


def imputation_coverage() -> None:
    """95% intervals pooled over 10 draws, in 300 samples of 300 rows in which two columns lack 30% at random."""
    from scipy import stats

    loadings = np.array([0.8, 0.7, 0.7, 0.6, 0.5])
    truth = {"mean": 0.0, "slope": loadings[0] * loadings[1], "share": stats.norm.sf(0.5)}
    covered = dict.fromkeys(truth, 0)
    for sample in range(300):
        rng = np.random.default_rng(sample)
        x = rng.normal(size=(300, 1)) * loadings + rng.normal(size=(300, 5)) * np.sqrt(1 - loadings**2)
        data = pd.DataFrame(x, columns=list("abcde")).assign(c=pd.cut(x[:, 2], [-9, -0.5, 0.5, 9], labels=[0, 1, 2]))
        for name in "ac":
            data[name] = data[name].mask(rng.random(300) < np.where(data.b > 0, 0.5, 0.1))
        estimates: dict[str, list[tuple[float, float]]] = {name: [] for name in truth}
        for copy in jg.impute(data, 1).draw(sample, 10):
            line, share = stats.linregress(copy.b, copy.a), (copy.c == 2).mean()
            estimates["mean"].append((copy.a.mean(), copy.a.var() / 300))
            estimates["slope"].append((line.slope, line.stderr**2))
            estimates["share"].append((share, share * (1 - share) / 300))
        for name, pairs in estimates.items():
            values, variances = np.array(pairs).T
            between = 1.1 * values.var(ddof=1)
            reach = stats.t.ppf(0.975, 9 * (1 + variances.mean() / between) ** 2) * np.sqrt(variances.mean() + between)
            covered[name] += abs(values.mean() - truth[name]) < reach
    print({name: f"{count / 300:.1%}" for name, count in covered.items()})


CASES = {"imputation_coverage": imputation_coverage, "coverage": coverage, "level": level}
