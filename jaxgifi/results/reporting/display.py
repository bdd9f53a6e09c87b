"""Labelled output: DataFrames, and summaries as text and HTML."""

import abc
import html
import textwrap
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import narwhals as nw
import numpy as np

from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.variables import is_nominal_by_default
from jaxgifi.inputs.frame import first_set
from jaxgifi.inputs.kinds import has_named_columns, is_pandas
from jaxgifi.inputs.labels import missing_label
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import on_host, traced
from jaxgifi.runtime.stored import Stored

_STYLE = {"float_format": "{:.4f}".format, "max_rows": 24, "index_names": False}


def dimensions(count: int) -> list[str]:
    return [f"dim{s + 1}" for s in range(count)]


def like(data: Any, values: Array, names: Sequence[Hashable]) -> Any:
    """`values` (n, p) in the kind of DataFrame that `data` is or begins with, if any, else as they are."""
    data = first_set(data)
    if traced(values):
        return values
    if is_pandas(data, "DataFrame", "Series"):
        import pandas as pd

        return pd.DataFrame(np.asarray(values), index=data.index, columns=list(names), copy=not on_host(values))
    if has_named_columns(data):
        backend: Any = "pyarrow" if hasattr(data, "column_names") else nw.get_native_namespace(nw.from_native(data))
        return nw.from_dict({str(name): x for name, x in zip(names, np.asarray(values).T)}, backend=backend).to_native()
    return values


def category_labels(encoder: Encoder, variables: Iterable[int]) -> list[tuple[Hashable, Hashable]]:
    """(variable, category) for each shown column."""
    return [
        (variable.name, label)
        for variable, basis in ((encoder.coding[j], encoder.layout.bases[j]) for j in variables)
        for i, label in enumerate((*variable.labels, missing_label(variable.labels))[: basis.shown])
        if i not in basis.excluded
    ]


def nominal_note(encoder: Encoder) -> str:
    """Say which numbers were taken for categories. With two values it makes no difference."""
    pairs = zip(encoder.layout.bases, encoder.coding)
    names = [variable.name for basis, variable in pairs if is_nominal_by_default(basis, variable) and basis.width > 2]
    return f"Taken as nominal: {listed(names, 12)}. For a linear analysis, pass levels='numeric'." if names else ""


def as_frame(values: Array, index: Sequence[Any], columns: Sequence[Any], levels: Sequence[str]) -> Any:
    """A pandas DataFrame. With several `levels`, the index holds tuples."""
    import pandas as pd

    if traced(values) or np.ndim(values) != 2:
        raise TypeError("Labelled tables need one concrete fit. Take it out of jit, and out of a batch, first.")
    if len(levels) > 1:
        parts = [pd.Index(part, dtype=object, tupleize_cols=False) for part in zip(*index)] or [[]] * len(levels)
        rows = pd.MultiIndex.from_arrays(parts, names=levels)
    else:
        rows = pd.Index(index, name=levels[0], tupleize_cols=False)
    return pd.DataFrame(np.array(values), index=rows, columns=list(columns))


def by_dimension(columns: dict[str, Array]) -> Any:
    """A pandas DataFrame of arrays that have an entry for each dimension."""
    values = xp.stack(list(columns.values()), axis=-1)
    return as_frame(values, dimensions(len(values)), list(columns), ["dimension"])


class Summary:
    """A title, a few tables and a note, which print as text in a terminal and as HTML in a notebook."""

    def __init__(self, title: str, tables: dict[str, Any], note: str = "") -> None:
        self.title = title
        self.tables = tables
        self.note = note

    def __repr__(self) -> str:
        texts = (f"{name}\n{table.to_string(**_STYLE)}" for name, table in self.tables.items())
        parts = [self.title, *texts]
        if self.note:
            parts.append(textwrap.fill(self.note, 100))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        name, _, facts = map(html.escape, self.title.partition(": "))
        tables = "".join(
            f"<div><p><i>{html.escape(heading)}</i></p>{table.to_html(escape=True, border=0, **_STYLE)}</div>"
            for heading, table in self.tables.items()
        )
        # The two classes keep MathJax from reading "$5-$10" as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{name}</strong><br>{facts}</p>'
            f'<div style="display: flex; flex-wrap: wrap; gap: 0 2em">{tables}</div>'
            f"{f'<p>{html.escape(self.note)}</p>' if self.note else ''}</div>"
        )


class Printed(Stored, abc.ABC):
    """A result that prints as its summary."""

    @abc.abstractmethod
    def summary(self) -> Summary:
        """The main figures, which print as text in a terminal and as HTML in a notebook."""

    def __repr__(self) -> str:
        try:
            return repr(self.summary())
        except (AttributeError, TypeError):  # JAX puts other things than arrays in a pytree
            return f"{type(self).__name__}(...)"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
