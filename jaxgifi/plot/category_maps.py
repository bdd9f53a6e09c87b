"""Maps of categories."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patches, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from jaxgifi.plot import clouds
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
    needs,
    strongest,
    style,
)
from jaxgifi.plot.labels import Label, place_labels
from jaxgifi.results.ca import CA
from jaxgifi.results.interface import Shown, encoder_of, variables_of

_FEW = 7  # variables, up to which each has a colour of its own
_POINTS = (
    "quantifications",
    "supplementary",
    *(f"{kind}{side}_coordinates" for kind in ("", "supplementary_") for side in ("row", "column")),
)


def _stacked(fit: Any, kind: str) -> np.ndarray:
    """An array (categories, ndim) of the active categories and then the supplementary ones, which may lack it."""
    if isinstance(fit, CA):
        names = [
            name.replace("coordinates", "coordinates" if kind == "quantifications" else kind) for name in _POINTS[2:]
        ]
    else:
        names = [kind, "supplementary" if kind == "quantifications" else f"supplementary_{kind}"]
    found = np.concatenate([getattr(fit, name) for name in names if hasattr(fit, name)])
    return np.pad(
        found, ((0, sum(len(shown.rows) for shown in variables_of(fit)) - len(found)), (0, 0)), constant_values=np.nan
    )


def _groups(fit: Any, variables: Names) -> list[Shown]:
    """The variables to draw. A number has no place among categories, and is only drawn if asked for or alone."""
    every = [
        shown
        for shown in variables_of(fit)
        if len(shown.rows) and (shown.basis.active or isinstance(fit, CA) or hasattr(fit, "supplementary"))
    ]
    names = chosen(variables, [shown.name for shown in every])
    categorical = [shown for shown in every if shown.basis.kind != "numeric"]
    return [shown for shown in (categorical if variables is None and categorical else every) if shown.name in names]


def _measure(fit: Any, kind: str, dims: Dims, points: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Each category's "contribution" to the plane, or its "cos2" in it."""
    if kind == "cos2" and (isinstance(fit, CA) or hasattr(fit, "cos2")):
        return _stacked(fit, "cos2")[:, dims].sum(1)
    if kind != "contribution":
        raise ValueError(f"A {type(fit).__name__} cannot show {kind!r}. Use 'contribution', or 'cos2' if it has that.")
    inertia = masses * (points**2).sum(1)
    return (
        inertia
        / inertia[np.concatenate([s.rows for s in variables_of(fit) if s.basis.active])].sum()
        * (1 + isinstance(fit, CA))
    )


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


def _looks(groups: Sequence[Shown]) -> list[tuple[Hashable, dict[str, Any]]]:
    """Each variable's entry in the legend, and its colour and marker."""
    if len(groups) <= _FEW:
        return [(shown.name, style(number)) for number, shown in enumerate(groups)]
    passive = [shown.name for shown in groups if not shown.basis.active]
    own = {
        name: (name, style(n + 1)) if len(passive) < _FEW else ("Supplementary", style(1))
        for n, name in enumerate(passive)
    }
    return [own.get(shown.name, ("Active", style(0))) for shown in groups]


