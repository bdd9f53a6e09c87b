"""SPSS and Stata files."""

import os
from collections import Counter
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from jaxgifi.inputs.columns import plain
from jaxgifi.inputs.labels import as_names
from jaxgifi.runtime.failure import listed


def _is_missing(code: Any, ranges: Sequence[dict[str, Any]], stata: bool) -> bool:
    """Stata's .a to .z come as letters."""
    return isinstance(code, str) if stata else any(limits["lo"] <= code <= limits["hi"] for limits in ranges)


def _column(values: Any, labels: dict[Any, str], measure: str) -> Any:
    import pandas as pd

    values = values.mask(values == "") if values.dtype.kind == "O" else values
    seen = set(values.dropna().unique().tolist())
    if values.dtype.kind == "O" and seen and all(isinstance(value, int | float) for value in seen):
        values = values.astype(float)  # whole numbers with gaps
    if measure == "scale" or not seen:
        return values
    if labels and seen <= set(labels):
        codes = sorted(labels)
        repeats = Counter(labels.values())
        names = [
            labels[c] if repeats[labels[c]] == 1 and labels[c].strip() else f"{labels[c]} ({plain(c, '')})".strip()
            for c in codes
        ]
        ordered = measure == "ordinal" or (measure != "nominal" and not isinstance(codes[0], str))
        return pd.Categorical(values, codes, ordered=ordered).rename_categories(names)
    if values.dtype.kind in "iuf" and (measure == "nominal" or (measure == "ordinal" and not labels)):
        codes = sorted(seen)
        return pd.Categorical(values, codes, ordered=measure == "ordinal").rename_categories(
            [plain(c, "") for c in codes]
        )
    return values


def read_survey(path: str | os.PathLike[str], columns: Sequence[str] | None = None) -> Any:
    """An SPSS (.sav, .zsav) or Stata (.dta) file as a pandas DataFrame whose dtypes say what each column is.

    Declared missing values and ranges, and Stata's .a to .z, become missing cells. A column whose values all have
    labels becomes a categorical in the order of its codes: ordered, unless SPSS calls it nominal. A partly labelled
    number stays a number, as does any that SPSS calls a scale. `attrs["variable_labels"]` has the questions.

    Args:
        path: Of the file.
        columns: Those to read, in this order. The default is all.

    Example:
        >>> import tempfile
        >>> survey.to_stata(path := tempfile.mkdtemp() + "/anes.dta", write_index=False)
        >>> jg.read_survey(path, ["PID"]).PID.cat.categories[0]
        'Strong Democrat'
    """
    try:
        import pyreadstat
    except ImportError as error:
        raise ImportError(
            "read_survey needs pyreadstat. Install the extra jaxgifi[survey], or run: pip install pyreadstat"
        ) from error
    import pandas as pd

    path = Path(path).expanduser()
    with path.open("rb") as file:
        head = file.read(11)
    stata = not head.startswith(b"$FL")
    if stata and head != b"<stata_dta>" and not (len(head) == 11 and 102 <= head[0] <= 115 and head[1] in (1, 2)):
        raise ValueError(f"{path} is neither an SPSS .sav nor a Stata .dta file. Read a CSV or Excel file with pandas.")
    reader: Any = pyreadstat.read_dta if stata else pyreadstat.read_sav
    try:
        meta = reader(str(path), metadataonly=True, user_missing=True)[1]
        names = meta.column_names if columns is None else list(as_names(columns))
        if unknown := [name for name in names if name not in meta.column_names]:
            raise ValueError(
                f"{path} has no column {listed(unknown)}. Its columns are {listed(meta.column_names, 12)}."
            )
        data = reader(str(path), usecols=names)[0]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise ValueError(f"{path} is truncated or damaged: {error}") from error

    def read(name: Hashable) -> Any:
        ranges = meta.missing_ranges.get(name, ())
        labels = meta.variable_value_labels.get(name, {})
        labels = {code: label for code, label in labels.items() if not _is_missing(code, ranges, stata)}
        return _column(data[name], labels, meta.variable_measure.get(name, "unknown"))

    result = pd.DataFrame({name: read(name) for name in names})
    result.attrs["variable_labels"] = {
        name: label for name in names if (label := meta.column_names_to_labels.get(name))
    }
    return result
