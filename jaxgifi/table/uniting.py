"""Adding two tables, with their variables and categories matched by label."""

import dataclasses
import itertools
from collections.abc import Hashable

import numpy as np

from jaxgifi.crossproducts.layout import Basis, Layout, check_width
from jaxgifi.crossproducts.merging import mapped, pooled
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.variables import Coding, Variable
from jaxgifi.inputs.labels import as_number, in_order, merged_order, respelled
from jaxgifi.linalg.arrays import xp
from jaxgifi.runtime.failure import known, listed, only_if
from jaxgifi.runtime.placement import together


def rearranged(table: CrossProducts, old_coding: Coding, layout: Layout, coding: Coding) -> CrossProducts:
    """Return the table with other variables and categories, found by label. New categories are empty."""
    if (layout, coding) == (table.layout, old_coding):
        return dataclasses.replace(table, layout=layout)
    position = {variable.name: j for j, variable in enumerate(old_coding)}
    source: list[int] = []
    for basis, variable in zip(layout.bases, coding):
        j = position[variable.name]
        old = table.layout.bases[j]
        block = table.layout.blocks[j]
        by_label = (basis.kind == "crisp" and basis.degree is None) or variable.source == "frame"
        old_labels = old_coding[j].labels
        places = dict(zip(respelled(old_labels, variable.labels) if variable.missing else old_labels, block))
        source += [places.get(label, -1) for label in variable.labels] if by_label else block[: basis.width]
        source += [] if basis.extra == "none" else [-1 if old.extra == "none" else block[-1]]
    index = np.array([*source, table.layout.size])
    moved = {j: position[variable.name] for j, variable in enumerate(coding)}
    return mapped(
        dataclasses.replace(table, observed={j: table.observed[i] for j, i in moved.items() if i in table.observed}),
        lambda m: xp.where(index[:, None] < 0, 0, m[index]),
        origin=xp.where(index[:-1] < 0, 0, table.origin[index[:-1]]),
        knots=tuple(table.knots[position[variable.name]] for variable in coding),
        layout=layout,
    )


def _joint_order(a: Variable, b: Variable) -> tuple[Hashable, ...] | None:
    """The declared order that holds the other's."""
    short, long = sorted((a.order or a.labels, b.order or b.labels), key=len)
    for order in (long, a.order, b.order):
        if order in (a.order, b.order) and order is not None:
            consistent = all(v.order is None or in_order(v.order, order) == v.order for v in (a, b))
            if consistent and set(short + long) <= set(order):
                return order
    if a.order is None and b.order is None:
        return None
    if a.order and b.order and (merged := merged_order([a.order, b.order])):
        return merged
    raise ValueError(
        f"Column {a.name!r} has the order {listed(a.order or a.labels)} in one table and "
        f"{listed(b.order or b.labels)} in the other. Give all its labels with Ordinal(order=[...])."
    )


