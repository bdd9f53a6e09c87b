import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jaxgifi as jg
from tests.data import ANES, ROOT, T, close

FORMS = {
    "polars": lambda: pl.from_pandas(T),
    "polars categorical": lambda: pl.from_pandas(T[::-1])[::-1].cast({"u": pl.Categorical, "v": pl.Enum(list("xyz"))}),
    "arrow": lambda: pa.Table.from_pandas(T),
    "arrow dictionary": lambda: pa.Table.from_pandas(T.astype("category")),
    "dict": lambda: T.to_dict("list"),
    "object array": T.to_numpy,
    "text array": lambda: T.to_numpy(str),
    "codes": lambda: T.apply(lambda c: pd.factorize(c)[0]).to_numpy(),
    "category": lambda: T.astype("category"),
    "unused categories": lambda: T.astype({"u": pd.CategoricalDtype(list("cdba"))}),
    "nullable": T.convert_dtypes,
    "arrow dtypes": lambda: T.convert_dtypes(dtype_backend="pyarrow"),
    "boolean": lambda: T.assign(w=T.w == 2),
    "zero and negative": lambda: T.assign(w=T.w.map({1: -5, 2: 0})),
    "huge codes": lambda: T.assign(w=T.w + 2**60, u=T.u.map({"a": 0, "b": 10**12, "c": 10**15})),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_one_result(form):
    data, plain = FORMS[form](), jg.mca(T)
    fit = jg.mca(data)
    close(fit.quantifications, plain.quantifications, 1e-12)
    scores = fit.transform(data)
    close(np.asarray(scores), plain.transform(T), 1e-12)
    assert type(scores) is (type(data) if hasattr(data, "columns") else np.ndarray)


def test_transform_finds_columns_by_name_and_keeps_the_index():
    fit, data = jg.mca(T), T.set_axis(list("ABCDEFGH"))
    scores = fit.transform(data[["w", "u", "v"]].assign(when=pd.Timestamp(0)))
    close(scores, fit.transform(T))
    assert scores.index.equals(data.index)
    with pytest.raises(ValueError, match="no column 'v'"):
        fit.transform(T[["u", "w"]])


def test_unseen_categories():
    fit, row = jg.mca(T), pd.DataFrame({"u": ["d"], "v": ["x"], "w": [1]})
    with pytest.raises(ValueError, match="'u' holds 'd'"):
        fit.transform(row)
    with pytest.raises(ValueError, match="'u' is missing in row 0"):
        fit.transform(row.assign(u=None))
    close(fit.transform(row, unseen="missing"), [fit.quantifications[[3, 6]].sum(0) / 3 / fit.eigenvalues])


def test_shared_labels_stay_apart():
    fit = jg.mca({"p": list("yynnyn"), "q": list("ynynyn")})
    assert fit.to_frame("quantifications").index.tolist() == [("p", "n"), ("p", "y"), ("q", "n"), ("q", "y")]


def test_order_is_numeric_or_declared():
    numbers = np.repeat(np.arange(1, 13), np.arange(1, 13))[::-1]
    for column in (numbers, numbers.astype(str)):
        close(np.diag(jg.burt({"x": column}, levels="ordinal").matrix), np.arange(1, 13))
    words, order = ["high"] * 3 + ["low", "mid", "mid"], ["low", "mid", "high"]
    close(np.diag(jg.burt({"x": pd.Categorical(words, order, ordered=True)}).matrix), [1, 2, 3])
    close(np.diag(jg.burt({"x": words}, levels=jg.Ordinal(order)).matrix), [1, 2, 3])
    with pytest.raises(ValueError, match="'x' is ordinal.*order="):
        jg.burt({"x": ["agree", "disagree"]}, levels="ordinal")


@pytest.mark.parametrize(
    ("cells", "shown"),
    [
        (["Yes", "yes", "yes "], "'Yes', 'yes', 'yes '"),
        (["1,5", "2", "3"], "'1,5'"),
        (["NA", "a", "b"], "'NA'"),
        (["1", "2", "3", "cm"], "'cm'"),
        (["1.5", " 2"], "'1.5'"),
        (["a", "Total"], "'Total'"),
        (["\u00e9", "e\u0301"], "differ only"),
    ],
)
def test_suspect_labels_warn(cells, shown):
    with pytest.warns(UserWarning, match=f"'x'.*{shown}"):
        jg.burt({"x": cells})


def test_empty_strings_and_empty_rows():
    close(jg.burt({"x": ["a", "", " ", None], "y": [1] * 4}).matrix[1, 1], 3)
    with pytest.warns(UserWarning, match="2 rows are entirely empty"):
        fit = jg.mca(T.reindex(range(10)))
    close(fit.quantifications, jg.mca(T).quantifications)
    assert fit.transform(T.reindex(range(10))).dim1.isna().tolist() == [False] * 8 + [True] * 2


def test_unusable_columns_are_named():
    for data in (
        pd.concat([T, T.u.rename("w")], axis=1),
        T.assign(w=pd.Timestamp(0)),
        T.assign(w=[[1]] * 8),
        T.assign(w=None),
        pl.from_pandas(T).with_columns(w=pl.lit([1])),
    ):
        with pytest.raises((ValueError, TypeError), match="'w'"):
            jg.mca(data)


@pytest.mark.parametrize("reader", ["csv", "semicolons", "polars", "excel", "polars excel"])
def test_files_as_people_save_them(tmp_path, reader):
    data = jg.datasets.anes96()[["PID", "income", "TVnews"]].astype({"PID": str, "income": str})
    path = tmp_path / ("rows.xlsx" if "excel" in reader else "rows.csv")
    if "excel" in reader:
        data.to_excel(path, index=False)
    else:
        data.to_csv(
            path, index=False, sep=";" if reader == "semicolons" else ",", encoding="utf-8-sig", lineterminator="\r\n"
        )
    if reader == "semicolons":
        with pytest.raises(ValueError, match="PID;income;TVnews.*sep=';'"):
            jg.mca(pd.read_csv(path, sep="\t"))
        return
    read = {"csv": pd.read_csv, "polars": pl.read_csv, "excel": pd.read_excel, "polars excel": pl.read_excel}[reader]
    close(jg.burt(read(path)).matrix, jg.burt(data).matrix)


def test_measurements_are_refused():
    with pytest.raises(ValueError, match="'id'.*'weight'.*Spline"):
        jg.mca(ANES.assign(id=[f"r{i}" for i in range(944)], weight=np.linspace(50, 90, 944)))


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_input_past_a_limit_is_refused_under_a_memory_cap():
    script = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
import numpy as np, pytest, jaxgifi as jg
data = {"id": np.arange(200_000), "x": np.arange(200_000) % 3}
for call, cause in [
    (lambda: jg.mca(data), "'id'"),
    (lambda: jg.princals(data, levels="nominal"), "limit is 8,192.*'id'"),
    (lambda: jg.crossprod([np.ones((3, 50_000))] * 2), "limit is 8,192"),
    (lambda: jg.mca(np.zeros((9, 2), int), sizes=(10**9, 2)), "limit is 2,000,000"),
]:
    with pytest.raises(ValueError, match=cause):
        call()
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
