"""What the cells of a column spell: numbers, with either decimal mark, or words."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxgifi.runtime.failure import listed

_GAPS = {"", "NA", "NaN", "nan", "<NA>", "NULL", "#N/A", "#NULL!", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?"}
_GAPS_AMONG_NUMBERS = {*map(str.casefold, _GAPS), "n/a", "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
        r"|[-+]?inf(?:inity)?",
        re.IGNORECASE,
    )
    for mark, thousands in (".,", ",.")
}
_TWO_CHOICES = re.compile(r"[1-9](,[1-9])?")
_LONG_IDENTIFIER = re.compile(r"\d{16,}")  # which a float would round


def is_gap(cell: Any) -> bool:
    """Whether a cell is missing, if it stands among numbers."""
    return isinstance(cell, str) and cell.casefold() in _GAPS_AMONG_NUMBERS


def _number(cell: Any, mark: str) -> float | None:
    """Return what a cell spells if `mark` is the decimal mark."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) else None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if not _NUMBER[mark].fullmatch(text) or _LONG_IDENTIFIER.fullmatch(text):
        return None
    for thousands in " '\u2019.,".replace(mark, ""):
        text = text.replace(thousands, "")
    return float(text.replace(",", "."))


def is_number(cell: Any) -> bool:
    return any(_number(cell, mark) is not None for mark in _NUMBER)


def _readings(distinct: Sequence[Any]) -> dict[str, np.ndarray]:
    """Return the numbers of a column's distinct cells, for each decimal mark under which all are numbers or gaps."""
    readings = {}
    for mark in _NUMBER:
        numbers = []
        for cell in distinct:
            number = np.nan if is_gap(cell) else _number(cell, mark)
            if number is None:
                break
            numbers.append(number)
        else:
            readings[mark] = np.array(numbers)
    return readings


def _words(distinct: Sequence[Any]) -> list[Any]:
    """Return the cells of a column that is not numbers. Among codes of two capitals, NA is a place."""
    words = [cell for cell in distinct if cell not in _GAPS]
    if all(str(word).casefold() in ("true", "false") for word in words):
        return [None if cell in _GAPS else cell.casefold() == "true" for cell in distinct]
    places = len(words) > 1 and all(re.fullmatch("[A-Z]{2,4}", str(word)) for word in words)
    gaps = _GAPS - {"NA"} if places else _GAPS
    cells = [None if cell in gaps else cell for cell in distinct]
    if any(isinstance(word, str) for word in words):  # a sheet's numbers among words read as a text file's do
        return [f"{cell:.15g}" if isinstance(cell, int | float) else cell for cell in cells]
    return cells


def _with_points(distinct: Sequence[Any]) -> Sequence[Any]:
    """Respell the decimal commas of numbers that have a few words among them, which `missing=` may yet remove."""
    numbers = [_number(cell, ",") for cell in distinct]
    if 2 * numbers.count(None) >= len(numbers):
        return distinct
    return [cell if number is None else number for cell, number in zip(distinct, numbers)]


def _ambiguous(name: str, distinct: Sequence[Any]) -> ValueError:
    marked = [cell for cell in distinct if isinstance(cell, str) and not is_gap(cell) and set(cell) & set(".,")]
    return ValueError(
        f"Column {name!r} holds {listed(marked, 3)}, and the file does not show which mark is the decimal one. "
        "Pass decimal='.' or decimal=','."
    )


def typed_columns(
    columns: Mapping[str, np.ndarray], wanted: Sequence[str], decimal: str | None, comma_separated: bool
) -> dict[str, Any]:
    """Return the `wanted` columns as numbers or words. Those that can be read in one way only settle the others."""
    import pandas as pd

    factors = {name: pd.factorize(cells) for name, cells in columns.items()}
    readings = {name: _readings(distinct) for name, (_, distinct) in factors.items()}
    shown = {mark for marks in readings.values() if len(marks) == 1 for mark in marks}
    typed = {}
    for name in wanted:
        codes, distinct = factors[name]
        possible = readings[name]
        texts = [cell for cell in distinct if isinstance(cell, str) and not is_gap(cell)]
        has_comma = any("," in text for text in texts)
        if decimal is not None or not possible:
            mark = decimal
        elif len(possible) == 1:
            (mark,) = possible
            choices = comma_separated and all(map(_TWO_CHOICES.fullmatch, texts))  # "1,3" may be two answers
            if mark == "," and (choices or len(shown) > 1):
                raise _ambiguous(name, distinct)
        elif len(shown) == 1:
            (mark,) = shown
        elif np.array_equal(possible["."], possible[","], equal_nan=True) or (comma_separated and not has_comma):
            mark = "."
        else:
            raise _ambiguous(name, distinct)
        if mark in possible:
            numbers = possible[mark]
            whole = (np.abs(numbers) < 2**53).all() and (numbers % 1 == 0).all()
            typed[name] = numbers.astype(np.int64 if whole else float)[codes]
        else:
            cells = _with_points(distinct) if (decimal or "".join(shown)) == "," else distinct
            typed[name] = pd.Series(_words(cells)).array.take(codes)
    return typed
