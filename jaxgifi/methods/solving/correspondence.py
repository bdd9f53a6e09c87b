"""How an MCA or FAMD is solved: on its table, or for very many categories by products with it."""

import dataclasses
from typing import Any, Self

import numpy as np

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.passes import squared_weights
from jaxgifi.crossproducts.products import implicit_table
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import inverse
from jaxgifi.methods.posing.arguments import check_ndim
from jaxgifi.methods.posing.design import joint_design
from jaxgifi.methods.posing.method import Method
from jaxgifi.methods.posing.problem import Problem, model_of
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.results.mca import FAMD, MCA
from jaxgifi.runtime.failure import known, listed, only_if, warn
from jaxgifi.runtime.placement import float_type, on_host, together
from jaxgifi.runtime.staging import staged_rows
from jaxgifi.solvers import matrix_free
from jaxgifi.solvers import mca as solvers
from jaxgifi.solvers.model import Model
from jaxgifi.table.reading import Coded


@staged_rows
def _by_products(rows: Rows, layout: Layout, model: Model, dtype: np.dtype) -> tuple[solvers.Solution, Array, Array]:
    table = implicit_table(rows, layout, dtype)
    solution = matrix_free.mca(table, model)
    return solution if rows.valid is None else only_if(rows.valid.all(), solution), table.margins.mean, table.total


def _fields(encoder: Encoder, sets: Blocks, solution: solvers.Solution, ndim: int, count: int) -> dict[str, Any]:
    layout = encoder.layout
    shown = layout.shown()
    eigenvalues = solution.spectrum[:ndim]
    unknown = max(0, count - len(solution.spectrum))
    return {
        "_encoder": encoder,
        "_sets": sets,
        "_coefficients": solution.axes.coefficients,
        "eigenvalues": eigenvalues,
        "loss": ndim - eigenvalues.sum(),
        "spectrum": xp.pad(solution.spectrum[:count], (0, unknown), constant_values=np.nan),
        "inertia": solution.inertia,
        "_variance": layout.spans(encoder.mean).mean() if layout.passive else None,
        "quantifications": solution.quantifications[shown],
        "weights": solution.axes.weights[shown],
        "loadings": solution.loadings[shown],
        "discrimination": solution.discrimination,
        "correlations": solution.correlations,
        "supplementary": layout.supplementary_rows(solution.quantifications),
        "supplementary_loadings": layout.supplementary_rows(solution.loadings),
    }


@dataclasses.dataclass(frozen=True, eq=False)
class MatrixFree(Method[MCA]):
    """Its problem is the coded rows."""

    ndim: int
    sets: Blocks

    def solve(self, problem: Coded) -> MCA:
        rows, knots, layout, coding = problem
        solution, mean, total = _by_products(rows, layout, model_of(layout, self.sets, self.ndim), float_type(rows))
        squares = squared_weights(rows, layout, np.dtype(mean.dtype))
        effective = None if squares is None else total**2 / squares
        encoder = Encoder(xp.zeros_like(mean), mean, total, knots, layout, coding, effective)
        fields = _fields(encoder, self.sets, solution, self.ndim, layout.freedom(layout.active))
        return MCA(**fields, _plain=not layout.passive)

    def review(self, problem: Coded, fit: MCA) -> None:
        if known(xp.isnan(fit.eigenvalues)):
            warn(
                f"mca did not converge in {matrix_free.MAX_ITER} iterations, so its results are NaN. Merge rare "
                "categories."
            )
        diagnostics.if_collapsed(fit._encoder, fit.eigenvalues, fit.quantifications, np.inf)
        diagnostics.if_empty(fit.eigenvalues)

    def restated(self, problem: Coded, data: Coded) -> Coded:
        return data

    @property
    def needs_rows(self) -> bool:
        return True


@dataclasses.dataclass(frozen=True, eq=False)
class Multiple(Method[MCA]):
    model: Model
    count: int  # the most dimensions that are not trivial
    design: Array | None
    spans: Blocks
    equal: bool

    @classmethod
    def of(cls, problem: Problem, ndim: int, design: Any = None, equal: bool = False) -> Self:
        layout = problem.layout
        matrix, spans = joint_design(problem, design, equal)
        count = layout.freedom(layout.active)
        for basis in layout.bases:  # the first category that is excluded only takes the place of the trivial dimension
            count -= max(0, sum(place < basis.shown for place in basis.excluded) - 1)
        count = min(count, layout.size if matrix is None else matrix.shape[1] - 1)
        return cls(problem.model(check_ndim(ndim, count)), count, matrix, spans, equal)

    def fields(self, problem: Problem) -> dict[str, Any]:
        model = self.model
        solution = solvers.mca(problem.moments, model, self.design, self.spans)
        count = self.count
        if problem.flexible and on_host(solution):
            count = min(count, int(solution.rank))
            check_ndim(model.ndim, count)
        coefficients = solution.axes.coefficients
        solution = solution._replace(
            quantifications=problem.with_observed_correlations(solution.quantifications, coefficients),
            loadings=problem.with_observed_correlations(solution.loadings, coefficients),
        )
        margins = problem.moments.margins
        metric = xp.where(
            model.active, xp.where(model.indicator, inverse(margins.scale), margins.inverse_deviation**2), 0
        )
        fields = _fields(problem.encoder(solution.spectrum), problem.sets, solution, model.ndim, count)
        fields["_metric"] = together((metric, coefficients))[0]
        if self.design is not None:
            fields["_variance"] = None
        fields["_plain"] = not self.equal and not problem.layout.passive and not problem.layout.imputed
        return fields

    def solve(self, problem: Problem) -> MCA:
        return MCA(**self.fields(problem))

    def review(self, problem: Problem, fit: MCA) -> None:
        if constant := diagnostics.constant_columns(problem):
            warn(f"Column {listed(constant)} is constant. It only lowers every eigenvalue, so drop it.")
        if not diagnostics.if_degenerate(problem, self, fit._score_coefficients()):
            diagnostics.if_collapsed(fit._encoder, fit.eigenvalues, fit.quantifications, np.inf)
        if self.model.grouped:
            check_collinearity(problem)
        diagnostics.if_empty(fit.eigenvalues)


class Mixed(Multiple):
    def solve(self, problem: Problem) -> FAMD:
        distances = solvers.centroid_distances(problem.moments, problem.model())
        return FAMD(**self.fields(problem), _centroid_distances=distances)
