"""How an MFA is solved, and a FAMD in the space of its rows."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np

from jaxgifi.crossproducts.layout import MAX_WIDTH
from jaxgifi.linalg.arrays import xp
from jaxgifi.linalg.blocks import Blocks, block_sums
from jaxgifi.linalg.precision import inverse, inverse_sqrt, precise
from jaxgifi.methods.posing.method import Method
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.wide import WideProblem
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.mca import FAMD
from jaxgifi.results.mfa import MFA
from jaxgifi.runtime.failure import listed, warn
from jaxgifi.runtime.placement import together, traced
from jaxgifi.solvers import mfa as solver
from jaxgifi.solvers.metric import column_metric
from jaxgifi.solvers.model import Model


def _fields(problem: Problem | WideProblem, model: Model, solution: solver.Solution) -> dict[str, Any]:
    """Return those of a FAMD."""
    layout = problem.layout
    shown = layout.shown()
    margins = problem.margins
    covariances = solution.covariances
    centroids = covariances * xp.where(model.number, margins.inverse_deviation, inverse(margins.mean))[:, None]
    loadings = covariances * margins.inverse_deviation[:, None]
    if isinstance(problem, Problem):
        centroids = problem.with_observed_correlations(centroids, solution.coefficients)
        loadings = problem.with_observed_correlations(loadings, solution.coefficients)
    plain_metric = xp.where(model.active, column_metric(margins.mean, margins.inverse_deviation, model, True) ** 2, 0)
    count = layout.freedom(layout.active)
    eigenvalues = solution.spectrum[: model.ndim]
    return {
        "_encoder": problem.encoder(eigenvalues),
        "_sets": problem.sets,
        "_coefficients": solution.coefficients,
        "eigenvalues": eigenvalues,
        "loss": model.ndim - eigenvalues.sum(),
        "spectrum": xp.pad(solution.spectrum, (0, count))[:count],
        "inertia": solution.spectrum.sum(),
        "quantifications": centroids[shown],
        "weights": (plain_metric[:, None] * covariances)[shown],
        "loadings": loadings[shown],
        "discrimination": block_sums(plain_metric[:, None] * covariances**2, model.blocks)[model.variables],
        "correlations": solution.correlations,
        "supplementary": layout.supplementary_rows(centroids),
        "supplementary_loadings": layout.supplementary_rows(loadings),
        "_metric": plain_metric,
        "_centroid_distances": solution.distances,
    }


def _review(problem: Problem | WideProblem, method: Method[Any], fit: FAMD) -> None:
    if traced(fit):
        return
    layout = problem.layout
    varying = np.bincount(layout.owner, np.asarray(problem.margins.inverse_deviation) > 0)
    if constant := [fit._encoder.coding[j].name for j in layout.active if not varying[j]]:
        warn(f"Column {listed(constant)} is constant. It adds nothing, so drop it.")
    if isinstance(problem, Problem) and not diagnostics.if_degenerate(problem, method, fit._coefficients):
        diagnostics.if_collapsed(fit._encoder, fit.eigenvalues, fit.quantifications, np.inf)
    diagnostics.if_empty(fit.eigenvalues)


@dataclasses.dataclass(frozen=True, eq=False)
class WideMixed(Method[FAMD]):
    model: Model

    @precise
    def solve(self, problem: WideProblem) -> FAMD:
        solution = solver.from_rows(problem.root, problem.margins, self.model, (), True, len(problem.sets) <= MAX_WIDTH)
        return together(FAMD(**_fields(problem, self.model, solution), _plain=True))

    def review(self, problem: WideProblem, fit: FAMD) -> None:
        _review(problem, self, fit)

    @property
    def needs_rows(self) -> bool:
        return True


@dataclasses.dataclass(frozen=True, eq=False)
class Balanced(Method[MFA]):
    """`groups` has the columns, and `labels` the names, of the active sets and then of the supplementary ones."""

    model: Model
    groups: Blocks
    labels: tuple[Hashable, ...]
    standardized: bool
    wide: bool

    @precise
    def solve(self, problem: Problem | WideProblem) -> MFA:
        model = self.model
        if isinstance(problem, Problem):
            solution = solver.from_table(problem.moments, model, self.groups, self.standardized)
        else:
            solution = solver.from_rows(problem.root, problem.margins, model, self.groups, self.standardized, True)
        assert solution.partial_covariances is not None and solution.lg is not None
        layout = problem.layout
        count = len(model.sets)
        fields = _fields(problem, model, solution)
        roots = fields["eigenvalues"] * inverse_sqrt(fields["eigenvalues"])
        fields["weights"] = (count**1.5 * solution.coefficients * roots[None, :])[layout.shown()]
        coordinates = block_sums((solution.metric[:, None] * solution.covariances) ** 2, self.groups)
        to_centroids = xp.where(model.number, 0, count * inverse(problem.margins.mean))
        partial = solution.partial_covariances * to_centroids[None, :, None]
        fit = MFA(
            **fields,
            _plain=False,
            set_coordinates=coordinates[:count],
            supplementary_set_coordinates=coordinates[count:],
            partial_quantifications=partial[:, layout.shown()],
            partial_supplementary=xp.stack([layout.supplementary_rows(part) for part in partial]),
            _lg=solution.lg,
            _balanced_metric=xp.where(model.active, solution.metric**2, 0),
            _set_labels=self.labels,
        )
        return together(fit)

    def review(self, problem: Problem | WideProblem, fit: MFA) -> None:
        _review(problem, self, fit)

    @property
    def needs_rows(self) -> bool:
        return self.wide
