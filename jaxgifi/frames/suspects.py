"""Checks for data that would give a plausible wrong answer."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

from jaxgifi.frames.columns import is_pandas
from jaxgifi.frames.variables import Coding, as_number
from jaxgifi.runtime.failure import listed, warn

_LOCAL_NUMBER = re.compile(r"\s*[-+\u2212]?[$\u20ac\u00a3]?\d[\d.' \u00a0\u202f]*,[\d.,]+\s*%?\s*")
_NO_VALUE = {"na", "n/a", "#n/a", "nan", "<na>", "null", "#null!", "#value!", "#div/0!", "#ref!"}


def check_name(name: Hashable) -> None:
    """Warn of a column that looks like a misread file."""
    if isinstance(name, str) and re.fullmatch(r"|Unnamed: \d+|__UNNAMED__\d+|_duplicated_\d+", name):
        warn(f"Column {name!r} has no name. Drop it if it is a saved index, or skip any title above the header.")


def _check_labels(name: Hashable, labels: Sequence[Hashable]) -> None:
    """Warn of text that was probably meant to be something else."""
    texts = [label for label in labels if isinstance(label, str)]
    if not texts:
        return
    spellings = defaultdict(list)
    for label in labels:
        spellings[" ".join(unicodedata.normalize("NFKC", str(label)).split()).casefold().rstrip(".")].append(label)
    numbers = [number for number in map(as_number, labels) if number is not None]
    words = [label for label in texts if as_number(label) is None]
    stray = len(words) == 1 and len(numbers) > 2 and not any(map(str.isdigit, words[0]))
    problems: dict[str, Sequence[Hashable]] = {
        "differ only in case, spaces, accents or type, and stay apart. Unify them if they mean the same": [
            label for group in spellings.values() if len(group) > 1 for label in group
        ],
        "look like numbers that were read as text. Read the file with its decimal= and thousands= marks": [
            label for label in texts if _LOCAL_NUMBER.fullmatch(label) or (as_number(label) or 0) % 1
        ],
        "turn a column of numbers into text. Make such cells missing, or remove a row of units": words * stray,
        "look like a row of totals. Remove it": [
            label for label in texts if label.casefold() in ("total", "grand total")
        ],
        "look like missing cells, but count as categories. Replace them with None if they are missing": [
            label for label in texts if label.strip().casefold() in _NO_VALUE
        ],
        "repeat the column's name. Is the header among the rows? Remove it": [
            label for label in texts if label == name and len(label) > 1 and as_number(label) is None
        ],
    }
    for problem, found in problems.items():
        if found:
            warn(f"In column {name!r}, the labels {listed(found)} {problem}.")


def check_columns(coding: Coding) -> None:
    for variable in coding:
        check_name(variable.name)
        if variable.source == "labels":
            _check_labels(variable.name, variable.labels)


def looks_measured(labels: Sequence[Hashable], rows: int, numbers: bool) -> bool:
    """Whether these are identifiers or measurements, and no categories."""
    count = len(labels)
    if numbers and any(isinstance(label, float) for label in labels) and (count > 50 or count > max(10, rows / 2)):
        return True
    return count > max(30, rows / 2) or (numbers and count > max(100, rows / 10))


def refuse_measurements(counts: dict[Hashable, int]) -> None:
    if counts:
        found = ", ".join(f"{name!r} ({count:,} distinct values)" for name, count in counts.items())
        raise ValueError(
            f"These columns look like identifiers or measurements: {found}. "
            "Drop them, or give them a level: Spline(degree=0) to bin them, Spline(), 'numeric', or 'nominal' "
            "if they really are categories."
        )


def check_alignment(parts: Sequence[Any]) -> None:
    """Rows are matched by position, so warn if pandas indexes say otherwise."""
    indexes = [part.index for part in parts if is_pandas(part, "DataFrame", "Series")]
    if any(len(index) == len(indexes[0]) and not index.equals(indexes[0]) for index in indexes[1:]):
        warn("The inputs have different pandas indexes. Rows are matched by position, so align them first.")
