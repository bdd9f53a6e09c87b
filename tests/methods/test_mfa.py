"""Multiple factor analysis, and the row space that it shares with FAMD."""

import functools

import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from tests.data import ANES, BLANKED, THIRD, batches, close, close_up_to_sign

SETS = THIRD["mfa"]["sets"]
DATA = ANES.astype(dict.fromkeys(THIRD["mfa"]["nominal"], "category"))


def naive(sets):
    """The balanced columns (n, k) of each set."""
    blocks = []
    for frame in sets:
        columns = pd.get_dummies(frame, dtype=float)
        scales = [columns[c].std(ddof=0) if c in frame else columns[c].mean() ** 0.5 for c in columns]
        z = ((columns - columns.mean()) / scales).to_numpy()
        blocks.append(z * len(z) ** 0.5 / np.linalg.norm(z, 2))
    return blocks


@pytest.mark.parametrize("name", ["mfa", "mfa_weighted_by_educ"])
def test_the_values_of_factominer(name):
    expected = THIRD[name]
    count = len(expected["sets"])
    fit = jg.mfa(DATA, 4, sets=expected["sets"], sample_weight=None if name == "mfa" else ANES.educ)
    close(fit.eigenvalues * count, expected["eigenvalues_times_sets"])
    close(fit.set_coordinates[:, :2], expected["set_coordinates"])
    close(fit.rv, expected["rv"])
    close(fit.lg, expected["lg"])
    scores = fit.transform(DATA[:3], "principal").to_numpy()[:, :2] * count**0.5
    close_up_to_sign(scores, np.array(expected["principal_scores_of_rows_0_to_2"]))
    close_up_to_sign(fit.partial_scores(DATA)[:, 0, :2], np.array(expected["partial_scores_of_row_0"]))
    assert fit.to_frame("rv").index.tolist() == list(expected["sets"])


def test_every_form_of_the_data_gives_one_fit():
    fit = jg.mfa(DATA, sets=SETS)
    frames = {name: DATA[columns] for name, columns in SETS.items()}
    table = jg.burt(DATA, levels=dict.fromkeys(["popul", "TVnews", "age", "educ", "income"], "numeric"))
    streamed = ({name: part[columns] for name, columns in SETS.items()} for part in batches(DATA))
    for other in (jg.mfa(table, sets=SETS), jg.mfa(batches(DATA), sets=SETS), jg.mfa(streamed), jg.mfa(frames)):
        pd.testing.assert_frame_equal(other.to_frame("set_coordinates"), fit.to_frame("set_coordinates"))
    close(other.transform(frames), other.transform(DATA))
    close(other.transform(list(frames.values())), fit.transform(DATA))
    arrays = [ANES[columns].to_numpy(float) for columns in SETS.values()]
    for data in (arrays, jg.crossprod(arrays)):
        close(jg.mfa(data).transform(arrays), jg.mfa(ANES, sets=SETS).transform(ANES))
    errors = [
        jg.bootstrap(f, frames, key=0, replicates=3).replicates["rv"]
        for f in (jg.mfa, lambda d: jg.mfa(d, jg.mfa(d, 1).eigenvalues.size + 1))
    ]
    close(*errors)


def test_sets_of_one_variable_are_famd():
    data = BLANKED.astype({"selfLR": "category", "PID": "category"}).dropna(subset="educ")
    fit, mixed = jg.mfa(data), jg.famd(data)
    for name in ("eigenvalues", "quantifications", "cos2", "contributions", "v_test", "discrimination"):
        close(getattr(fit, name), getattr(mixed, name))
    close(fit.object_cos2(data), mixed.object_cos2(data))


