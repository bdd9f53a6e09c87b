"""Applying a method's keywords to a table that is already made."""

import dataclasses
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.layout import Basis, Layout
from jaxgifi.crossproducts.merging import mapped, pooled
from jaxgifi.crossproducts.rows import dense_columns, indicators
from jaxgifi.encoding.codes import encode
from jaxgifi.encoding.learning import default_level, learn
from jaxgifi.encoding.levels import Level, Levels, Numeric, Ordinal, Spline, missing_of
from jaxgifi.encoding.options import Options
from jaxgifi.encoding.variables import Variable
from jaxgifi.inputs.columns import Column
from jaxgifi.inputs.frame import joined_names
from jaxgifi.inputs.labels import labels_with_codes
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.precision import precise
from jaxgifi.runtime.failure import is_refit, known, listed
from jaxgifi.runtime.placement import together, traced
from jaxgifi.table.reading import coded_variable
from jaxgifi.table.table import Table, labelled
from jaxgifi.table.uniting import rearranged


class _Change(NamedTuple):
    """A variable at a new level. If its columns change, `matrix` (new, old) forms them, about `origin`."""

    basis: Basis
    variable: Variable
    knots: Array | None = None
    matrix: Array | None = None
    origin: Array | None = None


def _same_columns(basis: Basis, variable: Variable, knots: Array | None, level: Level | None) -> _Change:
    """Numbers and splines cannot be coded again, but a spline can become monotone or free."""
    if isinstance(level, Spline) and level.degree == basis.degree:
        comparable = np.ndim(level.knots) and not traced(knots, level.knots)
        if comparable and knots is not None and not np.array_equal(np.float32(level.knots), np.float32(knots[1:-1])):
            raise ValueError(f"Column {variable.name!r} has other knots in this table. Give levels= to burt.")
        variable = dataclasses.replace(variable, level="monotone" if level.monotone else "spline")
    elif level is not None and not (isinstance(level, Numeric) and basis.kind == "numeric"):
        kind = variable.level or "numeric"
        raise ValueError(f"Column {variable.name!r} is {kind} in this table. Give levels= to burt.")
    return _Change(basis, variable, knots)


def _change(table: Table, j: int, level: Level | None, options: Options) -> _Change:
    """Categories are learned again as a column with one row for each, weighted by its margin."""
    basis = table.layout.bases[j]
    variable = table.coding[j]
    new_codes = set(missing_of(level) or ()) - set(variable.missing or ())
    counted = {*new_codes, *labels_with_codes(new_codes, dict(variable.file_codes))}
    if new_codes and (basis.kind != "crisp" or basis.degree is not None or counted & set(variable.labels)):
        raise ValueError(
            f"Column {variable.name!r} was counted with {listed(new_codes)} as values. Give levels= to burt."
        )
    if basis.kind != "crisp" or basis.degree is not None:
        return _same_columns(basis, variable, table.knots[j], level)
    labels = variable.order or variable.labels
    coded = variable.source == "codes"
    places = {label: place for place, label in enumerate(labels)}
    codes = np.array([places[label] for label in variable.labels] + ([] if basis.extra == "none" else [-1]))
    column = Column(variable.name, codes, labels, ordered=bool(variable.order), categorical=variable.source == "labels")
    column.file_codes = dict(variable.file_codes)
    column.measured = variable.measured
    if not (level or variable.level) and options.default == "scaling" and variable.name not in options.supplementary:
        level = Ordinal() if coded else default_level(column, "scaling", None)
    if (
        not (level or variable.level)
        and (options.default == "numbers" or variable.name in options.covariates)
        and (variable.source == "numbers" or variable.measured)
    ):
        level = Numeric()
    if level is None:
        return _Change(basis, variable)
    if not isinstance(level, Numeric | Spline):
        new = coded_variable(variable.name, basis.width, level) if coded else learn(column, level, None, None)
        return _Change(basis, new.variable)

    new_basis, new_variable, knots = learn(column, level, table.moments[np.array(table.layout.blocks[j]), -1], None)
    extra = "hidden" if table.layout.passive and new_basis.kind == "numeric" else basis.extra
    layout = Layout((dataclasses.replace(new_basis, extra=extra),), table.layout.missing)
    rows = encode({variable.name: column}, layout, (new_variable,), (knots,))
    origin = np.where(layout.numbers, np.nanmin(rows.numbers[0]) if layout.dense and labels else 0, 0.0)
    rows, origin, knots, _ = together((rows, origin, knots, table.origin))
    matrix = indicators(layout, rows) if layout.crisp else dense_columns(layout, rows, origin, (knots,))
    new_variable = dataclasses.replace(new_variable, source="codes") if coded else new_variable
    return _Change(layout.bases[0], new_variable, knots, matrix.astype(origin.dtype), origin)


def _with_history(change: _Change, old: Variable, level: Level | None) -> _Change:
    """Keep what only the rows could tell."""
    declared = [codes for codes in (old.missing, missing_of(level)) if codes is not None]
    missing = tuple(dict.fromkeys(code for codes in declared for code in codes)) if declared else None
    return change._replace(
        variable=dataclasses.replace(
            change.variable,
            missing=missing,
            weightless=old.weightless,
            gaps=old.gaps,
            joined_from=old.joined_from,
            question=old.question,
            set_name=old.set_name,
        )
    )


