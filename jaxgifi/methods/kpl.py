"""KPL diagonalization and pairwise canonical correlations: the analyses that end in blocks R_s."""

from typing import Any

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.methods.posing.arguments import Sets, read_limits
from jaxgifi.methods.posing.problem import load, pose
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.kpl import KPL, Pairwise
from jaxgifi.solvers import kpl as solver
from jaxgifi.solvers import pairwise as pairs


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
) -> KPL:
    """KPL diagonalization: split an MCA or MCCA into blocks, such as its linear and its quadratic dimensions.

    Within a block, every variable has one quantification. So a dimension from another block needs other
    quantifications than the first does. It may be a horseshoe or a second trait, which `horseshoe` tells apart.
    Blocks that more sets take part in come first, and among those of the same sets, the one with more of `ssq`.

    Args:
        data, sets: As in `mcca`, but every column is categories by default.
        fix_first: Whether a set of numbers keeps the first direction that it starts with, as in De
            Leeuw's code. For indicators that direction is the trivial one, so nothing changes.
        tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `KPL`.

    Example:
        >>> jg.kpl(survey).block_of_eigenvector[:2].tolist()
        [0, 1]

    References:
        De Leeuw (2015), Multiset Canonical Correlation Analysis.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing), sets), sets)
    problem.refuse_passive("kpl")
    widths, bases = problem.widths(), problem.layout.bases
    fixed = tuple(fix_first and all(bases[j].kind == "numeric" for j in members) for members in problem.sets)
    found = solver.kpl(problem.moments, problem.model(), widths, fixed, read_limits(tol, max_iter, problem.table))
    diagnostics.if_free_solution_degenerate(problem)
    return KPL(
        _encoder=problem.encoder(found.gamma),
        _sets=problem.sets,
        matrix=found.gamma,
        _values=found.block_values,
        widths=widths,
        ssq=found.ssq,
        share=found.share,
        exact_spectrum=found.exact_spectrum,
        agreement=found.agreement,
        _directions=found.directions,
        _vectors=found.block_vectors,
        _coefficients=found.coefficients,
        _weights=found.weights,
        **diagnostics.run_fields(found.run, "kpl"),
    )


def pairwise(
    data: Any,
    *,
    sets: Sets = None,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Pairwise:
    """The canonical correlations of every pair of sets, in one matrix.

    Args:
        data, sets: As in `mcca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Pairwise`.

    Example:
        >>> jg.pairwise(survey).matrix.shape
        (37, 37)

    References:
        De Leeuw (2015), Multiset Canonical Correlation Analysis.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "mixed"), sets), sets)
    problem.refuse_passive("pairwise")
    widths = problem.widths()
    found = pairs.pairwise(problem.moments, problem.model(), widths)
    diagnostics.if_free_solution_degenerate(problem)
    return Pairwise(problem.encoder(found.matrix), problem.sets, found.matrix, found.block_values, widths)
