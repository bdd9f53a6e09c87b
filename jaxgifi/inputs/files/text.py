"""CSV and TSV files: their encoding, their separator and their fields."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import Any

from jaxgifi.inputs.files.cells import Grid
from jaxgifi.inputs.files.extra import reader
from jaxgifi.runtime.failure import listed

_MARKS = {  # UTF-32's begin as UTF-16's do
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_NOT_WESTERN = re.compile(
    r"[\u00c0-\u00ff]{4}"  # a word of another script
    r"|[A-Za-z][\u00a1-\u00ac\u00af-\u00b3\u00b6-\u00bf\u00d7\u00f7\u0192\u02c6\u02dc\u201a\u201e\u2020\u2021][a-z]"
    r"|[a-z][\u00c0-\u00de\u0152\u0160\u0178\u017d]|\u0178|\ufffd"  # a capital within a word, or an unused byte
)
_SEPARATORS = ",;\t|"
_SAMPLE = 300  # lines


def _marked_encoding(content: bytes) -> str:
    """Return the encoding that a byte-order mark or the zero bytes of UTF-16 show, and else UTF-8."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    for encoding, zeros, others in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if zeros.count(0) > len(zeros) / 2 and not others.count(0):
            return encoding
    return "utf-8"


def _advice(content: bytes) -> str:
    if not content.decode(errors="ignore").isascii() and content.decode(errors="replace").count("\ufffd") < 20:
        return "Other lines are UTF-8, so mend that one. With encoding='cp1252', their accents would be garbled."
    guess = reader("charset_normalizer").from_bytes(content).best()
    return "Name its encoding with encoding=." + (f" It may be {guess.encoding!r}." if guess else "")


def _decoded(path: Path, encoding: str | None) -> str:
    """Return the text. A code page cannot be known, so only Windows-1252 is assumed, if it gives Western words."""
    content = path.read_bytes()
    chosen = encoding or _marked_encoding(content)
    if encoding is None and chosen == "utf-8" and _BINARY.search(content[:4096]):
        raise ValueError(f"{path} is not an SPSS, Stata, Excel or text file. Unpack it, or read it with pandas.")
    try:
        return content.decode(chosen).removeprefix("\ufeff")
    except LookupError as error:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'utf-8', 'cp1252' or 'utf-16'.") from error
    except UnicodeDecodeError as error:
        if encoding is None and chosen == "utf-8" and content.decode(errors="ignore").isascii():
            western = content.decode("cp1252", errors="replace")
            if not _NOT_WESTERN.search(western):
                return western
        line = content[: error.start].decode(chosen, errors="replace").count("\n") + 1
        raise ValueError(
            f"{path} is not {chosen}: line {line} has the byte 0x{content[error.start]:02x}. {_advice(content)}"
        ) from error


def _split(lines: Any, separator: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _regular_lines(lines: list[str], separator: str) -> set[int]:
    """Return the numbers of the lines that have the usual count of fields, if that is more than one."""
    rows = _split(lines, separator)
    widths = {}
    try:
        for row in rows:
            if "".join(row).strip():
                widths[rows.line_num] = len(row)
    except csv.Error:
        return set()
    split = Counter(width for width in widths.values() if width > 1)
    if not split or 2 * split.total() < len(widths):
        return set()
    usual = split.most_common(1)[0][0]
    return {line for line, width in widths.items() if width == usual}


def _separator(path: Path, text: str) -> str:
    """Return the character that splits the most lines evenly. Decimal commas do too, but for the header."""
    lines = list(itertools.islice(io.StringIO(text, newline=""), _SAMPLE))
    regular = {separator: _regular_lines(lines, separator) for separator in _SEPARATORS}
    most = max(map(len, regular.values()))
    filled = [number for number, line in enumerate(lines, 1) if line.strip()]
    if not most or not any(set(filled[:20]) & regular_lines for regular_lines in regular.values()):
        spaced = _regular_lines([line.strip() for line in lines], " ")
        return " " if len(spaced) > max(2, 0.9 * len(filled)) else ","
    rivals = [separator for separator, regular_lines in regular.items() if len(regular_lines) >= 0.8 * most]
    headed = [
        separator
        for separator in rivals
        if not any(min(regular[separator]) in regular[other] for other in rivals if other != separator)
    ]
    if len(headed) != 1:
        raise ValueError(f"The lines of {path} split evenly at each of {listed(rivals)}. Choose one with separator=.")
    return headed[0]


def read_text(path: Path, encoding: str | None, separator: str | None) -> Grid:
    if separator is not None and not (isinstance(separator, str) and len(separator) == 1):
        raise ValueError(f"separator must be one character, such as ';' or '\\t', not {separator!r}.")
    text = _decoded(path, encoding).rstrip("\x1a").replace("\0", "")
    text = re.sub(r"(?m)^```\w*(?=\r?$)", "", text)  # the fence of a table that was copied from a page
    if declared := re.match(r'"?sep=(.)"?(?=\1*[\r\n])', text, re.IGNORECASE):
        separator = separator or declared[1]
        text = text[declared.end() :]
    separator = separator or _separator(path, text)
    fields = _split(io.StringIO(text, newline=""), separator, strict=True)
    rows = []
    starts = [1]
    try:
        for row in fields:
            rows.append(row)
            starts.append(fields.line_num + 1)
    except csv.Error as error:
        raise ValueError(
            f"In {path}, a quotation mark in the row that starts in line {starts[-1]} is not closed at the end of "
            f"its field. Mend it, or pass separator= if that is not {separator!r}."
        ) from error
    return Grid(str(path), rows, starts[:-1], separator)
