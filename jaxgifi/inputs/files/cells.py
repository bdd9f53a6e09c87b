"""Finding the table among the cells of a text file or a sheet."""

import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.inputs.columns import plain
from jaxgifi.inputs.files.values import is_gap, is_number, typed_columns
from jaxgifi.inputs.labels import as_number, chosen_columns
from jaxgifi.runtime.failure import listed, warn

_MOST_ABOVE = 50  # rows of titles
_MOST_BELOW = 3  # rows of units or questions under the header


class Grid(NamedTuple):
    """The rows of `source` as they stand, with the line in which each starts. A sheet has no `separator`."""

    source: str
    rows: list[list[Any]]
    lines: list[int]
    separator: str | None


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).replace("\u00a0", " ").replace("\u202f", " ").strip()
    return cell


def _cleaned(rows: list[list[Any]]) -> np.ndarray:
    """Return the cells (rows, widest row), with "" for an empty one."""
    import pandas as pd

    cells = np.full((len(rows), max(map(len, rows), default=0)), "", object)
    for place, row in enumerate(rows):
        cells[place, : len(row)] = row
    codes, distinct = pd.factorize(cells.ravel())
    return np.array([*map(_clean, distinct), ""], object)[codes].reshape(cells.shape)


def _recurs(cells: np.ndarray, row: int) -> np.ndarray:
    """Return which cells of a row occur again in their column."""
    return np.asarray((cells[row + 1 : row + 2000] == cells[row]).any(0) & (cells[row] != ""))


def _could_be_names(cells: np.ndarray, row: int) -> bool:
    names = [cell for cell in cells[row] if cell != ""]
    return not any(map(is_number, names)) and len(set(names)) == len(names) and not _recurs(cells, row).any()


def _header_row(cells: np.ndarray) -> int:
    """Return the first row that names every column, after any titles. Failing that, the first that names most."""
    filled = cells != ""
    used = 2 * filled[len(cells) // 2 :].sum(0) > len(cells) - len(cells) // 2
    named = filled[:_MOST_ABOVE, used if used.any() else slice(None)].copy()
    named[:, 0] |= named[:, 1:].all(1) & named[:, 1:].any(1)  # a saved index has no name
    first = int(np.argmax(2 * named.sum(1) > named.shape[1]))
    complete = int(np.argmax(named.all(1)))
    return complete if complete > first and _could_be_names(cells, complete) else first


def _check_header(grid: Grid, cells: np.ndarray, line: int) -> None:
    """Refuse a first row of answers. Rising numbers, such as years, can be names."""
    names = [cell for cell in cells[0] if cell != ""]
    numbers = [as_number(name) for name in names if is_number(name)]
    rising = len(numbers) > 1 and None not in numbers and bool((np.diff(np.array(numbers)) > 0).all())
    like_answers = _recurs(cells, 0) | np.array([is_number(cell) for cell in cells[0]])
    if 2 * like_answers.sum() > len(names) and not (rising and len(numbers) >= len(names) - 1):
        raise ValueError(
            f"The columns of {grid.source} have no names: line {line} holds answers, such as {listed(names, 3)}. "
            "Add a header."
        )


def _rows_under_header(body: np.ndarray) -> int:
    """Count the first rows that have words, and no number, in the columns that hold numbers below them."""
    below = body[_MOST_BELOW : _MOST_BELOW + 200]
    numeric = np.array([any(map(is_number, c)) and all(is_number(x) or is_gap(x) for x in c) for c in below.T], bool)
    count = 0
    while count < min(_MOST_BELOW, len(body)):
        words = [cell for cell in body[count, numeric] if not is_gap(cell)]
        if len(words) < 2 or any(map(is_number, words)) or _recurs(body, count).any():
            break
        count += 1
    return count


def _rows_of_notes(body: np.ndarray, set_apart: np.ndarray) -> int:
    """Count the last rows that are one text each, and are `set_apart` from the table or lie under numbers."""
    count = 0
    while count < len(body) - 1 and body.shape[1] > 1:
        row = body[-1 - count]
        if (row[1:] != "").any() or is_number(row[0]) or is_gap(row[0]) or (body[: -1 - count, 0] == row[0]).any():
            break
        count += 1
    under_numbers = all(is_number(cell) or is_gap(cell) for cell in body[: len(body) - count, 0][:200])
    return count if count and (under_numbers or set_apart[-count]) else 0


def _check_widths(grid: Grid, places: np.ndarray, cells: np.ndarray, header: int) -> None:
    """A row with more fields than the header is split at the wrong place. One with fewer may be cut short."""
    if grid.separator is None:
        return
    width = len(grid.rows[header])
    too_long = places[(cells[places, width:] != "").any(1)]
    if len(too_long):
        raise ValueError(
            f"In {grid.source}, line {grid.lines[too_long[0]]} has {len(grid.rows[too_long[0]])} fields, and the "
            f"header {width}. Name every column, quote the cells that hold {grid.separator!r}, or pass separator=."
        )
    last_name = np.flatnonzero(cells[header] != "")[-1]
    if short := [grid.lines[place] for place in places if len(grid.rows[place]) <= last_name]:
        warn(f"In {grid.source}, line {listed(short)} has fewer fields than the header. Its last cells are missing.")


def _names(grid: Grid, header: np.ndarray, columns: np.ndarray) -> list[str]:
    names = []
    for column in columns:
        cell = header[column]
        names.append(str(plain(cell, "") if isinstance(cell, float) else cell) or f"Unnamed: {column}")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"In {grid.source}, more than one column is named {listed(twice)}. Give each its own name.")
    return names


def table_in(grid: Grid, columns: Sequence[Hashable] | None, decimal: str | None) -> Any:
    """Return the table in `grid` as a DataFrame. Only titles and empty rows are left out in silence."""
    import pandas as pd

    cells = _cleaned(grid.rows)
    places = np.flatnonzero((cells != "").any(1))
    if len(places) < 2:
        raise ValueError(f"There are no rows under a header in {grid.source}.")
    places = places[_header_row(cells[places]) :]
    header = places[0]
    places = places[(cells[places] != cells[header]).any(1)]  # files that were joined repeat it
    _check_header(grid, cells[[header, *places[:2000]]], grid.lines[header])

    used = np.flatnonzero((cells[header] != "") | (cells[places] != "").any(0))
    body = cells[places][:, used]
    set_apart = (np.diff(places, prepend=header) > 1) | np.array([len(grid.rows[p]) == 1 for p in places], bool)
    kept = slice(_rows_under_header(body), len(body) - _rows_of_notes(body, set_apart))
    if not len(body[kept]):
        raise ValueError(f"There are no rows under a header in {grid.source}.")
    _check_widths(grid, places[kept], cells, header)
    for left_out, what in ((places[: kept.start], "units or questions"), (places[kept.stop :], "notes")):
        if len(left_out):
            shown = listed([cell for cell in cells[left_out[0]] if cell != ""], 3)
            warn(f"In {grid.source}, line {listed(grid.lines[p] for p in left_out)} is left out as {what}: {shown}.")

    by_name = dict(zip(_names(grid, cells[header], used), body[kept].T))
    wanted = chosen_columns(columns, list(by_name), grid.source)
    return pd.DataFrame(typed_columns(by_name, wanted, decimal, grid.separator == ","))
