"""The coordinates in pictures, and the tables that papers print."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgifi as jg
from tests.data import ANES, SURVEY, close

WORDS = jg.datasets.anes96()
COUNTS = pd.crosstab(WORDS.educ, WORDS.PID)
SETS = {"status": ANES[["age", "educ", "income"]], "views": ANES[["selfLR", "ClinLR", "PID"]]}
NAMED = {name: list(frame) for name, frame in SETS.items()}


def places(ax):
    return {text.get_text(): np.array(text.xy) for text in ax.texts if text.get_text() and hasattr(text, "xy")}


@pytest.mark.parametrize("method", [jg.cca, jg.rgcca])
def test_the_circle_has_one_pair_of_axes_for_all_sets(method):
    fit = method(SETS, ndim=2).flip(1)
    scores = fit.transform(SETS)
    for name, tip in places(jg.plot.loadings(fit)).items():
        close(tip, scores.corrwith(ANES[name]))
    assert jg.plot.variates(fit, SETS, sets=("views", "status")).get_xlabel() == "Variate 1 of views"
    assert jg.plot.cross_correlations(fit, SETS, ("status", "views")).images[0].get_array().shape == (3, 3)


def test_a_sparse_fit_shows_what_it_kept():
    fit = jg.rgcca(SETS, sparsity=[0.6, 0.6])
    weights = fit.to_frame("weights").droplevel(0)
    ax = jg.plot.contributions(fit)
    shares = {tick.get_text(): bar.get_width() for tick, bar in zip(ax.get_yticklabels(), ax.patches)}
    assert shares == pytest.approx((weights.dim1[weights.dim1 != 0] ** 2 / 2).to_dict())
    assert set(places(jg.plot.loadings(fit))) == set(fit.to_frame("kept").index.get_level_values(1))


def test_the_scalings_of_a_table():
    fit = jg.ca(COUNTS)
    profile = COUNTS.loc["PhD"] / COUNTS.loc["PhD"].sum()
    for ax in (jg.plot.categories(fit, scaling="rows"), jg.plot.joint(fit, COUNTS)):
        close(places(ax)["PhD"], profile @ np.array([places(ax)[party] for party in COUNTS]))
    at = places(jg.plot.categories(fit, scaling="columns"))
    close([at["PhD"], at["Strong Democrat"]], [fit.row_standard_coordinates[-1], fit.column_coordinates[0]])
    at = places(jg.plot.biplot(fit))
    close([at["PhD"], at["Strong Democrat"] ** 2], [fit.row_coordinates[-1], fit.column_contributions[0]])


def test_the_adjusted_map_of_two_variables_is_their_ca_and_takes_lines():
    fit = jg.mca(WORDS[["educ", "PID"]])
    line = [("educ", "PhD"), ("PID", "Strong Democrat")]
    ax = jg.plot.categories(fit, corrected="greenacre", lines=[line])
    close(abs(places(ax)["PhD"]), abs(jg.ca(COUNTS).row_coordinates[-1]))
    close(ax.lines[2].get_xydata(), fit.adjusted_coordinates()[[6, 7]])


def test_ordinal_numbers_keep_their_distances_and_get_intervals():
    rng = np.random.default_rng(0)
    dose = rng.choice([1, 2, 3, 4, 20], 300)
    data = pd.DataFrame({"dose": dose, "y": dose + rng.normal(size=300)})
    boot = jg.bootstrap(functools.partial(jg.morals, response="y"), data, key=0, replicates=20)
    ax = jg.plot.transformations(boot).axes[0]
    close(ax.lines[-1].get_xdata(), [1, 2, 3, 4, 20])
    close(np.array(ax.collections[0].get_segments())[:, :, 1], boot.to_frame("transformations").iloc[:5, 2:])


@pytest.mark.filterwarnings("ignore:Axes swap")
def test_intervals_of_rotated_loadings():
    boot = jg.bootstrap(lambda data: jg.rotate(jg.princals(data)), SURVEY, key=0, replicates=10)
    table = boot.to_frame("loadings").loc["dim2"].sort_values("estimate", ascending=False)
    close(np.array(jg.plot.intervals(boot, dim=1).collections[0].get_segments())[:, :, 0], table.iloc[:, 2:])
    close(boot.fit.quantify(SURVEY), boot.fit.fit.quantify(SURVEY))


def test_ellipses_of_means_are_hotellings_and_many_groups_are_named():
    fit = jg.mca(SURVEY)
    scores = fit.transform(SURVEY)[ANES.vote == 0]
    n = len(scores)
    patch = jg.plot.objects(fit, WORDS.assign(**SURVEY), color="vote", ellipses="mean").patches[0]
    squared_radius = 2 * (n - 1) / (n - 2) * stats.f.ppf(0.95, 2, n - 2) / n
    close([patch.width, patch.height], 2 * np.sqrt(squared_radius * np.linalg.eigvalsh(scores.cov())))
    groups = ANES.income.floordiv(2).map("g{}".format)
    ax = jg.plot.objects(fit, SURVEY, color=groups, ellipses=True)
    assert not ax.patches[0].get_fill() and ax.get_legend() is None
    name, place = next(iter(places(ax).items()))
    close(place, fit.transform(SURVEY)[groups == name].mean())


def test_a_biplot_names_its_rows_and_legends_carry_the_questions():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 4)), [f"row{i}" for i in range(9)], list("abcd"))
    fit = jg.famd(data)
    close(places(jg.plot.biplot(fit, data))["row0"], fit.transform(data).iloc[0] / 3)
    asked = WORDS[["educ", "PID"]].copy()
    asked.attrs["variable_labels"] = {"PID": "Which party?"}
    assert [t.get_text() for t in jg.plot.categories(jg.mca(asked)).get_legend().texts] == ["educ", "Which party?"]


def test_a_grid_of_two_ridges_is_a_surface():
    grid = {"ridge": [[a, b] for a in (0, 0.5, 0.9) for b in (0, 0.1, 0.5, 1)]}
    chosen = jg.cross_validate(functools.partial(jg.cca, standardize=True), SETS, key=0, grid=grid)
    close(jg.plot.cross_validation(chosen).images[0].get_array().T.ravel(), chosen.scores.mean(1))


def test_the_table_of_a_map():
    fit = jg.ca(COUNTS, supplementary_rows=["PhD"])
    table = fit.to_frame("map")
    test = stats.chi2_contingency(COUNTS[:-1])
    cells = (COUNTS[:-1] - test.expected_freq) ** 2 / test.expected_freq / test.statistic
    close(table.inertia.dropna(), np.r_[cells.sum(axis=1), cells.sum()])
    close([fit.df, fit.p_value], [test.dof, test.pvalue])
    assert np.isnan(table.mass.iloc[-1]) and f"on {test.dof} df" in repr(fit) and "PhD" in repr(fit)
    full = jg.mca(SURVEY, 37)
    table = full.to_frame("map")
    close(table.quality, np.ones(43))
    close(table.inertia, full.contributions @ full.shares)
    close(full.to_frame("scree").cumulative_share, np.cumsum(full.shares))
    assert "vote" in repr(jg.mca(WORDS[["PID", "educ", "vote"]], supplementary="vote"))


def test_sorted_loadings_keep_their_communalities_under_rotation():
    fit = jg.princals(SURVEY)
    table = jg.rotate(fit, "oblimin").sorted_loadings(0.4)
    close(table.communality[list(SURVEY)], fit.discrimination.sum(1))
    assert table.dim1.abs().dropna().is_monotonic_decreasing and table.iloc[:, :2].abs().min().min() >= 0.4


def test_the_tables_of_sets():
    fit = jg.overals(ANES, NAMED)
    close(fit.to_frame("set_fit").loc["views"], fit.variates(ANES)[1].var(ddof=0))
    close(fit.set_fit.mean(0), fit.eigenvalues)
    standardized = jg.cca({name: (x - x.mean()) / x.std(ddof=0) for name, x in SETS.items()})
    close(jg.cca(SETS).y_standardized_weights, standardized.y_weights)
    fit = jg.rgcca(SETS)
    close([fit.inner_ave, fit.outer_ave], [fit.correlations[:, 0, 1] ** 2, (fit.loadings**2).mean(0)])
    assert all(len(fit.to_frame(name)) for name in fit.frame_names())


def test_a_supplementary_variable_of_a_joint_ca():
    data = WORDS[["selfLR", "ClinLR", "DoleLR", "PID", "educ", "vote"]]
    fit = jg.joint_ca(data, supplementary="vote").flip(0)
    close(fit.quantifications, jg.joint_ca(data.iloc[:, :5]).flip(0).quantifications)
    standard = fit.to_frame("standard_coordinates")
    rows = np.mean([standard.loc[name].loc[data[name].tolist()] for name in fit.names], axis=0)
    close(fit.supplementary[1], rows[data.vote == "Dole"].mean(0))
    assert fit.describe(0).supplementary.iloc[-2:].all()
