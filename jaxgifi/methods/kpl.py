"""KPL diagonalization and pairwise canonical correlations: the analyses that end in blocks R_s."""

import dataclasses
from typing import Any

from jaxgifi.crossproducts.layout import check_width
from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.linalg.descent import Limits
from jaxgifi.methods.posing.arguments import Sets, read_limits
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.registry import WHOLE_ROWS, public
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.kpl import KPL, Pairwise
from jaxgifi.solvers import kpl as solver
from jaxgifi.solvers import pairwise as pairs

MOST_COLUMNS = 4096
"""Of the table that `kpl` turns, since every sweep passes over all of it for each set."""


@dataclasses.dataclass(frozen=True, eq=False)
class _Diagonalization(Method[KPL]):
    widths: tuple[int, ...]
    fixed: tuple[bool, ...]  # which sets keep their first direction
    limits: Limits

    def solve(self, problem: Problem) -> KPL:
        solution = solver.kpl(problem.moments, problem.model(), self.widths, self.fixed, self.limits)
        return KPL(
            _encoder=problem.encoder(solution.gamma),
            _sets=problem.sets,
            matrix=solution.gamma,
            _values=solution.block_values,
            widths=self.widths,
            ssq=solution.ssq,
            share=solution.share,
            exact_spectrum=solution.exact_spectrum,
            agreement=solution.agreement,
            _directions=solution.directions,
            _vectors=solution.block_vectors,
            _coefficients=solution.coefficients,
            _weights=solution.weights,
            **diagnostics.run_fields(solution.run),
        )

    def review(self, problem: Problem, fit: KPL) -> None:
        diagnostics.if_free_solution_degenerate(problem, self)
        diagnostics.if_unconverged(self.name, fit.converged, fit.iterations)


@dataclasses.dataclass(frozen=True, eq=False)
class _AllPairs(Method[Pairwise]):
    widths: tuple[int, ...]

    def solve(self, problem: Problem) -> Pairwise:
        matrix, block_values = pairs.pairwise(problem.moments, problem.model(), self.widths)
        return Pairwise(problem.encoder(matrix), problem.sets, matrix, block_values, self.widths)

    def review(self, problem: Problem, fit: Pairwise) -> None:
        diagnostics.if_free_solution_degenerate(problem, self)


@public(missing=WHOLE_ROWS)
def kpl(
    data: Any,
    *,
    fix_first: bool = False,
    tol: float | None = None,
    max_iter: int = 2000,
    sets: Sets = None,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[KPL]:
    """KPL diagonalization: split an MCA or MCCA into blocks, such as its linear and its quadratic dimensions.

    The name is that of three matrices. K turns each variable's quantifications so that all cross tables are nearly
    diagonal, the permutation P gathers those diagonals in blocks, and L holds the eigenvectors of the blocks.

    Within a block, every variable has one quantification. So a dimension from another block needs other
    quantifications than the first does. It may be a horseshoe or a second trait, which `horseshoe` tells apart.
    Blocks that more sets take part in come first, and among those of the same sets, the one with more of `ssq`.

    Args:
        data, sets: As in `mcca`.
        fix_first: Whether a set of numbers keeps the first direction that it starts with, as in De
            Leeuw's code. For indicators that direction is the trivial one, so nothing changes.
        tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `KPL`.

    See also:
        `horseshoe`, `plot.kpl_blocks` and `plot.kpl_eigenvalues`.

    Example:
        >>> jg.kpl(survey).block_of_eigenvector[:2].tolist()
        [0, 1]

    References:
        De Leeuw (2015), Multiset Canonical Correlation Analysis.
    """
    source = load(data, Options(levels, sizes, sample_weight, missing, most_columns=MOST_COLUMNS), sets)
    check_width([basis.size for basis in source.layout.bases], [v.name for v in source.coding], MOST_COLUMNS)
    problem = pose(source, sets)
    bases = problem.layout.bases
    fixed = tuple(fix_first and all(bases[j].kind == "numeric" for j in members) for members in problem.sets)
    return Posed(problem, _Diagonalization(problem.widths(), fixed, read_limits(tol, max_iter, problem.table)))


@public(missing=WHOLE_ROWS)
def pairwise(
    data: Any,
    *,
    sets: Sets = None,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[Pairwise]:
    """The canonical correlations of every pair of sets, in one matrix.

    Args:
        data, sets: As in `mcca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Pairwise`.

    See also:
        `cca` for one pair, and `kpl`.

    Example:
        >>> jg.pairwise(survey).matrix.shape
        (37, 37)

    References:
        De Leeuw (2015), Multiset Canonical Correlation Analysis.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "mixed"), sets), sets)
    return Posed(problem, _AllPairs(problem.widths()))
