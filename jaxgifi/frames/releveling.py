"""Applying a method's keywords to a table that is already made."""

import dataclasses

import numpy as np

from jaxgifi.frames.columns import Column
from jaxgifi.frames.encoding import encode
from jaxgifi.frames.learning import Learned, default_level, learn, levels_by_name
from jaxgifi.frames.reading import Options, coded_variable
from jaxgifi.linalg.precision import precise
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.levels import Level, Numeric, Ordinal, Spline
from jaxgifi.tables.merging import mapped, pooled, rearranged
from jaxgifi.tables.placement import AnyArray, namespace, on_host, traced
from jaxgifi.tables.rows import dense_columns, indicators
from jaxgifi.tables.table import Table


def _again(table: Table, j: int, level: Level | None, options: Options) -> tuple[Learned, AnyArray | None]:
    """Variable j at another level, with the matrix (new, old) that forms its columns if they change."""
    basis, variable, knots = table.layout.bases[j], table.coding[j], table.knots[j]
    if basis.kind != "crisp" or basis.degree is not None:
        if isinstance(level, Spline) and level.degree == basis.degree:
            if (
                np.ndim(level.knots)
                and not traced(knots, level.knots)
                and not np.array_equal(np.float32(level.knots), np.float32(knots[1:-1]))
            ):  # type: ignore[index]
                raise ValueError(f"Column {variable.name!r} has other knots in this table. Give levels= to burt.")
            variable = dataclasses.replace(variable, level="monotone" if level.monotone else "spline")
        elif level is not None and not (isinstance(level, Numeric) and basis.kind == "numeric"):
            raise ValueError(
                f"Column {variable.name!r} is {variable.level or 'numeric'} in this table. Give levels= to burt."
            )
        return Learned(basis, variable, knots), None
    labels = variable.order or variable.labels
    places = {label: place for place, label in enumerate(labels)}
    codes = np.array([places[label] for label in variable.labels] + [-1] * (basis.extra != "none"))
    column = Column(
        variable.name, codes, labels, ordered=variable.order is not None, categorical=variable.source == "labels"
    )
    if (
        level is None
        and variable.level is None
        and options.default == "scaling"
        and variable.name not in options.supplementary
    ):
        level = Ordinal() if variable.source == "codes" else default_level(column, "scaling", None)
    if level is None:
        return Learned(basis, variable), None
    if variable.source == "codes" and not isinstance(level, Numeric | Spline):
        return Learned(basis, coded_variable(variable.name, basis.width, level).variable), None
    new = learn(column, level, table.moments[np.array(table.layout.blocks[j]), -1], None)
    extra = "hidden" if table.layout.passive and new.basis.kind == "numeric" else basis.extra
    new = new._replace(basis=dataclasses.replace(new.basis, extra=extra, active=basis.active))
    if not isinstance(level, Numeric | Spline):
        return new, None
    layout = Layout((new.basis,), table.layout.missing)
    rows, xp = encode({variable.name: column}, layout, (new.variable,), (new.knots,)), namespace(table)
    if variable.source == "codes":
        new = new._replace(variable=dataclasses.replace(new.variable, source="codes"))
    if layout.crisp:
        return new, xp.asarray(indicators(layout, rows), dtype=table.moments.dtype)
    origin = np.where(layout.numbers, np.nanmin(rows.numbers[0]), 0)
    return new._replace(knots=origin if new.knots is None else new.knots), xp.asarray(
        dense_columns(
            layout, rows, origin if on_host(new.knots) else xp.asarray(origin, new.knots.dtype), (new.knots,)
        )[0].T,
        dtype=table.moments.dtype,  # type: ignore[union-attr]
    )


@precise
def relevel(table: Table, options: Options) -> Table:
    """The table with the columns and levels that `options` ask for. Categories can take any level."""
    layout = table.layout
    if table.moments.ndim != 2:
        raise ValueError("This Table is a batch of tables. Map over it with jax.vmap.")
    if options.sample_weight is not None:
        raise ValueError(
            "A Table has no rows to weight. Give sample_weight= to burt or crossprod, or to the resampling function."
        )
    if options.missing not in ("category", layout.missing):
        raise ValueError(f"The Table was made with missing={layout.missing!r}. Give missing= to burt.")
    names = options.choose(table.names)
    levels = levels_by_name(options.levels, names, table.names)
    active = {name for name in names if name not in options.supplementary}
    if layout.passive and active != {table.names[j] for j in layout.active}:
        raise ValueError("With passive cells, every variable of a Table takes part. Pass the rows instead.")
    position = {name: j for j, name in enumerate(table.names)}
    parts = [_again(table, position[name], levels[name], options) for name in names]
    bases = [dataclasses.replace(new.basis, active=name in active) for name, (new, _) in zip(names, parts)]
    coding = tuple(new.variable for new, _ in parts)
    kept = [
        (b, v) if m is None else (layout.bases[position[v.name]], table.coding[position[v.name]])
        for b, v, (_, m) in zip(bases, coding, parts)
    ]
    table = rearranged(table, layout.with_bases(b for b, _ in kept), tuple(v for _, v in kept))
    if all(matrix is None for _, matrix in parts):
        return table

    xp, blocks = namespace(table), [slice(block[0], block[-1] + 1) for block in table.layout.blocks]
    numeric = [
        matrix is not None and new.basis.kind == "numeric" for new, matrix in parts
    ]  # `knots` holds their origin
    origins = [
        table.origin[block]
        if matrix is None
        else xp.asarray(new.knots if number else np.zeros(len(matrix)), dtype=table.origin.dtype)
        for block, (new, matrix), number in zip(blocks, parts, numeric)
    ]
    return pooled(
        [
            mapped(
                table,
                lambda m: xp.concatenate(
                    [m[b] if matrix is None else matrix @ m[b] for b, (_, matrix) in zip(blocks, parts)] + [m[-1:]]
                ),
                origin=xp.concatenate(origins),
                knots=tuple(None if number else new.knots for (new, _), number in zip(parts, numeric)),
                layout=layout.with_bases(bases),
                coding=coding,
            )
        ]
    )
