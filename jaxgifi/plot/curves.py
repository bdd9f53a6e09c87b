"""The transformations of optimal scaling."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxgifi.crossproducts import splines
from jaxgifi.plot.canvas import GREY, axes, chosen, literal, narrowed, style, wrapped
from jaxgifi.results.answers.values import Shown
from jaxgifi.results.base import Result
from jaxgifi.results.resampled.bootstrap import Bootstrap
from jaxgifi.results.resampled.intervals import METHODS, limits
from jaxgifi.results.scaling import Scaled


def _places(shown: Shown) -> np.ndarray:
    """Return where the categories stand: ordinal numbers at their values, with the free ones after them."""
    variable = shown.variable
    ordered = np.array([label in variable.labels and label not in (variable.unordered or ()) for label in shown.labels])
    numbers = [label for label, in_order in zip(shown.labels, ordered) if in_order]
    if variable.level != "ordinal" or len(numbers) < 2 or any(type(label) not in (int, float) for label in numbers):
        return np.arange(len(ordered), dtype=float)
    values = np.array(numbers, float)
    if (np.diff(values) <= 0).any():  # a declared order that is not their own
        return np.arange(len(ordered), dtype=float)
    places = np.empty(len(ordered))
    places[ordered] = values
    places[~ordered] = values[-1] + np.ptp(values) / min(len(values) - 1, 8) * np.arange(1, (~ordered).sum() + 1)
    return places


def _draw_transformation(
    ax: Axes, shown: Shown, values: np.ndarray, replicates: np.ndarray | None, level: float
) -> None:
    basis = shown.basis
    variable = shown.variable
    line: dict[str, Any] = {"marker": ""}
    if basis.kind == "spline":
        knots = np.asarray(shown.knots, float)
        x = np.linspace(knots[0], knots[-1], 200)
        design = np.asarray(splines.basis(x[None], knots[None], basis.degree or 0)[0].T)
        curves = design @ values[: basis.width]
        if replicates is not None:
            low, high = limits(design @ replicates[:, : basis.width], curves, level, METHODS[0])
            for copy in range(curves.shape[1]):
                ax.fill_between(x, low[:, copy], high[:, copy], color=style(copy)["color"], alpha=0.2, linewidth=0)
        ax.plot(
            knots[1:-1], np.zeros(len(knots) - 2), "|", color=GREY, transform=ax.get_xaxis_transform(), markersize=14
        )
    elif basis.kind == "numeric" and basis.width == 1:
        curves = np.array([[-2.0], [2.0]])
        x = float(shown.origin) + curves[:, 0] / values[0, 0]
    else:
        x = _places(shown)
        line = {"linestyle": "-" if variable.level == "ordinal" else ":"}
        free = np.array([label not in variable.labels or label in (variable.unordered or ()) for label in shown.labels])
        for copy, free_values in enumerate(values[free].T):  # these stand outside the order
            ax.plot(x[free], free_values, linestyle="", markersize=4, fillstyle="none", **style(copy))
        curves = np.where(free[:, None], np.nan, values)
        if replicates is not None:
            for copy, ends in enumerate(np.transpose(limits(replicates, values, level, METHODS[0]), (2, 0, 1))):
                ax.vlines(x, *ends, color=style(copy)["color"], linewidth=0.8)
        ticks = [int(x.argmin())]
        for place in np.argsort(x):
            if x[place] - x[ticks[-1]] > np.ptp(x) / 12:
                ticks.append(place)
        labels = [literal(shown.labels[place], 22) for place in ticks]
        slanted: dict[str, Any] = (
            {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
            if max(map(len, labels)) * len(labels) > 26
            else {}
        )
        ax.set_xticks(x[ticks], labels, fontsize=8, **slanted)
    for copy, curve in enumerate(curves.T):
        ax.plot(x, curve, markersize=4, **(style(copy) | line))
    ax.set_title(wrapped(variable.question or variable.name, 30), fontsize=10)


def transformations(
    fit: Scaled | Result | Bootstrap,
    *,
    variables: Sequence[Hashable] | None = None,
    level: float = 0.95,
    figure: Figure | None = None,
) -> Figure:
    """One panel for each variable: its transformed values against the original ones. Numbers keep their distances.

    Args:
        fit: A result of optimal scaling, rotated or not, or its bootstrap, which adds pointwise intervals.
        variables: Those to draw. The default is all.
        level: The confidence of those intervals.
        figure: Where to draw. The default is a new one.

    Example:
        >>> figure = jg.plot.transformations(jg.primals(survey))
    """
    replicates = fit.replicates.get("transformations") if isinstance(fit, Bootstrap) else None
    given = fit.fit if isinstance(fit, Bootstrap) else fit
    unrotated = given._unrotated() if isinstance(given, Result) else given
    fit = narrowed(
        unrotated if isinstance(unrotated, Scaled) else given,
        Scaled,
        "transformations",
        "a result with transformations",
    )
    names = chosen(variables, fit.names)
    panels = [(shown, q) for shown, q in zip(fit._variables(), fit.transformations) if shown.name in names]
    columns = min(len(panels), max(3, round(len(panels) ** 0.5)), 6)
    rows = -(-len(panels) // columns)
    if figure is None:
        size = 3.2 if columns < 4 else 2.4
        figure = pyplot.figure(figsize=(size * columns, 0.9 * size * rows), layout="constrained")
    for place, (shown, values) in enumerate(panels):
        drawn = None if replicates is None else replicates[:, shown.rows, : values.shape[1]]
        _draw_transformation(
            axes(figure.add_subplot(rows, columns, place + 1)), shown, np.asarray(values), drawn, level
        )
    if (copies := max(values.shape[1] for _, values in panels)) > 1:
        handles = [Line2D([], [], **style(copy)) for copy in range(copies)]
        figure.legend(
            handles,
            [f"Copy {copy + 1}" for copy in range(copies)],
            loc="outside upper center",
            ncols=copies,
            frameon=False,
        )
    figure.supylabel("Transformed value", fontsize=10)
    return figure
