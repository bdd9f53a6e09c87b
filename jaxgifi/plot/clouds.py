"""Clouds of rows."""

from collections.abc import Hashable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from jaxgifi.inputs.columns import Column, read_column
from jaxgifi.inputs.frame import Frame, check_alignment, first_set, named_sets
from jaxgifi.inputs.kinds import is_pandas, is_sets
from jaxgifi.inputs.labels import in_order, missing_label
from jaxgifi.inputs.numbers import numbers_of
from jaxgifi.plot.canvas import (
    COLOURS,
    GREY,
    INK,
    Dims,
    axes,
    check_dim,
    ellipse,
    equal_scales,
    legend,
    literal,
    map_axes,
    needs_a_fit,
    set_names,
    set_numbers,
    style,
)
from jaxgifi.plot.labels import Label, place_labels
from jaxgifi.results.base import Result
from jaxgifi.results.cca import CCA
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.runtime.arguments import whole

_MANY = 5000  # rows, past which a cloud becomes a density
_TOO_MANY = 50_000  # and one that is coloured
_DENSITY = ListedColormap(matplotlib.colormaps["Blues"](np.linspace(0.2, 1, 128)))  # darker where there are more
_FEW_GROUPS = 7  # past which their colours repeat, and their names stand at their centres
_NAMED = 100  # rows, up to which they carry their names


def _density(ax: Axes, points: np.ndarray, faint: bool, values: np.ndarray | None = None, name: Any = "Rows") -> None:
    extent = np.ptp(points, axis=0)
    across, up = np.maximum(extent / (extent.max() + 1e-9) * [60, 60 / 3**0.5], 1).astype(int)  # for regular hexagons
    look: dict[str, Any] = {"bins": "log", "cmap": _DENSITY} if values is None else {"C": values, "cmap": "viridis"}
    look |= {"cmap": ListedColormap(np.linspace(0.93, 0.6, 64)[:, None] * np.ones(3))} if faint else {}
    cells = ax.hexbin(points[:, 0], points[:, 1], gridsize=(across, up), mincnt=1, linewidths=0.1, zorder=0.5, **look)
    if not faint:
        ax.figure.colorbar(cells, ax=ax, shrink=0.7, label=literal(name))


