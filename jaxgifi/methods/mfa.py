"""Multiple factor analysis."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.inputs.frame import column_name
from jaxgifi.inputs.kinds import Kind, kind_of
from jaxgifi.inputs.labels import as_names
from jaxgifi.methods.posing.arguments import check_ndim, members_of
from jaxgifi.methods.posing.imputing import Imputer
from jaxgifi.methods.posing.loading import Source, load, pose
from jaxgifi.methods.posing.method import Posed
from jaxgifi.methods.posing.problem import variable_sets
from jaxgifi.methods.posing.registry import IMPUTE, WHOLE_ROWS, public
from jaxgifi.methods.posing.wide import pose_wide
from jaxgifi.methods.solving.balanced import Balanced
from jaxgifi.results.mfa import MFA
from jaxgifi.table.releveling import by_column
from jaxgifi.table.table import Table

Named = dict[Hashable, list[Hashable]]


def _named(sets: Any) -> Named:
    members_of(sets)
    pairs = sets.items() if isinstance(sets, Mapping) else enumerate(sets)
    return {column_name(label): list(members) for label, members in pairs}


def _supplementary_columns(named: Named, supplementary: Any) -> tuple[Hashable, ...]:
    """Return the columns that are named, and those of the sets that are. A name that both have is the column's."""
    columns = {name for members in named.values() for name in members}
    chosen: list[Hashable] = []
    for name in as_names(supplementary):
        chosen += named[name] if name in named and name not in columns else [name]
    return tuple(chosen)


def _sets_in(source: Source | Table) -> Named:
    """Return the sets that the data came in, or else one for each active column."""
    named: Named = {}
    for basis, variable in zip(source.layout.bases, source.coding):
        if variable.joined_from is not None:
            named.setdefault(variable.joined_from[0], []).append(variable.name)
        elif basis.active:
            named[variable.name] = [variable.name]
    return named


@public(missing=WHOLE_ROWS + IMPUTE)
def mfa(
    data: Any,
    ndim: int = 2,
    *,
    sets: Any = None,
    standardize: bool = True,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[MFA]:
    """Multiple factor analysis: one map of several sets of variables, in which no set outweighs the others.

    It is a `famd` in which each set is scaled so that its own first eigenvalue is 1. A set may hold numbers, categories
    or both. Numbers are numeric, and all other columns nominal. Data that is wider than long needs no table.

    Args:
        data: A Table or what `burt` takes, with `sets`; or a list or dict of DataFrames or matrices, one for each set.
        ndim: The number of dimensions.
        sets: The columns of each set, as a list of lists or as a dict by the sets' names. By default each is its own.
        standardize: Whether numbers are divided by their standard deviations.
        supplementary: Sets or single columns that are placed in the solution and have no part in it.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        An `MFA`.

    See also:
        `mcca` and `rgcca` seek what the sets have in common, however little of each set that is.

    Example:
        >>> sets = {"views": ["selfLR", "PID"], "status": ["age", "educ", "income"], "habits": ["TVnews", "vote"]}
        >>> jg.mfa(jg.datasets.anes96(), sets=sets).set_coordinates.shape
        (3, 2)

    References:
        Escofier and Pages (1994), Multiple factor analysis (AFMULT package).
    """
    if kind_of(data) is Kind.TABLE and data.layout.matrices:
        data = by_column(data)
    options = Options(
        levels, sizes, sample_weight, missing, "numbers", None, supplementary, row_space=True, joined=True
    )
    named = None if sets is None else _named(sets)
    if kind_of(data) is Kind.TABLE and named is None and data.coding[0].joined_from is not None:
        named = _sets_in(data)
    if named is not None:
        extra = _supplementary_columns(named, supplementary)
        columns = tuple(name for members in named.values() for name in members if name not in extra)
        options = dataclasses.replace(options, columns=columns, supplementary=extra)
    source = load(data, options)
    named = named or _sets_in(source)

    layout = source.layout
    position = {variable.name: j for j, variable in enumerate(source.coding)}
    active = {label: [n for n in members if layout.bases[position[n]].active] for label, members in named.items()}
    passive = {label: named[label] for label, members in active.items() if not members}
    active = {label: members for label, members in active.items() if members}
    blocks = variable_sets(layout, source.coding, list(active.values()))
    imputer = Imputer(ndim, blocks, bool(standardize))
    wide = pose_wide(source, blocks)
    problem = wide or pose(source, list(active.values()), imputer=imputer)
    most = layout.freedom(layout.active) if wide is None else min(layout.freedom(layout.active), wide.rows.length - 1)
    groups = layout.set_blocks(blocks + tuple(tuple(position[n] for n in members) for members in passive.values()))
    model = problem.model(check_ndim(ndim, most))
    return Posed(problem, Balanced(model, groups, (*active, *passive), bool(standardize), wide is not None))
