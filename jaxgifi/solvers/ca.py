"""Simple correspondence analysis: the singular values of the standardized residuals from independence."""

from typing import NamedTuple

from jaxgifi.linalg.arrays import Array, stop_gradient, xp
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.linalg.spectral import eigh, signs
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.staging import staged


class Points(NamedTuple):
    """The rows or the columns of a table, with the supplementary ones last."""

    masses: Array  # of the active ones
    coordinates: Array  # principal
    cos2: Array


class Solution(NamedTuple):
    spectrum: Array
    inertia: Array
    total: Array
    rows: Points
    columns: Points


def _points(counts: Array, active: int, masses: Array, standard: Array) -> Points:
    """Each row of `counts` is the mean of the `standard` coordinates of the columns, which have `masses`."""
    sums = counts.sum(1)
    coordinates = counts @ standard * inverse(sums)[:, None]
    distances = xp.einsum("ij,ij,j->i", counts, counts, inverse(masses)) * inverse(sums) ** 2 - 1
    cos2 = coordinates**2 * inverse(xp.maximum(distances, 0), 64 * epsilon(sums))[:, None]
    return Points(sums[:active] / sums[:active].sum(), coordinates, cos2)


@staged
def ca(counts: Array, active: tuple[int, int], ndim: int) -> Solution:
    """The first `active` rows and columns take part. Only the shorter side gets a square matrix."""
    flat = active[0] < active[1]
    counts, (tall, wide) = (counts.T, active[::-1]) if flat else (counts, active)
    table = counts[:tall, :wide]
    sums = table.sum(1)
    total = table.sum()
    masses = table.sum(0) / total
    residuals = (table * inverse(sums)[:, None] - masses[None, :]) * (sums * inverse_sqrt(sums * total))[:, None]
    products = residuals.T @ residuals * xp.outer(inverse_sqrt(masses), inverse_sqrt(masses))
    values, vectors = eigh(products, ndim)
    values = values - stop_gradient(xp.minimum(values, 0))
    live = values[None, :ndim] > 64 * epsilon(values) * xp.maximum(values[0], epsilon(values))
    standard = xp.where(live, vectors, 0) * inverse_sqrt(masses)[:, None]

    rows = _points(counts[:, :wide], tall, masses, standard)
    columns = _points(counts[:tall].T, wide, rows.masses, rows.coordinates[:tall] * inverse_sqrt(values[None, :ndim]))
    both = (columns, rows) if flat else (rows, columns)
    # The sign rule of an MCA: the category that correlates most with a dimension lies on its positive side.
    sign = signs(
        xp.concatenate(
            [
                p.coordinates[: len(p.masses)] * (p.masses * inverse_sqrt(p.masses * (1 - p.masses)))[:, None]
                for p in both
            ]
        )
    )
    rows, columns = (p._replace(coordinates=p.coordinates * sign) for p in both)
    return only_if((counts.min() >= 0) & (total > 0), Solution(values[:-1], xp.trace(products), total, rows, columns))
