"""Variables as arrows."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jaxgifi.plot.canvas import (
    COLOURS,
    GREY,
    INK,
    Dims,
    category_names,
    legend,
    map_axes,
    needs_a_fit,
    strongest,
    style,
)
from jaxgifi.plot.clouds import colouring, draw_cloud
from jaxgifi.plot.labels import Label, place_labels
from jaxgifi.results.base import Result

_FEW = 40  # arrows, past which they are dots


class Variables(NamedTuple):
    values: np.ndarray  # (k, ndim)
    names: list[str]
    groups: list[Any]  # the set of each, None if there are no sets, or "Supplementary"


def set_names(fit: Result) -> list[Any]:
    """A name for each set, for a legend."""
    encoder = fit._encoder
    sets = fit._sets
    named = [encoder.coding[members[0]].name if encoder.layout.matrices else None for members in sets]
    return [name if isinstance(name, str) else other for name, other in zip(named, fit._set_names())]


def loadings_of(fit: Result) -> Variables:
    """The loadings of the active variables, with their names and sets."""
    frames = [fit.to_frame(name) for name in fit._loadings().names]
    encoder = fit._encoder
    sets = fit._sets
    index = [label for frame in frames for label in frame.index]
    number = {encoder.coding[j].name: s for s, members in enumerate(sets) for j in members}
    if frames[0].index.nlevels == 1:  # a row for each copy of a variable
        owners = fit._unrotated()._loadings().owners
        names = list(map(str, index))
    elif encoder.layout.matrices:
        owners = [name for name, _ in index]
        titles = set_names(fit)
        names = [label if isinstance(label, str) else f"{titles[number[name]]}: {label}" for name, label in index]
    else:
        owners = [name for name, _ in index]
        names = category_names(index)
    grouped = encoder.layout.matrices or any(len(members) > 1 for members in sets)
    groups = [set_names(fit)[number[name]] if grouped else None for name in owners]
    return Variables(np.concatenate([frame.to_numpy() for frame in frames]), names, groups)


def _with_supplementary(fit: Result, active: Variables) -> Variables:
    """The supplementary numbers join. Beside numbers, the indicators of an MCA leave."""
    numbers = [shown for shown in fit._variables() if shown.basis.kind == "numeric"]
    if not numbers or "supplementary" not in fit._unrotated()._tables:
        return active
    if not fit._unrotated()._loadings().owners:
        rows = [row for shown in numbers if shown.basis.active for row in shown.rows[: shown.basis.width]]
        active = Variables(
            active.values[rows], [active.names[row] for row in rows], [active.groups[row] for row in rows]
        )
    passive = [shown for shown in numbers if not shown.basis.active]
    values = fit._points().coordinates[[shown.rows[0] for shown in passive]]
    names = [str(shown.name) for shown in passive]
    return Variables(np.r_[active.values, values], active.names + names, active.groups + ["Supplementary"] * len(names))


def _draw(ax: Axes, variables: Variables, dims: Dims, top: int | None, single: str = COLOURS[0]) -> None:
    points = variables.values[:, dims]
    groups = np.array(variables.groups, object)
    length = np.hypot(*points.T)
    passive = groups == "Supplementary"
    kept = passive | strongest(np.where(passive, -1, length), top)
    few = kept.sum() <= _FEW
    handles = {}
    colours = {}
    for number, group in enumerate(dict.fromkeys(variables.groups)):
        rows = np.flatnonzero(kept & (groups == group))
        dashed = group == "Supplementary"
        active_colour = single if group is None else style(number)["color"]
        colours[group] = INK if dashed else active_colour
        look: dict[str, Any] = {"color": colours[group], "linestyle": "--" if dashed else "-", "linewidth": 0.9}
        for point in points[rows] if few or dashed else ():
            ax.annotate("", tuple(point), (0, 0), arrowprops={"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0} | look)
        dots = {} if few or dashed else {"marker": style(number)["marker"], "linestyle": "", "markersize": 3.5}
        handles[group] = ax.plot(*points[rows].T, **look | dots)[0] if dots else Line2D([], [], **look)
    if list(handles) != [None] and ax.get_legend() is None:
        legend(ax, list(handles.values()), ["Active" if group is None else group for group in handles])
    ax.update_datalim(np.r_[points[kept], [[0, 0]]])
    ax.autoscale_view()
    # Where there are many, each set names its longest in turn, so that a large set does not take all the room.
    rank = np.zeros(kept.sum(), int)
    for group in colours:
        members = groups[kept] == group
        rank[members] = np.argsort(np.argsort(-length[kept][members], kind="stable"))
    order = np.flatnonzero(kept)[np.argsort(rank, kind="stable")]
    named = order if few else order[:_FEW]
    facts = []
    if not kept.all():
        facts.append(f"the {(kept & ~passive).sum()} longest of {(~passive).sum():,}")
    if not few:
        facts.append(f"{len(order) - len(named):,} short ones are not named")
    shafts = points[order] * (np.linspace(1, 0.2, 24) if few else np.ones(1))[:, None, None]
    labels = [Label(points[i], variables.names[i], colours[groups[i]], passive[i], few) for i in named]
    ax.margins(0.14)
    place_labels(ax, labels, shafts.reshape(-1, 2), facts)


def _circle(ax: Axes, variables: Variables, dims: Dims, top: int | None, single: str) -> Axes:
    ax.add_patch(patches.Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8))
    _draw(ax, variables, dims, top, single)
    return ax


def loadings(fit: Result, dims: Dims = (0, 1), *, top: int | None = None, ax: Axes | None = None) -> Axes:
    """The circle of correlations: each variable's correlations with two dimensions, coloured by set.

    Supplementary numbers are dashed. Past 40 variables the arrows become dots, and each set names its longest. For an
    `mca` or `famd` that has numbers, it shows only those.

    Args:
        fit: A result that has loadings.
        dims: The two dimensions, counted from 0.
        top: Draw only this many of the longest.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.loadings(jg.primals(survey))
    """
    needs_a_fit(fit, "loadings")
    variables = _with_supplementary(fit, loadings_of(fit))
    return _circle(map_axes(ax, fit, dims), variables, dims, top, COLOURS[0])


def biplot(
    fit: Result, data: Any, dims: Dims = (0, 1), *, color: Any = None, top: int | None = None, ax: Axes | None = None
) -> Axes:
    """The circle of `loadings` over the rows, whose standard scores are divided by 3.

    Args:
        fit, dims, top, ax: As in `loadings`.
        data, color: As in `objects`.

    Example:
        >>> ax = jg.plot.biplot(jg.primals(survey), survey)
    """
    needs_a_fit(fit, "biplot")
    variables = _with_supplementary(fit, loadings_of(fit))
    ax = map_axes(ax, fit, dims)
    points = np.asarray(fit._row_scores(data))[:, dims] / 3
    draw_cloud(ax, points, None if color is None else colouring(data, color, len(points)), faint=True)
    return _circle(ax, variables, dims, top, INK)


def discrimination(fit: Result, dims: Dims = (0, 1), *, top: int | None = None, ax: Axes | None = None) -> Axes:
    """The share of each of two dimensions' variance that each variable explains. Supplementary ones are dashed.

    Args:
        fit, dims, top, ax: As in `loadings`.

    Example:
        >>> ax = jg.plot.discrimination(jg.mca(survey))
    """
    needs_a_fit(fit, "discrimination")
    if "discrimination" not in fit._tables:
        fit._refuse("discrimination")
    ax = map_axes(ax, fit, dims)
    passive = fit.to_frame("supplementary_discrimination").dropna()
    groups = [None] * len(fit.names) + ["Supplementary"] * len(passive)
    _draw(
        ax,
        Variables(
            np.r_[fit._array("discrimination"), passive], [*map(str, fit.names), *map(str, passive.index)], groups
        ),
        dims,
        top,
    )
    return ax
