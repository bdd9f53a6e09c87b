"""Missing cells: codes, answers off the scale, responses, and gaps that make a dimension."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxgifi as jg
from tests.data import batches, cancor, close, likert, two_sets, warned

rng = np.random.default_rng
D, GAPS = likert(), rng(1).random((600, 5)) < 0.06
WORDS = ["never", "seldom", "sometimes", "often", "always", "Don't know"]
LABELLED = D.mask(GAPS, 6).apply(lambda c: pd.Categorical.from_codes(c - 1, WORDS, ordered=True))


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 999),
    st.sampled_from([jg.Nominal, jg.Ordinal, jg.Numeric, functools.partial(jg.Spline, 1, [3], bounds=(1, 5))]),
    st.sampled_from(["category", "passive", "drop"]),
    st.sampled_from([99, -9, "refused"]),
)
def test_a_declared_code_is_a_missing_cell(seed, level, missing, code):
    gaps = (rng(seed).random((600, 5)) < 0.04) & [True, True, False, True, False]
    blank = likert(seed).mask(gaps)
    coded = likert(seed).astype(object if code == "refused" else int).mask(gaps, code)
    want = jg.princals(blank, 1, levels=level(), missing=missing)
    for data in (coded, batches(coded)):
        fit = jg.princals(data, 1, levels=level(missing=[code]), missing=missing)
        close(fit.quantify(coded).fillna(7), want.quantify(blank).fillna(7), 1e-7)
        assert fit.to_frame("variables")["missing"].tolist() == gaps.sum(0).tolist()


def test_declared_codes_under_a_trace_in_sets_and_in_files(tmp_path):
    coded, level = D.mask(GAPS, 99), jg.Numeric(missing=[99])
    traced = jax.jit(lambda c: jg.mca(c, sizes=(6,) * 5, levels=jg.Nominal(missing=99)).eigenvalues)
    close(traced(jnp.asarray(coded.to_numpy())), jg.mca(D.mask(GAPS)).eigenvalues, 1e-5)
    fit, kept = jg.cca(coded.iloc[:, :2], coded.iloc[:, 2:], levels=level, missing="drop"), D[~GAPS.any(1)]
    close(fit.correlations, cancor(kept.iloc[:, :2], kept.iloc[:, 2:]))
    jg.save(tmp_path / "fit", fit)
    assert jg.load(tmp_path / "fit").transform(coded.iloc[:, :2]).dim1.isna().tolist() == GAPS[:, :2].any(1).tolist()
    with pytest.raises(ValueError, match="99.*burt"):
        jg.princals(jg.burt(coded), levels=jg.Ordinal(missing=[99]))


@pytest.mark.parametrize("code", [99, 98, -9, 9, 999, -1])
def test_an_undeclared_code_draws_one_warning(code):
    d = D.mask(GAPS, code)
    for call in (
        lambda: jg.cca(d.iloc[:, :2], d.iloc[:, 2:]),
        lambda: jg.mcca([d.to_numpy()[:, :2], d.to_numpy()[:, 2:]]),
        lambda: jg.mcca(batches(d, 300), levels="numeric"),
        lambda: jg.princals(d, 1),
        lambda: jg.princals(jg.burt(d), 1),
    ):
        warned(rf"missing cells.*\({code}\).*missing=", call)
    jg.mcca(d, levels=jg.Numeric(missing=[]))


def test_honest_extremes_are_no_codes():
    r = rng(0)
    d = pd.DataFrame({"age": r.integers(18, 100, 600), "children": r.poisson(2, 600), "vote": r.choice([-1, 1], 600)})
    d = d.assign(bipolar=r.choice([-2, -1, 1, 2], 600), odd=r.choice([1, 3, 5, 7, 9], 600), z=r.normal(size=600))
    assert jg.mcca(d, levels="numeric").total == jg.princals(d, 1).total == 600


def test_dont_know_is_no_end_of_a_scale():
    warned("Don't know.*unordered=", lambda: jg.princals(LABELLED, 1))
    warned("Don't know", lambda: jg.mcca(LABELLED, levels="numeric"))
    jg.mca(LABELLED)
    fit = jg.princals(LABELLED, 1, levels=jg.Ordinal(unordered=["Don't know"]))
    close(fit.loss, jg.princals(D.mask(GAPS), 1).loss)
    middle = jg.princals(D.mask(GAPS, 2.5), 1, levels=jg.Ordinal(unordered=[2.5]))
    close(middle.transformations[0][[0, 1, 3, 4, 5, 2]], fit.transformations[0], 1e-7)


def test_a_regression_leaves_out_rows_with_no_response():
    d = pd.DataFrame(rng(0).normal(size=(500, 2)), columns=["a", "b"])
    d["y"] = (10 + 0.5 * d.a + rng(1).normal(size=500)).mask(d.b > 1)
    r2 = cancor(d.dropna()[["a", "b"]], d.dropna()[["y"]])[0] ** 2
    method = functools.partial(jg.morals, response="y", levels="numeric")
    for data in (d, batches(d)):
        fit = warned(f"{d.y.isna().sum()} rows.*response 'y'", functools.partial(method, data))
        close(fit.r2, r2)
    assert np.isfinite(fit.predict(d)).all()
    with pytest.raises(ValueError, match="missing the response"):
        method(jg.burt(d, levels="numeric"))


def test_sets_drop_rows_with_gaps():
    x, y = two_sets()
    x.iloc[0, 0], y.iloc[5, 1] = np.nan, np.nan
    want = cancor(x.drop(index=[0, 5]), y.drop(index=[0, 5]))
    with pytest.raises(ValueError, match="row 0.*missing='drop'"):
        jg.cca(x, y)
    close(jg.cca(x, y, missing="drop").correlations, want)
    close(jg.cca(iter([[x[:50], y[:50]], [x[50:], y[50:]]]), missing="drop").correlations, want)
    close(jax.jit(lambda x: jg.cca(x, y.to_numpy(), missing="drop").correlations)(x.to_numpy()), want, 1e-5)


def test_gaps_that_make_a_dimension():
    skipped = D.astype(float)
    skipped.loc[:149, ["q3", "q4", "q5"]] = np.nan
    for method in (jg.mca, jg.princals, jg.homals, jg.primals):
        warned("Dimension 1.*'q3'.*missing='passive'", functools.partial(method, skipped))
        method(skipped, 1, missing="passive")
    warned("missing='drop'", lambda: jg.kpl(skipped))
    noise = pd.DataFrame(rng(0).normal(size=(500, 4)), columns=list("abcd"))
    noise.loc[0, ["a", "c"]] = np.nan
    for method in (jg.cca, jg.mcca, jg.orthogonal_gcca):
        warned("Dimension 1.*Pass missing='drop'", functools.partial(method, noise, sets=[["a", "b"], ["c", "d"]]))
    jg.cca(D.mask(GAPS), sets=[["q1", "q2"], ["q3", "q4", "q5"]], levels="numeric")


@pytest.mark.parametrize("missing", ["category", "passive", "drop"])
def test_a_supplementary_number_is_correlated_over_the_rows_that_have_it(missing):
    hours = (D.sum(axis=1) + rng(1).normal(0, 5, 600)).mask((D.q1 < 3) & (D.index > 130))
    d = D.mask(GAPS).assign(hours=hours)
    for method, data in [(jg.mca, d), (jg.mca, batches(d)), (jg.princals, d)]:
        fit = method(data, 1, supplementary=["hours"], levels={"hours": "numeric"}, missing=missing)
        close(fit.supplementary[0], fit.transform(d).corrwith(hours))
    table = jg.burt(D.assign(hours=hours), levels={"hours": "numeric"})
    warned("approximate", lambda: jg.mca(table, supplementary=["hours"]))
