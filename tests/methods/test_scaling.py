import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest

import jaxgifi as jg
from tests.data import ANES, BLANKED, EXPECTED, SURVEY, T, close, close_up_to_sign, confirm_scaling, peer

WANT, LBFGS = EXPECTED["anes96_scaling"], optax.lbfgs()
SETS, SPLINE = WANT["overals"]["sets"], WANT["princals_spline"]
SPLINES = [jg.Spline(2, np.atleast_1d(knots)) for knots in SPLINE["knots"]]
CASES = {  # method, data, keywords, sets, ordinal, loss
    "ordinal": (jg.princals, SURVEY, {}, None, True, WANT["princals_ordinal_loss"]),
    "nominal": (jg.princals, SURVEY, {"levels": "nominal"}, None, False, WANT["princals_nominal_loss"]),
    "numeric": (jg.princals, SURVEY, {"levels": "numeric"}, None, True, WANT["princals_numeric_loss"]),
    "missing": (jg.princals, BLANKED, {}, None, True, EXPECTED["anes96_missing"]["princals_ordinal_category_loss"]),
    "spline": (jg.princals, ANES[SPLINE["columns"]], {"levels": SPLINES}, None, False, SPLINE["loss"]),
    "homals": (jg.homals, SURVEY, {}, None, False, WANT["homals_nominal_loss"]),
    "overals": (jg.overals, SURVEY, {"sets": SETS}, SETS, True, WANT["overals"]["ordinal_loss"]),
    "morals": (
        jg.morals,
        SURVEY,
        {"response": "PID"},
        [["PID"], list(SURVEY.drop(columns="PID"))],
        True,
        (1 - WANT["morals_ordinal"]["r2"] ** 0.5) / 2,
    ),
    "galo": (jg.princals, None, {"levels": "nominal"}, None, False, None),
    "hartigan": (jg.princals, None, {"levels": "nominal"}, None, False, None),
}
SOLVERS = pytest.mark.parametrize(("solver", "slack"), [(None, 1e-6), (LBFGS, 1e-4)], ids=["als", "lbfgs"])


@pytest.mark.parametrize(
    ("solver", "slack"), [(None, 1e-6), pytest.param(LBFGS, 1e-4, marks=pytest.mark.slow)], ids=["als", "lbfgs"]
)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:Dimension . .* has collapsed")
def test_reference_losses(case, solver, slack):
    method, data, keywords, sets, ordinal, loss = CASES[case]
    if data is None:
        data, want = peer(case)
        loss = want["princals_nominal_loss"]
    fit = method(data, solver=solver, **keywords)
    assert fit.loss <= loss + slack and fit.converged and (np.diff(fit.history) <= 0).all()
    confirm_scaling(fit, data, sets, list(data) if ordinal else ())


@SOLVERS
@pytest.mark.slow
def test_aspect_reference(solver, slack):
    fit = jg.aspect(SURVEY, jnp.sum, levels="nominal", solver=solver)
    assert fit.value >= WANT["aspect_nominal_max_sum_of_correlations"] - slack
    close(fit.quantify(SURVEY).corr().to_numpy().sum(), fit.value)


@pytest.mark.slow
def test_criteria_agree_with_the_named_methods():
    close(jg.aspect(SURVEY, jg.criteria.eigenvalue_sum(2)).value / 6, jg.princals(SURVEY).eigenvalues.sum())
    close(jg.aspect(SURVEY, jg.criteria.squared_multiple_correlation(4)).value, jg.morals(SURVEY, "PID").r2)


@pytest.mark.slow
def test_lineals_from_the_rows():
    fit = jg.lineals(SURVEY, levels="nominal")

    def nonlinearity(z):
        return sum((z.groupby(SURVEY[c]).transform("mean") ** 2).mean().sum() for c in z) - (z.corr() ** 2).sum().sum()

    close(nonlinearity(fit.quantify(SURVEY)), fit.value)
    assert fit.value < nonlinearity(jg.primals(SURVEY).quantify(SURVEY))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["anes96", "wg93", "galo"])
def test_the_default_starts_of_lineals_do_as_well_as_many_random_ones(name):
    data = SURVEY if name == "anes96" else peer(name)[0]
    assert jg.lineals(data, levels="nominal").value <= jg.lineals(data, levels="nominal", starts=40, key=0).value + 1e-8


@pytest.mark.slow
def test_linear_special_cases():
    close(jg.princals(SURVEY, levels="numeric").spectrum, np.linalg.eigvalsh(SURVEY.corr())[::-1] / 6)
    for missing in ("category", "passive"):
        close(jg.homals(BLANKED, missing=missing).quantifications, jg.mca(BLANKED, missing=missing).quantifications)
    sets = [SURVEY[members] for members in SETS]
    close_up_to_sign(jg.overals(SURVEY, SETS, levels="numeric").transform(SURVEY), jg.mcca(sets).transform(sets))
    fit, x = jg.morals(SURVEY, "PID", levels="numeric"), SURVEY.drop(columns="PID")
    slopes = np.linalg.lstsq(x.assign(one=1), SURVEY.PID)[0]
    close(fit.predict(x), x.assign(one=1) @ slopes)
    close(fit.coefficients, slopes[:-1] * x.std() / SURVEY.PID.std())


