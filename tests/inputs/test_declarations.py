"""Declarations that match nothing, tables for `ca`, and data that only looks faulty."""

import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from tests.data import ANES, close

rng = np.random.default_rng(0)
ANSWERS = ["low", "mid", "high", "Don't know"]
DATA = pd.DataFrame({"x": pd.Categorical(rng.choice(ANSWERS, 300), ANSWERS, True), "y": rng.integers(1, 5, 300)})
COUNTS = pd.DataFrame(rng.poisson(20, (5, 5)), list("abcds"), list("wxyzt"), dtype=float)


@pytest.mark.parametrize("keyword", ["unordered", "missing"])
@pytest.mark.parametrize("label", ["don't know", "Dont know ", "Don't knwo"])
@pytest.mark.parametrize("given", [lambda: DATA, lambda: iter([DATA[:150], DATA[150:]])])
def test_a_near_miss_is_named(keyword, label, given):
    with pytest.warns(UserWarning) as seen:
        jg.princals(given(), 1, levels={"x": jg.Ordinal(**{keyword: [label]})})
    assert any(f"{keyword}= nearly" in str(w.message) and "Don't know" in str(w.message) for w in seen)


@pytest.mark.parametrize("keyword", ["unordered", "missing"])
def test_a_declaration_must_match_in_some_column(keyword):
    numbers = pd.DataFrame({"a": DATA.y, "b": DATA.x.cat.codes.replace(3, 9)})
    jg.princals(numbers, 1, levels=jg.Ordinal(**{keyword: [8, 9]}))
    with pytest.warns(UserWarning, match=f"{keyword}= matches no cell"):
        jg.princals(numbers, 1, levels={"a": jg.Ordinal(**{keyword: [8, 9]}), "b": "nominal"})


def test_missing_codes_of_matrices_must_match():
    with pytest.warns(UserWarning, match="missing= matches no cell"):
        jg.mcca(list(np.random.default_rng(1).normal(size=(2, 50, 2))), levels=jg.Numeric(missing=[99]), missing="drop")


def test_order_and_exclude_name_their_near_miss():
    with pytest.raises(ValueError, match="did you mean \"Don't know"):
        jg.burt(DATA, levels={"x": jg.Ordinal([*ANSWERS[:3], "don't know"])})
    for exclude in (["don't know"], {"x": ["don't know"]}):
        with pytest.raises(ValueError, match="did you mean \"Don't know"):
            jg.mca(DATA, exclude=exclude)


@pytest.mark.parametrize("labels", [["aa", "Aa", "AA"], ["None", "Partial", "Total"]])
def test_clean_labels_draw_no_warning(labels):
    assert jg.burt(DATA.assign(x=np.resize(labels, 300))).sizes == (3, 4)


@pytest.mark.parametrize("columns", [6, 1200])
def test_a_superblock_under_a_ridge_draws_no_warning(columns):
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(30, columns))).add_prefix("v")
    sets = [data.iloc[:, ::2], data.iloc[:, 1::2], data]
    assert jg.rgcca(sets, 1, connections=[[0, 0, 1], [0, 0, 1], [1, 1, 0]], ridge=1).converged


def test_the_corner_of_supplementary_rows_and_columns_may_be_empty():
    keywords = {"supplementary_rows": ["s"], "supplementary_columns": ["t"]}
    gapped = COUNTS.copy()
    gapped.loc["s", "t"] = np.nan
    close(jg.ca(gapped, **keywords).supplementary_row_cos2, jg.ca(COUNTS, **keywords).supplementary_row_cos2)


@pytest.mark.parametrize("digits", [0, 1])
def test_a_rounded_total_is_noticed(digits):
    table = (100 * pd.crosstab(ANES.educ.astype(str), ANES.PID, normalize="columns")).round(digits)
    table.loc["Total"] = 100.0
    for given in (table, table.T):
        with pytest.warns(UserWarning, match="its own totals"):
            jg.ca(given)


@pytest.mark.parametrize("first", [range(2019, 2024), [1990, 2000, 2005, 2010, 2020], range(1, 6)])
def test_a_first_column_of_row_names_is_noticed(first):
    table = pd.concat([pd.DataFrame({"when": first}), COUNTS.reset_index(drop=True)], axis=1)
    with pytest.warns(UserWarning, match="names of the rows"):
        jg.ca(table)
    close(jg.ca(table.set_index("when")).eigenvalues, jg.ca(COUNTS).eigenvalues)


@pytest.mark.parametrize("link", [0, 1])
def test_an_isolated_cell_is_noticed(link):
    table = np.pad(COUNTS.to_numpy(), (0, 1))
    table[-1, -2:] = link, 3
    with pytest.warns(UserWarning, match="Dimension 1 .* row 5 and column 5"):
        jg.ca(table)


def test_the_advice_for_a_long_table_works():
    long = COUNTS.stack().rename_axis(["a", "b"]).reset_index(name="n")
    with pytest.raises(ValueError, match="sample_weight=n"):
        jg.ca(long)
    close(jg.ca(jg.burt(long, sample_weight="n")).eigenvalues, jg.ca(COUNTS).eigenvalues)
