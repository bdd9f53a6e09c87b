"""Cross-validation against fits to the training rows alone, and horseshoes."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

import jaxgifi as jg
from jaxgifi.inference.dealing import shares_of
from jaxgifi.inference.subject import subject_of
from jaxgifi.runtime.arguments import read_key
from tests.data import ANES, SURVEY, close, likert, two_sets, warned


def folds_of(method, data, sample_weight=None):
    return shares_of(subject_of(method, data, sample_weight).sample, 3, read_key(0)) > 0


def test_a_grid_of_ridges():
    (x, y), ridges = two_sets(n=60), [0, 0.5, 0.9, 1]
    found = jg.cross_validate(jg.cca, [x, y], key=0, folds=3, grid={"ridge": ridges, "ndim": [1, 2]})
    for (ridge, ndim), scores in zip(itertools.product(ridges, [1, 2]), found.scores):
        folds = folds_of(jg.cca, [x, y])
        fits = [jg.cca(x[~held], y[~held], ndim, ridge=ridge) for held in folds]
        pairs = [fit.transform(x[held], y[held]) for fit, held in zip(fits, folds)]
        signs = [np.sign((fit.x_weights * fits[0].x_weights).sum(0)) for fit in fits]
        u, v = (pd.concat([pair[side] * sign for pair, sign in zip(pairs, signs)]) for side in (0, 1))
        close(scores.mean(), np.mean([np.corrcoef(u[name], v[name])[0, 1] for name in u]))
    assert found.best == found.settings[found.scores.mean(1).argmax()] and "fewer dimensions" in repr(found)
    close(found.fit.x_weights, jg.cca(x, y, **found.best).x_weights)


@pytest.mark.parametrize("levels", [{"popul": "numeric", "age": "numeric"}, {"popul": jg.Spline(1, 2)}])
def test_morals_learns_knots_and_categories_from_the_training_rows(levels):
    data, method = (
        ANES[["popul", "age", "educ", "income"]][:400],
        functools.partial(jg.morals, response="income", levels=levels),
    )
    want = []
    for held in folds_of(method, data):
        z = (fit := method(data[~held])).quantify(data[held], unseen="missing")
        want.append(np.c_[z.income, z.drop(columns="income") @ fit.coefficients])
    scores = jg.cross_validate(functools.partial(method, tol=1e-11), data, key=0, folds=3).scores
    close(scores.mean(), r2_score(*np.concatenate(want).T), 1e-7)


@pytest.mark.parametrize("rare", [False, True])
def test_the_held_out_loss_of_mca(rare):
    data, want = SURVEY.assign(PID=SURVEY.PID.mask((SURVEY.index == 5) & rare, 7)), []
    for held in folds_of(jg.mca, data):
        y = jg.mca(data[~held]).to_frame("quantifications")
        variates = np.stack([y.loc[name].reindex(data[name][held]).fillna(0) for name in data])
        want.append(variates * np.sign((y * jg.mca(SURVEY).to_frame("quantifications")).sum().to_numpy()))
    pooled = np.concatenate(want, axis=1)
    close(
        jg.cross_validate(jg.mca, data, key=0, folds=3).scores.mean(),
        (pooled.mean(0).var(0) / pooled.var(1).mean(0) - 1).sum(),
    )


@pytest.mark.parametrize(
    "method",
    [
        jg.homals,
        jg.primals,
        jg.famd,
        jg.mcca,
        jg.orthogonal_gcca,
        functools.partial(jg.mca, missing="passive"),
        functools.partial(jg.mca, exclude=[None]),
    ],
)
def test_on_many_rows_the_score_is_minus_the_loss(method):
    data = likert(n=6000).mask(np.random.default_rng(1).random((6000, 5)) < 0.05)
    found = jg.cross_validate(functools.partial(method, ndim=1), data, key=0, folds=2)
    close(found.scores.mean(), -found.fit.loss, 0.005)


def test_clusters_stay_in_one_fold_and_counted_cases_do_not():
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(30), 8)
    sets = list(rng.normal(size=(2, 30, 12))[:, cluster] + 0.01 * rng.normal(size=(2, 240, 12)))  # twins, in noise
    assert all(
        len(set(held[cluster == c])) == 1
        for held in folds_of(jg.cca, sets, jg.Sampling(clusters=cluster))
        for c in range(30)
    )
    method = functools.partial(jg.cca, ndim=1, ridge=0.1)
    assert jg.cross_validate(method, sets, key=0).scores.mean() > 0.8
    assert jg.cross_validate(method, sets, key=0, sample_weight=jg.Sampling(clusters=cluster)).scores.mean() < 0.4
    found = jg.cross_validate(
        jg.mca, likert(n=5000).iloc[:, :2].value_counts().reset_index(), key=0, sample_weight="count"
    )
    close(found.scores.mean(), -found.fit.loss, 0.02)


def test_grids_of_levels_are_saved_and_bad_ones_are_named(tmp_path):
    grid = {"levels": ["numeric", {"educ": jg.Spline(1, [3.5])}]}
    jg.save(tmp_path / "file", found := jg.cross_validate(jg.mca, SURVEY, key=0, grid=grid))
    assert jg.load(tmp_path / "file").settings == [
        {"levels": own} for own in grid["levels"]
    ] and found.scores.shape == (2, 5)
    warned("1 of 2 settings.*ndim is 99", lambda: jg.cross_validate(jg.mca, SURVEY, key=0, grid={"ndim": [1, 99]}))
    with pytest.raises(ValueError, match="list of the values"):
        jg.cross_validate(jg.mca, SURVEY, key=0, grid={"ndim": 2})
    with pytest.raises(ValueError, match="only 3 clusters"):
        jg.cross_validate(jg.mca, SURVEY, key=0, sample_weight=jg.Sampling(clusters=SURVEY.index % 3))


def test_a_second_trait_is_no_horseshoe():
    rng = np.random.default_rng(0)
    a, b = rng.integers(2, size=(2, 5000, 1))
    two = 2 * np.where(rng.random((5000, 8)) < 0.85, a, 1 - a) + np.where(rng.random((5000, 8)) < 0.8, b, 1 - b)
    assert jg.horseshoe(jg.mca(two), two)[1] < 0.1 and jg.kpl(two).block_of_eigenvector[1] == 1
    first, second = (fit := jg.mca(likert())).transform(likert()).to_numpy().T
    close(jg.horseshoe(fit, likert()), [0, r2_score(second, np.polyval(np.polyfit(first, second, 3), first))])


def test_kpl_blocks_do_not_depend_on_the_order_of_the_columns():
    fit = jg.kpl(data := pd.concat([SURVEY, ANES.vote], axis=1))
    for seed in range(4):
        other = jg.kpl(data.sample(frac=1, axis=1, random_state=seed))
        close(np.concatenate(other.blocks), np.concatenate(fit.blocks))
    assert (np.diff([(block**2).sum() for block in fit.block_matrices[1:6]]) < 0).all()