def test_descriptions_and_supplementary_sets_follow_the_rows():
    fit = jg.mfa(DATA, 3, sets=SETS, supplementary=["habits", "popul"])
    views, status, habits = naive(DATA[columns] for columns in SETS.values())
    close(fit.eigenvalues, jg.mfa(DATA, 3, sets=list(SETS.values())[:2]).eigenvalues)
    scores = fit.transform(DATA).to_numpy()
    close(fit.supplementary_set_coordinates[0], ((habits.T @ scores / 944) ** 2).sum(0))
    close(fit.supplementary_lg[0], [((habits.T @ block / 944) ** 2).sum() for block in (views, status)])
    close(fit.to_frame("contributions").loc[["selfLR", "PID"]].sum(), fit.set_contributions[0])
    distances = (views**2).sum(1) + (status**2).sum(1)
    close(fit.object_cos2(DATA), 2 * scores**2 * fit.eigenvalues / distances[:, None])
    partial = fit.partial_scores(DATA) / np.sqrt(2 * fit.eigenvalues)
    close(fit.to_frame("partial_quantifications").loc[("status", "PID", 6)], partial[1, ANES.PID == 6].mean(0))
    close(fit.flip(1).partial_supplementary[0, -1], partial[0, ANES.vote == 1].mean(0) * [1, -1, 1])
    assert fit.describe(0).discrimination.iloc[0] == fit.discrimination[:, 0].max() and "habits" in repr(fit)
    frames = {name: DATA[columns] for name, columns in SETS.items()}
    close(jg.mfa(frames, 3, supplementary="habits").supplementary_rv, fit.supplementary_rv)


def test_unstandardized_numbers():
    x, y = ANES[["age", "educ"]], ANES[["selfLR", "PID"]]
    blocks = [(part - part.mean()) / np.linalg.norm(part - part.mean(), 2) for part in (x, y)]
    close(jg.mfa([x, y], standardize=False).eigenvalues * 2, np.linalg.svd(np.hstack(blocks))[1][:2] ** 2)


@pytest.mark.parametrize("method", [jg.famd, functools.partial(jg.mfa, sets=[range(300), range(300, 540)])])
def test_the_row_space_gives_what_the_table_does(method):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(30, 2)) @ rng.normal(size=(2, 540)) + rng.normal(size=(30, 540)))
    data[0] = np.where(data[0] > 0, "high", "low")
    weights = rng.uniform(1, 2, 30)
    wide = method(data, sample_weight=weights)
    table = method(jg.burt(data, levels=dict.fromkeys(range(1, 540), "numeric"), sample_weight=weights))
    assert wide._method.needs_rows
    for name in wide._frame_names():
        if name not in ("variables", "v_test", "supplementary_v_test"):
            close(wide.to_frame(name), table.to_frame(name))
    close(wide.object_cos2(data), table.object_cos2(data))


def test_twelve_thousand_columns():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 1)) + rng.normal(size=(40, 12_000))
    z = (x - x.mean(0)) / x.std(0)
    close(jg.famd(x).eigenvalues, np.linalg.svd(z, compute_uv=False)[:2] ** 2 / z.size)
    blocks = [part / np.linalg.norm(part, 2) for part in (z[:, :11_000], z[:, 11_000:])]
    expected = np.linalg.svd(np.hstack(blocks), compute_uv=False)[:2] ** 2 / 2
    close(jg.mfa([x[:, :11_000], x[:, 11_000:]]).eigenvalues, expected)


@pytest.mark.parametrize("method", [jg.famd, jg.mca, jg.homals])
def test_a_number_with_gaps_contributes_what_it_explains(method):
    data = DATA[["age", "PID", "educ"]].assign(age=ANES.age.mask(ANES.index % 9 < 1 + (ANES.PID == 6)))
    fit = method(data, 1, levels={"age": "numeric", "PID": "nominal", "educ": "nominal"})
    scores = fit.transform(data).to_numpy()[:, 0]
    columns = np.column_stack([data.age.fillna(data.age.mean()), data.age.isna()])
    explained = np.corrcoef(columns.T, scores)[-1, :-1] ** 2
    close(fit.to_frame("contributions").loc["age", "dim1"], explained / (3 * fit.eigenvalues[0]), 1e-6)
