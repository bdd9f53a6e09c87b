import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from jaxgifi.methods import mca as module
from tests.data import (
    ANES,
    BLANKED,
    CODES,
    EXPECTED,
    SIZES,
    SURVEY,
    T_SPECTRUM,
    T,
    close,
    close_up_to_sign,
    indicators,
    naive_spectrum,
    peer,
    reference,
)


@pytest.mark.parametrize("x64", [False, True])
def test_anes96_matches_factominer(x64):
    want = EXPECTED["anes96_mca"]
    with jax.enable_x64(x64):
        fit = jg.mca(ANES[[*SURVEY, "vote", "age"]], supplementary=["vote", "age"])
        scores = fit.transform(SURVEY, "principal")
    assert fit.spectrum.dtype == np.float64 and isinstance(fit.spectrum, np.ndarray)
    for name in ("spectrum", "contributions", "cos2", "discrimination"):
        close(getattr(fit, name), want[name])
    for name in ("quantifications", "v_test"):
        close_up_to_sign(getattr(fit, name), want[name])
    close_up_to_sign(scores[:5], want["principal_scores_first5"])
    close_up_to_sign(fit.supplementary, want["supplementary_vote"] + want["supplementary_age"])
    close(np.array(fit.corrected())[:, :3], [want["greenacre_eigenvalues"], want["greenacre_shares"]])
    close(jg.mca(SURVEY, sample_weight=ANES.age).eigenvalues, want["weighted_by_age"])


@pytest.mark.parametrize("missing", ["category", "passive", "drop"])
def test_missing_modes_on_the_host_and_under_jit(missing):
    want, fit = EXPECTED["anes96_missing"][missing], jg.mca(BLANKED, missing=missing)
    close(fit.eigenvalues, want)
    codes = jnp.asarray(np.where(BLANKED.isna(), -1, CODES))
    traced = jax.jit(lambda c: jg.mca(c, sizes=SIZES, missing=missing))(codes)
    close(traced.eigenvalues, want, 1e-5)
    scores = fit.transform(BLANKED).dropna()
    close(np.asarray(traced.transform(codes))[scores.index], scores, 1e-3)
    share = BLANKED.notna().mean(axis=1)[scores.index] if missing == "passive" else None
    close(np.cov(scores.T, aweights=share, ddof=0), np.eye(2))
    close(scores.groupby(BLANKED.selfLR).mean(), fit.to_frame("quantifications").loc["selfLR"][:7])


@pytest.mark.filterwarnings("ignore:Dimension 1 mostly shows")
def test_the_missing_category_never_takes_a_users_label():
    data = {"a": ["(missing)", None, "x"] * 4, "b": ["u", "u", "v", "v", "v", "u"] * 2}
    assert list(jg.mca(data, 1).to_frame("quantifications").loc["a"].index) == ["(missing)", "x", "((missing))"]


def test_splines_and_the_regression_option():
    data, want = reference("fuzzy_normal"), EXPECTED["fuzzy_normal"]
    levels = [jg.Spline(degree, want["knots"]) for degree in want["degrees"]]
    fit = jg.mca(data, levels=levels)
    close(fit.spectrum, want["spectrum"])
    close(fit.correlations, [want["induced_dim1"], want["induced_dim2"]])
    fit = jg.mca(data, 4, levels=levels, sets=[["v1"], ["v2", "v3", "v4"]])
    close(fit.correlations[:, 0, 1], want["correlations_v1_against_rest"])
    close(
        jg.mca(reference("crisp_normal"), levels=jg.Spline(0, [-1.5, 1.5])).spectrum,
        EXPECTED["crisp_normal"]["spectrum"],
    )


@pytest.mark.filterwarnings("ignore:Dimension 2 mostly shows")
def test_peer_spectra():
    for name in ("galo", "hartigan"):
        data, want = peer(name)
        close(jg.mca(data).spectrum, want["spectrum"])
    data, want = peer("house")
    for missing, values in want.items():
        close(jg.mca(data, missing=missing).eigenvalues, values)


def test_additive_and_equality_constraints():
    want, design = EXPECTED["mobility"], jg.additive_design([3, 3], free=2)
    close(design, want["design"])
    table = jg.burt(reference("mobility_counts"), sample_weight="count")
    close(jg.mca(table).eigenvalues, want["eigenvalues"])
    close(jg.mca(table, design=[design] * 4).eigenvalues, want["additive"])
    fit = jg.mca(table, design=design, equal=True)
    close(fit.eigenvalues, want["additive_and_equal"])
    close(fit.discrimination.mean(0), fit.eigenvalues)
    y = fit.quantifications.reshape(4, 11, 2)
    close(y, np.stack([design @ np.linalg.lstsq(design, y[0])[0]] * 4))
    with pytest.raises(ValueError, match="'mother'.*11 categories"):
        jg.mca(table, design=design[1:])
    with pytest.raises(ValueError, match="same number of categories"):
        jg.mca(T, equal=True)


