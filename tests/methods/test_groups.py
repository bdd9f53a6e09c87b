"""Clusters, and the description of groups."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score

import jaxgifi as jg
from jaxgifi.groups.ward import ward
from tests.data import ANES, THIRD, batches, close

ITEMS = ANES[THIRD["clusters"]["columns"]]
FIT = jg.mca(ITEMS, 5)
EXPECTED = THIRD["describe_groups"]
DATA = ANES[EXPECTED["columns"]].astype(dict.fromkeys(EXPECTED["nominal"], "category"))


@pytest.mark.parametrize("k", [3, 4, 5])
def test_clusters_are_as_tight_as_those_of_r(k):
    clusters = jg.cluster(FIT, ITEMS, k)
    scores = FIT.transform(ITEMS, "principal")
    means = scores.groupby(clusters.labels).mean()
    close(clusters.centers, means)
    close(
        clusters.within_share, ((scores - means.to_numpy()[clusters.labels]) ** 2).sum().sum() / (scores**2).sum().sum()
    )
    assert clusters.within_share < 1.02 * THIRD["clusters"]["within_share_by_k"][str(k)]
    assert (np.diff(clusters.centers[:, 0]) > 0).all() and hierarchy.is_valid_linkage(clusters.linkage)
    assert (clusters.predict(ITEMS[::-1]) == clusters.labels[::-1]).all()


def test_the_weighted_tree_is_scipys_of_repeated_points():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(60, 3)), rng.integers(1, 4, 60)
    ours, theirs = ward(points, weights.astype(float)), hierarchy.linkage(np.repeat(points, weights, axis=0), "ward")
    close(ours[:, 2], theirs[-59:, 2])
    cuts = [hierarchy.fcluster(tree, 6, "maxclust") for tree in (ours, theirs)]
    assert adjusted_rand_score(np.repeat(cuts[0], weights), cuts[1]) == 1


def test_weights_repeat_rows():
    weights = np.arange(944) % 3
    weighted = jg.cluster(FIT, ITEMS.assign(w=weights), 4, sample_weight="w")
    repeated = jg.cluster(FIT, rows := ITEMS.iloc[np.repeat(np.arange(944), weights)], 4)
    close(weighted.centers, repeated.centers)
    pd.testing.assert_frame_equal(
        weighted.describe(ITEMS.assign(w=weights)).to_frame(), repeated.describe(rows).to_frame()
    )


@pytest.mark.parametrize(("k", "n"), [(2, 300), (3, 300), (5, 500), (7, 700), (4, 20_000)])
def test_planted_clusters_are_found(k, n):
    rng = np.random.default_rng(k)
    truth = rng.integers(k, size=n)
    x = 3 * rng.normal(size=(k, 12))[truth] + rng.normal(size=(n, 12))
    clusters = jg.cluster(jg.famd(x, 6), x)
    assert len(clusters.centers) == k and adjusted_rand_score(truth, clusters.labels) > 0.99


def test_typical_rows_the_summary_and_saving(tmp_path):
    data = jg.datasets.anes96()[list(ITEMS)].set_axis(ITEMS.index.map("R{}".format))
    data.iloc[5, 0] = None
    fit = jg.mca(data, missing="drop")
    clusters = jg.cluster(fit, data, 3)
    assert clusters.labels[5] == -1 and clusters.sizes.sum() == 943
    distances = np.hypot(*(fit.transform(data, "principal") - clusters.centers[1]).to_numpy().T)
    typical = clusters.to_frame("typical").loc[1]
    close(typical.distance, np.sort(distances)[:5])
    assert typical.index[0] == data.index[typical.position.iloc[0]]
    assert "Strong Republican" in repr(clusters) and "too small" in repr(clusters.describe(data))
    jg.save(tmp_path / "clusters", clusters)
    loaded = jg.load(tmp_path / "clusters")
    assert repr(loaded) == repr(clusters) and (loaded.predict(data) == clusters.labels).all()
    close(jg.plot.clusters(clusters, data).lines[-1].get_xydata(), clusters.centers)
    assert clusters.linkage[-3, 2] < jg.plot.tree(clusters).lines[0].get_ydata()[0] < clusters.linkage[-2, 2]
    description = clusters.describe(data)
    close(
        [bar.get_width() for bar in jg.plot.groups(description, top=99).patches], description.to_frame("marks").v_test
    )


def test_the_values_of_catdes():
    description = jg.describe_groups(DATA, "vote")
    variables, categories, numbers = map(description.to_frame, ("variables", "categories", "numbers"))
    for name, p_value in EXPECTED["chi2_p_values"].items():
        close(variables.p_value[name] / p_value, 1)
    for name, eta2 in EXPECTED["eta2"].items():
        close(variables.eta2[name], eta2)
        close(variables.p_value[name], stats.f_oneway(*(part for _, part in DATA[name].groupby(DATA.vote))).pvalue)
    for group, v_tests in enumerate(EXPECTED["v_test"].values()):
        for key, v in v_tests.items():
            name, _, label = key.partition("=")
            close(categories.v_test[group, name, int(label)] if label else numbers.v_test[group, name], v)
    close(categories.share_in_group[1, "educ", 3], (ANES.educ[ANES.vote == 1] == 3).mean())
    assert variables.p_value.is_monotonic_increasing and categories.v_test[0].is_monotonic_decreasing


def test_a_table_a_stream_labels_and_counts_give_one_description():
    expected = jg.describe_groups(DATA, "vote")
    counted = DATA.value_counts().reset_index().query("count > 0")
    for other in (
        jg.describe_groups(jg.burt(DATA), "vote"),
        jg.describe_groups(batches(DATA), "vote"),
        jg.describe_groups(DATA, DATA.vote),
        jg.describe_groups(DATA.drop(columns="vote"), DATA.vote.tolist()),
        jg.describe_groups(counted, "vote", sample_weight="count"),
    ):
        for name in ("variables", "categories", "numbers"):
            pd.testing.assert_frame_equal(other.to_frame(name), expected.to_frame(name))


def test_a_number_is_tested_where_it_is_observed_and_tiny_p_values_stay_finite():
    gapped = DATA.assign(age=DATA.age.mask(DATA.index % 4 == 0))
    ours, complete = (jg.describe_groups(data, "vote").to_frame("numbers") for data in (gapped, gapped.dropna()))
    close(ours.xs("age", level="variable"), complete.xs("age", level="variable"))
    many = jg.describe_groups(DATA, "vote", sample_weight=jg.Frequency(np.full(944, 10**5)))
    table = many.to_frame("categories")
    assert np.isfinite(table.to_numpy()).all() and (table.p_value > 0).all() and table.v_test.max() > 3000


def test_what_cannot_be_grouped_says_why():
    assert jg.cluster(FIT, ITEMS, 1).within_share == pytest.approx(1)
    assert jg.cluster(FIT, ITEMS[:3], 3).within_share == pytest.approx(0)
    for call, cause in [
        (lambda: jg.cluster(FIT, ITEMS[:3], 4), "3 distinct rows"),
        (lambda: jg.describe_groups(DATA, [0] * 944), "at least two groups"),
        (lambda: jg.describe_groups(DATA, [0, 1]), "2 labels.*944 rows"),
        (lambda: jg.describe_groups(DATA, "voted"), "by names 'voted'"),
        (lambda: jg.describe_groups(DATA, "vote", sample_weight=jg.Sampling(ANES.age)), "sampling design"),
        (lambda: jg.describe_groups(DATA, "vote", sample_weight=ANES.age / 7.7), "not whole"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
