"""What a column is: no silent wrong number, and no false alarm."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from tests.data import ANES, SURVEY, THREE, batches, close, likert, peer, reference, two_sets, warned

rng = np.random.default_rng
D = likert()
DUMMIES = pd.get_dummies(D.astype(str))
BURT = DUMMIES.T.astype(int) @ DUMMIES.astype(int)


def test_years_of_age_are_not_silently_nominal():
    sets = [["age", "educ"], ["selfLR", "PID"]]
    for method in (jg.cca, jg.mcca):
        warned("'age'.*levels='numeric'", lambda method=method: method(batches(ANES), sets=sets))
        method(ANES, sets=sets, levels={"age": "nominal"})


def test_a_partly_labelled_number_is_not_silently_ranked():
    def labelled(order):
        return D.assign(x=pd.Categorical.from_codes(D.q1 - 1, order, ordered=True)).drop(columns="q1")

    warned("ranks.*'x' \\('none'\\)", lambda: jg.mcca(labelled(["none", 1, 2, 10, 40]), levels="numeric"))
    ends = jg.mcca(labelled(["low", 2, 3, 4, "high"]), levels="numeric")
    close(ends.eigenvalues, jg.mcca(D, levels="numeric").eigenvalues)


def test_a_summary_is_not_rows():
    for matrix, call in [(BURT, "from_burt"), (D.corr(), "from_matrix"), (ANES.cov().reset_index(), "from_matrix")]:
        for method in (jg.mca, jg.mcca, jg.princals):
            with pytest.raises(ValueError, match=call):
                method(matrix)
    with pytest.raises(ValueError, match="from_matrix"):
        jg.cca(*np.split(np.corrcoef(D.T), [2], axis=1))
    with pytest.warns(UserWarning) as caught:
        jg.mca(pd.crosstab(ANES.selfLR, ANES.PID))
    assert "ca(...)" in str(caught[0].message)


def test_a_published_burt_table():
    want, index = jg.mca(D), pd.MultiIndex.from_product([list(D), range(1, 6)])
    labelled = jg.Table.from_burt(pd.DataFrame(BURT.to_numpy(), index, index))
    close(jg.mca(labelled).transform(D), want.transform(D))
    close((labelled + jg.burt(D)).matrix, 2 * BURT)
    assert jg.Table.from_burt(BURT, [5] * 5).names == tuple(D)
    close(jg.princals(jg.Table.from_burt(BURT.to_numpy(), [5] * 5)).loss, jg.princals(D).loss)
    for matrix, sizes, cause in [
        (BURT, [4, 6, 5, 5, 5], "Check sizes"),
        (-BURT, [5] * 5, "negative"),
        (BURT, None, "sizes"),
    ]:
        with pytest.raises(ValueError, match=cause):
            jg.Table.from_burt(matrix, sizes)


def test_dummies_of_one_variable():
    for data in (DUMMIES, batches(DUMMIES), pd.get_dummies(D.astype(str), drop_first=True), DUMMIES.to_numpy(int)):
        warned("dummies of one variable", lambda data=data: jg.mca(data))
    jg.mca(D.add_prefix("item_") > 3)


def test_identifiers():
    x, y = two_sets()
    warned("two sets.*'respondent'", lambda: jg.cca(*(d.assign(respondent=np.arange(200)) for d in (x, y))))
    warned("two sets.*'k', 'n'", lambda: jg.mcca([x.assign(k=np.arange(200)), y.assign(n=np.arange(200) + 1)]))
    warned("identifier.*'id'", lambda: jg.cca(x.assign(id=rng(0).permutation(200)), y))
    warned("identifier.*'case_id'", lambda: jg.princals(D.assign(case_id=np.arange(600)), 1))
    warned("identifier.*'name'", lambda: jg.mca(D[:20].assign(name=list("abcdefghijklmnopqrst")), 1))


def test_a_header_among_the_rows_and_a_label_that_is_its_columns_name():
    words = D.map(lambda v: "abcde"[v - 1])
    warned("header", lambda: jg.burt(pd.concat([words, pd.DataFrame([list(D)], columns=list(D))])))
    boxes = pd.DataFrame({name: np.where(D[q] > 3, name, "not ticked") for q, name in zip(D, ["tv", "radio", "web"])})
    assert jg.mca(boxes).total == 600


def test_one_cause_is_one_warning():
    warned("'q1'.*'q5'.*case", lambda: jg.burt(batches(D.map(lambda v: ["Yes", "yes", "no"][v % 3]))))
    warned("12 rows are entirely empty", lambda: jg.burt(batches(D.mask(np.tile((D.index % 50 == 0)[:, None], 5)))))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda d: d.to_csv(index=False, sep=";"), "sep=';'"),
        (lambda d: d.to_csv(index=False, sep=";", decimal=","), "sep=';'"),
        (lambda d: d.to_csv(index=False, sep="\t"), r"sep='\\t'"),
        (lambda d: d.to_csv(index=False, decimal=","), "decimal=','"),
        (lambda d: d.assign(income=d.income.map("{:,.2f}".format)).to_csv(index=False), "thousands=','"),
        (lambda d: d.assign(income=d.income.map("${:.2f}".format)).to_csv(index=False), "Strip"),
        (lambda d: "Survey 2026,,,,,\n" + d.to_csv(index=False), "header="),
        (lambda d: "Survey 2026\n" + d.to_csv(index=False), "header="),
        (lambda d: d.to_csv(index=False).replace("\n", "\n,,,,,EUR\n", 1), "'EUR'.*skiprows="),
    ],
)
def test_a_misread_file_is_told_its_cause(write, cause):
    text = write(D.assign(income=rng(1).normal(2500, 500, 600).round(2)))
    for call in (jg.mcca, jg.princals, lambda d: jg.mca(batches(d)), lambda d: jg.cca(d, np.arange(len(d)) % 7)):
        with pytest.raises(ValueError, match=cause):
            call(pd.read_csv(io.StringIO(text)))


def test_how_each_column_was_read():
    data = jg.datasets.anes96()[["PID", "popul", "vote", "age"]].assign(w=ANES.educ.mask(ANES.index < 7))
    table = jg.princals(data, levels={"popul": "numeric"}, supplementary="age").to_frame("variables")
    assert table.level.tolist() == ["ordinal", "numeric", "nominal", "numeric", "ordinal"]
    assert table.categories.fillna(0).tolist() == [7, 0, 2, 0, 7] and table.missing.tolist() == [0, 0, 0, 0, 7]
    assert jg.cca(*two_sets()).to_frame("variables").set.tolist() == [0, 0, 0, 1, 1, 1]


STANDARD = {
    "hobbies": lambda d: jg.mca(d, supplementary=list(d)[18:]),
    "wg93": lambda d: jg.mca(d[list("ABCD")]),
    "abc": lambda d: jg.princals(d.iloc[:, -6:]),
    "roskam": jg.princals,
    "neumann": lambda d: jg.morals(d, "density"),
    "hartigan": jg.homals,
    "galo": jg.homals,
    "house": lambda d: jg.homals(d, missing="passive"),
    "senate07": lambda d: jg.homals(d, missing="passive"),
    "russett": lambda d: jg.mcca([d.iloc[:, :3], d.iloc[:, 3:5], d.iloc[:, 5:]]),
    "nutrimouse_gene": lambda d: jg.cca(d, peer("nutrimouse_lipid")[0], ridge=[0.01, 0.06]),
}


@pytest.mark.parametrize("name", STANDARD)
def test_the_classic_analyses_are_quiet(name):
    """A warning would fail the test."""
    data = peer(name)[0]
    assert STANDARD[name](data).total == len(data) or name == "house"
    if name in ("house", "senate07"):
        warned("missing='passive'", lambda: jg.homals(data))


def test_the_reference_analyses_are_quiet():
    fits = [jg.mca(reference(name)) for name in ("crisp_normal", "sbl_normal")]
    fits += [jg.princals(reference(name)) for name in ("crisp_normal", "fuzzy_normal")]
    fits += [jg.mca(reference("mobility_counts"), sample_weight="count"), jg.mcca(THREE), jg.mca(SURVEY)]
    fits += [jg.princals(ANES), jg.princals(jg.datasets.anes96()), jg.mcca(ANES, levels="numeric")]
    assert all(np.isfinite(fit.loss) for fit in fits)
