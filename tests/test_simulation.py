"""Tables drawn without their rows, against rows and against theory; and studies."""

import itertools
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxgifi as jg
from jaxgifi.simulate import draws, normal, normal_table, study
from tests.data import ROOT, close

R = np.array([[1, 0.6, -0.3, 0.5], [0.6, 1, 0.1, 0.8], [-0.3, 0.1, 1, 0.2], [0.5, 0.8, 0.2, 1]])
KNOTS = [[-1, 0.2], [0], [-0.5, 0.5, 2.5], [0.3]]
KEYS = jax.random.split(jax.random.key(0), 3000)


def test_a_key_gives_the_rows_of_its_normal_draw():
    values, vectors = np.linalg.eigh(R)
    want = np.digitize(jax.random.normal(KEYS[0], (500, 4)) @ (vectors * values**0.5 @ vectors.T), [-1, 0, 1])
    close(jg.simulate.discrete_normal(KEYS[0], 500, R, [-1, 0, 1]), want, 0)


@pytest.mark.parametrize(("n", "p"), [(7, 0.6), (25, 0.45), (1e9, 3e-9), (1e9, 2e-8), (1e9, 1e-4), (1e9, 0.3)])
def test_binomial_draws_in_float32(n, p):
    ones = jnp.ones(100_000, jnp.float32)
    counts = np.asarray(jax.jit(draws.binomial)(KEYS[0], n * ones, p * ones, (1 - p) * ones)[0], float)
    edges = np.unique(stats.binom.ppf([0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98], n, p))
    expected = np.diff([0, *stats.binom.cdf(edges, n, p), 1]) * len(counts)
    seen = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.parametrize("most", [10**5, pytest.param(0, marks=pytest.mark.slow)], ids=["profiles", "chunks"])
def test_tables_have_the_means_and_covariances_of_rows(most, monkeypatch):
    monkeypatch.setattr(normal, "_MOST_PROFILES", most)
    codes = np.asarray(jg.simulate.discrete_normal(1, 400_000, R, KNOTS))
    pairs = np.c_[(codes[:, 0] == 0) & (codes[:, 1] == 0), (codes[:, 2] == 1) & (codes[:, 3] == 0), codes[:, 1] == 1]
    shares = jg.simulate.population_table(R, KNOTS).matrix
    tables = jax.jit(jax.vmap(lambda key, n: normal_table(key, n, R, KNOTS).matrix, (0, None)))
    for n in (3, 500, 10**9) if most else (20_000,):
        drawn = np.asarray(tables(KEYS[: 3000 if most else 600], n), float)
        z = (drawn - n * shares) / np.sqrt(n * shares * (1 - shares) + 1e-2)
        assert np.abs(z.mean(0)).max() < 4.5 / len(z) ** 0.5
        close(np.cov(drawn[:, [0, 6, 4], [3, 9, 4]].T) / n, np.cov(pairs.T), 1.1 / len(z) ** 0.5)


@pytest.mark.parametrize("n", [3, 40, 10**9])
def test_tables_of_numbers_are_wishart(n):
    tables = jax.vmap(lambda key: normal_table(key, n, R))(KEYS)
    z = (np.asarray(tables.matrix, float) - (n - 1) * R) / np.sqrt((n - 1) * (1 + R**2))
    close(z.mean(0), 0 * R, 0.08)
    close(z.std(0), 0 * R + 1, 0.1)
    close(np.cov(np.asarray(tables.origin).T) * n, R, 0.1)


def test_methods_take_a_drawn_table_and_bad_input_is_named():
    table, truth = normal_table(0, 10**9, R, KNOTS), jg.simulate.population_table(R, KNOTS)
    close(jg.mca(table).eigenvalues, jg.mca(truth).eigenvalues, 2e-4)
    close(
        jg.cca(normal_table(0, 10**9, R), sets=[[0, 1], [2, 3]]).correlations,
        jg.cca(jg.Table.from_matrix(R, [2, 2])).correlations,
        2e-4,
    )
    for n in (0, 2.5, 1e20, "9"):
        with pytest.raises(ValueError, match="n must be a whole number"):
            normal_table(0, n, R, KNOTS)


def test_a_study_compiles_once_and_sees_what_has_changed(compilations):
    shift = np.zeros(2)
    scale = [1.0]

    def experiment(key):
        return jax.random.normal(key, (2,)) * scale[0] + shift

    first = study(experiment, key=0, replicates=70)
    close(first[69], jax.random.normal(jax.random.fold_in(jax.random.key(0), 69), (2,)), 1e-6)
    shift += [1, 2]
    scale[0] = 3.0
    with compilations() as count:
        second = study(experiment, key=0, replicates=9)
    assert not count
    close(second, 3 * first[:9] + shift, 1e-5)


def test_a_grid_shares_its_keys_and_its_program(compilations):
    def experiment(key, r, n, side):
        return jax.random.normal(key) * r + n, jnp.float32(side == "left")

    over = {"r": [1, 0.5], "n": [0, 10, 20], "side": ["left", "right"]}
    study(experiment, key=0, replicates=2, over=over)
    with compilations() as count:
        values, left = study(experiment, key=0, replicates=5, over=over | {"r": [1, 2.0]})
    assert not count and values.shape == (2, 3, 2, 5)
    for (i, r), (j, n) in itertools.product(enumerate([1, 2]), enumerate(over["n"])):
        close(values[i, j, 1], values[0, 0, 0] * r + n, 1e-5)
    close(left.mean((0, 1, 3)), [1, 0])
    sums = study(lambda key, n: jnp.ones(n).sum(), key=0, replicates=2, over={"n": [3, 5]})  # n cannot be traced
    close(sums, [[3, 3], [5, 5]])
    with pytest.raises(ValueError, match="same shapes"):
        study(lambda key, n: jnp.ones(n), key=0, replicates=2, over={"n": [3, 5]})


@pytest.mark.slow
def test_devices_and_a_cluster_give_the_results_of_one_device():
    script = """
import jax, numpy as np, jaxgifi as jg
from distributed import Client, LocalCluster
from jaxgifi.simulate import programs
if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 3)
    def experiment(key, r):
        return jg.mca(jg.simulate.discrete_normal(key, 50, r + (1 - r) * np.eye(3), [0]), 1, sizes=(2,) * 3).eigenvalues
    def run(**more):
        return jg.simulate.study(experiment, key=1, replicates=21, over={"r": [0.2, 0.6]}, chunk_size=4, **more)
    spread = run()
    assert len({name[1] for name in programs._EXECUTABLES}) == 3
    np.testing.assert_allclose(spread[1, 20], experiment(jax.random.fold_in(jax.random.key(1), 20), 0.6), atol=1e-6)
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1")
    with cluster, Client(cluster) as client:
        np.testing.assert_array_equal(run(client=client), spread)  # its workers have one device each
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
