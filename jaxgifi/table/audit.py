"""The checks of input that need the sums of the rows."""

import dataclasses
import itertools
import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from jaxgifi.checks import missing_codes
from jaxgifi.checks.declarations import check_missing, check_unordered
from jaxgifi.checks.findings import Findings
from jaxgifi.checks.suspects import MOST_NOMINAL, check_columns, check_order
from jaxgifi.encoding.learning import MOST_ORDINAL, Default
from jaxgifi.encoding.options import Options
from jaxgifi.inputs.misreading import looks_measured, refuse_measurements
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.runtime.failure import advisory
from jaxgifi.table.table import Table


def check_stream(table: Table, options: Options, length: int, findings: Findings) -> None:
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
    check_missing(table.coding, findings)


def _counts(table: Table) -> list[np.ndarray]:
    """The weight of each variable's categories, scaled up if the weights count less than one case a category."""
    sums = np.asarray(table.moments[:-1, -1] * (table.cases / table.moments[-1, -1]))
    layout = table.layout
    sums = sums / min(1, sums[sums > 0].min(initial=1) if not layout.dense else 1)
    return [sums[block[0] : block[0] + basis.width] for block, basis in zip(layout.blocks, layout.bases)]


@advisory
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
    coding = table.coding
    moments = np.asarray(table.moments)
    ones = {j: table.layout.blocks[j][1] for j in variables if coding[j].labels == (0, 1)}
    if len(ones) < 2:
        return
    run: list[int] = []
    for j in range(len(coding) + 1):
        if j in ones and not moments[ones[j], [ones[i] for i in run]].any():
            run.append(j)
            continue
        names = [coding[i].name for i in run]
        sums = moments[[ones[i] for i in run], -1]
        stems = {re.sub(r"[_=.\[][^_=.\[]*$", "", str(name)) for name in names}
        # The rows that would have two ones, were the columns independent.
        expected = (sums.sum() ** 2 - (sums**2).sum()) / (2 * moments[-1, -1])
        exhaustive = np.isclose(sums.sum(), moments[-1, -1])
        if len(run) > 1 and ((exhaustive and (len(stems) == 1 or len(run) > 2)) or (len(stems) == 1 and expected > 5)):
            yield names
        run = [j] if j in ones else []


@advisory
def check_model(table: Table, sets: Blocks, default: Default, findings: Findings) -> None:
    """Note the variables that a method would take for what they are not."""
    if table.layout.matrices:
        return
    check_unordered(table.coding, findings)
    for basis, variable, counts in zip(table.layout.bases, table.coding, _counts(table)):
        heeds_order = basis.active and (default == "scaling" or basis.kind != "crisp" or basis.degree is not None)
        if heeds_order and check_order(variable, findings):
            continue
        coded = variable.label_values if variable.valued_by_codes else None
        spelled = [label if coded is None else coded.get(label) for label in variable.labels]
        free = variable.unordered or ()
        numbers = [label not in free and type(x) in (int, float) for label, x in zip(variable.labels, spelled)]
        if basis.kind != "crisp" or variable.source == "codes" or variable.level == "nominal" or sum(numbers) < 3:
            continue
        values = np.array(list(itertools.compress(spelled, numbers)), float)
        order = values.argsort()
        declared = variable.missing is not None or basis.excluded
        if not declared and (codes := missing_codes.missing_codes(values[order], counts[numbers][order])):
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
