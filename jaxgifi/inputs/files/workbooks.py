"""Excel and OpenDocument workbooks."""

from pathlib import Path
from typing import Any

from jaxgifi.inputs.files.cells import Grid
from jaxgifi.inputs.files.extra import reader
from jaxgifi.runtime.failure import listed

_CLEAR_LEAD = 5  # times the cells of any other sheet, which is then a codebook or notes


def _cells(rows: list[list[Any]]) -> int:
    """Count the filled cells of the rows that have more than one, which notes do not."""
    counts = (len(row) - row.count("") for row in rows)
    return sum(count for count in counts if count > 1)


def _data_sheet(path: Path, sheets: dict[str, list[list[Any]]]) -> str:
    sizes = {name: _cells(rows) for name, rows in sheets.items()}
    largest = max(sheets, key=lambda name: (sizes[name], len(sheets[name])))
    rivals = [
        name
        for name, rows in sheets.items()
        if sizes[name] and (_CLEAR_LEAD * sizes[name] > sizes[largest] or rows[0] == sheets[largest][0])
    ]
    if len(rivals) > 1:
        raise ValueError(f"{path} has a table in each of the sheets {listed(rivals)}. Choose one with sheet=.")
    return largest


def read_sheet(path: Path, sheet: str | int | None) -> Grid:
    calamine = reader("python_calamine")
    try:
        with path.open("rb") as file:
            workbook = calamine.CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if sheet is None:
            visible = calamine.SheetVisibleEnum.Visible
            wanted = [about.name for about in workbook.sheets_metadata if about.visible == visible]
        elif sheet in names:
            wanted = [sheet]
        elif sheet in range(len(names)):
            wanted = [names[sheet]]
        else:
            raise ValueError(f"{path} has no sheet {sheet!r}. Its sheets are {listed(names, 12)}.")
        sheets = {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in wanted}
    except calamine.CalamineError as error:
        raise ValueError(
            f"{path} is damaged, locked with a password, or an archive and no workbook: {error}"
        ) from error
    name = _data_sheet(path, sheets)
    rows = [[str(cell) if isinstance(cell, bool) else cell for cell in row] for row in sheets[name]]
    return Grid(f"sheet {name!r} of {path}", rows, list(range(1, len(rows) + 1)), None)
