"""CSV, TSV and Excel files, as people save and type them."""

import io
import unicodedata

import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from tests.data import warned

LABELLED = jg.datasets.anes96()[:80]
DATA = LABELLED.astype(dict.fromkeys(LABELLED.select_dtypes("category"), str)).assign(
    weight=(LABELLED.age / 37).round(3), town=["Zürich", "Besançon", "São Paulo", "None"] * 20
)
CLEAN = DATA.to_csv(index=False)
GERMAN = DATA.to_csv(index=False, sep=";", decimal=",")
HEADER, *LINES = CLEAN.splitlines(keepends=True)


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return jg.read_survey(tmp_path / "a.csv", **keywords)

    return read


def workbook(sheets, **keywords):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, **keywords)
    return content.getvalue()


def same(frame):
    pd.testing.assert_frame_equal(frame, DATA, check_dtype=False)
    assert frame.age.dtype.kind == "i" and frame.weight.dtype.kind == "f"


NOTES = pd.DataFrame({"variable": ["age", "vote"], "meaning": ["Years", "Choice"]})
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": DATA.to_csv(index=False, sep="\t").encode("utf-16"),
    "bars": DATA.to_csv(index=False, sep="|"),
    "spaces": DATA.to_csv(index=False, sep=" "),
    "decimal commas": GERMAN,
    "quoted decimal commas": DATA.to_csv(index=False, decimal=","),
    "thousands": DATA.assign(popul=DATA.popul.map("{:,}".format)).to_csv(index=False),
    "thousands points": DATA.assign(popul=[f"{x:,}".replace(",", ".") for x in DATA.popul]).to_csv(
        index=False, sep=";", decimal=","
    ),
    "sep line": "sep=;\r\n" + GERMAN,
    "title": "ANES, 1996\n\n" + CLEAN,
    "padded title": "ANES;;;;;;;;;;;\n;;;;;;;;;;;\n" + GERMAN,
    "groups": "a,a,a,b,b,b,c,c,,,,\n" + CLEAN,
    "empty rows and columns": "".join(f",{line[:-1]},,\n \n" for line in (HEADER, *LINES)) + ",,,\n",
    "padding": DATA.assign(vote=" " + DATA.vote + "\u00a0").to_csv(index=False, sep=";").replace(";", " ; "),
    "joined files": "".join([HEADER, *LINES[:30], HEADER, *LINES[30:]]),
    "fence": f"```csv\n{CLEAN}```\n",
    "workbook": workbook({"data": DATA}),
    "offset workbook after notes": workbook({"notes": NOTES, "data": DATA}, startrow=2, startcol=1),
    "numbers as text": workbook({"data": DATA.astype(str)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_clean_file(read, form):
    same(read(FORMS[form]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + ",,,,,,years,,,,factor,\n" + "".join(LINES), "line 2 is left out as units.*'years'"),
        (CLEAN + "Source: ANES\n", "line 82 is left out as notes"),
    ],
)
def test_rows_that_are_no_cases_are_left_out_aloud(read, content, cause):
    same(warned(cause, lambda: read(content)))


@pytest.mark.parametrize(
    ("content", "cause", "remedy", "cell"),
    [
        ("a;b\n1.234;x\n5;y\n", "'1.234'.*decimal=", {"decimal": ","}, 1234),
        ('a,b\n"1,234",x\n5,y\n', "'1,234'.*decimal=", {"decimal": ","}, 1.234),
        ('a,b\n"1,3",x\n2,y\n', "decimal=", {"decimal": "."}, "1,3"),
        ("a,c;b\nx,z;1\ny,w;2\n", "separator=", {"separator": ";"}, "x,z"),
        ("a,b\nЖилищный,1\nФилипп,2\n".encode("cp1251"), "line 2.*encoding=", {"encoding": "cp1251"}, "Жилищный"),
        ("a,b\nBiałystok,1\nŁódź,2\n".encode("cp1250"), "encoding=", {"encoding": "cp1250"}, "Białystok"),
        (workbook({"first": DATA, "second": DATA[["age", "vote"]].join(DATA[["PID"]])}), "sheet=", {"sheet": 1}, 36),
    ],
    ids=range(7),
)
def test_an_ambiguous_file_names_the_argument_that_settles_it(read, content, cause, remedy, cell):
    with pytest.raises(ValueError, match=cause):
        read(content)
    assert read(content, **remedy).iloc[0, 0] == cell


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        ("".join(LINES), "no names"),
        ("a,a\n1,2\n3,4\n", "more than one column is named 'a'"),
        ("a,b,c\n1,x,2\n2,y, or z,3\n3,x,4\n5,y,6\n", "line 3 has 4 fields"),
        ('a,b\n1,"x\n2,y\n3,z\n', "quotation mark.*line 2"),
        (CLEAN.encode() + LINES[0].encode("cp1252"), "line 82.*Other lines are UTF-8"),
        (b"PAR1\x15\x04\x15\x10", "not an SPSS"),
        (workbook({"data": DATA})[:900], "damaged"),
    ],
    ids=range(9),
)
def test_a_broken_file_is_refused_for_its_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_what_is_an_answer_and_what_a_gap(read):
    data = read(
        "faith,place,children,age,agreed\nNone,NA,None,n/a,TRUE\nN/A,EU,1,#N/A,FALSE\nNA,AS,2,30,\nJew,,3,.,TRUE\n"
    )
    assert data.faith.tolist()[:2] == ["None", "N/A"] and data.faith.isna().tolist() == [False, False, True, False]
    assert data.place[0] == "NA" and data.children[0] == "None" and data.agreed.tolist() == [True, False, None, True]
    np.testing.assert_array_equal(data.age, [np.nan, np.nan, 30, np.nan])
    assert read("a;b\n1,5;0,5\nDK;1\n2;3\n4,25;1\n").a.tolist() == ["1.5", "DK", "2", "4.25"]
    assert list(read("2019,2020\n5,3\n4,4\n", columns=["2020"])) == ["2020"]
    assert read("town\nNew York\nBern\nBern\n").town.tolist() == ["New York", "Bern", "Bern"]
    assert warned("line 4 has fewer fields", lambda: read("a,b,c\n1,2,3\n4,5,6\n7,8")).c.isna().sum() == 1
    with pytest.raises(ValueError, match="sheet= has no meaning"):
        read(CLEAN, sheet=0)
