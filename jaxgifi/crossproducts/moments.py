"""A table as the matrices C and D of the eigenproblem C y = m D y lambda."""

from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.merging import observed_rows
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.linalg.arrays import Array, stop_gradient, xp
from jaxgifi.linalg.blocks import block_sums
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.runtime.staging import staged


class Margins(NamedTuple):
    """Facts (K,) about each column."""

    mean: Array
    centre: Array  # what D has lost of the columns: their mean, or 0 with passive cells
    scale: Array  # the mean of an indicator, the mean square of a number
    inverse_deviation: Array  # what turns its covariance with a standard score into a correlation
    error: Array  # how far rounding may have moved its values before we got them
    complete: Array  # (): the mean of a constant, which passive cells raise above 1
    constants: Array  # (): how many trivial solutions an uncentred D has: one for each complete variable, at least one


class Moments(NamedTuple):
    """Second moments (K, K), divided by the number of rows.

    As a rule all three are the covariance matrix. With passive cells, `between` is G' M^-1 G less
    its trivial part and `within` is G'G, both divided by the sum of the rows' observed shares M.
    """

    between: Array  # C
    within: Array  # its diagonal blocks are D
    covariance: Array
    margins: Margins
    sound: Array  # (): false if a fault under a trace has spoiled the table


def margins(sums: Array, squares: Array, total: Array, shared_total: Array, layout: Layout, origin: Array) -> Margins:
    """From the sums (K,) of the columns and of their squares, both measured from `origin`."""
    mean = sums / shared_total if layout.centered else xp.zeros_like(sums)
    variance = squares / total - (mean * shared_total / total) ** 2
    complete = total / shared_total
    rounding = (2 * layout.numbers * np.maximum(layout.rounding, epsilon(sums))).astype(sums.dtype)
    observed = block_sums(xp.where(layout.units, mean, 0), layout.blocks)[np.array(layout.active)]
    return Margins(
        mean=mean,
        centre=xp.zeros_like(mean) if layout.passive else mean,
        scale=xp.where(layout.indicators, sums, squares) / shared_total,
        inverse_deviation=inverse_sqrt(variance, 16 * epsilon(sums) * squares / total) / complete,
        error=rounding * xp.hypot(stop_gradient(origin), xp.sqrt(stop_gradient(squares / total))),
        complete=complete,
        constants=xp.maximum((observed >= (1 - 64 * epsilon(observed)) * complete).sum(dtype=np.int32), 1),
    )


def _as_if_crisp(covariance: Array, mean: Array, layout: Layout) -> Array:
    """Imputed indicators are fractions. They keep the metric of their margins, and are not whitened."""
    same_variable = (layout.owner[:, None] == layout.owner[None, :]) & layout.indicators[:, None]
    crisp = np.array([basis.kind == "crisp" for basis in layout.bases])[layout.owner]
    return xp.where(same_variable & crisp[:, None], xp.diag(mean) - xp.outer(mean, mean), covariance)


@staged
def moments(table: CrossProducts) -> Moments:
    """This is where a missing-value mode ends: no solver knows of one."""
    layout = table.layout
    products = table.moments[:-1, :-1]
    sums = table.moments[:-1, -1]
    total = table.moments[-1, -1]
    sound = xp.isfinite(table.moments).all() & (total > 0)
    for knots in table.knots:
        sound = sound if knots is None else sound & ~xp.isnan(knots).any()
    if table.shared is None:
        column_margins = margins(sums, xp.diag(products), total, total, layout, table.origin)
        covariance = products / total - xp.outer(column_margins.mean, column_margins.mean)
        within = _as_if_crisp(covariance, column_margins.mean, layout) if layout.imputed else covariance
        return Moments(covariance, within, covariance, column_margins, sound)
    counted = layout.units & np.isin(layout.owner, layout.active)
    shared_total = xp.where(counted, sums, 0).sum() / len(layout.active)
    column_margins = margins(sums, xp.diag(products), total, shared_total, layout, table.origin)
    between = table.shared[:-1, :-1] / shared_total - xp.outer(column_margins.mean, column_margins.mean)
    return Moments(
        between, products / shared_total, products / total - xp.outer(sums, sums) / total**2, column_margins, sound
    )


@staged
def observed_correlations(table: CrossProducts, coefficients: Array) -> Array:
    """The correlations (watched, p) of the supplementary numbers with the scores, over the rows that have them.

    Where the table lacks the products of those rows, the scores are taken to vary among them as among all rows.
    """
    layout = table.layout
    correlations = []
    shared = table.moments if table.shared is None else table.shared
    present = [
        xp.broadcast_to(observed_rows(layout, m), (layout.size, layout.size + 1)) for m in (table.moments, shared)
    ]
    for j in layout.watched:
        x = layout.blocks[j][0]
        count = present[0][x, -1]
        mean = table.moments[x, -1] / count
        score = present[1][x, :-1] @ coefficients / count
        covariance = shared[x, :-1] @ coefficients / count - mean * score
        variance = xp.ones_like(score)
        if j in table.observed:
            variance = (coefficients * (table.observed[j][:-1, :-1] @ coefficients)).sum(0) / count - score**2
        spread = table.moments[x, x] / count
        correlations.append(
            covariance * inverse_sqrt(variance) * inverse_sqrt(spread - mean**2, 16 * epsilon(spread) * spread)
        )
    return xp.stack(correlations)
