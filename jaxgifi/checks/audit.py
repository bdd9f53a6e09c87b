"""The checks of input that are made on the rows, as they are read."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxgifi.checks import missing_codes
from jaxgifi.checks.findings import Findings
from jaxgifi.checks.not_rows import refuse_symmetric
from jaxgifi.checks.suspects import IDENTIFIER, UNNAMED, is_identifier
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.variables import Coding
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.inputs.misreading import is_unnamed, looks_measured, refuse_measurements
from jaxgifi.inputs.numbers import numbers_of
from jaxgifi.runtime.placement import on_host


def check_matrices(rows: Rows, coding: Coding, findings: Findings) -> None:
    if not on_host(rows) or rows.sparse:
        return
    if sum(x.shape[1] for x in rows.numbers) == rows.length:
        refuse_symmetric(np.concatenate(rows.numbers, axis=1))
    names = Counter(name for variable in coding if variable.source == "frame" for name in variable.labels)
    for x, variable in zip(rows.numbers, coding):
        framed = variable.source == "frame"
        if variable.missing is None:
            labels = variable.labels if framed else [f"set {variable.name}, column {c}" for c in variable.labels]
            missing_codes.check_numbers(np.asarray(x), labels, findings)
        for c, name in enumerate(variable.labels if framed else ()):
            if is_unnamed(name):
                findings.add(UNNAMED, name)
            elif names[name] == 1 and is_identifier(name, np.asarray(x[:, c])):  # one in two sets has its own warning
                findings.add(IDENTIFIER, name)


def check_weight_variable(data: Any, findings: Findings) -> None:
    """Note that data which is analysed with no weights comes from a file that has some."""
    if is_pandas(data, "DataFrame", "Series") and isinstance(name := data.attrs.get("weights"), str):
        findings.add(
            "The data's file weights its cases by {}, and this fit does not. Pass that column as sample_weight=, "
            "or delete data.attrs['weights'] if that is meant.",
            name,
        )


def _counts_rows(numbers: np.ndarray, frame: Frame) -> bool:
    """Whether a first column runs 1, 2, 3, ..., in a table that is no set of rankings."""
    ranks = len(frame[frame.names[-1]].seen(None)) == frame.length if numbers[0] in (0, 1) else True
    return not ranks and bool((np.diff(numbers) == 1).all())


def check_frame(
    frame: Frame, layout: Layout, coding: Coding, undeclared: Sequence[Hashable], findings: Findings
) -> None:
    """Columns that are `undeclared` had no level, so they are refused if they cannot be what they were taken for."""
    suspects = {}
    open_to_doubt = set(undeclared)
    for j, (basis, variable) in enumerate(zip(layout.bases, coding)):
        name = variable.name
        categories = basis.kind == "crisp" and basis.degree is None
        if variable.source == "codes" or frame.on_device:
            continue
        column = frame[name]
        if not categories and variable.missing is None and (variable.order is None or variable.valued_by_codes):
            missing_codes.check_numbers(np.asarray(numbers_of(column, None))[:, None], [name], findings)
        if name not in open_to_doubt:
            continue
        if categories and variable.level is None and looks_measured(variable.labels, frame.length, column.numeric):
            suspects[name] = variable.labels
        elif basis.active and (not categories or basis.width == frame.length > 4) and not is_unnamed(name):
            numbers = np.asarray(numbers_of(column, None)) if column.numeric or not categories else None
            if numbers is None or is_identifier(name, numbers) or (j == 0 and _counts_rows(numbers, frame)):
                findings.add(IDENTIFIER, name)
    refuse_measurements(suspects)
