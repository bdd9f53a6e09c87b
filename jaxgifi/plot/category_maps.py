"""Maps of categories."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patches, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from jaxgifi.plot import clouds, scalings
from jaxgifi.plot.canvas import (
    GREY,
    INK,
    Dims,
    Names,
    category_names,
    chosen,
    ellipse,
    legend,
    map_axes,
    narrowed,
    needs_a_fit,
    strongest,
    style,
)
from jaxgifi.plot.labels import Label, place_labels
from jaxgifi.results.answers.values import Points, Shown
from jaxgifi.results.base import Result
from jaxgifi.results.resampled.bootstrap import Bootstrap
from jaxgifi.runtime.failure import listed

_FEW = 7  # variables, up to which each has a colour of its own


def _groups(fit: Result, points: Points, variables: Names) -> list[Shown]:
    """The variables to draw. A number has no place among categories, and is only drawn if asked for or alone."""
    every = [shown for shown in fit._variables() if len(shown.rows) and shown.rows[-1] < len(points.coordinates)]
    names = chosen(variables, [shown.name for shown in every])
    categorical = [shown for shown in every if shown.basis.kind != "numeric"]
    return [shown for shown in (categorical if variables is None and categorical else every) if shown.name in names]


def _measure(points: Points, kind: str, dims: Dims, active: np.ndarray) -> np.ndarray:
    """Return each category's "contribution" to the plane, or its "cos2" in it."""
    if kind == "cos2" and points.cos2 is not None:
        return np.asarray(points.cos2[:, dims].sum(1))
    if kind != "contribution":
        raise ValueError(f"This fit cannot show {kind!r}. Use 'contribution', or 'cos2' if it has that.")
    inertia = points.masses * (points.coordinates[:, dims] ** 2).sum(1)
    return np.asarray(points.clouds * inertia / inertia[active].sum())


def _line(shown: Shown) -> np.ndarray:
    """The rows of a variable's ordered categories, in their order."""
    variable = shown.variable
    if variable.level == "nominal" or (variable.order is None and variable.source == "labels"):
        return shown.rows[:0]
    return shown.rows[[label in variable.labels and label not in (variable.unordered or ()) for label in shown.labels]]


class _Options(NamedTuple):
    variables: Names = None
    labels: bool = True
    top: int | None = None
    color: str | None = None
    size: str | None = None
    join: bool | None = None
    scaling: str = "symmetric"
    corrected: str | None = None
    lines: Any = ()


def _looks(groups: Sequence[Shown]) -> list[tuple[Hashable, dict[str, Any]]]:
    """Each variable's entry in the legend, and its colour and marker."""
    if len(groups) <= _FEW:
        return [(shown.variable.question or shown.name, style(number)) for number, shown in enumerate(groups)]
    passive = [shown.name for shown in groups if not shown.basis.active]
    passive_looks = {
        name: (name, style(n + 1)) if len(passive) < _FEW else ("Supplementary", style(1))
        for n, name in enumerate(passive)
    }
    return [passive_looks.get(shown.name, ("Active", style(0))) for shown in groups]


def _draw_lines(ax: Axes, fit: Result, points: np.ndarray, lines: Any) -> None:
    rows = {(shown.name, label): row for shown in fit._variables() for row, label in zip(shown.rows, shown.labels)}
    for line in lines:
        if unknown := [pair for pair in line if not isinstance(pair, tuple) or pair not in rows]:
            raise ValueError(
                f"lines must be lists of (variable, category), such as {next(iter(rows))}, not {listed(unknown)}."
            )
        ax.plot(*points[[rows[pair] for pair in line]].T, color=GREY, linewidth=0.9, zorder=1)


