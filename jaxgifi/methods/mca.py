"""Multiple correspondence analysis."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxgifi.frames.checks import warn
from jaxgifi.frames.reading import Coded, Options
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.methods import warnings
from jaxgifi.methods.arguments import Sets, check_ndim
from jaxgifi.methods.design import joint_design
from jaxgifi.methods.fit import Spectral, safe_ratio
from jaxgifi.methods.problem import Problem, load, pose, variable_sets
from jaxgifi.solvers import matrix_free
from jaxgifi.solvers import mca as solver
from jaxgifi.tables.coding import listed
from jaxgifi.tables.layout import MAX_CATEGORIES
from jaxgifi.tables.levels import Levels
from jaxgifi.tables.merging import shifted
from jaxgifi.tables.placement import AnyArray, float_type, known, namespace, on_host, run, run_once
from jaxgifi.tables.scoring import Encoder
from jaxgifi.tables.table import STATIC, check_width, pytree

MATRIX_FREE_FROM = 4096
"""With more categories than this, plain MCA of rows finds only the dimensions asked for, with no table."""


@pytree
class MCA(Spectral):
    """The result of `mca`. K counts the categories of the active variables.

    Attributes:
        spectrum: All the non-trivial eigenvalues. The matrix-free path leaves NaN past `ndim`.
        inertia: Their sum, from the trace.
        quantifications: (K, ndim), the mean standard score in each category, within the design if
            there is one. A numeric column has its correlation with the scores.
        weights: (K, ndim), each set's regression on the scores. For a categorical variable in a set
            of its own they are its quantifications.
        loadings: (K, ndim), the correlations of the indicators with the scores.
        discrimination: (m, ndim), each variable's squared correlation ratio with the scores.
        correlations: (ndim, sets, sets), the correlation matrix that each dimension induces.
        supplementary: The quantifications of the supplementary columns.
        supplementary_loadings: Their loadings.
    """

    quantifications: AnyArray
    weights: AnyArray
    loadings: AnyArray
    discrimination: AnyArray
    correlations: AnyArray
    supplementary: AnyArray
    supplementary_loadings: AnyArray
    _plain: bool = dataclasses.field(metadata=STATIC)

    _title: ClassVar = "Multiple correspondence analysis"
    _tables: ClassVar = {
        **dict.fromkeys(("quantifications", "weights", "loadings", "contributions", "cos2", "v_test"), "categories"),
        **dict.fromkeys(("supplementary", "supplementary_loadings"), "supplementary"),
        "discrimination": "variables",
    }
    _signless: ClassVar = ("contributions", "cos2", "discrimination")
    _headline: ClassVar = ("discrimination",)

    @property
    def contributions(self) -> AnyArray:
        """The share (K, ndim) of each dimension that each category makes."""
        layout = self._encoder.layout
        mass = self._encoder.mean[..., layout.shown()]
        mass = namespace(mass).where(np.broadcast_to(layout.numbers[layout.shown()], mass.shape), 1, mass)
        inertia = mass[..., None] * self.quantifications**2
        return safe_ratio(inertia, inertia.sum(-2, keepdims=True))

    @property
    def cos2(self) -> AnyArray:
        """The share (K, ndim) of each category's squared distance from the centre that each dimension shows."""
        return self.loadings**2

    @property
    def v_test(self) -> AnyArray:
        """Each category's centroid (K, ndim) over its standard error in a random draw of as many rows."""
        if known(self._encoder.total < 2):
            raise ValueError(f"v-tests count the weights as rows, and they add up to {self.total}. Scale them up.")
        return self.loadings * ((self._encoder.total - 1) ** 0.5)[..., None, None]

    def corrected(self, method: str = "greenacre") -> tuple[AnyArray, AnyArray]:
        """Eigenvalues without the inertia of the Burt table's diagonal, and their shares, for the whole spectrum.

        Both methods give (m / (m - 1))^2 (lambda - 1/m)^2 above 1/m, and 0 below. "benzecri" takes
        shares of their sum, and "greenacre" of the mean inertia of the off-diagonal tables.

        Example:
            >>> jg.mca(survey).corrected()[1][:2].round(4)
            array([0.4042, 0.1727])
        """
        if method not in ("benzecri", "greenacre"):
            raise ValueError(f"method must be 'benzecri' or 'greenacre', not {method!r}.")
        xp, m = namespace(self.spectrum), len(self._sets)
        if not self._plain or known(xp.isnan(self.spectrum)):
            raise ValueError("The corrections need the whole spectrum, with no passive cells and no equal=True.")
        noise = 256 * float(np.finfo(self.spectrum.dtype).eps)
        values = xp.where(self.spectrum - 1 / m <= noise, 0, (m / (m - 1) * (self.spectrum - 1 / m)) ** 2)
        whole = xp.abs(self.spectrum.sum(-1) - self.inertia) <= noise * self.spectrum.shape[-1] * self.inertia
        values = xp.where(whole[..., None], values, np.nan)  # under a trace, missing cells can cut the spectrum short
        if method == "benzecri":
            return values, safe_ratio(values, values.sum(-1, keepdims=True))
        off_diagonal = m / (m - 1) * (self.spectrum * (self.spectrum - 1 / m)).sum(-1, keepdims=True)
        return values, safe_ratio(values, off_diagonal)


