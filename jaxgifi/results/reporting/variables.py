"""The table of how each column was read."""

from typing import Any

import numpy as np

from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.variables import columns_of
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.runtime.failure import require_concrete

_LEVELS = {None: "nominal", "monotone": "monotone spline"}


def _missing_cells(encoder: Encoder, j: int) -> float:
    """As they were counted in the rows or, failing that, by their weight in the table."""
    layout = encoder.layout
    gaps = encoder.coding[j].gaps
    if gaps is not None or layout.bases[j].extra == "none":
        return gaps or 0
    return np.nan if layout.passive else round(float(encoder.mean[layout.blocks[j][-1]] * encoder.total), 6)


def variables_frame(encoder: Encoder, sets: Blocks) -> Any:
    """A row for each column of the data: its level, its number of categories, its missing cells, its set and labels."""
    import pandas as pd

    require_concrete(encoder, "Labelled tables need one concrete fit. Take it out of jit first.")
    layout = encoder.layout
    number = {j: s for s, members in enumerate(sets) for j in members}
    rows: list[tuple[Any, ...]] = []
    for j, (basis, variable) in enumerate(zip(layout.bases, encoder.coding)):
        if basis.active:
            role = variable.name if layout.matrices else variable.set_name or number[j]
        else:
            role = "covariate" if basis.covariate else "supplementary"
        if layout.matrices:
            dummies = dict(variable.dummies)
            gaps = np.nan if layout.missing == "drop" else 0
            rows += [
                (name, "nominal", len(dummies[name]), gaps, role, dummies[name])
                if name in dummies
                else (name, "numeric", None, gaps, role, ())
                for name in columns_of(variable)
            ]
            continue
        labels = variable.labels if basis.kind == "crisp" else ()
        level = _LEVELS.get(variable.level, variable.level)
        rows.append((variable.name, level, len(labels) or None, _missing_cells(encoder, j), role, labels))
    frame = pd.DataFrame(rows, columns=["variable", "level", "categories", "missing", "set", "labels"])
    return frame.astype({"categories": "Int64"}).set_index("variable")