def _draw(ax: Axes, fit: Result, dims: Dims, options: _Options) -> dict[int, str]:
    """Draw the categories, and give the colour of each row that is drawn."""
    placed = fit._points()
    points = scalings.scaled(fit, placed, options.scaling, options.corrected)[:, dims]
    groups = _groups(fit, placed, options.variables)
    active = scalings.is_active(fit, len(points))
    _draw_lines(ax, fit, points, options.lines)
    strength = _measure(placed, "contribution", dims, active)
    present = np.zeros(len(points), bool)
    present[np.concatenate([shown.rows for shown in groups])] = True
    present &= (placed.masses > 0) & np.isfinite(points).all(1)
    kept = present & (~active | strongest(np.where(present & active, strength, -1), options.top))
    shade, area = (
        None if kind is None else _measure(placed, kind, dims, active) for kind in (options.color, options.size)
    )
    scale = Normalize(0, 1 if shade is None else np.nanmax(shade[kept & (active | ~active[kept].any())]))

    entries: dict[Hashable, Any] = {}
    colours: dict[int, str] = {}
    for shown, (entry, look) in zip(groups, _looks(groups)):
        rows = shown.rows[kept[shown.rows]]
        line = _line(shown)[kept[_line(shown)]]
        look = look if shade is None else look | {"color": GREY if shown.basis.active else INK}
        joined = (
            len(line) > 2 and (len(groups) <= _FEW or not shown.basis.active) if options.join is None else options.join
        )
        if joined:
            ax.plot(
                *points[line].T,
                color=look["color"],
                linewidth=1,
                alpha=0.5,
                linestyle="-" if shown.basis.active else "--",
            )
        (handle,) = ax.plot(
            *points[rows].T, linestyle="", markersize=5, fillstyle="full" if shown.basis.active else "none", **look
        )
        if shown.basis.active and (shade is not None or area is not None):
            fill = {"color": look["color"]} if shade is None else {"c": shade[rows], "norm": scale, "cmap": "viridis_r"}
            sizes = 30 if area is None else 6 + 90 * area[rows] / np.nanmax(area[kept & active])
            ax.scatter(points[rows, 0], points[rows, 1], sizes, marker=look["marker"], zorder=3, linewidths=0, **fill)
            handle.set_data([], [])
        entries |= {entry: handle} if len(rows) else {}
        colours |= dict.fromkeys(rows.tolist(), look["color"] if shade is None else INK)
    if shade is not None:
        name, form = ("Contribution", ticker.PercentFormatter(1)) if options.color == "contribution" else ("cos2", None)
        ax.figure.colorbar(
            ScalarMappable(scale, "viridis_r"), ax=ax, shrink=0.5, label=name, format=form, location="bottom", aspect=40
        )
    legend(ax, list(entries.values()), list(entries) if list(entries) != ["Active"] else [])

    pairs = {row: (shown.name, label) for shown in groups for row, label in zip(shown.rows.tolist(), shown.labels)}
    names = dict(zip(pairs, category_names(list(pairs.values()))))
    if placed.clouds > 1:  # the rows and the columns of a table have their legend
        names |= {row: label for row, (_, label) in pairs.items() if isinstance(label, str)}
    order = sorted(colours, key=lambda row: -strength[row]) if options.labels else []
    facts = [note] if (note := scalings.NOTES[options.scaling]) else []
    if (kept != present).any():
        facts.append(f"the {(kept & active).sum()} of {(present & active).sum():,} categories that contribute most")
    if area is not None:
        facts.append(f"area shows {options.size}")
    place_labels(
        ax, [Label(points[row], names[row], colours[row], not active[row]) for row in order], points[kept], facts
    )
    return colours


def categories(
    fit: Result,
    dims: Dims = (0, 1),
    *,
    variables: Names = None,
    labels: bool = True,
    top: int | None = None,
    color: str | None = None,
    size: str | None = None,
    join: bool | None = None,
    corrected: str | None = None,
    scaling: str = "symmetric",
    lines: Sequence[Sequence[tuple[Hashable, Hashable]]] = (),
    ax: Axes | None = None,
) -> Axes:
    """The map of the categories, or of the rows and columns of a `ca`. Supplementary ones are hollow, in italics.

    Numbers have no categories, and go on the circle of `loadings`.

    Args:
        fit: A result that places categories.
        dims: The two dimensions, counted from 0.
        variables: Those to draw. The default is all.
        labels: Whether to name the points.
        top: Draw only this many active categories: those that contribute most to the two dimensions.
        color, size: "contribution" or "cos2", to show it by the colour or by the area of the markers.
        join: Whether a line joins ordered categories. By default it does, unless there are more than 7 variables.
        corrected: "benzecri" or "greenacre", for the adjusted coordinates of an `mca`, with those shares on the axes.
        scaling: "symmetric" has all points in principal coordinates. "rows" has the rows in those and the columns in
            standard ones, so that each row lies at the mean of its columns, and "columns" the reverse. "contribution"
            is Greenacre's biplot, in which a column's squared coordinate is its contribution. Categories are columns.
        lines: Lists of (variable, category), through each of which a line runs.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.categories(jg.mca(survey), top=15, color="contribution")
    """
    needs_a_fit(fit, "categories")
    scalings.scaled(fit, fit._points(), scaling, corrected)  # before there is a figure to leave behind
    ax = map_axes(ax, fit, dims, corrected)
    _draw(ax, fit, dims, _Options(variables, labels, top, color, size, join, scaling, corrected, lines))
    return ax


