"""What the presets of optimal scaling share: their model, their search, and how they are solved."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.descent import Run
from jaxgifi.methods.posing.arguments import check_ndim, read_limits
from jaxgifi.methods.posing.method import Method, attempt
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.results.base import Result
from jaxgifi.results.scaling import Scaled, Scaling
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import on_host
from jaxgifi.runtime.threads import WORKERS, in_threads
from jaxgifi.runtime.user_functions import Frozen, freeze, freeze_optimizer
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.optimal import scaling as engine
from jaxgifi.solvers.optimal.cones import copy_numbers, copy_variables
from jaxgifi.solvers.optimal.gradient import Search
from jaxgifi.solvers.optimal.transformed import Transformed

Penalty = Callable[[tuple[Array, ...]], Array] | None
S = TypeVar("S", bound=Scaled)

_REPLICATE_TOLERANCE = 1e-6  # by default; what it leaves is far below the spread of the replicates
_ROWS_FOR_A_WARM_START = 10  # for each column. With fewer, a replicate's best optimum is often not the nearest.
_BATCH_ENTRIES = 2**19  # of the tables in one batch, which then stay in the cache


class Settings(NamedTuple):
    solver: Any
    starts: int
    key: Any
    tol: float | None
    max_iter: int

    def search(self, problem: Problem) -> Search:
        key = None if self.key is None else read_key(self.key)
        optimizer = None if self.solver is None else freeze_optimizer(self.solver)
        return Search(whole(self.starts, "starts"), key, read_limits(self.tol, self.max_iter, problem.table), optimizer)


def scaling_model(problem: Problem, ndim: int, copies: int | None) -> Model:
    """`copies` is the default for nominal variables; None allows only one, whatever is declared."""
    if constant := diagnostics.constant_columns(problem):
        raise ValueError(f"Column {listed(constant)} is constant, so it cannot be scaled to variance 1. Drop it.")
    ndim = whole(ndim, "ndim")
    counts = []
    monotone = []
    for basis, variable in zip(problem.layout.bases, problem.coding):
        monotone.append(basis.active and variable.level in ("ordinal", "monotone"))
        asked = 1 if monotone[-1] or variable.level == "numeric" or copies is None else variable.copies or copies
        most = basis.size - (basis.kind != "numeric" and not problem.layout.passive)
        counts.append(basis.active * min(asked, ndim, basis.freedom + 1 if problem.layout.passive else most))
    spans = (max(1, basis.freedom + problem.layout.passive) for basis in problem.layout.bases)
    check_ndim(ndim, sum(map(min, counts, spans)), "the number of transformed variables")
    return dataclasses.replace(problem.model(ndim), copies=tuple(counts), monotone=tuple(monotone))


def multiple_nominal(problem: Problem, ndim: int, by_default: bool) -> np.ndarray:
    """Return which active variables are free in every dimension, as in an MCA."""
    multiple = []
    for j in problem.layout.active:
        variable = problem.coding[j]
        least = ndim if by_default else max(ndim, 2)
        enough = by_default if variable.copies is None else variable.copies >= least
        multiple.append(enough and variable.level in (None, "nominal", "spline"))
    return np.array(multiple)


@dataclasses.dataclass(frozen=True, eq=False)
class Transforming(Method[S]):
    """A method whose result describes transformed variables."""

    model: Model
    multiple: np.ndarray | bool  # which active variables are multiple nominal

    def fields(self, problem: Problem, transformed: Transformed) -> dict[str, Any]:
        layout = problem.layout
        model = self.model
        eigenvalues = transformed.spectrum[: model.ndim]
        # A copy that only missing cells could fill is left out, as their category is.
        copies = tuple(min(count, max(1, basis.freedom)) for count, basis in zip(model.copies, layout.bases))
        shown = np.flatnonzero(copy_numbers(model) < np.array(copies)[copy_variables(model)])
        centroids = problem.with_observed_correlations(transformed.quantifications, transformed.axes.coefficients)
        variance = None
        discrimination = transformed.discrimination
        if transformed.free_discrimination is not None:
            multiple = np.reshape(self.multiple, (-1, 1))
            discrimination = xp.where(multiple, transformed.free_discrimination, discrimination)
            spans = layout.spans(problem.moments.margins.mean)
            counts = np.array(copies, spans.dtype)[list(layout.active)]
            variance = xp.where(self.multiple, spans, xp.minimum(counts, spans)).mean()
        return {
            "_variance": variance,
            "_encoder": problem.encoder(transformed.spectrum),
            "_sets": problem.sets,
            "_coefficients": transformed.axes.coefficients,
            "_copies": copies,
            "_transformations": transformed.transformations,
            "eigenvalues": eigenvalues,
            "loss": model.ndim - eigenvalues.sum(),
            "spectrum": transformed.spectrum[: len(shown)],
            "inertia": transformed.spectrum.sum(),
            "_unused": xp.where(self.multiple, transformed.unused, 0).sum(),
            "quantifications": transformed.quantifications[layout.shown()],
            "correlations": transformed.correlations[shown[:, None], shown[None, :]],
            "loadings": transformed.loadings[shown],
            "weights": transformed.weights[shown],
            "discrimination": discrimination,
            "supplementary": layout.supplementary_rows(centroids),
        }

    def review(self, problem: Problem, fit: S) -> None:
        diagnostics.if_empty(fit.eigenvalues)
        if not diagnostics.if_degenerate(problem, self, fit._score_coefficients()):
            diagnostics.if_collapsed(fit._encoder, fit.eigenvalues, fit.quantifications, 0.8)
        check_collinearity(problem)
        if known(xp.logical_not(fit._converged())):
            diagnostics.if_unconverged(self.name, fit._array("converged"), fit._array("iterations"))


@dataclasses.dataclass(frozen=True, eq=False)
class LeastLoss(Transforming[Scaling]):
    """It minimises the meet loss, with any penalty."""

    search: Search
    default_tolerance: bool
    penalty: Frozen | None
    penalized: Blocks  # the columns of each variable that the penalty gets
    optimum: tuple[Array, Run] | None = None  # where it is known

    @classmethod
    def of(
        cls, problem: Problem, model: Model, multiple: np.ndarray | bool, settings: Settings, penalty: Penalty
    ) -> Self:
        layout = problem.layout
        frozen = None
        penalized: Blocks = ()
        if penalty is not None:
            if settings.solver is None:
                raise ValueError("Alternating least squares cannot take a penalty. Pass solver=optax.lbfgs() with it.")
            penalized = tuple(tuple(layout.shown([j]).tolist()) for j in layout.active)
            shapes = tuple(np.zeros((len(columns), model.copies[j])) for j, columns in zip(layout.active, penalized))
            frozen = freeze(penalty, "penalty", shapes, problem.table)
        return cls(model, multiple, settings.search(problem), settings.tol is None, frozen, penalized)

    def result(self, problem: Problem, fields: dict[str, Any]) -> Scaling:
        return Scaling(**fields)

    def _wrapped(self, problem: Problem, solution: engine.Solution) -> Scaling:
        fields = self.fields(problem, solution.transformed) | diagnostics.run_fields(solution.run)
        return self.result(problem, fields | {"loss": solution.loss})

    def solve(self, problem: Problem) -> Scaling:
        if self.optimum is not None:
            return self._wrapped(problem, engine.scale_at(problem.moments, self.model, *self.optimum))
        return self._wrapped(
            problem, engine.scale(problem.moments, self.model, self.search, self.penalty, self.penalized)
        )

    def _in_numpy(self, problem: Problem) -> bool:
        return self.search.optimizer is None and on_host(problem.table, self.search)

    def _solve_together(self, problems: Sequence[Problem], search: Search, start: Array | None) -> list[Scaling]:
        with np.errstate(all="ignore"):
            solutions = engine.scale_each([problem.moments for problem in problems], self.model, search, start)
            return [self._wrapped(problem, solution) for problem, solution in zip(problems, solutions)]

    def solve_each(self, problems: Sequence[Problem], start: Result | None = None) -> Sequence[Scaling | ValueError]:
        if not self._in_numpy(problems[0]):
            return super().solve_each(problems, start)
        search = self.search
        if self.default_tolerance:
            search = search._replace(limits=search.limits._replace(tol=np.array(_REPLICATE_TOLERANCE)))
        size = problems[0].layout.size
        transformations = None
        # Within a set, a weak variable's order can be reversed in a replicate, which no step from the fit would find.
        if start is not None and not self.model.grouped and start._encoder.cases >= _ROWS_FOR_A_WARM_START * size:
            transformations = cast("Scaled", start._unrotated())._transformations

        def solve_or_split(batch: Sequence[Problem]) -> Sequence[Scaling | ValueError]:
            fits = attempt(self._solve_together, batch, search, transformations)
            if isinstance(fits, ValueError):  # one table that LAPACK refuses stops them all
                return [attempt(self.solve, problem) for problem in batch]
            return fits

        searches = len(problems) * (search.starts if transformations is None else 1)
        count = WORKERS * -(-searches * size**2 // (WORKERS * _BATCH_ENTRIES))
        length = -(-len(problems) // count)
        batches = [problems[first : first + length] for first in range(0, len(problems), length)]
        return [fit for fits in in_threads(solve_or_split, batches) for fit in fits]

    def near(self, problem: Problem, fit: Result) -> Method[Scaling]:
        if not self._in_numpy(problem):
            return self
        transformations = cast("Scaled", fit._unrotated())._transformations
        with np.errstate(all="ignore"):
            optimum = engine.optimum_near(problem.moments, self.model, transformations, self.search.limits)
        return dataclasses.replace(self, optimum=optimum)
