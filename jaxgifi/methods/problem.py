"""What every method does before and after its solver: read the data, check the request, and warn."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgifi.frames.checks import check_total, warn
from jaxgifi.frames.matrices import check_finite
from jaxgifi.frames.reading import Coded, Options, read
from jaxgifi.frames.releveling import relevel
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.descent import Run
from jaxgifi.methods.tables import is_stream, make_table, table_of
from jaxgifi.solvers import moments
from jaxgifi.tables import row_space
from jaxgifi.tables.coding import Coding, listed
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.levels import whole
from jaxgifi.tables.placement import AnyArray, float_type, known, namespace, on_host, run, run_once, traced
from jaxgifi.tables.scoring import Encoder
from jaxgifi.tables.table import Table

ROW_SPACE_FROM = 512
"""Sets of numbers with more columns than this in all, and more than rows, are solved in their row space."""

Sets = Sequence[Sequence[Hashable]] | None


class Problem(NamedTuple):
    """A table with no labels, ready for a solver, and the layout and labels of the data."""

    table: Table
    layout: Layout
    coding: Coding
    sets: Blocks
    space: row_space.RowSpace | None = None

    @property
    def flexible(self) -> bool:
        """Whether shapes may depend on the data: on the host, unless `sizes=` has fixed them."""
        return on_host(self.table) and not any(variable.source == "codes" for variable in self.coding)

    def encoder(self, mean: AnyArray) -> Encoder:
        table, xp = self.table, namespace(mean)
        origin = table.origin if self.space is None else self.space.mean
        knots = tuple(None if k is None else xp.asarray(k, dtype=mean.dtype) for k in table.knots)
        origin, total = (xp.asarray(origin, dtype=mean.dtype), xp.asarray(table.moments[-1, -1], dtype=mean.dtype)[()])
        return Encoder(
            origin, mean if self.space is None else xp.zeros_like(origin), total, knots, self.layout, self.coding
        )

    def widths(self) -> tuple[int, ...]:
        """The rank of each set where shapes may follow it, and otherwise the most that it can be."""
        layout = self.table.layout
        if not self.flexible:
            widths = tuple(layout.freedom(members) for members in self.sets)
        else:
            widths = tuple(run_once(moments.ranks, self.table, sets=self.sets).tolist())
        if 0 in widths:
            raise ValueError(f"{self.name(widths.index(0))} is constant. Drop it.")
        return widths

    def name(self, number: int) -> str:
        """A set, for a message."""
        members = [self.coding[j].name for j in self.sets[number]]
        return f"Set {listed(members)}" if self.layout.matrices else f"Column {listed(members)}"

    def refuse_passive(self, method: str) -> None:
        if self.layout.passive:
            raise ValueError(f"{method} is not defined for missing='passive'. Use 'category' or 'drop'.")


def members_of(sets: Sets) -> list[Hashable] | None:
    """All the columns that `sets` names."""
    if sets is None:
        return None
    if isinstance(sets, str) or any(isinstance(s, str) or not hasattr(s, "__len__") or not len(s) for s in sets):
        raise TypeError(f"sets must be a list of lists of columns, none of them empty, not {sets!r}.")
    members = [name for names in sets for name in names]
    if twice := [name for name, count in Counter(members).items() if count > 1]:
        raise ValueError(f"Column {listed(twice)} is in sets more than once.")
    return members


def variable_sets(layout: Layout, coding: Coding, sets: Sets) -> Blocks:
    position = {variable.name: j for j, variable in enumerate(coding)}
    blocks = tuple((j,) for j in layout.active) if sets is None else tuple(tuple(position[n] for n in s) for s in sets)
    if len(blocks) < 2:
        names = listed(coding[j].name for j in layout.active)
        raise ValueError(
            f"The analysis needs at least two variables or sets, but has only one: {names}. "
            "If that is a whole line of a file, read it with the right separator."
        )
    if layout.passive and any(len(members) > 1 for members in blocks):
        raise ValueError("missing='passive' needs each variable to be its own set. Use 'category' or 'drop'.")
    return blocks


def load(data: Any, options: Options, sets: Sets = None) -> Table | Coded:
    """A table if the data is one or is streamed, and otherwise the coded rows."""
    options = dataclasses.replace(options, columns=members_of(sets) or options.columns)
    if isinstance(data, Table):
        return relevel(data, options)
    if is_stream(data):
        return make_table(data, options)
    coded = read(data, options)
    if coded.rows.length < 2:
        raise ValueError("The data has only one row. An analysis needs at least two.")
    return coded


def pose(source: Table | Coded, sets: Sets = None, wide: bool = False) -> Problem:
    """With `wide`, the method can work in the row space of matrices."""
    layout, coding, space = source.layout, source.coding, None
    blocks = variable_sets(layout, coding, sets)
    if isinstance(source, Table):
        table = source
    elif (
        wide
        and layout.matrices
        and sets is None
        and layout.size > ROW_SPACE_FROM
        and any(b.width > source.rows.length for b in layout.bases)
    ):
        check_finite(source.rows, coding)
        table, space = run(row_space.reduce, source.rows, layout=layout)
    else:
        table = table_of(source)
    check_total(table.moments[-1, -1])
    return Problem(table._unlabelled(), layout, coding, blocks, space)


def check_ndim(ndim: Any, most: Any, reason: str = "the number of non-trivial dimensions") -> int:
    ndim = whole(ndim, "ndim")
    if not traced(most) and ndim > most:
        if most <= 0:
            raise ValueError("The data do not vary: every column is constant, or only one row counts.")
        raise ValueError(f"ndim is {ndim}, but the maximum here is {int(most)}, {reason}.")
    return ndim


def read_ridge(ridge: Any, sets: int) -> AnyArray:
    """One value (sets,) for each set."""
    xp = namespace(ridge)
    values = xp.asarray(ridge, dtype=float) if xp is np or isinstance(ridge, list | tuple) else ridge
    if values.shape not in ((), (sets,)):
        raise ValueError(f"ridge must be one number, or one for each of the {sets} sets, not {ridge}.")
    if known(~((values >= 0) & (values <= 1))):
        raise ValueError(f"ridge must be between 0 and 1, not {ridge}.")
    return xp.broadcast_to(values + 0.0, (sets,))


def tolerance(tol: Any, *arrays: Any) -> AnyArray:
    """`tol`, or its default, and no less than the precision of the arrays allows."""
    if not traced(tol) and tol is not None and not tol >= 0:
        raise ValueError(f"tol must not be negative, but is {tol}.")
    floor = 256 * float(np.finfo(float_type(*arrays)).eps)
    return namespace(tol).maximum(1e-11 if tol is None else tol, floor)


def read_key(key: Any) -> Any:
    """A typed random key from a typed one, a legacy one or a seed. None stays None."""
    if key is None or isinstance(key, int | np.integer):
        return None if key is None else jax.random.key(key)
    return key if jax.numpy.issubdtype(key.dtype, jax.dtypes.prng_key) else jax.random.wrap_key_data(key)


def run_fields(search: Run, method: str) -> dict[str, AnyArray]:
    """The fields of an iterative result. Warns if it is known not to have converged."""
    if known(~search.converged):
        warn(f"{method} did not converge in {int(search.iterations)} iterations. Raise max_iter or tol.")
    history = search.history[: search.iterations] if on_host(search) else search.history
    return {"history": history, "iterations": search.iterations, "converged": search.converged}


def closes_over_tracer(function: Callable[..., Any], what: str, example: Any) -> bool:
    """Whether a user's function holds a traced value. Also checks that it returns one number."""
    if not callable(function):
        raise TypeError(f"{what} must be a function, not {function!r}.")
    closed = jax.make_jaxpr(function)(example)
    if [aval.shape for aval in closed.out_avals] != [()]:
        raise ValueError(f"{what} must return one number, but returns {closed.out_avals}.")
    return traced(closed.consts)
