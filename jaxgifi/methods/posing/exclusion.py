"""The categories that a specific MCA leaves out."""

import dataclasses
import itertools
from collections.abc import Hashable, Mapping
from typing import Any

from jaxgifi.crossproducts.layout import Basis, Layout
from jaxgifi.encoding.variables import Coding, Variable
from jaxgifi.inputs.columns import plain
from jaxgifi.inputs.labels import as_names, near_misses
from jaxgifi.runtime.failure import listed


def _places(basis: Basis, variable: Variable) -> dict[Hashable, int | None]:
    """The column of each label, with None for missing cells. A label that only rows of weight 0 had has no column."""
    if basis.kind != "crisp":
        return {}
    places: dict[Hashable, int | None] = dict.fromkeys((*(variable.order or ()), *variable.weightless))
    places |= {label: place for place, label in enumerate(variable.labels)}
    places |= {code: places[label] for label, code in variable.file_codes if label in places and code not in places}
    if basis.extra != "none":
        places[None] = basis.width
    elif variable.gaps:
        places[None] = None
    return places


def excluding(layout: Layout, coding: Coding, exclude: Any) -> Layout:
    """The layout with `exclude` marked: labels for all active columns, or a dict of them by column."""
    if layout.passive or (layout.dense and any(j in layout.dense for j in layout.active)):
        raise ValueError(
            "exclude needs active columns that are all categories, and no passive cells. exclude=[None] leaves out "
            "missing cells."
        )
    known_labels = {coding[j].name: _places(layout.bases[j], coding[j]) for j in layout.active}

    def labels(given: Any) -> list[Hashable]:
        return [None] if given is None else [plain(label, "exclude") for label in as_names(given)]

    if isinstance(exclude, Mapping):
        if unknown := [name for name in exclude if name not in known_labels]:
            raise ValueError(f"exclude names {listed(unknown)}, but the active columns are {listed(known_labels, 12)}.")
        asked = {name: labels(given) for name, given in exclude.items()}
        for name, named in asked.items():
            if unknown := [label for label in named if label not in known_labels[name]]:
                raise ValueError(
                    f"exclude names {listed(unknown)}, but column {name!r} has {listed(known_labels[name], 12)}."
                    + near_misses(unknown, known_labels[name])
                )
    else:
        asked = dict.fromkeys(known_labels, labels(exclude))
        every = dict.fromkeys(itertools.chain(*known_labels.values()))
        if unknown := [label for label in labels(exclude) if label not in every]:
            raise ValueError(
                f"exclude names {listed(unknown)}, which no column has. The labels are {listed(every, 12)}."
                + near_misses(unknown, every)
            )
    bases = []
    for basis, variable in zip(layout.bases, coding):
        left_out = {known_labels[variable.name].get(label) for label in asked.get(variable.name, ())}
        bases.append(
            dataclasses.replace(basis, excluded=tuple(sorted(place for place in left_out if place is not None)))
        )
        if basis.active and set(range(basis.shown)) <= left_out:
            raise ValueError(f"exclude leaves nothing of column {variable.name!r}. Drop it, or make it supplementary.")
    return layout.with_bases(bases)
