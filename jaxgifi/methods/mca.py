"""Multiple correspondence analysis."""

import dataclasses
from collections.abc import Hashable, Sequence, Sized
from typing import Any, cast

import jax.numpy as jnp
import numpy as np

from jaxgifi.checks.suspects import check_columns
from jaxgifi.crossproducts.layout import MAX_CATEGORIES, check_width
from jaxgifi.crossproducts.merging import shifted
from jaxgifi.crossproducts.moments import moments
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.linalg.arrays import xp
from jaxgifi.linalg.precision import precise
from jaxgifi.methods.posing.arguments import Sets, check_ndim
from jaxgifi.methods.posing.exclusion import excluding
from jaxgifi.methods.posing.imputing import Imputer
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.problem import Problem, variable_sets
from jaxgifi.methods.posing.registry import ALL_MODES, IMPUTE, public
from jaxgifi.methods.posing.wide import pose_wide
from jaxgifi.methods.solving.balanced import WideMixed
from jaxgifi.methods.solving.correspondence import MatrixFree, Mixed, Multiple
from jaxgifi.results.mca import FAMD, MCA
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import known, only_if
from jaxgifi.table.reading import Coded

MATRIX_FREE_FROM = 4096
"""With more categories than this, plain MCA of rows finds only the dimensions asked for, with no table."""


@precise
def _adding_up(table: CrossProducts) -> CrossProducts:
    """Share out what each row lacks of 1. In 16 bits that rounding error would pass for a dimension of its set."""
    layout = table.layout
    size = layout.size
    mean = table.moments[:-1, -1] / table.moments[-1, -1]
    active = np.isin(layout.owner, layout.active)
    same_set = (layout.owner[:, None] == layout.owner[None, :]) & active[None, :]
    lack = np.vstack([-1 * same_set, active]).astype(mean.dtype)  # (size + 1, size), of each column's set
    mending = np.eye(size + 1, dtype=mean.dtype) + xp.pad(lack * mean[None, :], ((0, 0), (0, 1)))
    return dataclasses.replace(table, moments=mending.T @ table.moments @ mending)


def _as_indicators(problem: Problem) -> Problem:
    """Matrices as soft indicators, which are measured from 0."""
    table = shifted(problem.table, xp.zeros_like(problem.table.origin))
    units = [float(jnp.finfo(x.dtype).eps) for x in (problem.rows.numbers if problem.rows else ())]
    rounding = float(max([*units, *table.layout.rounding]))
    faults = []
    for j in table.layout.active:  # rows add up to 1 just if their sums have mean 1 and mean square 1
        block = table.layout.columns([j])
        products = table.moments[block] / table.moments[-1, -1]
        mean = products[:, -1].sum()
        square = products[:, block].sum()
        faults.append((xp.abs(mean - 1) + xp.abs(square - 1) > 1e-3 + 6 * rounding) | (products[:, -1] < 0).any())
        if known(faults[-1]):
            raise ValueError(
                f"Set {j} is no indicator matrix: its rows must be non-negative and add up to 1. Use mcca for numbers."
            )
    if rounding > 1e-4:
        table = _adding_up(table)
    bases = (dataclasses.replace(b, kind="soft") if b.active else b for b in table.layout.bases)
    layout = dataclasses.replace(table.layout.with_bases(bases), centered=True)
    table = dataclasses.replace(table, layout=layout, moments=only_if(~xp.stack(faults).any(), table.moments))
    return problem._replace(table=table, moments=moments(table), layout=layout)


