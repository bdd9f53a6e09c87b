"""CATREG's tables, the elastic net, and classes."""

import functools

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import ElasticNet
from sklearn.metrics import balanced_accuracy_score

import jaxgifi as jg
from jaxgifi.sklearn import RGCCAClassifier
from tests.data import ANES, SURVEY, close

X = ANES[["selfLR", "ClinLR", "DoleLR", "educ", "age"]]
PARTY = jg.datasets.anes96().PID


def left_of(values, others):
    design = np.c_[others, np.ones(len(values))]
    return values - design @ np.linalg.lstsq(design, values)[0]


def test_catregs_table_follows_the_transformed_rows():
    data = X.assign(PID=ANES.PID)
    fit = jg.morals(data, "PID", levels={"age": "numeric", "educ": "nominal"})
    q = fit.quantify(data)
    y = q.pop("PID")
    table = fit.to_frame("regression")
    for name, row in table.iterrows():
        rest, unexplained = left_of(q[name], q.drop(columns=name)), left_of(y, q.drop(columns=name))
        close([row.zero_order, row.part, row.partial], [q[name].corr(y), rest.corr(y), rest.corr(unexplained)])
        close([row.tolerance, row.importance], [rest.var(ddof=0), row.coefficient * row.zero_order / fit.r2])
        close(row.original_tolerance, left_of(X[name], X.drop(columns=name)).var() / X[name].var())
    assert table.df.tolist() == [*(q.round(6).nunique() - 1)[:3], 6, 1]
    close(fit.adjusted_r2, 1 - (1 - fit.r2) * 943 / (943 - table.df.sum()))
    assert "importance" in repr(fit)


def test_the_bootstrap_gives_the_errors_of_the_table():
    method = functools.partial(jg.morals, response="PID", levels="numeric")
    table = jg.bootstrap(method, SURVEY, key=0, replicates=100).to_frame("partial_correlations")
    close(table.standard_error, (1 - table.estimate**2) / 944**0.5, 0.01)
    assert table.index.tolist() == list(SURVEY.drop(columns="PID"))


@pytest.mark.parametrize(("ridge", "lasso"), [(0.5, 1e-9), (0, 0.2), (0.3, 0.1), (0, 2)])
def test_the_numeric_level_is_the_elastic_net(ridge, lasso):
    data = X.assign(PID=ANES.PID)
    fit = jg.morals(data, "PID", levels="numeric", ridge=ridge, lasso=lasso)
    z = (data - data.mean()) / data.std(ddof=0)
    peer = ElasticNet(lasso / 2 + ridge, l1_ratio=lasso / (lasso + 2 * ridge), tol=1e-14).fit(z[list(X)], z.PID)
    close(fit.coefficients, peer.coef_)
    assert ((fit.coefficients == 0) == (peer.coef_ == 0)).all()
    close(fit.r2, peer.score(z[list(X)], z.PID))
    close(fit.predict(data), peer.predict(z[list(X)]) * data.PID.std(ddof=0) + data.PID.mean())


def test_a_penalized_scaling_is_an_optimum():
    data = X.assign(PID=ANES.PID)
    levels = {"age": jg.Spline(), "educ": "nominal"}
    close(jg.morals(data, "PID", levels=levels, ridge=1e-9).r2, jg.morals(data, "PID", levels=levels).r2, 1e-7)
    fit = jg.morals(data, "PID", levels=levels, ridge=0.2, lasso=0.05)
    q = fit.quantify(data)
    residuals = q.PID - q[list(X)] @ fit.coefficients
    close(
        fit.history[-1], residuals.var(ddof=0) + 0.05 * abs(fit.coefficients).sum() + 0.2 * (fit.coefficients**2).sum()
    )
    # A free transformation is the regression of the residuals on its basis.
    close(
        residuals.groupby(data.educ).transform("mean"), (0.025 * np.sign(b := fit.coefficients[3]) + 0.2 * b) * q.educ
    )
    spline = jg.morals(
        pd.DataFrame({"age": data.age, "e": residuals}), "e", levels={"age": jg.Spline(), "e": "numeric"}
    )
    close(np.sqrt(spline.r2) * residuals.std(ddof=0), 0.025 + 0.2 * abs(fit.coefficients[4]))