def united(basis: Basis, a: Variable, other: Basis, b: Variable) -> tuple[Basis, Variable]:
    """One variable's columns and labels, with room for all that either of two tables has seen."""
    free = basis.kind == "crisp" and basis.degree is None and "codes" not in (a.source, b.source)
    alike = (basis.kind, basis.degree, basis.active) == (other.kind, other.degree, other.active)
    named = "frame" in (a.source, b.source) or (basis.kind == "crisp" and basis.degree is None)
    if not alike or (not free and (basis.width != other.width or (named and set(a.labels) != set(b.labels)))):
        raise ValueError(
            f"Column or set {a.name!r} is coded in two ways: {basis.kind} of size {basis.width} "
            f"({listed(a.labels)}) and {other.kind} of size {other.width} ({listed(b.labels)}). "
            "Give both the same columns, levels and sizes."
        )
    if free and not (a.labels and b.labels):  # a column with no cell yet says nothing about its level
        a, b = (dataclasses.replace(a if a.labels else b, gaps=v.gaps, weightless=v.weightless) for v in (a, b))
    if a.level and b.level and (a.level, a.copies) != (b.level, b.copies):
        raise ValueError(f"Column {a.name!r} is {a.level} in one table and {b.level} in the other.")
    if not free and a.label_values != b.label_values and a.labels and b.labels:
        raise ValueError(f"Column {a.name!r} is numbered by its declared order, which differs between tables.")
    for what in ("missing", "unordered"):
        if set(getattr(a, what) or ()) != set(getattr(b, what) or ()):
            raise ValueError(
                f"Column {a.name!r} has {what}={getattr(a, what)} in one table and {getattr(b, what)} in the other."
            )
    if a.dummies != b.dummies:
        raise ValueError(f"Set {a.name!r} has other categories in one table than in the other.")
    basis = dataclasses.replace(
        basis, rounding=tuple(map(max, itertools.zip_longest(basis.rounding, other.rounding, fillvalue=0.0)))
    )
    extra = max(basis.extra, other.extra, key=["none", "hidden", "shown"].index)
    variable = a if a.level or not b.level else dataclasses.replace(a, level=b.level, copies=b.copies)
    variable = dataclasses.replace(variable, gaps=None if a.gaps is None or b.gaps is None else a.gaps + b.gaps)
    if not free:
        return dataclasses.replace(basis, extra=extra), variable
    texts = [{label for label in v.labels if isinstance(label, str)} for v in (a, b)]
    if bool(texts[0]) != bool(texts[1]) and a.missing:  # a missing word made digits numbers, but not beside other words
        text = [*texts[0], *texts[1]]
        a, b = (dataclasses.replace(v, labels=tuple(respelled(v.labels, [*text, *map(str, v.labels)]))) for v in (a, b))
    elif bool(texts[0]) != bool(texts[1]) and set(map(str, a.labels)) & set(map(str, b.labels)):
        raise ValueError(
            f"Column {a.name!r} holds numbers in one table and the same numbers as text in the other: "
            f"{listed(a.labels, 3)} and {listed(b.labels, 3)}. Read it with one dtype."
        )
    order = _joint_order(a, b)
    labels = dataclasses.replace(variable, order=order).arranged(a.labels + b.labels)
    if (
        variable.level == "ordinal"
        and order is None
        and (words := [v for v in labels if as_number(v) is None and v not in (a.unordered or ())])
    ):
        raise ValueError(f"Column {a.name!r} is ordinal, but {listed(words)} have no order. Use Ordinal(order=[...]).")
    source = a.source if a.source == b.source else "labels"
    weightless = in_order(set(a.weightless + b.weightless) - set(labels), None)
    variable = dataclasses.replace(variable, labels=labels, order=order, source=source, weightless=weightless)
    return dataclasses.replace(basis, width=len(labels), extra=extra), variable


def add(a: CrossProducts, ours: Coding, b: CrossProducts, others: Coding) -> tuple[CrossProducts, Coding]:
    """The table of the rows of both, and its labels."""
    names = [variable.name for variable in ours]
    position = {variable.name: j for j, variable in enumerate(others)}
    if set(names) != set(position):
        raise ValueError(f"The tables have different columns: {listed(set(names) ^ set(position))}.")
    if a.layout.with_bases(()) != b.layout.with_bases(()):
        raise ValueError("The tables were made in different ways: by another function, missing=, center= or Sampling.")
    if not a.layout.counted:
        raise ValueError("Published matrices can only be added if from_matrix was given their total=.")
    a, b = together((a, b))
    theirs = [position[name] for name in names]
    pairs = [
        united(basis, variable, b.layout.bases[j], others[j])
        for basis, variable, j in zip(a.layout.bases, ours, theirs)
    ]
    layout = a.layout.with_bases(p[0] for p in pairs)
    coding = tuple(p[1] for p in pairs)
    layout = dataclasses.replace(layout, doubtful=a.layout.doubtful or b.layout.doubtful)
    check_width([basis.size for basis in layout.bases], names)
    total = pooled([rearranged(a, ours, layout, coding), rearranged(b, others, layout, coding)])
    for name, knots, j in zip(names, a.knots, theirs):
        if knots is not None:
            differ = xp.any(knots != b.knots[j])
            if known(differ):
                raise ValueError(
                    f"Column {name!r} has the knots {knots} in one table and {b.knots[j]} in the other. "
                    "Fix them with Spline(knots=[...], bounds=(low, high))."
                )
            total = dataclasses.replace(total, moments=only_if(~differ, total.moments))
    return total, coding
