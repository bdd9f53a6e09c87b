"""Identifiers in a stream, found in constant memory: a column's smallest values stand for all of them."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from jaxgifi.checks.findings import Findings
from jaxgifi.checks.suspects import IDENTIFIER, is_named_as_identifier
from jaxgifi.encoding.options import Options
from jaxgifi.inputs.misreading import is_unnamed
from jaxgifi.runtime.placement import on_host
from jaxgifi.table.reading import Coded

Keys = dict[Hashable, np.ndarray]
"""The smallest values, sorted, of each column that may be an identifier."""

_KEPT = 4096


def possible_keys(coded: Coded, options: Options) -> Keys:
    """Of the numbers with no declared level: those named as an identifier, and a first one that counts its rows."""
    layout = coded.layout
    declared = options.levels if isinstance(options.levels, Mapping) else ()
    if layout.matrices or not on_host(coded.rows) or (options.levels is not None and not declared):
        return {}
    keys = {}
    for j, numbers in zip(layout.dense, coded.rows.numbers):
        name = coded.coding[j].name
        if name in declared or is_unnamed(name) or not layout.bases[j].active:
            continue
        values = numbers[:, 0]
        counts_rows = j == 0 and (np.diff(values[:_KEPT]) == 1).all()
        if (counts_rows or is_named_as_identifier(name)) and not (values % 1).any():
            keys[name] = np.sort(values)[:_KEPT].copy()
    return keys


def common_keys(parts: Sequence[Keys]) -> Keys:
    names = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.sort(np.concatenate([part[name] for part in parts]))[:_KEPT] for name in names}


def check_keys(keys: Keys, findings: Findings) -> None:
    for name, values in keys.items():
        steps = np.diff(values)
        counts_rows = values[0] in (0, 1) and (steps == 1).all()
        if len(values) > 4 and steps.all() and (counts_rows or is_named_as_identifier(name)):
            findings.add(IDENTIFIER, name)
