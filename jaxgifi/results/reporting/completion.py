"""From filled columns to the user's own data, completed."""

from collections.abc import Hashable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxgifi.crossproducts.filling import cells_to_fill
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.crossproducts.scoring import Centring, apply, filled
from jaxgifi.encoding.new_rows import Encoder, frame_for
from jaxgifi.inputs.completing import Fill, with_columns, with_fills
from jaxgifi.inputs.frame import column_name
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.placement import on_host, traced


def filled_columns(centring: Centring, rows: Rows, origin: Array) -> Array:
    """A scorer that gives the filled columns (n, K) on the data's scale. Observed cells keep every digit."""
    layout = centring.layout
    fitted = filled(centring, rows) + (centring.mean + origin)[None, :]
    given = {j: rows.numbers[place] for place, j in enumerate(layout.dense)}
    for place, j in enumerate(layout.crisp):
        given[j] = rows.codes[place][:, None] == np.arange(layout.bases[j].size, dtype=rows.codes.dtype)[None, :]
    observed = xp.concatenate([given[j].astype(fitted.dtype) for j in range(len(layout.bases))], axis=1)
    return xp.where(cells_to_fill(layout, rows)[:, layout.owner], fitted, observed)


def _likeliest(centring: Centring, rows: Rows, origin: Array) -> Array:
    """A scorer that gives each variable's number, or the code of its likeliest category, (n, variables)."""
    return as_values(filled(centring, rows) + (centring.mean + origin)[None, :], centring)


def as_values(columns: Array, centring: Centring) -> Array:
    """Return the numbers and codes (n, variables) that columns (n, K) stand for."""
    values = []
    for basis, block in zip(centring.layout.bases, centring.layout.blocks):
        part = columns[:, block[0] : block[-1] + 1]
        values.append(part[:, 0] if basis.kind == "numeric" else xp.argmax(part, axis=1).astype(columns.dtype))
    return xp.stack(values, axis=1)


def _fill(encoder: Encoder, j: int, places: np.ndarray, values: np.ndarray) -> Fill:
    variable = encoder.coding[j]
    if encoder.layout.bases[j].kind == "crisp":
        labels = np.array([*variable.labels, None], object)
        return Fill(places, labels[values.astype(int)], variable.order or ())
    if (numbers := variable.label_values) is None:
        return Fill(places, values)
    nearest = np.abs(values[:, None] - np.array(list(numbers.values()))).argmin(1)
    return Fill(places, np.array([*numbers, None], object)[nearest], variable.order or ())


def written(data: Any, encoder: Encoder, places: np.ndarray, gaps: np.ndarray, values: np.ndarray) -> Any:
    """Return a copy of `data` with `values` (rows, variables) in the `gaps` of the rows at `places`."""
    fills = {
        encoder.coding[j].name: _fill(encoder, j, places[gaps[:, j]], values[gaps[:, j], j])
        for j in np.flatnonzero(gaps.any(0)).tolist()
    }
    return with_fills(data, frame_for(data, encoder.coding), fills)


def completed(data: Any, rows: Rows, encoder: Encoder) -> Any:
    """Return a copy of `data`, whose coded `rows` are given, with the likeliest values in its missing cells."""
    gaps = cells_to_fill(encoder.layout, rows)
    if on_host(rows.codes, rows.numbers):
        places = np.flatnonzero(gaps.any(1))
        if not len(places):
            return written(data, encoder, places, np.asarray(gaps[places]), np.zeros(gaps[places].shape))
        values = apply(_likeliest, encoder, rows.part(places), encoder.origin)
        if not traced(values):
            return written(data, encoder, places, np.asarray(gaps[places]), np.asarray(values))
        data = as_array(rows, encoder)
    values = apply(_likeliest, encoder, rows, encoder.origin)
    columns = {}
    for j, (basis, variable) in enumerate(zip(encoder.layout.bases, encoder.coding)):
        column = values[:, j]
        if basis.kind == "crisp" and variable.source == "numbers":
            column = xp.take(np.array(variable.labels, column.dtype), column.astype(np.int32))
        columns[variable.name] = gaps[:, j], column
    return with_columns(frame_for(data, encoder.coding), columns)


def as_array(rows: Rows, encoder: Encoder) -> Array:
    """Return coded rows as a JAX array (n, variables) of numbers and codes, with NaN in their missing cells."""
    layout = encoder.layout
    dtype = encoder.mean.dtype
    columns = {j: rows.numbers[place][:, 0].astype(dtype) for place, j in enumerate(layout.dense)}
    for codes, j in zip(rows.codes, layout.crisp):
        variable = encoder.coding[j]
        labels = variable.labels if variable.source == "numbers" else range(len(variable.labels))
        columns[j] = xp.take(np.array([np.nan, *labels], dtype), codes.astype(np.int32) + 1)
    return jnp.stack([columns[j] for j in range(len(layout.bases))], axis=1)


def pandas_form(data: Any, names: Sequence[Hashable]) -> tuple[tuple[Any, ...], tuple[str, ...]]:
    """Return what a saved file needs of a pandas DataFrame beside its cells: its index and its dtypes."""
    if not is_pandas(data, "DataFrame"):
        return (), ()
    numbered = is_pandas(data.index, "RangeIndex") and (data.index.start, data.index.step) == (0, 1)
    labels = [] if numbered else data.index.tolist()
    index = tuple(label if type(label) in (int, float, str) else str(label) for label in labels)
    dtypes = dict(zip(map(column_name, data.columns), map(str, data.dtypes)))
    return index, tuple(dtypes[name] for name in names)


def as_pandas(rows: Rows, encoder: Encoder, index: Sequence[Any], dtypes: Sequence[str]) -> Any:
    """Return coded rows as a pandas DataFrame with their gaps."""
    import pandas as pd

    layout = encoder.layout
    columns = {}
    for j, variable in enumerate(encoder.coding):
        if j in layout.crisp:
            values = rows.codes[layout.crisp.index(j)]
            places = np.flatnonzero(values >= 0)
        else:
            values = rows.numbers[layout.dense.index(j)][:, 0]
            places = np.flatnonzero(~np.isnan(values))
        fill = _fill(encoder, j, places, np.asarray(values[places]))
        column = pd.Series(fill.values, places).reindex(range(rows.length)).infer_objects()
        if dtypes and dtypes[j] == "category":
            column = column.astype(pd.CategoricalDtype(variable.order or variable.labels, variable.order is not None))
        elif dtypes and not (column.hasnans and dtypes[j].startswith(("int", "uint", "bool"))):
            column = column.astype(dtypes[j])
        columns[variable.name] = column
    frame = pd.DataFrame(columns)
    return frame.set_axis(list(index)) if index else frame
