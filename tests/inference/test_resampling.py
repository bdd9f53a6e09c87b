"""The bootstrap's tables, alignment and warnings, and permutation tests."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from jaxgifi.crossproducts import reweighted
from jaxgifi.inference.subject import subject_of
from tests.data import ANES, BLANKED, SURVEY, close, likert, two_sets, warned


@pytest.mark.parametrize("worth", [0, 2**40])
@pytest.mark.parametrize(
    "keywords", [{}, {"missing": "passive"}, {"levels": {"educ": "numeric"}, "supplementary": "educ"}]
)
def test_reweighted_tables_are_those_of_the_rows(keywords, worth, monkeypatch):
    monkeypatch.setattr(reweighted, "_WORTH_COUNTING", worth)
    method = functools.partial(jg.mca, **keywords)
    for weights in (
        np.random.default_rng(0).integers(0, 3000, (2, 944)).astype(np.uint16),
        np.random.default_rng(0).random((2, 944)),
    ):
        for own, table in zip(weights, subject_of(method, BLANKED, None).sample.reweighted(weights)):
            for name in ("quantifications", "supplementary"):
                close(getattr(method(table), name), getattr(method(BLANKED, sample_weight=own), name))


def test_a_nominal_transformation_keeps_its_sign():
    z = np.random.default_rng(1).multivariate_normal(np.zeros(4), 0.6 + 0.4 * np.eye(4), 944)
    data = pd.DataFrame(np.digitize(z, np.linspace(-1.25, 1.25, 6)), columns=list("abcd")).astype({"d": "category"})
    boot = jg.bootstrap(functools.partial(jg.princals, ndim=1), data, key=0, replicates=100)
    assert boot.standard_errors["loadings"].max() < 0.02 and boot.standard_errors["transformations"].max() < 0.2
    assert boot.to_frame("transformations").shape == (28, 4)


@pytest.mark.slow
def test_the_coefficient_of_a_nominal_predictor_keeps_its_sign():
    data, method = likert().astype({"q1": "category"}), functools.partial(jg.morals, response="q5", starts=1)
    errors = jg.bootstrap(method, data, key=0, replicates=100).standard_errors["coefficients"]
    close(errors / jg.standard_errors(method, data, "coefficients"), np.ones(4), 0.3)


def test_tied_dimensions_warn_and_procrustes_steadies_them():
    rng = np.random.default_rng(0)
    data = np.repeat(rng.normal(size=(400, 2)), 3, axis=1) + 0.5 * rng.normal(size=(400, 6))
    plain = warned("Axes swap.*procrustes", lambda: jg.bootstrap(jg.famd, data, key=0, replicates=200))
    steady = jg.bootstrap(jg.famd, data, key=0, replicates=200, align="procrustes")
    assert steady.standard_errors["loadings"].max() < 0.05 < 0.2 < plain.standard_errors["loadings"].max()
    warned("Dimension 1, 2 cannot be told.*permutation_test", steady.interval)


def test_a_correlation_of_zero_has_no_interval():
    x, y = two_sets()
    assert (
        jg.bootstrap(functools.partial(jg.cca, ndim=1), [x, y], key=0, replicates=200).interval("correlations")[0] > 0.6
    )
    boot = jg.bootstrap(functools.partial(jg.cca, ndim=1), [x, two_sets(1)[1]], key=0, replicates=200)
    warned("zero.*tests", lambda: boot.interval("correlations"))


def test_lost_categories_and_failures_are_counted():
    data = SURVEY.assign(PID=SURVEY.PID.mask(SURVEY.index == 0, 7), more=ANES.income)  # wide enough for a plain loop
    boot = warned(
        "of 40 replicates lost a category",
        lambda: jg.bootstrap(functools.partial(jg.mca, ndim=1), data, key=0, replicates=40),
    )
    assert boot.lost == np.isnan(boot.replicates["quantifications"]).any(
        (1, 2)
    ).sum() > 5 and f"{boot.lost} lost" in repr(boot)
    again = warned(
        "lost", lambda: jg.bootstrap(functools.partial(jg.mca, ndim=1), data, key=0, replicates=40, chunk_size=7)
    )
    close(again.replicates["eigenvalues"], boot.replicates["eigenvalues"])
    with pytest.warns(UserWarning, match="did not converge"):
        assert jg.bootstrap(functools.partial(jg.princals, max_iter=2), data.drop(0), key=0, replicates=4).failed == 4


def test_jax_arrays_are_resampled_where_they_are():
    x, y = (jax.numpy.asarray(own) for own in two_sets())
    on_device, on_host = (
        jg.bootstrap(functools.partial(jg.cca, ndim=1), d, key=0, replicates=20) for d in ([x, y], two_sets())
    )
    close(on_device.replicates["x_loadings"], on_host.replicates["x_loadings"], 1e-4)


@pytest.mark.parametrize("width", [60, 9000])
@pytest.mark.parametrize("method", [jg.cca, jg.mcca, jg.rgcca])
def test_permutation_tests_have_power_with_a_ridge(method, width):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(30, 1))
    sets = [rng.normal(size=(30, width)) + z * (np.arange(width) < width // 6) for _ in "xy"]
    shrunk = functools.partial(method, ndim=1, ridge=0.9, **{"tol": 1e-5} if method is jg.rgcca else {})
    assert jg.permutation_test(shrunk, sets, key=0, permutations=39).p_values[0] == 0.025


def test_blocks_keep_what_the_groups_explain():
    rng, site = np.random.default_rng(1), np.repeat(list("abcd"), 50)
    x, y = rng.normal(size=(2, 200, 2)) + np.repeat([0, 1, 2, 3], 50)[:, None]
    test = functools.partial(jg.permutation_test, key=0, permutations=99)
    assert test(jg.cca, [x, y]).p_values[0] == 0.01 and (p := test(jg.cca, [x, y], blocks=site).p_values[0]) > 0.05
    data = pd.DataFrame(np.c_[x, y]).assign(site=site)
    assert test(functools.partial(jg.cca, sets=[[0, 1], [2, 3]]), data, blocks="site").p_values[0] == p
    with pytest.raises(ValueError, match="block of its own"):
        test(jg.cca, [x, y], blocks=np.arange(200))


def test_permutation_tests_of_joint_and_rotated_fits():
    test = functools.partial(jg.permutation_test, data=likert(), key=0, permutations=9)
    close(test(functools.partial(jg.joint_ca, max_iter=300, tol=1e-5)).p_values, [0.1, 0.1])
    close(test(lambda data: jg.rotate(jg.famd(data))).p_values, [0.1, 1])
