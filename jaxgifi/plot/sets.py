"""The correlations between two sets."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import score
from jaxgifi.plot.arrows import loadings_of
from jaxgifi.plot.canvas import (
    GREY,
    INK,
    axes,
    literal,
    remark,
    set_names,
    set_numbers,
    strongest,
)
from jaxgifi.results.base import Result
from jaxgifi.results.cca import CCA
from jaxgifi.results.mcca import SetFit
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.solvers.mcca import as_correlations


def cross_correlations(
    fit: Result, data: Any, sets: Sequence[Hashable] = (0, 1), *, top: int = 40, ax: Axes | None = None
) -> Axes:
    """A heat map of the correlations between the columns of two sets, in the order of their first loadings.

    Args:
        fit: The result of `cca`, `mcca` or `rgcca`. Any covariates are removed, and must be among the columns.
        data: The sets, as in the fit. For `cca` it is the list [x, y].
        sets: Which two, by name or counted from 0.
        top: The most columns of each set to show: those that have a weight, and then the largest loadings.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> numbers = jg.datasets.anes96(labels=False)
        >>> x, y = numbers[["age", "educ", "income"]], numbers[["selfLR", "PID"]]
        >>> ax = jg.plot.cross_correlations(jg.cca(x, y), [x, y])
    """
    if not isinstance(fit, CCA | SetFit | RGCCA):
        raise TypeError(f"plot.cross_correlations needs a fit of several sets, not a {type(fit).__name__}.")
    encoder = fit._encoder
    every = fit._sets
    variables = loadings_of(fit)
    titles = set_names(fit)
    numbers = set_numbers(fit, sets)
    weighted = np.ones(len(variables.names), bool) if variables.kept is None else np.asarray(variables.kept.any(1))
    layout = encoder.layout
    columns = layout.shown([j for members in every for j in members] if len(fit._loadings().names) > 1 else None)
    sides = []
    facts = []
    for s in numbers:
        rows = np.flatnonzero(np.isin(layout.owner[columns], every[s]))
        kept = rows[strongest((variables.values[rows, :2] ** 2).sum(1) + 2 * weighted[rows], top)]
        sides.append(kept[np.argsort(-variables.values[kept, 0])])
        if len(kept) < len(rows):
            facts.append(f"{len(kept)} of the {len(rows):,} columns of {literal(titles[s])}")
    across, down = sorted(range(2), key=lambda side: -len(sides[side]))
    picked = (np.arange(layout.size)[:, None] == columns[np.r_[sides[down], sides[across]]]).astype(float)
    values = np.asarray(score(scores, encoder, layout.active, picked, data, "missing"))
    values = values[np.isfinite(values).all(1)]
    matrix = np.asarray(as_correlations(np.cov(values.T)))[: len(sides[down]), len(sides[down]) :]

    ax = axes(ax, (3 + 0.17 * max(matrix.shape[1], 14), 1.8 + 0.17 * max(len(matrix), 12)))
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    for axis, side in ((ax.xaxis, across), (ax.yaxis, down)):
        names = [literal(variables.names[row], 24) for row in sides[side]]
        axis.set_ticks(range(len(names)), names, fontsize=8, rotation=90 if axis is ax.xaxis else 0)
        for tick, row in zip(axis.get_ticklabels(), sides[side]):
            tick.set_color(INK if weighted[row] else GREY)
        axis.set_label_text(literal(titles[numbers[side]]))
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Correlation")
    remark(ax, "; ".join(facts + ([] if weighted[np.concatenate(sides)].all() else ["grey ones have no weight"])))
    return ax
