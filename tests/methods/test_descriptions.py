"""Specific MCA, FAMD, and what describes a fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgifi as jg
from tests.data import ANES, BLANKED, MORE, SURVEY, THREE, close, close_up_to_sign, peer

MIXED = ANES[["age", "income", "PID", "educ"]].astype({"PID": "category", "educ": "category"})


@pytest.mark.parametrize("name", ["anes96", "wg93"])
def test_specific_mca_against_r(name):
    want = MORE["specific"] if name == "anes96" else peer(name)[1]["specific"]
    data = ANES[want["columns"]] if name == "anes96" else peer(name)[0][list("ABCD")]
    fit = jg.mca(data, exclude=want["exclude"])
    close(fit.eigenvalues, want["eigenvalues"])
    close([fit.inertia, fit.spectrum.sum()], [want["inertia"]] * 2)
    close_up_to_sign(fit.quantifications, want["quantifications"])
    close(
        fit.transform(data).groupby(data.iloc[:, 0]).mean().drop(want["exclude"]),
        fit.to_frame("quantifications").loc[data.columns[0]],
    )
    close(fit.discrimination.mean(0), fit.eigenvalues)
    every = jg.mca(data, len(fit.spectrum), exclude=want["exclude"])
    close(every.object_cos2(data).sum(axis=1), np.ones(len(data)))
    assert (every.inverse_transform(every.transform(data)) == data).all(axis=None)


def test_exclude_by_column_and_the_missing_category():
    fit = jg.mca(BLANKED, exclude={"selfLR": [None, 1, 7], "educ": None})
    z = pd.get_dummies(BLANKED.astype("category")).drop(columns=["selfLR_1.0", "selfLR_7.0"]).astype(float)
    values = np.linalg.svd((z - z.mean()) / np.sqrt(6 * z.sum()), compute_uv=False) ** 2
    close(fit.spectrum, values[values > 1e-12])
    close(jg.mca(jg.burt(BLANKED), exclude=[None]).eigenvalues, jg.mca(BLANKED, exclude=[None]).eigenvalues)
    close(fit.corrected("benzecri")[0][0], (1.2 * (values[0] - 1 / 6)) ** 2)
    with pytest.raises(ValueError, match="benzecri"):
        fit.corrected()
    for exclude, cause in (
        ([9], "9, which no column has"),
        ({"PID": [7]}, "column 'PID' has"),
        ({"PID": range(7)}, "nothing"),
    ):
        with pytest.raises(ValueError, match=cause):
            jg.mca(SURVEY, exclude=exclude)
    coded = SURVEY.assign(
        PID=SURVEY.PID.mask(SURVEY.index % 9 == 0, 99), educ=SURVEY.educ.astype(str).replace("1", "N/A")
    )
    assert len(jg.mca(coded, exclude=[99, "N/A"]).quantifications) == 42  # and no warning about either


def test_famd_against_r():
    fit, want = jg.famd(MIXED), MORE["famd"]
    close(fit.eigenvalues, want["eigenvalues"])
    close(fit.discrimination, want["discrimination"])
    close(fit.cos2[2:], want["category_cos2"])
    close(jg.famd(jg.burt(MIXED)).eigenvalues, fit.eigenvalues)
    close(jg.famd(SURVEY).spectrum, np.linalg.eigvalsh(SURVEY.corr())[::-1] / 6)
    every = jg.famd(MIXED, 14)
    close(every.inverse_transform(every.transform(MIXED)).astype(float), MIXED.astype(float))
    close(every.object_cos2(MIXED).sum(axis=1), np.ones(944))


def test_descriptions_against_r():
    fit, want = jg.mca(SURVEY.assign(vote=ANES.vote), supplementary="vote"), MORE["describe"]
    close_up_to_sign(fit.supplementary_v_test, want["vote_v_test"])
    close(fit.supplementary_cos2, want["vote_cos2"])
    close(fit.supplementary_discrimination, want["vote_discrimination"])
    close(fit.object_contributions(SURVEY)[:5], want["object_contributions_first5"])
    close(fit.object_cos2(SURVEY)[:5], want["object_cos2_first5"])
    table = fit.describe(1)
    assert table.discrimination.is_monotonic_decreasing and table.loc["PID"].v_test.abs().is_monotonic_decreasing
    close(table.loc["vote"].p_value, [2 * stats.norm.sf(7.6803066151)] * 2, 1e-20)


def test_descriptions_of_optimal_scaling():
    data = SURVEY.assign(vote=ANES.vote, age=ANES.age.mask(ANES.index % 3 == 0))
    fit = jg.princals(data, supplementary=["vote", "age"])
    scores, z = fit.transform(data), fit.quantify(data)
    close(fit.to_frame("variance_accounted_for").dim1, z.corrwith(scores.dim1) ** 2)
    items = z * fit.loadings[:, 0]
    close(fit.cronbach_alpha[0], 1.2 * (1 - items.var().sum() / items.sum(axis=1).var()))
    r = data[["vote", "age"]].corrwith(scores.dim1)
    close(fit.supplementary_discrimination[:, 0], r**2)
    close(fit.supplementary_v_test[1:3, 0], r * np.sqrt(data[["vote", "age"]].count() - 1))
    every = jg.princals(SURVEY, 6, levels={"educ": "numeric"})
    close(every.quantify(every.inverse_transform(every.transform(SURVEY))), every.quantify(SURVEY))
    close(every.object_cos2(SURVEY).sum(axis=1), np.ones(944))


def test_object_contributions_add_up():
    for keywords in ({"missing": "passive"}, {"missing": "drop"}):
        fit = jg.mca(BLANKED, sample_weight=ANES.age, **keywords)
        close(fit.object_contributions(BLANKED, sample_weight=ANES.age).sum(), [1, 1])


FITS = {
    "mca": lambda: (jg.mca(SURVEY, supplementary="educ"), [SURVEY]),
    "famd": lambda: (jg.famd(MIXED), [MIXED]),
    "princals": lambda: (jg.princals(SURVEY, supplementary="educ"), [SURVEY]),
    "mcca": lambda: (jg.mcca(THREE), [THREE]),
    "cca": lambda: (jg.cca(*THREE[:2], 2), THREE[:1]),
    "ca": lambda: (jg.ca(counts := pd.crosstab(ANES.PID, ANES.educ), supplementary_rows=[0]), [counts]),
    "joint_ca": lambda: (jg.joint_ca(SURVEY), [SURVEY]),
    "rotate": lambda: (jg.rotate(jg.princals(SURVEY), "oblimin"), [SURVEY]),
}


@pytest.mark.parametrize("name", FITS)
def test_flip_turns_every_array_and_survives_saving(name, tmp_path):
    fit, data = FITS[name]()
    jg.save(tmp_path / "fit", fit.flip(1))
    flipped = jg.load(tmp_path / "fit")
    close(flipped.transform(*data), fit.transform(*data) * np.array([1, -1]))
    for table, signed in {name: name not in fit._signless for name in fit._tables}.items():
        close(flipped.to_frame(table), fit.to_frame(table) * [1, -1 if signed else 1])
    if name == "cca":
        close(flipped.predict(*data), fit.predict(*data))
    assert repr(flipped.flip(1)) == repr(fit)
    with pytest.raises(ValueError, match="no dimension 2"):
        fit.flip(2)