@public(missing=ALL_MODES + IMPUTE)
def mca(
    data: Any,
    ndim: int = 2,
    *,
    sets: Sets = None,
    design: Any = None,
    equal: bool = False,
    exclude: Any = None,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[MCA]:
    """Multiple correspondence analysis: a map of the categories of several variables, and of the rows.

    It finds scores for the rows that differ as much as possible between the categories of every variable. Each
    category lies at the mean of its rows, so categories that often occur together lie close.

    Args:
        data: A Table, what `burt` takes, or a list of soft indicator matrices.
        ndim: The number of dimensions.
        sets: Lists of columns whose indicators form one set each. One against the rest is a regression.
        design: A matrix with a row for each category, in whose span the quantifications must lie;
            or a list or dict with one for each variable. See `additive_design`.
        equal: Whether all variables must have the same quantifications, category by category.
        exclude: Categories to leave out, such as "no answer": a list of labels for all columns, or a dict of lists by
            column. None in a list is the missing category. This is specific or subset MCA: every row stays, the other
            categories keep their margins, and the excluded ones have no row in the result.
        supplementary: Columns that are placed in the solution and have no part in it. Those with
            fractions, or with more than 25 distinct numbers, are numeric by default.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        An `MCA`.

    See also:
        `joint_ca` for fair shares, `famd` with numbers, `cluster`, and `plot.categories`.

    Example:
        >>> fit = jg.mca(survey)
        >>> fit.eigenvalues.round(4)
        array([0.371 , 0.3002])
        >>> jg.mca(survey, exclude=["Moderate"]).to_frame("quantifications").shape
        (40, 2)

    References:
        Gifi (1990), Nonlinear Multivariate Analysis. Le Roux and Rouanet (2010), Multiple Correspondence Analysis.
    """
    options = Options(levels, sizes, sample_weight, missing, supplementary=supplementary, most_columns=MAX_CATEGORIES)
    source = load(data, options, sets)
    layout = source.layout
    free = sets is None and design is None and not equal
    specific = exclude is not None and (not isinstance(exclude, Sized) or isinstance(exclude, str) or len(exclude) > 0)
    if specific and not free:
        raise ValueError("exclude cannot be combined with sets, design or equal.")
    plain = free and not (specific or layout.dense or layout.supplementary or layout.imputed)
    if plain and layout.size > MATRIX_FREE_FROM and isinstance(source.data, Coded):
        check_columns(source.coding, None, source.findings)
        source.findings.report()
        check_width([basis.size for basis in layout.bases], [v.name for v in source.coding], MAX_CATEGORIES)
        ndim = check_ndim(ndim, min(layout.size // 6, 64), "the limit of the matrix-free solver")
        return Posed(source.data, MatrixFree(ndim, variable_sets(layout, source.coding, None)))
    if specific:
        source = source.with_layout(excluding(layout, source.coding, exclude))
    if layout.imputed and sets is not None:
        raise ValueError("missing='impute' needs each variable to be its own set. For sets, use mfa.")
    problem = pose(source, sets, imputer=Imputer(whole(ndim, "ndim")))
    if layout.matrices and layout.bases[layout.active[0]].kind != "soft":
        problem = _as_indicators(problem)
    return Posed(problem, Multiple.of(problem, ndim, design, equal))


@public(missing=ALL_MODES + IMPUTE)
def famd(
    data: Any,
    ndim: int = 2,
    *,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[FAMD]:
    """Factor analysis of mixed data: a PCA of the numbers and an MCA of the categories in one, with no iteration.

    Each dimension maximises the mean, over the variables, of a number's squared correlation with the scores and of a
    category variable's squared correlation ratio. Numbers are numeric, and all other columns nominal. The eigenvalues
    are FactoMineR's over the number of variables. Data that is wider than long needs no table.

    Args:
        data: A Table, or what `burt` takes.
        ndim, supplementary: As in `mca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `FAMD`.

    See also:
        `mfa` for sets of variables, `princals` for ordered answers, and `plot.loadings`.

    Example:
        >>> jg.famd(jg.datasets.anes96()[["age", "popul", "PID", "educ"]]).eigenvalues.round(4)
        array([0.341 , 0.2981])

    References:
        Pages (2014), Multiple Factor Analysis by Example Using R.
    """
    source = load(
        data, Options(levels, sizes, sample_weight, missing, "numbers", supplementary=supplementary, row_space=True)
    )
    if source.layout.matrices:
        raise TypeError("famd takes one table of columns. For a list of matrices, use mfa or mcca.")
    layout = source.layout
    if (wide := pose_wide(source, variable_sets(layout, source.coding, None))) is not None:
        model = wide.model(check_ndim(ndim, min(layout.freedom(layout.active), wide.rows.length)))
        return Posed(wide, WideMixed(model))
    problem = pose(source, imputer=Imputer(whole(ndim, "ndim")))
    return Posed(problem, cast("Method[FAMD]", Mixed.of(problem, ndim)))
