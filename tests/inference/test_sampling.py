"""Sampling designs, and weights that only look like counts."""

import functools

import numpy as np
import pytest

import jaxgifi as jg
from tests.data import ANES, MORE, batches, close, likert, reference, two_sets, warned

WANT = MORE["sampling"]
SORTED = ANES.sort_values(["PID", "selfLR"], kind="stable").reset_index(drop=True)
DATA, ROW = SORTED[WANT["columns"]], np.arange(944)
DESIGN = jg.Sampling(1000 * SORTED.age, ROW % 4, ROW // 24)


def test_errors_against_the_survey_package():
    close(jg.mca(DATA, sample_weight=DESIGN).eigenvalues, WANT["eigenvalues"])
    errors = jg.standard_errors(jg.mca, DATA, sample_weight=DESIGN)
    close(errors / WANT["standard_errors"], [1, 1], 0.02)
    named = DATA.assign(w=SORTED.age, s=list("abcd") * 236, c=ROW // 24)
    close(jg.standard_errors(jg.mca, named, sample_weight=jg.Sampling("w", "s", "c")), errors)
    boot = jg.bootstrap(functools.partial(jg.mca, ndim=1), DATA, key=0, replicates=600, sample_weight=DESIGN)
    close(boot.standard_errors["eigenvalues"] / errors[0], [1], 0.12)


def test_tests_count_the_effective_rows_at_any_scale():
    w = SORTED.age.to_numpy(float)
    kish, (x, y) = w * w.sum() / (w**2).sum(), (SORTED[["educ", "income"]], SORTED[["TVnews", "popul"]])
    for scale in (1e-6, 1e5):
        design = jg.Sampling(scale * w)
        close(jg.cca(x, y, sample_weight=design).tests(), jg.cca(x, y, sample_weight=jg.Frequency(kish)).tests())
        close(jg.mca(DATA, sample_weight=design).v_test, jg.mca(DATA, sample_weight=jg.Frequency(kish)).v_test)
        spline = jg.burt(SORTED[["popul", "PID"]], levels={"popul": jg.Spline()}, sample_weight=design)
        close(spline.knots[0], jg.burt(SORTED[["popul"]], levels=jg.Spline(), sample_weight=w / w.mean()).knots[0])
    streamed = jg.mca(batches(DATA.assign(w=w)), sample_weight=jg.Sampling("w"))
    close(streamed.v_test, jg.mca(DATA, sample_weight=jg.Sampling(w)).v_test)
    warned("ignores the clusters", jg.cca(x, y, sample_weight=DESIGN).tests)


def test_bare_weights_that_look_sampled_warn_in_inference_only(tmp_path):
    data, (x, y), w = likert(), two_sets(), np.round(np.random.default_rng(0).uniform(0.5, 2, 600) * 2e5)
    jg.save(tmp_path / "fit", jg.mca(data, sample_weight=w))
    for call in (
        lambda: jg.standard_errors(jg.mca, data, sample_weight=w),
        lambda: jg.bootstrap(jg.mca, data, key=0, replicates=5, sample_weight=w),
        lambda: jg.cross_validate(jg.mca, data, key=0, sample_weight=w),
        lambda: jg.load(tmp_path / "fit").v_test,
        lambda: jg.mca(jg.burt(data) + jg.burt(data, sample_weight=w)).v_test,
        jg.cca(x, y, sample_weight=w[:200] / 77).tests,
    ):
        warned("Sampling", call)
    close(*(jg.standard_errors(jg.mca, data, sample_weight=v) for v in (jg.Sampling(w), w / w.mean())), 1e-4)
    assert jg.mca(reference("mobility_counts"), sample_weight="count").v_test.any()
    assert jg.mca(likert(n=20_000).iloc[:, :3].value_counts().reset_index(), sample_weight="count").v_test.any()
    assert jg.mca(data, sample_weight=jg.Frequency(w)).v_test.any()


def test_bad_designs():
    strata = np.where(ROW < 6, "north", "south")
    for function in (jg.standard_errors, lambda *a, **k: jg.bootstrap(*a, key=0, **k)):
        with pytest.raises(ValueError, match="Stratum 'north' has only one cluster"):
            function(jg.mca, DATA, sample_weight=jg.Sampling(None, strata, ROW // 6))
    with pytest.raises(ValueError, match="clusters is missing in row 3"):
        jg.mca(DATA, sample_weight=jg.Sampling(clusters=np.where(ROW == 3, np.nan, ROW)))
    with pytest.raises(ValueError, match="different ways"):
        jg.burt(DATA) + jg.burt(DATA, sample_weight=DESIGN)
