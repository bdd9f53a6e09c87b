"""What the presets of optimal scaling share: their model, their search, and the fields of their results."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.methods.posing.arguments import check_ndim, read_limits
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.review import diagnostics
from jaxgifi.methods.review.collinearity import check_collinearity
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.user_functions import freeze, freeze_optimizer
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.optimal import scaling as engine
from jaxgifi.solvers.optimal.cones import copy_numbers, copy_variables
from jaxgifi.solvers.optimal.gradient import Search
from jaxgifi.solvers.optimal.transformed import Transformed

Penalty = Callable[[tuple[Array, ...]], Array] | None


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
    ndim, counts, monotone = whole(ndim, "ndim"), [], []
    for basis, variable in zip(problem.layout.bases, problem.coding):
        monotone.append(basis.active and variable.level in ("ordinal", "monotone"))
        asked = 1 if monotone[-1] or variable.level == "numeric" or copies is None else variable.copies or copies
        most = basis.size - (basis.kind != "numeric" and not problem.layout.passive)
        counts.append(basis.active * min(asked, ndim, basis.freedom + 1 if problem.layout.passive else most))
    spans = (max(1, basis.freedom + problem.layout.passive) for basis in problem.layout.bases)
    check_ndim(ndim, sum(map(min, counts, spans)), "the number of transformed variables")
    return dataclasses.replace(problem.model(ndim), copies=tuple(counts), monotone=tuple(monotone))


def _multiple(problem: Problem, ndim: int, homogeneous: bool) -> np.ndarray:
    """Which active variables are multiple nominal: free in every dimension, as in an MCA."""
    variables = (problem.coding[j] for j in problem.layout.active)
    free = [(v.level in (None, "nominal", "spline"), v.copies) for v in variables]
    return np.array(
        [own and (homogeneous if copies is None else copies >= max(ndim, 2 - homogeneous)) for own, copies in free]
    )


def scaled_fields(problem: Problem, model: Model, found: Transformed, method: str) -> dict[str, Any]:
    layout, encoder, eigenvalues = problem.layout, problem.encoder(found.spectrum), found.spectrum[: model.ndim]
    diagnostics.if_empty(eigenvalues)
    passive, collapse = (
        method in ("primals", "princals", "homals"),
        (eigenvalues, found.quantifications[layout.shown()], 0.8),
    )
    diagnostics.if_degenerate(problem, found.axes.coefficients, passive, collapse)
    check_collinearity(problem)
    multiple = _multiple(problem, model.ndim, method == "homals")
    multiple &= method in ("princals", "homals", "overals")
    # A copy that only missing cells could fill is left out, as their category is.
    copies = tuple(min(count, max(1, basis.freedom)) for count, basis in zip(model.copies, layout.bases))
    shown = np.flatnonzero(copy_numbers(model) < np.array(copies)[copy_variables(model)])
    return {
        "_encoder": encoder,
        "_sets": problem.sets,
        "_coefficients": found.axes.coefficients,
        "_copies": copies,
        "_transformations": found.transformations,
        "eigenvalues": eigenvalues,
        "loss": model.ndim - eigenvalues.sum(),
        "spectrum": found.spectrum[: len(shown)],
        "inertia": found.spectrum.sum(),
        "_unused": xp.where(multiple, found.unused, 0).sum(),
        "quantifications": found.quantifications[layout.shown()],
        "correlations": found.correlations[shown[:, None], shown[None, :]],
        "loadings": found.loadings[shown],
        "weights": found.weights[shown],
        "discrimination": found.discrimination,
        "supplementary": layout.supplementary_rows(
            problem.with_observed_correlations(found.quantifications, found.axes.coefficients)
        ),
    }


def scaled(
    method: str, problem: Problem, ndim: int, copies: int | None, settings: Settings, penalty: Penalty
) -> dict[str, Any]:
    model, layout = scaling_model(problem, ndim, copies), problem.layout
    shown = tuple(tuple(layout.shown([j]).tolist()) for j in layout.active) if penalty is not None else ()
    if penalty is not None:
        if settings.solver is None:
            raise ValueError("Alternating least squares cannot take a penalty. Pass solver=optax.lbfgs() with it.")
        shapes = tuple(np.zeros((len(own), model.copies[j])) for j, own in zip(layout.active, shown))
        penalty = freeze(penalty, "penalty", shapes, problem.table)
    found, loss, search = engine.scale(problem.moments, model, settings.search(problem), penalty, shown)
    return scaled_fields(problem, model, found, method) | diagnostics.run_fields(search, method) | {"loss": loss}
