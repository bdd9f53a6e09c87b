"""Imputation."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from scipy import stats

import jaxgifi as jg
from tests.data import ANES, THIRD, batches, close, warned


def blanked(data):
    rows, columns = np.indices(data.shape)
    return data.mask((rows * (columns + 2) + columns) % 11 == 0)


def example(name):
    expected = THIRD[f"impute_{name}"]
    return blanked(ANES[expected["columns"]]).astype(dict.fromkeys(expected["nominal"], "category")), expected


MIXED = example("mixed")[0]
WORDS = blanked(jg.datasets.anes96()[["age", "selfLR", "PID", "vote", "TVnews"]])


def plain_iteration(data, ndim, sets=None, steps=300):
    """The filled columns, straight from the definition."""
    parts = [
        data[[name]] if data[name].dtype == "float64" else pd.get_dummies(data[name], dtype=float) for name in data
    ]
    owner = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    number = (data.dtypes == "float64").to_numpy()[owner]
    gaps = data.isna().to_numpy()[:, owner]
    x = np.where(gaps, np.nan, np.hstack(parts))
    x = np.where(gaps, np.nanmean(x, axis=0), x)
    n, r = len(x), len(owner) - (data.dtypes != "float64").sum()
    for _ in range(steps):
        b = 1 / np.where(number, x.std(0), np.sqrt(x.mean(0)))
        for members in sets or ([[j] for j in range(len(parts))] if number.any() else []):
            block = np.isin(owner, members)
            b[block] /= np.linalg.norm((x - x.mean(0))[:, block] * b[block], 2) / n**0.5
        z = (x - x.mean(0)) * b
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(z.T @ z / n))
        noise = values[ndim:r].mean() * (n * r / (min(r, n - 1) * (n - 1 - ndim)) if number.any() else 1)
        kept = vectors[:, :ndim] * (1 - min(noise, values[ndim]) / values[:ndim])
        x = np.where(gaps, x.mean(0) + z @ vectors[:, :ndim] @ kept.T / b, x)
    return x


@pytest.mark.parametrize("name", ["categories", "numbers", "mixed"])
def test_the_fixed_point_of_missmda(name):
    data, expected = example(name)
    fit = jg.impute(data)
    close(fit.filled[expected["rows"]], expected.get("filled") or expected["completed"], 1e-6)
    if name == "categories":
        close(jg.mca(data, missing="impute").eigenvalues, expected["eigenvalues"])
        close(fit.eigenvalues, expected["eigenvalues"])


@pytest.mark.parametrize("ndim", [0, 1, 3, 5])
def test_other_dimensions_reach_the_fixed_point_of_the_plain_iteration(ndim):
    close(jg.impute(MIXED, ndim).filled, plain_iteration(MIXED, ndim), 1e-6)


def test_whole_weights_repeat_rows():
    weights = np.arange(944) % 3
    repeated = jg.impute(MIXED.iloc[np.repeat(np.arange(944), weights)])
    close(jg.impute(MIXED, sample_weight=weights).transform(MIXED).age, repeated.transform(MIXED).age, 1e-6)


@pytest.mark.parametrize("sets", [None, [[0, 1], [2, 3, 4]]])
def test_a_fit_analyses_the_filled_rows_and_scores_rows_with_gaps(sets):
    extra = ANES.popul.mask(ANES.index % 5 == 0)
    data = MIXED.assign(popul=extra)
    names = sets and [MIXED.columns[members].tolist() for members in sets]
    method = jg.famd if sets is None else functools.partial(jg.mfa, sets=names)
    fit = method(data, missing="impute", supplementary=["popul"])
    x = plain_iteration(MIXED, 2, sets)
    z = (x - x.mean(0)) / np.r_[x.std(0)[:3], np.sqrt(x.mean(0)[3:])] / 944**0.5
    if sets:
        z = np.hstack([part / np.linalg.norm(part, 2) for part in (z[:, :2], z[:, 2:])])
    left, values, _ = np.linalg.svd(z, full_matrices=False)
    close(fit.eigenvalues, values[:2] ** 2 / (2 if sets else 5), 1e-7)
    scores = fit.transform(MIXED)
    close(scores.abs(), np.abs(left[:, :2]) * 944**0.5, 1e-6)
    close(fit.supplementary[0], scores.corrwith(extra), 1e-6)
    close(fit.object_cos2(MIXED), (left * values)[:, :2] ** 2 / (z**2).sum(1)[:, None], 1e-6)
    assert f"{MIXED.isna().sum().sum()} cells filled" in repr(fit)


def test_inference_imputes_again():
    method = functools.partial(jg.famd, missing="impute")
    boot = jg.bootstrap(method, MIXED, key=5, replicates=2)
    weights = np.bincount(np.random.default_rng([0, 5, 1]).integers(944, size=944), minlength=944)
    close(boot.replicates["eigenvalues"][1], method(MIXED, sample_weight=weights).eigenvalues)
    assert jg.permutation_test(method, MIXED, key=0, permutations=4).p_values[0] == 0.2
    assert np.isfinite(jg.cross_validate(method, MIXED, key=0, folds=2).scores).all()


@pytest.mark.slow
def test_influence_follows_differences():
    method = functools.partial(jg.famd, missing="impute")
    direction = np.random.default_rng(0).normal(size=944)
    ends = [method(MIXED, sample_weight=1 + step * direction).eigenvalues for step in (1e-3, -1e-3)]
    close(direction @ jg.influence(method, MIXED), (ends[0] - ends[1]) / 2e-3, 1e-6)


def test_completed_keeps_the_type_the_labels_and_the_observed_cells(tmp_path):
    data = WORDS.astype({"age": "float32", "vote": "string", "TVnews": "Int64"}).set_axis(WORDS.index.map("R{}".format))
    before = data.copy()
    fit = jg.impute(data)
    completed = fit.completed
    assert completed.dtypes.equals(data.dtypes) and not completed.isna().any(axis=None)
    pd.testing.assert_frame_equal(data, before)
    pd.testing.assert_frame_equal(completed.mask(data.isna()), data)
    assert (completed.PID.astype(str) == fit.to_frame("filled").PID.idxmax(axis=1)).all()
    pd.testing.assert_frame_equal(fit.transform(data.iloc[:30, ::-1]), completed.iloc[:30, ::-1])
    jg.save(tmp_path / "fit", fit)
    pd.testing.assert_frame_equal(jg.load(tmp_path / "fit").completed, completed)
    for convert in (polars.from_pandas, functools.partial(pyarrow.Table.from_pandas, preserve_index=False)):
        other = jg.impute(convert(data)).completed
        assert other.schema == convert(data).schema
        assert other.to_pandas().astype(str).to_numpy().tolist() == completed.astype(str).to_numpy().tolist()
    records = data.astype(object).where(data.notna(), None).to_dict("records")
    assert [row["PID"] for row in jg.impute(records).completed] == completed.PID.tolist()


def test_arrays_codes_and_declared_values():
    numbers = example("numbers")[0]
    expected = jg.impute(numbers).filled
    close(jg.impute(numbers.to_numpy()).completed, expected)
    close(jg.impute(np.ma.masked_invalid(numbers.to_numpy())).completed.filled(np.nan), expected)
    close(jg.impute(numbers.fillna(-9), levels=jg.Numeric(missing=[-9])).completed, expected)
    codes = (numbers.iloc[:, :4] - numbers.iloc[:, :4].min()).fillna(-1).to_numpy(np.int8)
    completed = jg.impute(codes, sizes=[7] * 4).completed
    assert completed.dtype == np.int8
    close(completed, jg.impute(example("categories")[0]).completed.astype(int) - [1, 1, 1, 0], 0)


def test_jit_and_vmap():
    x = example("numbers")[0].to_numpy()[:200]
    both = jax.jit(jax.vmap(lambda x: jg.impute(x).completed))(jnp.asarray(np.stack([x, x[::-1]]), jnp.float32))
    close(both[1, ::-1], jg.impute(x).completed, 5e-3)
    close(jax.jit(jg.impute(x).transform)(jnp.asarray(x[:9], jnp.float32)), both[0, :9], 5e-3)


def test_cross_validation_finds_the_planted_dimensions():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 12)) + rng.normal(size=(300, 12))
    x[rng.random(x.shape) < 0.1] = np.nan
    chosen = jg.cross_validate(jg.impute, x, key=0, grid={"ndim": range(7)})
    assert chosen.best == {"ndim": 3} and abs(chosen.scores[0]).max() < 1e-12 and "favours" not in repr(chosen)
    assert jg.cross_validate(jg.impute, WORDS, key=0, grid={"ndim": [0, 2]}).best == {"ndim": 2}


def test_what_cannot_be_imputed_says_why():
    empty_row = MIXED.copy()
    empty_row.iloc[1] = np.nan
    fit = warned("entirely empty", lambda: jg.impute(empty_row))
    close(fit.filled[1], fit.means)
    assert not warned("did not converge", lambda: jg.impute(MIXED, max_iter=2)).converged
    for call, cause in [
        (lambda: jg.impute(MIXED.assign(age=np.nan)), "'age' is entirely empty"),
        (lambda: jg.impute(MIXED, 10), "maximum here is 9"),
        (lambda: jg.impute(MIXED, shrinkage=-1), "shrinkage"),
        (lambda: jg.impute(MIXED, levels={"age": jg.Spline()}), "'age' is a spline"),
        (lambda: jg.impute(MIXED, sample_weight=np.full(944, 1e-3)), "Sampling"),
        (lambda: jg.burt(MIXED, missing="impute"), "needs the rows"),
        (lambda: jg.famd(batches(MIXED), missing="impute"), "needs the rows"),
        (lambda: jg.princals(MIXED, missing="impute"), "not defined"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    skipped = ANES[["selfLR", "ClinLR", "DoleLR"]].mask(ANES.age < 35).assign(PID=ANES.PID)
    warned("missing='impute'", lambda: jg.mca(skipped))


def test_a_category_that_vanishes_is_named():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(0, 1, 60), np.full(200, -3.0)]
    rare = np.r_[np.where(x[:60] > 0.9, "rare", "common"), [None] * 200]
    with pytest.raises(ValueError, match="'rare' of column 'kind' vanished"):
        jg.impute({"x": x, "y": x + rng.normal(size=260) / 9, "kind": rare}, 1, shrinkage=0)


def test_intervals_pooled_by_rubins_rules_cover():
    rng = np.random.default_rng(1)
    covered = []
    for sample in range(40):
        x = rng.normal(size=(150, 1)) + rng.normal(size=(150, 4))
        x[(x[:, 1] > 0) & (rng.random(150) < 0.7), 0] = np.nan  # so that complete cases are far off
        copies = np.array(jg.impute(x, 1).draw(sample, 6))[:, :, 0]
        within, between = copies.var(1, ddof=1).mean() / 150, (1 + 1 / 6) * copies.mean(1).var(ddof=1)
        freedom = 5 * (1 + within / between) ** 2
        covered.append(abs(copies.mean()) < stats.t.ppf(0.975, freedom) * np.sqrt(within + between))
    assert sum(covered) >= 35  # which a coverage of 95% misses once in 70
    first, second = jg.impute(WORDS).draw(0, 2)
    assert first.dtypes.equals(WORDS.dtypes) and not first.PID.equals(second.PID)
    pd.testing.assert_frame_equal(first.mask(WORDS.isna()), WORDS)