def _as_indicators(problem: Problem) -> Problem:
    """Matrices as soft indicators, which are measured from 0."""
    table, xp = problem.table, namespace(problem.table)
    table = shifted(table, xp.zeros_like(table.origin))
    faults = []
    for j in table.layout.active:  # rows add up to 1 just if their sums have mean 1 and mean square 1
        block = table.layout.columns([j])
        own = table.moments[block] / table.moments[-1, -1]
        mean, square = own[:, -1].sum(), own[:, block].sum()
        faults.append((xp.abs(mean - 1) + xp.abs(square - 1) > 1e-3) | (own[:, -1] < 0).any())
        if known(faults[-1]):
            raise ValueError(
                f"Set {j} is no indicator matrix: its rows must be non-negative and add up to 1. Use mcca for numbers."
            )
    bases = (dataclasses.replace(b, kind="soft") if b.active else b for b in table.layout.bases)
    layout = dataclasses.replace(table.layout.with_bases(bases), centered=True)
    table = dataclasses.replace(table, layout=layout, moments=xp.where(xp.stack(faults).any(), np.nan, table.moments))
    return problem._replace(table=table, layout=layout)


def _result(encoder: Encoder, sets: Blocks, solution: solver.MCA, ndim: int, count: int, plain: bool) -> MCA:
    layout, xp = encoder.layout, namespace(solution)
    shown, eigenvalues = layout.shown(), solution.spectrum[:ndim]
    warnings.if_empty(eigenvalues)
    warnings.if_collapsed(encoder, eigenvalues, solution.quantifications[shown], share=np.inf)
    return MCA(
        _encoder=encoder,
        _sets=sets,
        _coefficients=solution.axes.coefficients,
        eigenvalues=eigenvalues,
        loss=ndim - eigenvalues.sum(),
        spectrum=xp.pad(solution.spectrum[:count], (0, max(0, count - len(solution.spectrum))), constant_values=np.nan),
        inertia=solution.inertia,
        quantifications=solution.quantifications[shown],
        weights=solution.axes.weights[shown],
        loadings=solution.loadings[shown],
        discrimination=solution.discrimination,
        correlations=solution.correlations,
        supplementary=layout.supplementary_rows(solution.quantifications),
        supplementary_loadings=layout.supplementary_rows(solution.loadings),
        _plain=plain and not layout.passive,
    )


def _without_table(coded: Coded, ndim: int) -> MCA:
    rows, knots, layout, coding = coded
    sets, count = variable_sets(layout, coding, None), layout.freedom(layout.active)
    check_width([basis.size for basis in layout.bases], [variable.name for variable in coding], MAX_CATEGORIES)
    ndim = check_ndim(ndim, min(layout.size // 6, 64), "the limit of the matrix-free solver")
    solution, total = run(matrix_free.mca, rows, layout=layout, ndim=ndim, dtype=float_type(rows))
    xp = namespace(solution)
    if known(xp.isnan(solution.spectrum)):
        warn(
            f"mca did not converge in {matrix_free.MAX_ITER} iterations, so its results are NaN. Merge rare categories."
        )
    encoder = Encoder(xp.zeros_like(solution.mean), solution.mean, total, knots, layout, coding)
    return _result(encoder, sets, solution, ndim, count, plain=True)


def mca(
    data: Any,
    ndim: int = 2,
    *,
    sets: Sets = None,
    design: Any = None,
    equal: bool = False,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> MCA:
    """Multiple correspondence analysis.

    Args:
        data: A Table, what `burt` takes, or a list of soft indicator matrices.
        ndim: The number of dimensions.
        sets: Lists of columns whose indicators form one set each. One against the rest is a regression.
        design: A matrix with a row for each category, in whose span the quantifications must lie;
            or a list or dict with one for each variable. See `additive_design`.
        equal: Whether all variables must have the same quantifications, category by category.
        supplementary: Columns that are placed in the solution and have no part in it. Those with
            fractions, or with more than 25 distinct numbers, are numeric by default.
        levels, sizes, sample_weight, missing: As in `burt`.

    Example:
        >>> fit = jg.mca(survey)
        >>> fit.eigenvalues.round(4)
        array([0.371 , 0.3002])
        >>> fit.to_frame("quantifications").shape
        (43, 2)
    """
    source = load(data, Options(levels, sizes, sample_weight, missing, supplementary=supplementary), sets)
    layout = source.layout
    plain = sets is None and design is None and not (equal or layout.dense or layout.supplementary)
    if plain and layout.size > MATRIX_FREE_FROM and isinstance(source, Coded):
        return _without_table(source, ndim)
    problem = pose(source, sets)
    problem = _as_indicators(problem) if layout.matrices and layout.bases[layout.active[0]].kind != "soft" else problem
    matrix, spans = joint_design(problem, design, equal)
    count = min(problem.layout.freedom(layout.active), layout.size if matrix is None else matrix.shape[1] - 1)
    solution = run_once(solver.mca, problem.table, matrix, sets=problem.sets, ndim=check_ndim(ndim, count), spans=spans)
    if problem.flexible and on_host(solution):
        count = min(count, int(solution.rank))
        check_ndim(ndim, count)
    if constant := warnings.constant_columns(problem):
        warn(f"Column {listed(constant)} is constant. It only lowers every eigenvalue, so drop it.")
    return _result(problem.encoder(solution.mean), problem.sets, solution, ndim, count, not equal)
