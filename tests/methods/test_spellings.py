"""The same model gives the same answer, however it is passed, and under a trace."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgifi as jg
from tests.data import close

rng = np.random.default_rng(0)
DATA = pd.DataFrame(rng.normal(size=(100, 1)) + rng.normal(size=(100, 5)), columns=list("abcde"))
DATA["d"] = 1 * (DATA["d"] > 0.4)
SETS = [["a", "b"], ["c", "d", "e"]]
LISTED = [DATA[names] for names in SETS]
CODES = np.digitize(rng.normal(size=(400, 1)) + rng.normal(size=(400, 3)), [-1, 0, 1])
CODES[::7, 2] = -1


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("keywords", [{"ridge": 0.6}, {"ridge": 1}, {"ridge": "auto"}, {"sparsity": 0.9}])
def test_rgcca_counts_a_dummy_once(keywords, standardize):
    named = jg.rgcca(DATA, sets=SETS, standardize=standardize, **keywords)
    listed = jg.rgcca(LISTED, standardize=standardize, **keywords)
    close(named.criterion, listed.criterion, 1e-7)
    close(named.explained_variance, listed.explained_variance, 1e-6)
    close(np.abs(named.loadings), np.abs(listed.loadings)[[0, 1, 2, 3, 3, 4]], 1e-6)


@pytest.mark.parametrize("standardize", [False, True])
def test_cca_and_mcca_count_a_dummy_once(standardize):
    keywords = {"ridge": 0.6, "standardize": standardize}
    close(jg.mcca(DATA, sets=SETS, **keywords).eigenvalues, jg.mcca(LISTED, **keywords).eigenvalues)
    close(jg.cca(DATA, sets=SETS, **keywords).correlations, jg.cca(*LISTED, **keywords).correlations)


@pytest.mark.parametrize("method", [jg.cca, jg.mcca, jg.rgcca, jg.pairwise])
def test_the_summary_names_numbers_that_were_taken_as_nominal(method):
    data = DATA.assign(c=CODES[:100, 0])
    assert "Taken as nominal: 'c'." in repr(method(data, sets=SETS))
    assert "nominal" not in repr(method(data, sets=SETS, levels="numeric"))


def test_new_rows_need_no_class():
    data = DATA.assign(d=np.where(DATA.d, "case", "control"))
    x = data[["a", "b"]]
    for fit, whole, partial in [
        (jg.rgcca({"x": x, "y": data.d}, 1), {"x": x, "y": data.d}, [{"x": x}, {"x": x, "y": [None] * 100}]),
        (jg.rgcca([x, data.d], 1), [x, data.d], [[x, None]]),
        (jg.rgcca(data, 1, sets=[["a", "b"], ["d"]]), data, [x, x.assign(d=None)]),
    ]:
        for rows in partial:
            known, unknown = fit.variates(rows)
            close(known, fit.variates(whole)[0])
            assert np.isnan(np.asarray(unknown)).all()


def test_a_correlation_matrix_keeps_its_names():
    fit = jg.princals(jg.Table.from_matrix(DATA.corr(), total=100))
    for frame in (fit.to_frame("loadings"), fit.to_frame("discrimination"), jg.rotate(fit).to_frame("loadings")):
        assert list(frame.index) == list(DATA)


def test_a_supplementary_number_gets_its_t_test():
    data = DATA[:21].drop(columns="d").assign(e=DATA.e[:21].mask(DATA.index[:21] < 4))
    fit = jg.famd(data, supplementary=["e"])
    right = stats.pearsonr(fit.transform(data)["dim1"][4:], data.e[4:]).pvalue
    close(fit.describe(0).query("supplementary").loc["e"].p_value.iloc[0], right)


def test_supplementary_discrimination_counts_missing_cells_under_a_trace():
    def discrimination(codes):
        return jg.mca(codes, sizes=(4, 4, 4), supplementary=[2]).supplementary_discrimination

    close(jax.jit(discrimination)(CODES), discrimination(CODES), 1e-5)


def test_ca_never_drops_a_gap_under_a_trace():
    def eigenvalues(codes, missing):
        return jg.ca(jg.burt(codes, sizes=(4, 4), missing=missing)).eigenvalues

    traced = jax.jit(eigenvalues, static_argnums=1)
    assert np.isnan(traced(CODES[:, 1:], "category")).all()
    close(traced(CODES[:, 1:], "drop"), eigenvalues(CODES[:, 1:], "drop"), 1e-5)


@pytest.mark.parametrize("dtype", ["bfloat16", "float16"])
def test_a_softmax_in_16_bits_is_indicators(dtype):
    fit = jax.jit(lambda batch: jg.mca([jax.nn.softmax(one) for one in batch]).eigenvalues)
    for batch in jnp.asarray(np.random.default_rng(1).normal(size=(10, 3, 64, 5)), dtype):
        close(fit(batch), fit(batch.astype("float32")), 5e-3)


@pytest.mark.parametrize("degree", [0, 2])
def test_crossed_and_stray_knots_give_nan_under_a_trace(degree):
    values = jnp.asarray(DATA[["a", "b", "c"]], "float32")
    both = jax.jit(jax.value_and_grad(lambda knots: jg.mca(values, levels=jg.Spline(degree, knots)).eigenvalues[0]))
    assert np.isfinite(both(jnp.array([-0.5, 0.5]))[0])
    for knots in ([0.5, -0.5], [0.0, 99.0]):
        value, slope = both(jnp.array(knots))
        assert np.isnan(value) and (degree == 0 or np.isnan(slope).any())


def test_a_faulty_ridge_has_no_zero_gradient():
    assert np.isnan(jax.jit(jax.grad(lambda ridge: jg.mcca(LISTED, ridge=ridge).eigenvalues[0]))(1.5))


def test_a_saturated_regression_says_so():
    with pytest.warns(UserWarning, match="free values for 12 rows"):
        jg.morals(DATA[:12].drop(columns="d"), "a", levels=jg.Spline(2, 1))
