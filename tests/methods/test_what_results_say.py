"""What a result says is true of its own method."""

import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from tests.data import ANES, SURVEY, close

SETS = [ANES[["selfLR", "ClinLR", "PID"]], ANES[["age", "educ", "income"]]]


def test_the_rotated_scores_of_a_ridge_have_variance_1_and_their_own_correlations():
    rotated = jg.rotate(jg.cca(*SETS, 2, ridge=0.9, standardize=True).flip(1))
    x, y = map(np.asarray, rotated.transform(*SETS))
    close(rotated.factor_correlations, np.corrcoef(x.T))
    close(np.c_[x, y].std(0), np.ones(4))
    close(rotated.transform(y=SETS[1]), y)
    close(rotated.structure, np.concatenate([np.corrcoef(data.T, s.T)[:3, 3:] for data, s in zip(SETS, (x, y))]))


def test_a_rotated_famd_shares_out_what_its_scores_explain():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 2))[:, [0, 0, 0, 1, 1]] + 0.5 * rng.normal(size=(300, 5))
    x[:, 3:] = x[:, 3:] > 0
    data = pd.DataFrame(x, columns=list("abcde")).astype({"d": "category", "e": "category"})
    rotated = jg.rotate(jg.famd(data))
    explained = (np.corrcoef(x.T, rotated.transform(data).T)[:5, 5:] ** 2).mean(0)
    close(rotated.eigenvalues, explained)
    close(rotated.shares, explained)
    assert explained[0] > explained[1]


def test_a_regression_has_no_alpha_and_its_response_does_not_contribute():
    fit = jg.morals(SURVEY[["selfLR", "ClinLR", "PID"]], "PID")
    assert not hasattr(fit, "cronbach_alpha") and "alpha" not in repr(fit) + str(fit.to_frame())
    close(fit.to_frame("contributions").groupby(level=0).sum().loc["PID"], [0])
    for by in ("variables", "categories"):
        assert not [t for t in jg.plot.contributions(fit, by=by).get_yticklabels() if "PID" in t.get_text()]
    close(
        jg.permutation_test(lambda d: jg.morals(d, "PID"), SURVEY[list(fit.names)], key=0, permutations=1).observed,
        [fit.r2],
    )


@pytest.mark.parametrize("ndim", [1, 2])
def test_homals_shows_discrimination_and_no_false_elbow(ndim):
    fit = jg.homals(SURVEY, ndim)
    assert "Discrimination" in repr(fit)
    close(jg.plot.scree(fit).lines[0].get_ydata(), jg.mca(SURVEY, ndim).eigenvalues)


def test_the_scree_of_a_rotated_rgcca_shows_its_criterion():
    ax = jg.plot.scree(jg.rotate(jg.rgcca(SETS)))
    assert ax.get_ylabel() == "Criterion" and len(ax.lines) == 2


@pytest.mark.parametrize("method", [jg.mca, jg.joint_ca, jg.princals, lambda d: jg.rotate(jg.homals(d))])
def test_the_joint_plot_puts_each_row_at_the_mean_of_its_categories(method):
    fit = method(SURVEY)
    points = fit.to_frame("quantifications")
    want = np.mean([points.loc[name].loc[SURVEY[name]].to_numpy() for name in SURVEY], axis=0)
    close(jg.plot.joint(fit, SURVEY, labels=False).collections[0].get_offsets(), want)
