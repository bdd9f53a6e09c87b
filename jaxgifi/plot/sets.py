"""Plots for choosing and reading a model of several sets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import score
from jaxgifi.plot.arrows import loadings_of, set_names
from jaxgifi.plot.canvas import INK, axes, legend, literal, narrowed, remark, strongest, style
from jaxgifi.results.base import Result
from jaxgifi.results.cca import CCA
from jaxgifi.results.mcca import SetFit
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.results.validation import CrossValidation
from jaxgifi.solvers.mcca import as_correlations


def cross_correlations(
    fit: Result, data: Any, sets: Sequence[int] = (0, 1), *, top: int = 40, ax: Axes | None = None
) -> Axes:
    """A heat map of the correlations between the columns of two sets, in the order of their first loadings.

    Args:
        fit: The result of `cca`, `mcca` or `rgcca`. Any covariates are removed, and must be among the columns.
        data: The sets, as in the fit. For `cca` it is the list [x, y].
        sets: Which two, counted from 0.
        top: The most columns of each set to show: those with the largest loadings.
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
    if len(sets) != 2 or not all(0 <= s < len(every) for s in sets):
        raise ValueError(f"sets must be two of the fit's {len(every)} sets, counted from 0, not {sets}.")
    layout = encoder.layout
    columns = layout.shown([j for members in every for j in members] if len(fit._loadings().names) > 1 else None)
    sides = []
    facts = []
    for s in sets:
        rows = np.flatnonzero(np.isin(layout.owner[columns], every[s]))
        kept = rows[strongest((variables.values[rows, :2] ** 2).sum(1), top)]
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
        axis.set_label_text(literal(titles[sets[side]]))
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Correlation")
    remark(ax, "; ".join(facts))
    return ax


def cross_validation(found: CrossValidation, *, ax: Axes | None = None) -> Axes:
    """The mean held-out score of each setting, with its standard error over the folds. The best is ringed.

    The keyword with the most values runs along the axis, and each setting of the others has a line.

    Args:
        found: The result of `jaxgifi.cross_validate`.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.cross_validation(jg.cross_validate(jg.mcca, survey, key=0, grid={"ridge": [0, 0.1, 0.5]}))
    """
    narrowed(found, CrossValidation, "cross_validation", "the settings of a cross-validation")
    settings = found.settings
    scores = found.scores
    mean = scores.mean(1)
    error = scores.std(1, ddof=1) / scores.shape[1] ** 0.5
    along = max(settings[0], key=lambda name: len({repr(setting[name]) for setting in settings}), default="")
    ax = axes(ax, (7, 4))
    values = [setting.get(along, "") for setting in settings]
    if all(type(value) in (int, float) for value in values):
        x = np.array(values, float)
        ax.set_xscale("log" if x.min() > 0 and x.max() >= 50 * x.min() else "linear")
        if all(type(value) is int for value in values) and ax.get_xscale() == "linear":
            ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    else:
        names = list(dict.fromkeys(map(str, values)))
        x = np.array([names.index(str(value)) for value in values], float)
        slant: dict[str, Any] = (
            {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, names)) > 60 else {}
        )
        ax.set_xticks(range(len(names)), [literal(name, 28) for name in names], **slant)
    lines = np.array(
        [", ".join(f"{name}={value}" for name, value in setting.items() if name != along) for setting in settings]
    )
    handles = {}
    for number, name in enumerate(dict.fromkeys(lines.tolist())):
        rows = np.flatnonzero(lines == name)[np.argsort(x[lines == name])]
        handles[name] = ax.errorbar(
            x[rows], mean[rows], error[rows], markersize=4, linewidth=1, capsize=2, **style(number)
        )
    ax.plot(x[best := np.nanargmax(mean)], mean[best], "o", color=INK, fillstyle="none", markersize=12)
    ax.set(xlabel=literal(along), ylabel=found.measure[0].upper() + found.measure[1:])
    legend(ax, list(handles.values()), [name for name in handles if name])
    return ax