def _stacks(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the first that coincides with it; and for the first ones their count, with 0 for the others."""
    _, first, which = np.unique(points.round(8) + 0, axis=0, return_index=True, return_inverse=True)
    return first[which], np.bincount(first[which], minlength=len(points))


def _dots(ax: Axes, points: np.ndarray, most: int, **look: Any) -> Any:
    """Coinciding points are one dot, whose area grows with their count up to `most`."""
    least = 14 if len(points) <= _MANY else 3
    crowded = len(points) > _MANY
    counts = _stacks(points)[1]
    sizes = np.where(counts > 0, least + (counts - 1) * min(least, 400 / most), 0)
    look.setdefault("alpha", 0.6)
    return ax.scatter(points[:, 0], points[:, 1], sizes, linewidths=0, rasterized=crowded, **look)


def _of_the_mean(count: int, level: float) -> float:
    """Return what turns a group's covariance into that of a normal region as large as Hotelling's for its mean."""
    squared_radius = (count - 1) * ((1 - level) ** (-2 / (count - 2)) - 1) / count
    return float(squared_radius / (-2 * np.log1p(-level)))


def colouring(data: Any, color: Any, length: int) -> Column:
    check_alignment([*(named_sets(data).values() if is_sets(data) else [data]), color])
    column = Frame(data)[color] if np.ndim(color) == 0 else read_column(getattr(color, "name", None), color)
    if np.ndim(color) == 0 and (question := Frame(data).question(color)):
        column.name = question
    if len(column.values) != length:
        raise ValueError(f"color has {len(column.values)} values for {length} rows.")
    return column


def draw_cloud(
    ax: Axes,
    points: np.ndarray,
    column: Column | None = None,
    level: float = 0,
    faint: bool = False,
    means: bool = False,
) -> list[str]:
    """Dots or a density, coloured by a column, with ellipses that hold `level` of each group.

    With `means`, they are confidence regions of the groups' means. It gives facts to print.
    """
    scored = np.isfinite(points).all(1)
    crowded = len(points) > (_MANY if column is None else _TOO_MANY)
    most = 1 if crowded or not scored.any() else int(_stacks(points[scored])[1].max())
    unscored = [] if scored.all() else [f"{(~scored).sum():,} rows have no scores"]
    facts = [f"area shows coinciding rows, up to {most:,}", *unscored] if most > 1 else unscored
    if column is None:
        if crowded:
            _density(ax, points[scored], faint)
        else:
            _dots(ax, points[scored], most, color=GREY if faint else COLOURS[0], alpha=0.35 if faint else 0.6)
        return facts
    if column.numeric and len(np.unique(column.values[:4096])) > 10:
        values = np.asarray(numbers_of(column, None))[scored]
        if crowded:
            _density(ax, points[scored], False, values, column.name or "")
        else:
            shades = ax.scatter(
                points[scored, 0],
                points[scored, 1],
                s=14 if len(points) <= _MANY else 3,
                c=values,
                cmap="viridis",
                alpha=0.7,
                linewidths=0,
                rasterized=len(points) > _MANY,
            )
            ax.figure.colorbar(shades, ax=ax, shrink=0.7, label=literal(column.name or ""))
        return unscored
    codes, labels = column.factors
    seen = in_order(column.seen(None), labels if column.ordered else None)
    groups = [(label, codes == labels.index(label)) for label in seen]
    groups += [] if column.gaps is None else [(missing_label(seen), column.gaps)]
    if means:  # the ellipses are so small that they would be lost among the rows
        facts = unscored
    elif crowded:
        _density(ax, points[scored], True)
    outlined = len(groups) > _FEW_GROUPS and bool(level or crowded)
    names = []
    for number, (label, rows) in enumerate(groups):
        members = points[rows & scored]
        look = style(number)
        if not crowded and not means:
            _dots(ax, members, most, **look, alpha=0.15 if outlined else 0.6)
        if (level or crowded) and len(members) > 2:
            covariance = np.cov(members.T) * (_of_the_mean(len(members), level) if means else 1)
            ax.add_patch(ellipse(members.mean(0), covariance, level or 0.95, look["color"])).set_fill(not outlined)
        if (outlined or means) and len(members):
            ax.plot(*members.mean(0), linestyle="", markersize=4, **look)
            names.append(Label(members.mean(0), str(label), look["color"]))
    place_labels(ax, names, np.array([name.point for name in names]).reshape(-1, 2))
    handles = [Line2D([], [], linestyle="", **style(number)) for number in range(len(groups))]
    if not outlined:
        legend(ax, handles, [label for label, _ in groups], column.name)
    ax.autoscale_view()
    if means:
        facts.append(f"{level:.0%} confidence ellipses of the groups' means")
    elif level or crowded:
        facts.append(f"ellipses hold {level or 0.95:.0%} of each group")
    return facts


def row_names(data: Any, labels: Any, length: int) -> Sequence[Any] | None:
    first = first_set(data)
    index = first.index if is_pandas(first, "DataFrame", "Series") else None
    if labels is None:
        return list(index) if index is not None and length <= _NAMED and index.dtype.kind not in "iu" else None
    if labels is False:
        return None
    if labels is True:
        return range(length) if index is None else list(index)
    names = list(Frame(data).raw(labels) if isinstance(labels, str) else labels)
    if len(names) != length:
        raise ValueError(f"labels has {len(names)} values for {length} rows.")
    return names


def draw_rows(
    ax: Axes,
    points: np.ndarray,
    data: Any,
    color: Any,
    labels: Any = None,
    level: float = 0,
    top: int | None = None,
    faint: bool = False,
    means: bool = False,
) -> None:
    """A cloud with the names of its rows, or the counts of those that coincide if there are few places."""
    facts = draw_cloud(ax, points, None if color is None else colouring(data, color, len(points)), level, faint, means)
    names = row_names(data, True if top and labels is None else labels, len(points))
    rows = np.flatnonzero(np.isfinite(points).all(1))
    notes: list[Label] = []
    if names is not None or (labels is None and len(points) <= _MANY):
        first, counts = _stacks(points[rows])
        places = np.flatnonzero(counts)
        places = places[np.argsort(-np.hypot(*points[rows[places]].T), kind="stable")]
        if names is None:
            places = places[counts[places] > 1] if len(places) <= 40 else places[:0]
        elif top is not None and whole(top, "top") < len(places):
            places = places[:top]
            facts = [*facts, f"the {top} outermost are named"]
        for i in places:
            if names is None:
                text = f"\u00d7{counts[i]}"
            elif counts[i] == 2:
                text = ", ".join(str(names[row]) for row in rows[first == i])
            else:
                text = str(names[rows[i]]) + (f" (1 of {counts[i]})" if counts[i] > 1 else "")
            notes.append(Label(points[rows[i]], text, INK))
    place_labels(ax, notes, points[rows] if notes else points[:0], facts)


def objects(
    fit: Result,
    data: Any,
    dims: Dims = (0, 1),
    *,
    color: Any = None,
    labels: Any = None,
    top: int | None = None,
    ellipses: bool | float | str = False,
    ax: Axes | None = None,
) -> Axes:
    """The map of the rows' standard scores, or of a `ca`'s rows in principal coordinates.

    Coinciding rows are one larger dot, and past 5,000 they are a density. Past 7 groups, ellipses are named outlines.

    Args:
        fit: A result that has `transform`. For a `cca`, the map shows the variates of x.
        data: The rows.
        dims: The two dimensions, counted from 0.
        color: The name of a column, or a value for each row. Past 50,000 rows, groups are shown by their ellipses.
        labels: True for the index of `data`, False for none, the name of a column, or a label for each row. By default
            up to 100 rows carry their names, if the index has any.
        top: Name only this many rows: those that contribute most to the two dimensions.
        ellipses: Whether to draw the region that holds 95% of each group, if it is normal; or another share.
            "mean" draws Hotelling's 95% confidence region of each group's mean in place of its rows, which it takes
            to be independent.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.objects(jg.mca(survey), survey, color=jg.datasets.anes96()["vote"], ellipses=True)
    """
    needs_a_fit(fit, "objects")
    level = 0.95 if ellipses is True or ellipses == "mean" else ellipses
    if isinstance(level, str) or not 0 <= level < 1 or (level and color is None):
        raise ValueError(
            f"ellipses must be True, 'mean' or a share such as 0.5, with groups given by color=, not {ellipses}."
        )
    points = np.asarray(fit._row_scores(data))
    ax = map_axes(ax, fit, dims)
    draw_rows(ax, points[:, dims], data, color, labels, level, top, means=ellipses == "mean")
    return ax


def variates(
    fit: CCA | RGCCA,
    x: Any,
    y: Any = None,
    dim: int = 0,
    *,
    sets: Sequence[Hashable] = (0, 1),
    color: Any = None,
    labels: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The variates of two sets against each other, with the fit's regression line.

    Args:
        fit: The result of `cca` or `rgcca`.
        x, y: Rows of the two sets of a `cca`. With no `y`, `x` is all the data. The title has their correlation.
        dim: Which pair, counted from 0.
        sets: Which two, by name or counted from 0.
        color, labels, ax: As in `objects`.

    Example:
        >>> numbers = jg.datasets.anes96(labels=False)
        >>> x, y = numbers[["age", "educ"]], numbers[["PID", "income"]]
        >>> ax = jg.plot.variates(jg.cca(x, y), x, y)
    """
    if not isinstance(fit, CCA | RGCCA):
        raise TypeError(f"plot.variates needs the result of cca or rgcca, which a {type(fit).__name__} is not.")
    check_dim(fit, dim)
    across, up = set_numbers(fit, sets)
    if y is not None:
        check_alignment([x, y])
    if isinstance(fit, RGCCA):
        every = fit.variates(x if y is None else [x, y])
        every = tuple(
            np.asarray(part) / deviation for part, deviation in zip(every, np.asarray(fit.variate_deviations))
        )
        slope = fit.correlations[dim, across, up]
    else:
        sides = list(x) if y is None and isinstance(x, list | tuple) else [x, x if y is None else y]
        every = fit.transform(*sides)
        slope = fit.correlations[dim]
    ax = axes(ax)
    points = np.stack([np.asarray(every[number])[:, dim] for number in (across, up)], axis=1)
    r = np.corrcoef(points[np.isfinite(points).all(1)].T)[0, 1]
    ax.axline((0, 0), slope=float(slope), color=INK, linewidth=1)
    names = [literal(name) for name in set_names(fit)]
    ax.set(xlabel=f"Variate {dim + 1} of {names[across]}", ylabel=f"Variate {dim + 1} of {names[up]}")
    ax.set_title(f"r = {r:.3f}", pad=14)
    equal_scales(ax)
    draw_rows(ax, points, x, color, labels)
    return ax