def test_cross_validation_chooses_a_lasso_and_its_path_is_drawn():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(60, 20))).add_prefix("x")
    data["y"] = data.x0 + rng.normal(size=60)
    method = functools.partial(jg.morals, response="y", levels="numeric", starts=1)
    assert jg.cross_validate(method, data, key=0, grid={"lasso": [0, 0.3, 2]}).best == {"lasso": 0.3}
    fits = [method(data, lasso=lasso) for lasso in (0.3, 0, 2)]
    path = next(line for line in jg.plot.coefficient_path(fits).lines if line.get_marker() == "o")
    close(path.get_xydata(), [[0, fits[1].coefficients[0]], [0.3, fits[0].coefficients[0]], [2, 0]])


def discriminant(variates, classes):
    """With the unbiased covariance within classes."""
    peer = LinearDiscriminantAnalysis(solver="lsqr").fit(variates, classes)
    priors = np.log(peer.priors_)
    shrink = 1 - len(priors) / len(variates)
    return peer.classes_[((peer.decision_function(variates) - priors) * shrink + priors).argmax(1)]


def test_classes_are_the_discriminant_analysis_of_the_variates(tmp_path):
    words = PARTY.astype(str)
    fit = jg.cca(X, PARTY)
    assert (fit.classify(X) == discriminant(X, words)).all() and (
        fit.flip(0).classify([X, PARTY]) == fit.classify(X)
    ).all()
    assert (RGCCAClassifier().fit(X, words).predict(X) == fit.classify(X)).all()
    sets = {"views": X.iloc[:, :3], "party": PARTY, "status": X.iloc[:, 3:]}
    fit = jg.rgcca(sets, ridge=[0.5, 0, 0.5])
    variates = fit.variates(sets)
    jg.save(tmp_path / "fit", fit)
    predicted = jg.load(tmp_path / "fit").classify({"status": sets["status"], "views": sets["views"]})
    assert (predicted == discriminant(variates[0] + variates[2], words)).all()
    data = X.iloc[:, :4].assign(PID=ANES.PID)
    fit = jg.overals(data, [list(data)[:4], ["PID"]], levels={"PID": jg.Nominal(copies=2)})
    variates = fit.quantify(data).iloc[:, :4] @ fit.weights[:4]
    assert (fit.classify(X) == discriminant(variates, ANES.PID)).all() and fit.classify(X).dtype.kind == "i"
    with pytest.raises(ValueError, match="one nominal column"):
        jg.cca(X, ANES.PID).classify(X)


def test_accuracy_is_that_of_leaving_each_row_out():
    x, y = X[:40].reset_index(drop=True), pd.Series(["a", "b", "b"] * 13 + ["alone"])
    predicted = [jg.cca(x.drop(i), y.drop(i), 1).classify(x[i : i + 1])[0] for i in range(40)]
    scores = {"accuracy": (y == predicted).mean(), "balanced_accuracy": balanced_accuracy_score(y, predicted)}
    for measure, expected in scores.items():
        chosen = jg.cross_validate(functools.partial(jg.cca, ndim=1), [x, y], key=0, folds=40, measure=measure)
        close(chosen.scores.mean(), expected)


def test_the_accuracy_in_wide_noise_is_that_of_chance():
    method = functools.partial(jg.rgcca, ndim=1, sparsity=[0.2, None], starts=1)
    accuracies = []
    for seed in range(6):
        sets = [np.random.default_rng(seed).normal(size=(40, 600)), pd.Series(["a", "b"] * 20)]
        assert (method(sets).classify(sets[0]) == sets[1]).mean() > 0.9
        accuracies.append(jg.cross_validate(method, sets, key=0, measure="balanced_accuracy").scores.mean())
    assert abs(np.mean(accuracies) - 0.5) < 0.12  # three errors of 240 guesses, which the folds make a little wider
