"""`read_survey`, which tells the kind of a file from its first bytes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxgifi.inputs.files.cells import table_in
from jaxgifi.inputs.files.labelled import read_labelled
from jaxgifi.inputs.files.text import read_text
from jaxgifi.inputs.files.workbooks import read_sheet
from jaxgifi.inputs.labels import as_names

_ARGUMENTS = {
    "SPSS": ("encoding",),
    "Stata": ("encoding",),
    "Excel": ("sheet", "decimal"),
    "text": ("encoding", "separator", "decimal"),
}
_SUFFIXES = {".sav": "SPSS", ".zsav": "SPSS", ".dta": "Stata"}
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def _format(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(11)
    if not head:
        raise ValueError(f"{path} is empty.")
    if head.startswith(b"$FL"):
        return "SPSS"
    if head == b"<stata_dta>" or (len(head) == 11 and 102 <= head[0] <= 115 and head[1] in (1, 2)):
        return "Stata"
    if head.startswith((_ZIP, _OLD_EXCEL)):
        return "Excel"
    if path.suffix.lower() in _SUFFIXES:
        raise ValueError(
            f"{path} is neither an SPSS nor a Stata file, whatever its name says. Rename it if it is text."
        )
    return "text"


def read_survey(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    encoding: str | None = None,
    labels: bool = True,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Any:
    """An SPSS, Stata, CSV, TSV or Excel file as a pandas DataFrame whose dtypes say what each column is.

    In SPSS and Stata files, declared missing values become missing cells. A column whose values all have labels becomes
    a categorical in the order of its codes: ordered, unless SPSS calls it nominal. Its labels keep their codes, for
    `missing=[99]` and for the numeric level. A partly labelled number stays a number.

    In text files and workbooks, it finds the encoding, separator, decimal mark, sheet and header. It leaves out titles,
    empty rows and empty columns with no name. "None" is an answer, and not a missing cell.

    Args:
        path: Of the file.
        columns: Those to read, in this order. The default is all.
        encoding: Of the text, such as "cp1250". The default is the one that the file declares or shows.
        labels: False gives the bare codes of an SPSS or Stata file.
        sheet: The name of a workbook's sheet, or its position from 0. The default is the one that holds the data.
        separator: The character between the fields of a text file.
        decimal: The decimal mark, "." or ",". The other one may then stand between thousands.

    Returns:
        A DataFrame. Its `attrs` may have "variable_labels", the questions; "value_labels", those of columns that stay
        numbers; and "weights", the name of the variable by which SPSS weights the cases.

    Raises:
        ValueError: If the file is damaged or ambiguous. The message names the argument that settles it.

    Example:
        >>> import tempfile
        >>> survey.to_stata(path := tempfile.mkdtemp() + "/anes.dta", write_index=False)
        >>> jg.read_survey(path, ["PID"]).PID.cat.categories[0]
        'Strong Democrat'
    """
    path = Path(path).expanduser()
    kind = _format(path)
    given = {"encoding": encoding, "sheet": sheet, "separator": separator, "decimal": decimal}
    for name, value in given.items():
        if value is not None and name not in _ARGUMENTS[kind]:
            raise ValueError(f"{name}= has no meaning for {kind} files such as {path}. Leave it out.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    names = None if columns is None else as_names(columns)
    if kind in ("SPSS", "Stata"):
        return read_labelled(path, names, kind == "Stata", encoding, bool(labels))
    grid = read_sheet(path, sheet) if kind == "Excel" else read_text(path, encoding, separator)
    return table_in(grid, names, decimal)
