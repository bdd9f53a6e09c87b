"""Pictures of a regression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxgifi.plot.canvas import GREY, axes, legend, literal, narrowed, style
from jaxgifi.plot.clouds import draw_rows
from jaxgifi.results.regression import Morals

_NAMED = 14  # predictors, past which the weaker ones are grey


def residuals(fit: Morals, data: Any, *, color: Any = None, labels: Any = None, ax: Axes | None = None) -> Axes:
    """The residuals of the transformed response against its fitted values. Each of its categories makes a line.

    Args:
        fit: The result of `morals`.
        data: Rows that have the response.
        color, labels, ax: As in `objects`.

    Example:
        >>> ax = jg.plot.residuals(jg.morals(survey, "PID"), survey, color="PID")
    """
    narrowed(fit, Morals, "residuals", "the result of morals")
    transformed = np.asarray(fit.quantify(data))
    predictors = [fit.names.index(name) for name in fit.to_frame("coefficients").index]
    (response,) = set(range(len(fit.names))) - set(predictors)
    fitted = transformed[:, predictors] @ np.asarray(fit.coefficients)
    ax = axes(ax, (7.5, 5))
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set(xlabel=f"Fitted {literal(fit.names[response])}, transformed", ylabel="Residual")
    draw_rows(ax, np.column_stack([fitted, transformed[:, response] - fitted]), data, color, labels)
    return ax


def coefficient_path(fits: Sequence[Morals], *, ax: Axes | None = None) -> Axes:
    """Each predictor's coefficient against the lasso, or against the ridge if only that varies.

    A nominal predictor's coefficient has no sign of its own, and is drawn positive.

    Args:
        fits: Results of `morals` for the same columns and different penalties.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.coefficient_path([jg.morals(survey, "PID", lasso=x, starts=1) for x in (0.1, 0.4, 1)])
    """
    if not isinstance(fits, Sequence):
        raise TypeError(f"plot.coefficient_path needs a list of results of morals, not a {type(fits).__name__}.")
    frames = [narrowed(fit, Morals, "coefficient_path", "results of morals").to_frame("coefficients") for fit in fits]
    penalties = {name: np.array([float(getattr(fit, name) or 0) for fit in fits]) for name in ("lasso", "ridge")}
    along = next((name for name, values in penalties.items() if len(set(values)) > 1), None)
    if along is None or not all(frame.index.equals(frames[0].index) for frame in frames):
        raise ValueError("plot.coefficient_path needs fits of the same predictors, with more than one lasso or ridge.")
    order = np.argsort(penalties[along])
    x = penalties[along][order]
    names = frames[0].index
    paths = np.stack([frame.to_numpy()[:, 0] for frame in frames])[order]
    signless = fits[0].to_frame("variables").level[names].isin(["nominal", "spline"]).to_numpy()
    paths = np.where(signless, np.abs(paths), paths)
    ax = axes(ax, (7.5, 4.5))
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    strongest = np.argsort(-np.abs(paths).sum(0), kind="stable")
    for j in strongest[_NAMED:]:
        ax.plot(x, paths[:, j], color="#cccccc", linewidth=0.7)
    handles = [ax.plot(x, paths[:, j], markersize=3, **style(rank))[0] for rank, j in enumerate(strongest[:_NAMED])]
    legend(ax, handles, list(names[strongest[:_NAMED]]))
    ax.set(xlabel=along.capitalize(), ylabel="Standardized coefficient")
    ax.set_xscale("log" if x[0] > 0 and x[-1] >= 50 * x[0] else "linear")
    return ax
