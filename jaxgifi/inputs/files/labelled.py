"""SPSS and Stata files, which hold codes and their labels."""

import codecs
import struct
from collections import Counter
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from jaxgifi.inputs.columns import plain
from jaxgifi.inputs.files.extra import reader
from jaxgifi.inputs.labels import ValueLabel, chosen_columns, in_order

_HEADER_BYTES = 176
_VARIABLE_RECORD = 2
_ICONV_NAMES = {"iso8859-1": "latin1", "mac-roman": "macintosh", "utf-8-sig": "utf-8"}


def _weight_variable(path: Path, numeric_names: Sequence[str]) -> str | None:
    """Return the variable of SPSS's WEIGHT BY, which pyreadstat does not report.

    The header gives the number of its record. Long strings take many records, and a number takes one.
    """
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        endian = "<" if struct.unpack_from("<i", header, 64)[0] in (2, 3) else ">"
        (records,) = struct.unpack_from(endian + "i", header, 76)
        numbers = 0
        width = None
        for _ in range(records):
            kind, width, has_label, missing_values = struct.unpack(endian + "4i16x", file.read(32))
            if kind != _VARIABLE_RECORD:
                return None
            label_bytes = struct.unpack(endian + "i", file.read(4))[0] if has_label else 0
            file.seek(-(-label_bytes // 4) * 4 + 8 * abs(missing_values), 1)
            numbers += width == 0
    return numeric_names[numbers - 1] if width == 0 else None


def _answer_labels(meta: Any, name: Hashable, stata: bool) -> dict[Any, str]:
    """Return a column's labels by code, less those of missing values. Stata's .a to .z come as letters."""
    ranges = meta.missing_ranges.get(name, ())
    labels = {}
    for code, label in meta.variable_value_labels.get(name, {}).items():
        if plain(code, name) is None or (stata and isinstance(code, str)):
            continue
        if not any(limits["lo"] <= code <= limits["hi"] for limits in ranges):
            labels[plain(code, name)] = label
    return labels


def _bare(values: Any) -> Any:
    """Return a column with empty strings as gaps, and whole numbers that have gaps as floats."""
    import pandas as pd

    if values.dtype.kind != "O":
        return values
    if pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float", "integer-na"):
        return values.astype(float)
    return values.mask(values == "")


def _categorical(values: Any, codes: Sequence[Any], categories: Any, ordered: bool) -> Any:
    import pandas as pd

    return pd.Categorical.from_codes(pd.Index(codes).get_indexer(values), categories, ordered=ordered)


def _typed(values: Any, labels: dict[Any, str], measure: str) -> Any:
    """Return a column as a categorical, if its labels or its measure make it one."""
    import pandas as pd

    seen = set(values.dropna().unique().tolist())
    if seen and seen <= set(labels):
        codes = in_order(labels, None)
        repeats = Counter(labels.values())
        categories = []
        for code in codes:
            text = labels[code]
            if repeats[text] > 1 or not text.strip():
                text = f"{text} ({code})".strip()
            categories.append(ValueLabel(text, code, measure == "scale"))
        ordered = measure == "ordinal" or (measure != "nominal" and not isinstance(codes[0], str))
        return _categorical(values, codes, pd.Index(categories, dtype=object), ordered)
    if seen and not labels and values.dtype.kind in "iuf" and measure in ("nominal", "ordinal"):
        numbers = [plain(code, "") for code in sorted(seen)]
        return _categorical(values, numbers, numbers, measure == "ordinal")
    return values


def _for_iconv(encoding: str | None) -> str | None:
    """ReadStat knows encodings by iconv's names, which Python spells in more ways."""
    try:
        name = None if encoding is None else codecs.lookup(encoding).name
    except LookupError:
        return encoding
    return name and _ICONV_NAMES.get(name, name.replace("iso8859", "iso-8859").replace("euc_", "euc-"))


def read_labelled(
    path: Path, columns: Sequence[Hashable] | None, stata: bool, encoding: str | None, labelled: bool
) -> Any:
    import pandas as pd

    pyreadstat = reader("pyreadstat")
    read = pyreadstat.read_dta if stata else pyreadstat.read_sav
    iconv_name = _for_iconv(encoding)
    try:
        _, meta = read(
            str(path), metadataonly=True, user_missing=True, disable_datetime_conversion=True, encoding=iconv_name
        )
        names = chosen_columns(columns, meta.column_names, path)
        data, _ = read(str(path), usecols=names, encoding=iconv_name)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeDecodeError) as error:
        if isinstance(error, UnicodeDecodeError) or "encoding" in str(error) or "character set" in str(error):
            tried = "the encoding that it declares" if encoding is None else f"the encoding {encoding!r}"
            raise ValueError(
                f"{path} has text that cannot be read in {tried}. Name the right one with encoding=, such as "
                "'cp1252'. 'latin1' reads any byte."
            ) from error
        raise ValueError(f"{path} is truncated or damaged: {error}") from error

    by_name = {}
    unused_labels = {}
    for name in names:
        by_name[name] = _bare(data[name])
        if labelled:
            labels = _answer_labels(meta, name, stata)
            by_name[name] = _typed(by_name[name], labels, meta.variable_measure.get(name, "unknown"))
            if labels and not isinstance(by_name[name], pd.Categorical):
                unused_labels[name] = labels
    result = pd.DataFrame(by_name)
    questions = meta.column_names_to_labels
    result.attrs["variable_labels"] = {name: questions[name] for name in names if questions.get(name)}
    if unused_labels:
        result.attrs["value_labels"] = unused_labels
    numeric_names = [name for name in meta.column_names if meta.readstat_variable_types[name] != "string"]
    if not stata and (weights := _weight_variable(path, numeric_names)):
        result.attrs["weights"] = weights
    return result
