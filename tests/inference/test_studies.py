"""Seeded studies of the simulation and inference functions."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxgifi as jg
from jaxgifi import simulate
from tests.data import SURVEY, close

KEY, KNOTS, SIZES = jax.random.key(0), [-0.6, 0.6], (3, 3, 3)
R = np.full((3, 3), 0.6) + 0.4 * np.eye(3)
MCA = functools.partial(jg.mca, ndim=1, sizes=SIZES)


def sample(key, n=500):
    return simulate.discrete_normal(key, n, R, KNOTS)


@pytest.mark.parametrize("r", [-0.9, 0.3, 0.999])
def test_the_population_table_against_scipy(r):
    table = simulate.population_table([[1, r], [r, 1]], [[-1, 0.5], [0.45]])
    close(
        table.matrix[:2, 3].cumsum(), stats.multivariate_normal([0, 0], [[1, r], [r, 1]]).cdf([[-1, 0.45], [0.5, 0.45]])
    )


def test_samples_follow_the_population():
    close(jg.burt(np.asarray(sample(KEY, 200_000))).matrix / 200_000, simulate.population_table(R, KNOTS).matrix, 0.004)
    for matrix in (2 * R, [[1, 2], [2, 1]]):
        with pytest.raises(ValueError, match="not a correlation"):
            simulate.discrete_normal(KEY, 5, matrix, KNOTS)


def test_studies_ignore_the_chunk_size_and_match_the_delta_method():
    def experiment(key):
        fit = MCA(sample(key, 2000))
        return jnp.r_[fit.eigenvalues, jnp.abs(fit.quantifications[::3, 0])]

    found = simulate.study(experiment, key=KEY, replicates=600)
    close(simulate.study(experiment, key=KEY, replicates=20, chunk_size=7), found[:20], 1e-5)
    errors = jg.standard_errors(
        MCA, np.asarray(sample(KEY, 2000)), lambda f: jnp.r_[f.eigenvalues, f.quantifications[::3, 0]]
    )
    close(errors / found.std(0), np.ones(4), 0.12)


def test_influence_is_the_change_from_reweighting_a_row():
    weights = np.ones(944)
    weights[7] += 1e-5
    slope = (jg.mca(SURVEY, sample_weight=weights).eigenvalues - jg.mca(SURVEY).eigenvalues) / 1e-5
    close(jg.influence(jg.mca, SURVEY)[7], slope)


def test_the_bootstrap_aligns_axes_and_counts_cases():
    rows = np.asarray(sample(KEY, 3000))
    distinct, counts = np.unique(rows, axis=0, return_counts=True)
    boot = jg.bootstrap(jg.mca, distinct, key=KEY, replicates=400, sample_weight=counts)
    errors = jg.standard_errors(jg.mca, rows, "quantifications")
    close(boot.standard_errors["quantifications"] / errors, np.ones((9, 2)), 0.2)
    assert "standard_error" in repr(boot)


@pytest.mark.slow
def test_intervals_cover_the_population_value():
    truth, covered = jg.mca(simulate.population_table(R, KNOTS), 1).eigenvalues[0], []
    for i in range(150):
        boot = jg.bootstrap(MCA, np.asarray(sample(jax.random.key(i))), key=jax.random.key(1000 + i), replicates=200)
        low, high = boot.interval(level=0.9)
        covered.append(low[0] < truth < high[0])
    assert 0.83 <= np.mean(covered) <= 0.97


@pytest.mark.filterwarnings("ignore:Dimension 1 cannot be told", "ignore:.* lost a category")
def test_intervals_allow_for_a_bias_of_several_standard_errors():
    """Ten categories and few rows make the first eigenvalue far too large."""
    knots, method = stats.norm.ppf(np.arange(1, 10) / 10), functools.partial(jg.mca, ndim=1, sizes=(10,) * 3)
    truth, covered = method(simulate.population_table(R, knots)).eigenvalues[0], []
    for i in range(60):
        codes = np.asarray(simulate.discrete_normal(i, 150, R, knots))
        boot = jg.bootstrap(method, codes, key=1000 + i, replicates=100)
        both = boot.interval(), boot.interval(method="percentile")
        covered.append([low[0] < truth < high[0] for low, high in both])
    corrected, plain = np.mean(covered, axis=0)
    assert corrected >= 0.85 and plain < 0.7


@pytest.mark.slow
def test_permutation_tests_hold_their_level_past_the_first_dimension():
    rng, p_values = np.random.default_rng(0), []
    for i in range(200):
        x, y = rng.normal(size=(2, 80, 3))
        y[:, 0] += 2 * x[:, 0]
        p_values.append(jg.permutation_test(jg.cca, [x, y], key=jax.random.key(i), permutations=99).p_values)
    first, second, third = (np.array(p_values) <= 0.1).mean(0)
    assert first == 1 and 0.05 <= second <= 0.15 and third <= second


@pytest.mark.slow
def test_permutation_tests_hold_their_level_for_mca():
    rng = np.random.default_rng(0)
    tests = [
        jg.permutation_test(MCA, rng.integers(0, 3, (100, 3)), key=jax.random.key(i), permutations=99)
        for i in range(200)
    ]
    assert 0.05 <= np.mean([test.p_values[0] <= 0.1 for test in tests]) <= 0.15
