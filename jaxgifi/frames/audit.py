"""When each check of input is made: on the rows as they are read, and on their table once they are summed."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from jaxgifi.frames import missing_codes
from jaxgifi.frames.findings import Findings
from jaxgifi.frames.frame import Frame
from jaxgifi.frames.learning import MOST_ORDINAL, Default, numbers_of
from jaxgifi.frames.misreading import is_unnamed
from jaxgifi.frames.not_rows import refuse_symmetric
from jaxgifi.frames.options import Options
from jaxgifi.frames.suspects import (
    IDENTIFIER,
    MOST_NOMINAL,
    UNNAMED,
    check_columns,
    check_order,
    is_identifier,
    looks_measured,
    refuse_measurements,
)
from jaxgifi.frames.table import Table
from jaxgifi.frames.variables import Coding
from jaxgifi.linalg.arrays import is_sparse
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.runtime.failure import check
from jaxgifi.runtime.placement import on_host
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.rows import Rows


def check_matrices(rows: Rows, coding: Coding, findings: Findings) -> None:
    if not on_host(rows) or any(map(is_sparse, rows.numbers)):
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


def _counts_rows(numbers: np.ndarray, frame: Frame) -> bool:
    """Whether a first column runs 1, 2, 3, ..., in a table that is no set of rankings."""
    ranks = len(frame[frame.names[-1]].seen(None)) == frame.length if numbers[0] in (0, 1) else True
    return not ranks and bool((np.diff(numbers) == 1).all())


def check_frame(
    frame: Frame, layout: Layout, coding: Coding, undeclared: Sequence[Hashable], findings: Findings
) -> None:
    """Columns that are `undeclared` had no level, so they are refused if they cannot be what they were taken for."""
    suspects, open_to_doubt = {}, set(undeclared)
    for j, (basis, variable) in enumerate(zip(layout.bases, coding)):
        name, categories = variable.name, basis.kind == "crisp" and basis.degree is None
        if variable.source == "codes" or frame.on_device:
            continue
        column = frame[name]
        if not categories and variable.missing is None and variable.order is None:
            missing_codes.check_numbers(np.asarray(numbers_of(column, None))[:, None], [name], findings)
        if name not in open_to_doubt:
            continue
        if categories and variable.level is None and looks_measured(variable.labels, frame.length, column.numeric):
            suspects[name] = variable.labels
        elif basis.active and (not categories or basis.width == frame.length > 4) and not is_unnamed(name):
            numbers = np.asarray(numbers_of(column, None)) if column.numeric else None
            if numbers is None or is_identifier(name, numbers) or (j == 0 and _counts_rows(numbers, frame)):
                findings.add(IDENTIFIER, name)
    refuse_measurements(suspects)


def check_stream(table: Table, options: Options, length: int) -> None:
    """Check the columns, as no single batch could."""
    suspects = {}
    for basis, variable in zip(table.layout.bases, table.coding):
        if not basis.width:
            raise ValueError(f"Column {variable.name!r} is entirely empty. Drop it.")
        declared = variable.name in options.levels if isinstance(options.levels, dict) else options.levels is not None
        if not declared and basis.kind == "crisp" and variable.source != "codes":
            numbers = variable.source == "numbers"
            too_many = numbers and options.default == "scaling" and basis.width > MOST_ORDINAL
            if too_many or looks_measured(variable.labels, length, numbers):
                suspects[variable.name] = variable.labels
    refuse_measurements(suspects)


def _counts(table: Table) -> list[np.ndarray]:
    """The weight of each variable's categories, scaled up if the weights count less than one case a category."""
    sums, layout = np.asarray(table.moments[:-1, -1] * (table.cases / table.moments[-1, -1])), table.layout
    sums = sums / min(1, sums[sums > 0].min(initial=1) if not layout.dense else 1)
    return [sums[block[0] : block[0] + basis.width] for block, basis in zip(layout.blocks, layout.bases)]


@check
def check_labels(table: Table, findings: Findings) -> None:
    if not table.layout.matrices:
        coding = tuple(
            dataclasses.replace(v, labels=tuple(None if i in b.excluded else label for i, label in enumerate(v.labels)))
            if b.excluded
            else v
            for v, b in zip(table.coding, table.layout.bases)
        )
        check_columns(coding, _counts(table), findings)


def _dummy_runs(table: Table, variables: Sequence[int]) -> Iterator[list[Hashable]]:
    """Runs of 0/1 columns in which no row has two ones, and which leave no doubt that this is by design."""
    coding, moments = table.coding, np.asarray(table.moments)
    ones = {j: table.layout.blocks[j][1] for j in variables if coding[j].labels == (0, 1)}
    run: list[int] = []
    for j in range(len(coding) + 1):
        if j in ones and not moments[ones[j], [ones[i] for i in run]].any():
            run.append(j)
            continue
        names, sums = [coding[i].name for i in run], moments[[ones[i] for i in run], -1]
        stems = {re.sub(r"[_=.\[][^_=.\[]*$", "", str(name)) for name in names}
        expected = (sums.sum() ** 2 - (sums**2).sum()) / (
            2 * moments[-1, -1]
        )  # rows with two ones, were they independent
        exhaustive = np.isclose(sums.sum(), moments[-1, -1])
        if len(run) > 1 and ((exhaustive and (len(stems) == 1 or len(run) > 2)) or (len(stems) == 1 and expected > 5)):
            yield names
        run = [j] * (j in ones)


@check
def check_model(table: Table, sets: Blocks, default: Default, findings: Findings) -> None:
    """Note the variables that a method would take for what they are not."""
    if table.layout.matrices:
        return
    for basis, variable, counts in zip(table.layout.bases, table.coding, _counts(table)):
        if basis.active and (default == "scaling" or basis.kind != "crisp" or basis.degree is not None):
            check_order(variable, findings)
        numbers = [label not in (variable.unordered or ()) and type(label) in (int, float) for label in variable.labels]
        if basis.kind != "crisp" or variable.source == "codes" or variable.level == "nominal" or sum(numbers) < 3:
            continue
        values = np.array(list(itertools.compress(variable.labels, numbers)), float)
        if (
            variable.missing is None
            and not basis.excluded
            and (codes := missing_codes.missing_codes(np.sort(values), counts[numbers][np.argsort(values)]))
        ):
            findings.add(missing_codes.CAUSE, variable.name, codes)
        elif (
            default == "mixed"
            and variable.source == "numbers"
            and variable.level is None
            and basis.width > MOST_NOMINAL
        ):
            findings.add(
                "Whole numbers are read as unordered categories, each with a weight of its own, in {}. Pass "
                "levels='numeric' for a linear analysis, or levels={column: 'nominal'} if that is meant.",
                variable.name,
            )
    for names in _dummy_runs(table, [members[0] for members in sets if len(members) == 1]):
        findings.add(
            "Columns are already the dummies of one variable, and each now counts as a variable of its own: {}. "
            "Pass the variable itself, which pandas.from_dummies gives back.",
            names[0],
            names[1:],
        )