def test_corrections_and_shares():
    fit = jg.mca(T, 5)
    close(fit.spectrum, T_SPECTRUM, 1e-6)
    close(fit.corrected("benzecri")[0], [0.231473, 0.062477, 0.004617, 0, 0], 1e-6)
    close(fit.contributions.sum(0), np.ones(5))
    close([fit.shares[:2], jg.mca(T).shares], [[0.392447, 0.299982]] * 2, 1e-6)
    for method in ("benzecri", "greenacre"):
        close(jg.mca({"p": list("aabb"), "q": list("xyxy")}).corrected(method), np.zeros((2, 2)))


def test_a_supplementary_column_with_a_gap_changes_nothing():
    data = T.assign(s=["m", "m", None, "f", "f", "m", "f", "f"])
    for missing in ("category", "passive", "drop"):
        fit = jg.mca(data, supplementary=["s"], missing=missing)
        close(fit.quantifications, jg.mca(T).quantifications)
        close(fit.supplementary[:2], fit.transform(T).groupby(data.s).mean())


def test_degenerate_data():
    cube = pd.DataFrame([*(np.indices((2, 2, 2)).reshape(3, -1).T + 1), (3, 3, 3)], columns=list("abc"))
    with pytest.warns(UserWarning, match="a=3.*b=3.*c=3"):
        close(jg.mca(cube).eigenvalues[0], 1)
    for data, cause in [(T[:0], "no rows"), (T[:1], "one row"), (T[["u"]], "at least two variables")]:
        with pytest.raises(ValueError, match=cause):
            jg.mca(data)
    with pytest.raises(ValueError, match="maximum here is 5"):
        jg.mca(T, 6)
    with pytest.warns(UserWarning, match="'k' is constant"):
        jg.mca(T.assign(k=1))


def test_soft_indicators_and_empty_categories():
    fit = jg.mca(SURVEY)
    soft = jg.mca(indicators(SURVEY))
    close(soft.spectrum, fit.spectrum)
    close(soft.quantifications, fit.quantifications)
    close(soft.transform(indicators(SURVEY)), fit.transform(SURVEY))
    roomy = jg.mca(CODES, sizes=(*SIZES[:-1], 9))
    close(roomy.quantifications, np.r_[fit.quantifications, np.zeros((2, 2))])
    with pytest.raises(ValueError, match="no indicator matrix"):
        jg.mca([CODES[:, :3], CODES[:, 3:]])


@pytest.mark.parametrize("rare", [0, 1e-12, 1e9])
def test_a_first_category_may_be_empty_rare_or_nearly_all(rare):
    weights = np.where(CODES[:, 0] == 0, rare, 1.0)
    fit = jg.mca(CODES, sizes=SIZES, sample_weight=weights)
    close(fit.spectrum[:30], naive_spectrum(indicators(SURVEY), weights)[:30], 1e-12)
    scores, own = fit.transform(CODES), CODES[:, 0] == 1
    close(np.average(scores, 0, weights), [0, 0])
    close(np.average(scores**2, 0, weights), [1, 1])
    close(scores[own].mean(0), fit.quantifications[1])


@pytest.mark.parametrize("missing", ["category", pytest.param("passive", marks=pytest.mark.slow)])
def test_matrix_free_equals_dense(monkeypatch, missing):
    def value(weights):
        fit = jg.mca(BLANKED, missing=missing, sample_weight=weights)
        return fit.eigenvalues.sum() + fit.quantifications[3, 1]

    with jax.enable_x64(True):
        dense, slope = jg.mca(BLANKED, missing=missing), jax.jit(jax.grad(value))(jnp.ones(944))
        monkeypatch.setattr(module, "MATRIX_FREE_FROM", 10)
        free = jg.mca(BLANKED, missing=missing)
        close(jax.jit(jax.grad(value))(jnp.ones(944)), slope)
    assert np.isnan(free.spectrum[2:]).all()
    for name in ("eigenvalues", "shares", "quantifications", "discrimination", "correlations", "cos2"):
        close(getattr(free, name), getattr(dense, name))
    close(free.transform(BLANKED), dense.transform(BLANKED))
