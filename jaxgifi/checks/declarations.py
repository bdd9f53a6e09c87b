"""Labels that were declared to be missing or unordered, and that the data does not hold."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping

from jaxgifi.checks.findings import Findings
from jaxgifi.encoding.variables import Coding, Variable
from jaxgifi.inputs.labels import near_miss

Labels = tuple[Hashable, ...]


def _check(
    keyword: str, declared: Mapping[Variable, Labels], matched: Collection[Hashable], findings: Findings
) -> None:
    """One declaration may serve many columns, so it need match only in one. `matched` names those where it does."""
    sharing = defaultdict(list)
    for variable, labels in declared.items():
        sharing[labels].append(variable)
    for labels, variables in sharing.items():
        idle = not any(variable.name in matched for variable in variables)
        for variable in variables:
            categories = variable.labels if variable.source in ("labels", "numbers") else ()
            absent = [label for label in labels if label not in categories]
            others = [label for label in categories if label not in labels]
            pairs = [(label, near_miss(label, others, 0.8 if idle else 1)) for label in absent]
            if misses := [pair for pair in pairs if pair[1] is not None]:
                cause = f"{keyword}= nearly matches a label, and misses it, in {{}}. Spell it as the data do."
                findings.add(cause, variable.name, misses)
            elif idle:
                findings.add(f"{keyword}= matches no cell, and so does nothing, in {{}}.", variable.name, labels)


def check_missing(coding: Coding, findings: Findings) -> None:
    _check("missing", {v: v.missing for v in coding if v.missing}, findings.matched, findings)


def check_unordered(coding: Coding, findings: Findings) -> None:
    declared = {v: v.unordered for v in coding if v.unordered}
    matched = {v.name for v, labels in declared.items() if set(labels) & {*v.labels, *v.weightless}}
    _check("unordered", declared, matched, findings)
