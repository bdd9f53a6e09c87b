"""Signs that a file was read with the wrong separator, decimal mark or header, and the argument that mends each."""

import re
from collections.abc import Hashable, Mapping, Sequence

from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.labels import as_number
from jaxgifi.runtime.failure import listed

_UNNAMED = re.compile(r"|Unnamed: \d+|__UNNAMED__\d+|_duplicated_\d+")
_SIGN = r"[-+\u2212]?"
_CURRENCY = "$\u20ac\u00a3\u00a5%"
_MARKS = {  # in the order in which they are tried
    r"\d{1,3}(,\d{3})*(\.\d+)?": "thousands=','",
    r"\d+(,\d+)?": "decimal=','",
    r"\d{1,3}(\.\d{3})*(,\d+)?": "decimal=',', thousands='.'",
    r"\d{1,3}('\d{3})*(\.\d+)?": 'thousands="\'"',
    r"\d{1,3}( \d{3})*(\.\d+)?": "thousands=' '",
    r"\d{1,3}( \d{3})*(,\d+)?": "decimal=',', thousands=' '",
}


def is_unnamed(name: Hashable) -> bool:
    return isinstance(name, str) and bool(_UNNAMED.fullmatch(name))


def _separators(name: str, columns: int) -> list[str]:
    """Return the marks in a first column's name that could have been meant to split the file's lines."""
    if columns > 1:
        return [mark for mark in ";\t" if mark in name][:1]
    marks = [mark for mark in ";\t|," if mark in name]
    return [*marks, " "] if name.count(" ") > 1 else marks


def check_file(frame: Frame) -> None:
    """Refuse a frame whose lines were not split, or whose header is a title."""
    first = frame.names[0]
    if isinstance(first, str) and first.lower().startswith("sep="):
        raise ValueError(f"The line {first!r} was read as the header. Read the file with read_survey.")
    if isinstance(first, str) and (marks := _separators(first, len(frame.names))):
        index = getattr(frame.native, "index", None)  # where pandas puts the fields that the header lacks
        cells = [*frame[first].seen(None)[:20], *([] if index is None else map(str, index[:20]))]
        for mark in marks:
            if sum(str(cell).count(mark) >= first.count(mark) - 1 and mark in str(cell) for cell in cells) > 1:
                raise ValueError(
                    f"Column {first!r} holds whole lines of a file. Read it with read_survey, or with sep={mark!r}."
                )
    unnamed = sum(map(is_unnamed, frame.names[1:]))
    spilled = len(frame.names) == 1 and getattr(getattr(frame.native, "index", None), "nlevels", 1) > 1
    if (unnamed > 1 or len(frame.names) == 2) and unnamed >= len(frame.names) / 2 and _all_text(frame):
        spilled = True
    if spilled and not frame[first].numeric:
        raise ValueError(
            f"The columns are named {listed(frame.names, 3)}, so a title or an empty row was read as the header. "
            "Read the file with read_survey, or set header= or skiprows= to the number of lines above the real one."
        )


def _all_text(frame: Frame) -> bool:
    return not any(frame[name].numeric for name in frame.names[:8])


def _marks(texts: list[str]) -> str | None:
    """What would make these numbers."""
    bare = [" ".join(text.strip(_CURRENCY + " \u00a0\u202f").split()) for text in texts]
    symbols = sorted({symbol for text in texts for symbol in text if symbol in _CURRENCY})
    if symbols and all(as_number(text) is not None for text in bare):
        return f"Strip {listed(symbols)} and convert them with pandas.to_numeric"
    fitting = [how for pattern, how in _MARKS.items() if all(re.fullmatch(_SIGN + pattern, text) for text in bare)]
    if not fitting:
        return None
    how = " or ".join(fitting[: 2 if fitting[:2] == list(_MARKS.values())[:2] else 1])  # 1,234 is either
    return f"Strip {listed(symbols)}, and mind {how}" if symbols else f"Read the file with read_survey, or with {how}"


def misreading(labels: Sequence[Hashable]) -> tuple[list[Hashable], str] | None:
    """If these labels are numbers that were read as text: those that show it, and what to do."""
    texts = [label for label in labels if isinstance(label, str)]
    words = [label for label in texts if as_number(label) is None]
    if not texts:
        return None
    if not words:
        fractions: list[Hashable] = [label for label in texts if (as_number(label) or 0) % 1]
        return (
            (fractions, "are numbers that are stored as text. Convert them with pandas.to_numeric")
            if fractions
            else None
        )
    digits = [word for word in words if any(map(str.isdigit, word))]
    plain = [word for word in words if not any(map(str.isdigit, word))]
    if digits and len(plain) <= 2 and (how := _marks([text for text in texts if text not in plain])):
        return [*digits], f"look like numbers that were read as text. {how}"
    if len(labels) - len(words) > (2 if len(words) == 1 and not digits else 12 * len(words)):
        return [*words], (
            "turn a column of numbers into text. If they are a row of units or totals, leave it out with skiprows= or "
            "skipfooter=; if they are missing cells, name them in na_values= or in the level's missing="
        )
    return None


def refuse_misread(columns: Mapping[Hashable, Sequence[Hashable]], declared: bool = False) -> None:
    """Raise if the labels of any column are misread numbers. Those of a `declared` categorical are not."""
    for name, labels in columns.items():
        if not declared and (misread := misreading(labels)):
            raise ValueError(f"In column {name!r}, the labels {listed(misread[0], 3)} {misread[1]}.")


def looks_measured(labels: Sequence[Hashable], rows: int, numbers: bool) -> bool:
    """Whether these are identifiers or measurements, and no categories."""
    count = len(labels)
    if numbers and any(isinstance(label, float) for label in labels) and (count > 50 or count > max(10, rows / 2)):
        return True
    return count > max(30, rows / 2) or (numbers and count > max(100, rows / 10))


def refuse_measurements(columns: Mapping[Hashable, Sequence[Hashable]]) -> None:
    """Raise for these columns and their labels, if there are any, with the likeliest cause."""
    refuse_misread(columns)
    if columns:
        described = ", ".join(f"{name!r} ({len(labels):,} distinct values)" for name, labels in columns.items())
        raise ValueError(
            f"These columns look like identifiers or measurements: {described}. "
            "Drop them, or give them a level: Spline(degree=0) to bin them, Spline(), 'numeric', or 'nominal' "
            "if they really are categories."
        )
