"""Columns that would give a plausible wrong answer as they were read."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from jaxgifi.checks.findings import Findings
from jaxgifi.encoding.variables import Coding, Variable
from jaxgifi.inputs.labels import as_number
from jaxgifi.inputs.misreading import is_unnamed, misreading

_NO_VALUE = {"na", "n/a", "#n/a", "nan", "<na>", "null", "#null!", "#value!", "#div/0!", "#ref!"}
_NO_ANSWER = re.compile(
    r"(\W|\d)*(i )?(do(n\W?t| not) know|dk|refus(ed|al)|no (answer|response|opinion)"
    r"|not (applicable|answered|asked|stated|sure)"
    r"|n/?a|inap|(can\W?t|cannot) (say|choose)|prefer not|decline[ds]?|missing|skipped|does not apply)\b",
    re.IGNORECASE,
)
_PLAIN_PUNCTUATION = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")
_GENOTYPE = re.compile(r"(([a-z])/?\2)+", re.IGNORECASE)
_IDENTIFIER = re.compile(
    r"(.*[\W_])?(id|index|row|(case|resp|respondent|subject|participant|patient)[\W_]?(id|no|nr)?)", re.I
)

MOST_NOMINAL = 12
"""Whole numbers with more distinct values than this are seldom categories."""

UNNAMED = "A column has no name: {}. Drop it if it is a saved index, or read the file with index_col=0."
IDENTIFIER = "A column looks like an identifier, with another value in every row: {}. Drop it, or make it the index."


def _spelling(label: Hashable, keep_case: bool) -> str:
    text = " ".join(unicodedata.normalize("NFKC", str(label)).split()).rstrip(".").translate(_PLAIN_PUNCTUATION)
    return text if keep_case else text.casefold()


def _is_total(label: str, variable: Variable, counts: np.ndarray | None) -> bool:
    """Whether it marks totals: a few rows, or as much weight as all the others. Many rows give it as an answer."""
    if label.casefold() not in ("total", "grand total"):
        return False
    if counts is None:
        return True
    count = counts[variable.labels.index(label)]
    return bool(count <= max(1, counts.sum() / 20) or np.isclose(2 * count, counts.sum()))


def _check_labels(variable: Variable, counts: np.ndarray | None, findings: Findings) -> None:
    """Note text that was probably meant to be something else."""
    name = variable.name
    labels = [label for label in variable.labels if label is not None]
    texts = [label for label in labels if isinstance(label, str)]
    if not texts and len(set(map(type, labels))) < 2:
        return
    meant = variable.order is not None or (len(texts) > 2 and all(map(_GENOTYPE.fullmatch, texts)))
    spelled = {label: _spelling(label, keep_case=meant) for label in labels}
    spellings = Counter(spelled.values())
    totals = [label for label in texts if _is_total(label, variable, counts)]
    empty = [label for label in texts if label.strip().casefold() in _NO_VALUE and variable.missing is None]
    problems: dict[str, Sequence[Hashable]] = {
        "differ only in case, spaces, accents or type, and stay apart. Unify them if they mean the same": [
            label for label in labels if spellings[spelled[label]] > 1
        ],
        "look like a row of totals. Remove it": totals if variable.order is None else [],
        "look like missing cells, but count as categories. If they are, name them in Nominal(missing=[...])": empty,
    }
    if variable.order is None and variable.level is None and not totals + empty and (misread := misreading(labels)):
        problems[misread[1]] = misread[0]
    for problem, shown in problems.items():
        if shown:
            findings.add(f"In column {{}}, these labels {problem}.", name, shown)


def _has_header(coding: Coding, counts: Sequence[np.ndarray]) -> bool:
    """Whether most columns hold their own name, all equally seldom."""
    occurrences = [
        column_counts[v.labels.index(v.name)]
        for v, column_counts in zip(coding, counts)
        if isinstance(v.name, str) and v.name in v.labels
    ]
    rare = bool(occurrences) and np.ptp(occurrences) == 0 and occurrences[0] <= max(1, counts[0].sum() / 20)
    return rare and len(occurrences) >= max(2, len(coding) / 2)


def check_columns(coding: Coding, counts: Sequence[np.ndarray] | None, findings: Findings) -> None:
    """Note what is odd in the names and labels. `counts` are those of each variable's categories, if known."""
    if counts is not None and _has_header(coding, counts):
        findings.add(
            "The header is among the rows: column {} and others hold their own name. Remove that row.", coding[0].name
        )
        return
    for j, variable in enumerate(coding):
        if is_unnamed(variable.name):
            findings.add(UNNAMED, variable.name)
        elif variable.source == "labels":
            _check_labels(variable, None if counts is None else counts[j], findings)


def check_order(variable: Variable, findings: Findings) -> bool:
    """Note an order that replaces numbers by their ranks, or has "don't know" at one end. Return whether it has."""
    if variable.order is None or variable.level in (None, "nominal"):
        return False
    ranked = variable.level != "ordinal"
    order = [
        label for label in (variable.order if ranked else variable.labels) if label not in (variable.unordered or ())
    ]
    vague = [isinstance(label, str) and bool(_NO_ANSWER.match(label)) for label in order]
    ends = np.logical_and.accumulate(vague) | np.logical_and.accumulate(vague[::-1])[::-1]
    off_scale = bool(ends.any()) and variable.unordered is None and (variable.missing is None or not ranked)
    if off_scale:
        findings.add(
            "An answer that is off the scale counts as its highest or lowest point, in {}. Free it of the order with "
            "Ordinal(unordered=[...]), or make it a missing cell with the level's missing=[...].",
            variable.name,
            itertools.compress(order, ends),
        )
    numbers = {place: number for place, label in enumerate(order) if (number := as_number(label)) is not None}
    steps = np.diff(list(numbers.values())) / np.diff(list(numbers))
    if ranked and not variable.valued_by_codes and len(numbers) > 2 and not np.allclose(steps, steps[0]):
        findings.add(
            "Numbers with labels among them are replaced by their ranks 0, 1, 2, ..., in {}. Put the numbers back in "
            "place of those labels: read_survey keeps them, as does read_stata(convert_categoricals=False).",
            variable.name,
            [label for place, label in enumerate(order) if place not in numbers],
        )
    return off_scale


def is_named_as_identifier(name: Hashable) -> bool:
    return isinstance(name, str) and bool(_IDENTIFIER.fullmatch(name) or re.search(r"[a-z](Id|ID)$", name))


def is_identifier(name: Hashable, values: np.ndarray) -> bool:
    """Whether numbers (n,) are whole, all different, and named like an identifier."""
    if not is_named_as_identifier(name) or len(values) <= 4:
        return False
    return not (values % 1).any() and len(np.unique(values)) == len(values)
