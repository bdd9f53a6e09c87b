"""SPSS and Stata files."""

import pickle
import struct
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxgifi as jg
from tests.data import ANES, close, likert, warned

D = likert()
seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)
SCALE = {1: "never", 2: "seldom", 3: "at times", 4: "often", 5: "always"}
STEPS = {code: f"Stufe {code}" for code in range(1, 8)} | {99: "keine Angabe"}


@pytest.fixture
def saved(tmp_path):
    def save(data, **keywords):
        pyreadstat.write_sav(data, tmp_path / "a.sav", **keywords)
        return tmp_path / "a.sav"

    return save


@pytest.fixture
def refusals(saved):
    codes = ANES[["selfLR", "ClinLR", "PID"]].copy()
    codes.loc[::9, "selfLR"] = 99
    return codes, jg.read_survey(saved(codes, variable_value_labels={"selfLR": STEPS}))


@seeded
@given(st.integers(0, 999), st.sampled_from(["sav", "dta"]))
def test_a_file_is_its_frame(tmp_path_factory, seed, kind):
    d, path = likert(seed), tmp_path_factory.mktemp("files") / f"survey.{kind}"
    gaps = np.random.default_rng(seed).random(d.shape) < 0.03
    if kind == "sav":
        labels, ranges = SCALE | {98: "don't know"}, [{"lo": 97, "hi": 99}]
        keywords = {"variable_value_labels": dict.fromkeys(d, labels), "missing_ranges": dict.fromkeys(d, ranges)}
        pyreadstat.write_sav(d.mask(gaps, 98), path, **keywords)
    else:
        labels = SCALE | {"a": "refused"}
        keywords = {"variable_value_labels": dict.fromkeys(d, labels), "missing_user_values": {n: ["a"] for n in d}}
        pyreadstat.write_dta(d.astype(object).mask(gaps, "a"), path, **keywords)
    data = jg.read_survey(path)
    assert data.q1.cat.categories.tolist() == list(SCALE.values())
    close(jg.princals(data, 1).quantify(data), jg.princals(d.mask(gaps), 1).quantify(d.mask(gaps)))


def test_levels_and_labels_of_an_spss_file(tmp_path, monkeypatch):
    path, measures = tmp_path / "survey.sav", {"q1": "ordinal", "q2": "nominal", "q3": "scale"}
    labels = dict.fromkeys(measures, SCALE) | {"q4": {1: "none"}, "q5": SCALE | {5: "often"}}
    pyreadstat.write_sav(
        D, path, column_labels={"q1": "Do you?"}, variable_value_labels=labels, variable_measure=measures
    )
    data = jg.read_survey(path)
    assert data.q1.cat.ordered and not data.q2.cat.ordered and data.attrs["variable_labels"] == {"q1": "Do you?"}
    assert data.q3.cat.categories.tolist() == list(SCALE.values()) and data.attrs["value_labels"] == {"q4": {1: "none"}}
    close(jg.famd(data[["q3", "q4"]]).eigenvalues, jg.famd(D[["q3", "q4"]]).eigenvalues)
    close(jg.cca(data[["q3"]], data[["q4"]]).correlations, jg.cca(D[["q3"]], D[["q4"]]).correlations)
    close(jg.read_survey(path, labels=False), D)
    assert data.q5.cat.categories[-2:].tolist() == ["often (4)", "often (5)"]
    assert list(jg.read_survey(path, ["q3", "q1"])) == ["q3", "q1"]
    with pytest.raises(ValueError, match="no column 'q9'"):
        jg.read_survey(path, ["q9"])
    for content, cause in [(path.read_bytes()[:300], "damaged"), (b"a,b\n1,2\n", "neither")]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            jg.read_survey(path)
    pyreadstat.write_sav(D, path)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match=r"jaxgifi\[survey\]"):
        jg.read_survey(path)


@pytest.mark.parametrize("level", [jg.Ordinal, jg.Numeric, jg.Nominal])
def test_a_label_is_missing_by_its_code(refusals, level, tmp_path):
    codes, data = refusals
    levels = {"left": level(missing=[99])}
    data = pickle.loads(pickle.dumps(data.rename(columns={"selfLR": "left"}).merge(data[["PID"]].drop_duplicates())))
    fit = jg.princals(data, 1, levels=levels, missing="drop")
    assert fit.total == 839
    close(fit.eigenvalues, jg.princals(codes[codes.selfLR < 99], 1, levels={"selfLR": level()}).eigenvalues, 1e-6)
    jg.save(tmp_path / "fit", fit)
    plain_text = data.assign(left=[str(label) for label in data.left])
    close(np.nan_to_num(jg.load(tmp_path / "fit").transform(plain_text)), np.nan_to_num(fit.transform(data)))
    with pytest.raises(ValueError, match="counted with 99"):
        jg.princals(jg.burt(data), 1, levels=levels)


