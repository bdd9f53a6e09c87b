"""Variables as arrows."""

from collections.abc import Sequence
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
    set_names,
    strongest,
    style,
)
from jaxgifi.plot.category_maps import table_biplot
from jaxgifi.plot.clouds import draw_rows, row_names
from jaxgifi.plot.labels import Label, place_labels
from jaxgifi.results.base import Result

_FEW = 40  # arrows, past which they are dots


class Variables(NamedTuple):
    values: np.ndarray  # (k, ndim)
    names: list[str]
    groups: list[Any]  # the set of each, None if there are no sets, or "Supplementary"
    order: Sequence[Any] = ()  # of all the fit's sets, so that each has one colour in every picture
    kept: np.ndarray | None = None  # (k, ndim): which have a weight, in a sparse fit
    note: str = ""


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
    return Variables(
        np.concatenate([frame.to_numpy() for frame in frames]),
        names,
        groups,
        set_names(fit) if grouped else (),
        fit._kept(),
    )


def _with_supplementary(fit: Result, active: Variables) -> Variables:
    """The supplementary numbers join. Beside numbers, the indicators of an MCA leave."""
    numbers = [shown for shown in fit._variables() if shown.basis.kind == "numeric"]
    if not numbers or "supplementary" not in fit._unrotated()._tables:
        return active
    if not fit._unrotated()._loadings().owners:
        rows = [row for shown in numbers if shown.basis.active for row in shown.rows[: shown.basis.width]]
        active = Variables(
            active.values[rows], [active.names[row] for row in rows], [active.groups[row] for row in rows], active.order
        )
    passive = [shown for shown in numbers if not shown.basis.active]
    values = fit._points().coordinates[[shown.rows[0] for shown in passive]]
    names = [str(shown.name) for shown in passive]
    return Variables(
        np.r_[active.values, values], active.names + names, active.groups + ["Supplementary"] * len(names), active.order
    )


def _on_the_circle(fit: Result) -> Variables:
    variables = loadings_of(fit)
    if (circle := fit._circle()) is not None:
        return variables._replace(values=np.asarray(circle.values), note=circle.note)
    return _with_supplementary(fit, variables)


def _draw(ax: Axes, variables: Variables, dims: Dims, top: int | None, single: str = COLOURS[0]) -> None:
    points = variables.values[:, dims]
    groups = np.array(variables.groups, object)
    length = np.hypot(*points.T)
    passive = groups == "Supplementary"
    weighted = np.ones(len(points), bool) if variables.kept is None else variables.kept[:, dims].any(1)
    if not weighted.all():
        ax.plot(*points[~weighted].T, ".", color="#cccccc", markersize=3, zorder=0.5)
    kept = weighted & (passive | strongest(np.where(passive | ~weighted, -1, length), top))
    few = kept.sum() <= _FEW
    handles = {}
    colours = {}
    for number, group in enumerate(dict.fromkeys([*variables.order, *variables.groups])):
        if group not in variables.groups:
            continue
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
    facts = [variables.note] if variables.note else []
    if not weighted.all():
        facts.append(f"{(~weighted).sum():,} with no weight are grey")
    if (kept != weighted).any():
        facts.append(f"the {(kept & ~passive).sum()} longest of {(weighted & ~passive).sum():,}")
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
    `mca` or `famd` that has numbers, it shows only those. All sets stand on the same axes: the first set's variates in
    a `cca`, and the mean of the variates in an `rgcca`. Columns that a sparse fit did not keep are grey dots.

    Args:
        fit: A result that has loadings.
        dims: The two dimensions, counted from 0.
        top: Draw only this many of the longest.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.loadings(jg.primals(survey))
    """
    needs_a_fit(fit, "loadings")
    variables = _on_the_circle(fit)
    return _circle(map_axes(ax, fit, dims), variables, dims, top, COLOURS[0])


def biplot(
    fit: Result,
    data: Any = None,
    dims: Dims = (0, 1),
    *,
    color: Any = None,
    labels: Any = None,
    top: int | None = None,
    scaling: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The circle of `loadings` over the rows, whose standard scores are divided by 3, or the biplot of a `ca`.

    Args:
        fit: A result that has loadings, or that of `ca`.
        data: The rows. A `ca` needs none.
        dims, top, ax: As in `loadings`.
        color, labels: As in `objects`.
        scaling: For a `ca`, "contribution", which is the default, or "rows", "columns" or "symmetric".

    Example:
        >>> ax = jg.plot.biplot(jg.primals(survey), survey)
    """
    needs_a_fit(fit, "biplot")
    if fit._drawn_from == "counts":
        return table_biplot(fit, dims, scaling or "contribution", top, ax)
    variables = _on_the_circle(fit)
    if data is None or scaling is not None:
        raise ValueError("This biplot needs the rows as data, and has one scaling. Only that of a ca has others.")
    ax = map_axes(ax, fit, dims)
    points = np.asarray(fit._row_scores(data))[:, dims] / 3
    note = "; ".join(filter(None, [variables.note, "rows are standard scores over 3"]))
    _circle(ax, variables._replace(note=note), dims, top, INK)
    draw_rows(ax, points, data, color, labels if row_names(data, labels, len(points)) else False, faint=True)
    return ax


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