@pytest.mark.slow
def test_a_table_takes_levels_as_rows_do():
    levels = {"selfLR": "numeric", "educ": jg.Spline(1, [3.5]), "PID": "nominal"}
    for missing in ("category", "passive"):
        table, rows = (
            jg.princals(d, levels=levels, missing=missing) for d in (jg.burt(BLANKED, missing=missing), BLANKED)
        )
        close(table.quantify(BLANKED), rows.quantify(BLANKED), 1e-7)
        close(rows.quantify(BLANKED).agg(["mean", lambda z: z.std(ddof=0)]), [[0] * 6, [1] * 6])


def test_direction_and_interpolation():
    fit, flipped = jg.princals(SURVEY), jg.princals(SURVEY * [-1, 1, -1, 1, -1, 1])
    close(flipped.loss, fit.loss)
    values = fit.transformations[1][:, 0]
    new = fit.quantify(SURVEY[:3].assign(selfLR=[2.5, -4, 99]))
    close(new.selfLR, [values[1:3].mean(), values[0], values[-1]])


@pytest.mark.slow
def test_predictions_on_the_own_scale():
    data = jg.datasets.anes96()[["selfLR", "PID", "vote"]]
    assert (jg.morals(data, "vote").predict(data) == data.vote).mean() > 0.88
    linear = jg.morals(SURVEY, "PID", levels="numeric")
    errors = [((fit.predict(SURVEY) - SURVEY.PID) ** 2).mean() for fit in (jg.morals(SURVEY, "PID"), linear)]
    assert errors[0] < errors[1]
    x = np.linspace(0, 2, 200)
    fit = jg.morals({"x": x, "y": np.exp(x)}, "y", levels={"x": "numeric", "y": jg.Spline(3, 6, monotone=True)})
    close(fit.predict({"x": x}), np.exp(x), 1e-3)


@pytest.mark.slow
def test_a_penalty_does_what_als_cannot():
    def roughness(transformations):
        return 100 * sum((jnp.diff(q[:, 0], 2) ** 2).sum() for q in transformations)

    fit = jg.princals(SURVEY, solver=LBFGS, penalty=roughness, starts=2)
    close(fit.loss, WANT["princals_numeric_loss"], 1e-3)
    confirm_scaling(fit, SURVEY, ordered=list(SURVEY))


@pytest.mark.slow
def test_a_thousand_ordered_values():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 1000, 20_000)
    data = pd.DataFrame({"x": x, "y": (x / 250 + rng.normal(size=len(x))).round().clip(0, 4)})
    fit = jg.princals(data, 1, levels="ordinal", starts=2)
    assert fit.eigenvalues[0] > (1 + data.corr().x.y) / 2 and (np.diff(fit.transformations[0][:, 0]) >= 0).all()


def test_errors_and_warnings():
    for call, cause in [
        (lambda: jg.princals(SURVEY.assign(k=2)), "'k' is constant"),
        (lambda: jg.princals(SURVEY.assign(k=2.5), levels="numeric"), "'k' is constant"),
        (lambda: jg.princals(SURVEY, levels={"nope": "ordinal"}), "'nope'"),
        (lambda: jg.overals(SURVEY, [["PID"], ["nope"]]), "'nope'"),
        (lambda: jg.overals(SURVEY, [["PID"], ["PID", "educ"]]), "'PID' is in sets more than once"),
        (lambda: jg.overals(BLANKED, SETS, missing="passive"), "its own set"),
        (lambda: jg.princals(SURVEY, levels={"educ": jg.Spline(2, [9])}), "'educ' are not inside"),
        (lambda: jg.princals(T, levels="ordinal"), "'u'.*no order"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    with pytest.warns(UserWarning, match="did not converge"):
        assert not jg.princals(SURVEY, max_iter=2).converged
    with pytest.warns(UserWarning, match="collapsed.*PID=9"):
        jg.princals(pd.concat([SURVEY, SURVEY[:1] * 0 + 9]), levels="nominal")


def test_an_empty_category_is_as_if_its_rows_were_gone():
    keep = (SURVEY.selfLR != 3) & (SURVEY.educ != 1)
    fit = jg.princals(SURVEY, sample_weight=keep)
    close(fit.loss, jg.princals(SURVEY[keep]).loss)
    assert np.isfinite(fit.quantify(SURVEY)).all().all()


def test_fit_measures_from_the_rows():
    fit = jg.princals(SURVEY)
    z, scores = fit.quantify(SURVEY).to_numpy(), fit.transform(SURVEY).to_numpy()
    loadings = z.T @ scores / 944
    close(fit.loadings, loadings)
    close(fit.variance_accounted_for, (loadings**2).mean(0))
    items = z * loadings[:, 0]
    close(fit.cronbach_alpha[0], 6 / 5 * (1 - items.var(0).sum() / items.sum(1).var()))