def test_a_labelled_99_draws_one_warning_and_can_be_named_by_its_code(refusals):
    codes, data = refusals
    for levels in (None, "numeric"):
        warned(r"selfLR' \(99\)", lambda levels=levels: jg.princals(data, 1, levels=levels))
    free = {"selfLR": jg.Ordinal(unordered=[99])}
    close(jg.princals(data, 1, levels=free).eigenvalues, jg.princals(codes, 1, levels=free).eigenvalues)
    close(jg.mca(data, exclude={"selfLR": [99]}).eigenvalues, jg.mca(codes, exclude={"selfLR": [99]}).eigenvalues)


def test_the_numeric_level_takes_codes_unless_the_user_has_reordered_them(saved):
    years = dict(zip([6, 10, 12, 13, 14, 16, 21], "abcdefg"))
    codes = ANES[["educ", "income"]].assign(educ=ANES.educ.map(dict(enumerate(years, 1))))
    data = jg.read_survey(saved(codes, variable_value_labels={"educ": years}))
    for given_data in (data, jg.burt(data, levels={"income": "numeric"}), iter([data[:400], data[400:]])):
        close(jg.famd(given_data, 1, levels="numeric").eigenvalues, jg.famd(codes, 1).eigenvalues)
    turned = data.assign(educ=data.educ.cat.reorder_categories(list("gfedcba")))
    ranks = codes.assign(educ=7 - ANES.educ)
    close(jg.famd(turned, 1, levels="numeric").loadings, jg.famd(ranks, 1).loadings)


@pytest.mark.parametrize("method", [jg.mca, jg.famd, jg.homals, jg.princals, jg.mcca, jg.joint_ca, jg.orthogonal_gcca])
def test_nominal_labels_keep_the_order_of_their_codes_and_the_signs_of_sorted_ones(saved, method):
    labels = {"vote": {0: "no", 1: "aye"}, "PID": dict(enumerate("gfedcba")), "selfLR": dict(enumerate("tuvwxyz", 1))}
    codes = ANES[list(labels)]
    data = jg.read_survey(saved(codes, variable_value_labels=labels, variable_measure=dict.fromkeys(labels, "nominal")))
    words = pd.DataFrame({name: codes[name].map(labels[name]) for name in labels})
    fit = method(data, 1)
    assert fit._encoder.coding[0].labels == ("no", "aye")
    close(fit.transform(data).iloc[:, 0], method(words, 1).transform(words).iloc[:, 0], 1e-4)


def test_the_weight_variable_is_named_and_a_fit_without_it_warns(saved):
    data = ANES[["selfLR", "PID"]].value_counts().reset_index()
    data.insert(0, "remark", "x" * 20)
    path = saved(data, column_labels={"selfLR": "Left or right?"}, missing_ranges={"PID": [{"lo": 90, "hi": 99}]})
    assert "weights" not in jg.read_survey(path).attrs
    content = path.read_bytes()
    path.write_bytes(content[:76] + struct.pack("<i", 6) + content[80:])  # the remark takes three records
    read = jg.read_survey(path, ["selfLR", "PID", "count"])
    assert read.attrs["weights"] == "count"
    warned("weights its cases by 'count'", lambda: jg.mca(read[["selfLR", "PID"]]))
    close(jg.mca(read, sample_weight="count").eigenvalues, jg.mca(ANES[["selfLR", "PID"]]).eigenvalues)


def test_odd_labels_and_dates(saved):
    data = pd.DataFrame(
        {"ends": [1, 4, 7], "when": [1.3e10, 99, 50], "text": ["1", "2", "10"], "asked": [1, 2, np.nan]}
    )
    labels = {
        "ends": {1: "left", 7: "right"},
        "when": {99: "refused"},
        "text": {"1": "low", "2": "mid", "10": "top"},
        "asked": {1: "yes", 2: "no", np.nan: "not asked"},
    }
    path = saved(
        data,
        variable_value_labels=labels,
        variable_measure={"ends": "nominal", "text": "ordinal"},
        variable_format={"when": "DATE11"},
        missing_ranges={"when": [{"lo": -1e300, "hi": 60}, 99]},
    )
    read = jg.read_survey(path)
    assert read.ends.tolist() == [1, 4, 7] and read.ends.dtype.kind == "f"
    assert read.when.isna().tolist() == [False, True, True]
    assert read.text.cat.categories.tolist() == ["low", "mid", "top"]
    assert read.asked.cat.categories.tolist() == ["yes", "no"]


@pytest.mark.parametrize("encoding", ["latin1", "latin_1", "cp1252", "ISO-8859-15"])
def test_a_stray_byte_names_the_encoding(saved, encoding):
    path = saved(pd.DataFrame({"name": ["QQQQQQ", "y"]}))
    path.write_bytes(path.read_bytes().replace(b"QQQQQQ", "Müller".encode("latin1")))
    with pytest.raises(ValueError, match="encoding="):
        jg.read_survey(path)
    assert jg.read_survey(path, encoding=encoding).name[0] == "Müller"