def by_column(table: Table) -> Table:
    """A table of matrices with each column as a variable of its own. A number or a shared name gains its set's."""
    if any(variable.dummies for variable in table.coding):
        raise ValueError(
            "A table of sets that hold categories cannot be taken apart. Make it from one table, with burt."
        )
    sources = [(variable.name, name) for variable in table.coding for name in variable.labels]
    coding = tuple(
        Variable(name, ("",), "numbers", "numeric", joined_from=source)
        for name, source in zip(joined_names(sources), sources)
    )
    bases = (Basis("numeric", 1, rounding=(unit,) if unit else ()) for unit in table.layout.rounding.tolist())
    layout = dataclasses.replace(table.layout.with_bases(bases), matrices=False)
    return dataclasses.replace(table, knots=(None,) * len(coding), layout=layout, coding=coding, observed={})


def _check(table: Table, options: Options, active: set[Hashable]) -> None:
    layout = table.layout
    if table.moments.ndim != 2:
        raise ValueError("This Table is a batch of tables. Map over it with jax.vmap.")
    if options.sample_weight is not None:
        raise ValueError("A Table has no rows to weight. Give sample_weight= to burt, crossprod or bootstrap.")
    if options.missing not in ("category", layout.missing):
        raise ValueError(f"The Table was made with missing={layout.missing!r}. Give missing= to burt.")
    if layout.centered and not options.center:
        raise ValueError("The Table is centred. Give center=False to crossprod.")
    for j in (j for j, name in enumerate(table.names) if name in options.response and layout.bases[j].extra != "none"):
        if not layout.passive and known(table.moments[layout.blocks[j][-1], -1] > 0):
            raise ValueError(
                f"The Table counts rows that are missing the response {table.names[j]!r}. Pass the rows instead."
            )
    if layout.passive and active != {table.names[j] for j in layout.active}:
        raise ValueError("With passive cells, every variable of a Table takes part. Pass the rows instead.")


def _levels_for(table: Table, levels: Levels) -> Levels:
    """A replicate's table has only the columns that the fit used, while its levels may name all of the data's."""
    if is_refit() and isinstance(levels, Mapping):
        return {name: level for name, level in levels.items() if name in table.names}
    if is_refit() and isinstance(levels, list | tuple | np.ndarray) and len(levels) > len(table.names):
        return None  # the table has them already
    return levels


@precise
def relevel(table: Table, options: Options) -> Table:
    """The table with the columns and levels that `options` ask for."""
    asked = {*(options.columns or ()), *options.supplementary, *options.response}
    if not asked <= set(table.names) and table.layout.matrices and all(v.source == "frame" for v in table.coding):
        names = [name for variable in table.coding for name in variable.labels]
        if len(set(names)) < len(names) or any(variable.dummies for variable in table.coding):
            raise ValueError("Sets by the names of columns need columns of numbers whose names all differ.")
        table = by_column(table)
        table = dataclasses.replace(table, coding=tuple(Variable(name, ("",), "numbers", "numeric") for name in names))
    layout = table.layout
    names = options.choose(table.names)
    levels = options.levels_of(_levels_for(table, options.levels), names, table.names)
    active = set(names) - set(options.supplementary)
    _check(table, options, active)
    position = {name: j for j, name in enumerate(table.names)}
    changes = [_change(table, position[name], levels[name], options) for name in names]
    changes = [
        _with_history(change, table.coding[position[name]], levels[name]) for name, change in zip(names, changes)
    ]
    bases = [
        dataclasses.replace(
            change.basis,
            active=name in active,
            required=name in options.response,
            excluded=(),
            covariate=name in options.covariates,
        )
        for name, change in zip(names, changes)
    ]
    # First choose and order the columns, and then form those that change.
    kept = [
        (basis, change.variable) if change.matrix is None else (layout.bases[j], table.coding[j])
        for basis, change, j in zip(bases, changes, map(position.__getitem__, names))
    ]
    bases_kept = layout.with_bases(pair[0] for pair in kept)
    coding = tuple(pair[1] for pair in kept)
    table = labelled(rearranged(table, table.coding, bases_kept, coding), coding)
    if all(change.matrix is None for change in changes):
        return table
    parts = [(slice(block[0], block[-1] + 1), change) for block, change in zip(table.layout.blocks, changes)]

    def formed(matrix: Array) -> Array:
        return xp.concatenate(
            [matrix[at] if c.matrix is None else c.matrix @ matrix[at] for at, c in parts] + [matrix[-1:]]
        )

    origin = xp.concatenate([table.origin[at] if change.matrix is None else change.origin for at, change in parts])
    knots = tuple(change.knots for change in changes)
    coding = tuple(change.variable for change in changes)
    return pooled([mapped(table, formed, origin=origin, knots=knots, layout=layout.with_bases(bases), coding=coding)])


def _as_numbers(table: Table, names: Collection[Hashable], options: Options) -> Table:
    """Return the table with some variables, so far whole numbers or empty, at the numeric level."""
    changed = relevel(table, dataclasses.replace(options, levels=dict.fromkeys(names, Numeric()), sample_weight=None))
    observed = dict(changed.observed)
    for j in changed.layout.watched:
        basis = table.layout.bases[j]
        if table.names[j] in names and not basis.width:
            observed[j] = np.zeros_like(changed.moments)
        elif table.names[j] in names and basis.extra == "none" and not table.layout.passive:
            observed[j] = changed.moments
        elif table.names[j] in names:
            raise ValueError(
                f"Column {table.names[j]!r} is categories in some batches and numbers in others. Give its level."
            )
    return dataclasses.replace(changed, observed=observed)


def with_the_same_numbers(tables: Sequence[Table], options: Options) -> list[Table]:
    """Return the tables of some batches, with every column numeric that any of them has found to be."""
    numeric = {v.name for table in tables for v in table.coding if v.level == "numeric"}
    alike = []
    for table in tables:
        behind = {v.name for v in table.coding if v.name in numeric and v.level is None and v.source != "labels"}
        alike.append(_as_numbers(table, behind, options) if behind else table)
    return alike