def _draw(ax: Axes, fit: Any, dims: Dims, options: _Options) -> dict[int, str]:
    """Draw the categories, and give the colour of each row that is drawn."""
    points, groups, encoder = (
        _stacked(fit, "quantifications")[:, dims],
        _groups(fit, options.variables),
        encoder_of(fit),
    )
    columns = encoder.layout.shown(encoder.layout.active + encoder.layout.supplementary)
    masses = np.where(encoder.layout.numbers[columns], 1, np.asarray(encoder.mean)[columns])
    if isinstance(fit, CA):
        masses[len(fit.row_masses) + len(fit.column_masses) :] = (
            1e-9  # the supplementary ones have none, and yet a place
        )
    strength, present = _measure(fit, "contribution", dims, points, masses), np.zeros(len(points), bool)
    active = np.concatenate([np.full(len(shown.rows), shown.basis.active) for shown in variables_of(fit)])
    present[np.concatenate([shown.rows for shown in groups])] = True
    present &= masses > 0
    kept = present & (~active | strongest(np.where(present & active, strength, -1), options.top))
    shade, area = (
        None if kind is None else _measure(fit, kind, dims, points, masses) for kind in (options.color, options.size)
    )
    scale = Normalize(0, 1 if shade is None else np.nanmax(shade[kept & (active | ~active[kept].any())]))

    entries: dict[Hashable, Any] = {}
    colours: dict[int, str] = {}
    for shown, (entry, look) in zip(groups, _looks(groups)):
        rows, line = shown.rows[kept[shown.rows]], _line(shown)[kept[_line(shown)]]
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
    if isinstance(fit, CA):  # its rows and columns have their legend
        names |= {row: label for row, (_, label) in pairs.items() if isinstance(label, str)}
    order = sorted(colours, key=lambda row: -strength[row]) if options.labels else []
    facts = [f"the {(kept & active).sum()} of {(present & active).sum():,} categories that contribute most"] * bool(
        (kept != present).any()
    )
    facts += [f"area shows {options.size}"] * (area is not None)
    place_labels(
        ax, [Label(points[row], names[row], colours[row], not active[row]) for row in order], points[kept], facts
    )
    return colours


def _needs_categories(fit: Any, plot: str) -> None:
    needs(fit, "row_coordinates" if isinstance(fit, CA) else "quantifications", plot)


def categories(
    fit: Any,
    dims: Dims = (0, 1),
    *,
    variables: Names = None,
    labels: bool = True,
    top: int | None = None,
    color: str | None = None,
    size: str | None = None,
    join: bool | None = None,
    corrected: str | None = None,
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
        corrected: "benzecri" or "greenacre", for those shares in the titles of the axes.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.categories(jg.mca(survey), top=15, color="contribution")
    """
    _needs_categories(fit, "categories")
    ax = map_axes(ax, fit, dims, corrected)
    _draw(ax, fit, dims, _Options(variables, labels, top, color, size, join))
    return ax


def joint(
    fit: Any, data: Any, dims: Dims = (0, 1), *, labels: bool = True, top: int | None = None, ax: Axes | None = None
) -> Axes:
    """The categories and their hull, with each row at the mean of its categories.

    Args:
        fit, dims, labels, top, ax: As in `categories`.
        data: The rows.

    Example:
        >>> ax = jg.plot.joint(jg.mca(survey), survey, top=20)
    """
    from scipy.spatial import ConvexHull

    needs(fit, "quantifications", "joint")
    ax = map_axes(ax, fit, dims)
    clouds.draw_cloud(ax, (np.asarray(fit.transform(data)) * np.asarray(fit.eigenvalues))[:, dims], faint=True)
    points = np.asarray(fit.quantifications)[:, dims]
    if len(points) > 2:
        hull = points[ConvexHull(points, qhull_options="QJ").vertices]
        ax.add_patch(patches.Polygon(hull, fill=False, color=GREY, linestyle="--", linewidth=0.8))
    _draw(ax, fit, dims, _Options(labels=labels, top=top))
    return ax


def ellipses(
    bootstrap: Any,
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
    needs(bootstrap, "replicates", "ellipses")
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level}.")
    fit, names = bootstrap.fit, [name for name in _POINTS if name in bootstrap.replicates]
    if not names:
        raise TypeError(
            f"plot.ellipses needs replicates of quantifications, which those of a {type(fit).__name__} lack."
        )
    ax, centres = map_axes(ax, fit, dims), _stacked(fit, "quantifications")[:, dims]
    replicates = np.concatenate([bootstrap.replicates[name] for name in names], axis=1)[:, :, dims]
    for row, colour in _draw(ax, fit, dims, _Options(variables, top=top)).items():
        if len(cloud := replicates[np.isfinite(replicates[:, row]).all(1), row]) > 2:
            ax.add_patch(ellipse(centres[row], np.cov(cloud.T), level, colour))
    ax.autoscale_view()
    return ax
