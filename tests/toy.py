"""A method that the package does not know: the PCA of a correlation matrix."""

import dataclasses

import numpy as np

from jaxgifi.encoding.options import Options
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.spectral import eigh, signs
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.registry import WHOLE_ROWS, public
from jaxgifi.results.answers.held_out import minus_the_loss
from jaxgifi.results.answers.values import Loadings
from jaxgifi.results.scored import Fit
from jaxgifi.runtime.placement import pytree


@pytree
class Components(Fit):
    loadings: Array

    _title = "Toy components"
    _tables = {"loadings": "categories"}  # noqa: RUF012
    _kind = "toy"

    def _loadings(self):
        return Loadings(("loadings",))

    def _held_out(self):
        return minus_the_loss(self._by_set(self._coefficients))


@dataclasses.dataclass(frozen=True, eq=False)
class _Components(Method):
    ndim: int

    def solve(self, problem):
        unit = problem.moments.margins.inverse_deviation
        values, vectors = eigh(problem.moments.covariance * xp.outer(unit, unit), self.ndim)
        vectors = vectors * signs(vectors)
        values = values[: self.ndim]
        eigenvalues = values / len(problem.sets)
        coefficients = unit[:, None] * vectors / xp.sqrt(values)
        loadings = (vectors * xp.sqrt(values))[problem.layout.shown()]
        encoder = problem.encoder(values)
        return Components(encoder, problem.sets, coefficients, eigenvalues, np.sum(1 - eigenvalues), loadings)


@public(missing=WHOLE_ROWS)
def toy(data, ndim=2, *, sample_weight=None, missing="category") -> Posed[Components]:
    return Posed(pose(load(data, Options("numeric", None, sample_weight, missing))), _Components(ndim))