def table_biplot(fit: Result, dims: Dims, scaling: str, top: int | None, ax: Axes | None) -> Axes:
    """The map of a table of counts, with arrows to its columns."""
    placed = fit._points()
    points = scalings.scaled(fit, placed, scaling)
    ax = map_axes(ax, fit, dims)
    colours = _draw(ax, fit, dims, _Options(top=top, join=False, scaling=scaling))
    arrows = scalings.is_column(fit, placed) & scalings.is_active(fit, len(points))
    for row in (row for row in colours if arrows[row]):
        look = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 2, "color": colours[row], "linewidth": 0.9}
        ax.annotate("", tuple(points[row, dims]), (0, 0), arrowprops=look)
    return ax


def joint(
    fit: Result,
    data: Any,
    dims: Dims = (0, 1),
    *,
    labels: bool = True,
    top: int | None = None,
    scaling: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The categories and their hull, with each row at the mean of its categories.

    Args:
        fit, dims, labels, top, ax: As in `categories`.
        data: The rows.
        scaling: "rows" has the categories in standard coordinates, so that the rows are in principal ones. That is the
            only one for a `ca`. For other fits the default is "symmetric", with the categories in principal ones.

    Example:
        >>> ax = jg.plot.joint(jg.mca(survey), survey, top=20)
    """
    from scipy.spatial import ConvexHull

    needs_a_fit(fit, "joint")
    placed = fit._points()
    means = np.asarray(fit._category_means(data))
    allowed = ("rows",) if placed.clouds > 1 else ("symmetric", "rows")
    scaling = scaling or allowed[0]
    if scaling not in allowed:
        raise ValueError(
            f"Rows lie at the mean of their categories only with scaling={listed(allowed)}, not {scaling!r}."
        )
    means = means / scalings.deviations(fit, placed) if scaling == "rows" else means
    ax = map_axes(ax, fit, dims)
    clouds.draw_cloud(ax, means[:, dims], faint=True)
    corners = scalings.is_column(fit, placed) & (placed.masses > 0)
    drawn = [row for shown in _groups(fit, placed, None) if shown.basis.active for row in shown.rows if corners[row]]
    points = scalings.scaled(fit, placed, scaling)[drawn][:, dims]
    if len(points) > 2:
        hull = points[ConvexHull(points, qhull_options="QJ").vertices]
        ax.add_patch(patches.Polygon(hull, fill=False, color=GREY, linestyle="--", linewidth=0.8))
    _draw(ax, fit, dims, _Options(labels=labels, top=top, scaling=scaling))
    return ax


def ellipses(
    bootstrap: Bootstrap,
    dims: Dims = (0, 1),
    *,
    level: float = 0.95,
    variables: Names = None,
    top: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The map of the categories, each in a confidence ellipse from its replicates.

    Args:
        bootstrap: The result of `jaxgifi.bootstrap`.
        level: The confidence of each ellipse, if its replicates are normal.
        dims, variables, top, ax: As in `categories`.

    Example:
        >>> boot = jg.bootstrap(jg.mca, survey, key=0, replicates=100)
        >>> ax = jg.plot.ellipses(boot, variables=["PID"])
    """
    narrowed(bootstrap, Bootstrap, "ellipses", "the replicates of a bootstrap")
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level}.")
    fit = bootstrap.fit
    placed = fit._points()
    names = [name for name in placed.arrays if name in bootstrap.replicates]
    if not names:
        raise TypeError(
            f"plot.ellipses needs replicates of quantifications, which those of a {type(fit).__name__} lack."
        )
    ax = map_axes(ax, fit, dims)
    centres = placed.coordinates[:, dims]
    replicates = np.concatenate([bootstrap.replicates[name] for name in names], axis=1)[:, :, dims]
    for row, colour in _draw(ax, fit, dims, _Options(variables, top=top)).items():
        if len(cloud := replicates[np.isfinite(replicates[:, row]).all(1), row]) > 2:
            ax.add_patch(ellipse(centres[row], np.cov(cloud.T), level, colour))
    ax.autoscale_view()
    return ax
