"""Variables as arrows."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jaxgifi.plot.canvas import COLOURS, GREY, INK, Dims, category_names, legend, map_axes, needs, strongest, style
from jaxgifi.plot.clouds import colouring, draw_cloud
from jaxgifi.plot.labels import Label, place_labels
from jaxgifi.results.cca import CCA
from jaxgifi.results.interface import encoder_of, sets_of, unrotated, variables_of
from jaxgifi.results.mca import MCA
from jaxgifi.results.rotation import loading_names

_FEW = 40  # arrows, past which they are dots


class Variables(NamedTuple):
    values: np.ndarray  # (k, ndim)
    names: list[str]
    groups: list[Any]  # the set of each, None if there are no sets, or "Supplementary"


def set_names(fit: Any) -> list[Any]:
    """A name for each set, for a legend."""
    encoder, sets = encoder_of(fit), sets_of(fit)
    named = [encoder.coding[members[0]].name if encoder.layout.matrices else None for members in sets]
    plain = "xy" if isinstance(unrotated(fit), CCA) else [f"Set {s + 1}" for s in range(len(sets))]
    return [name if isinstance(name, str) else other for name, other in zip(named, plain)]


def loadings_of(fit: Any) -> Variables:
    """The loadings of the active variables, with their names and sets."""
    frames, encoder, sets = [fit.to_frame(name) for name in loading_names(fit)], encoder_of(fit), sets_of(fit)
    index = [label for frame in frames for label in frame.index]
    number = {encoder.coding[j].name: s for s, members in enumerate(sets) for j in members}
    if frames[0].index.nlevels == 1:  # a row for each copy of a variable
        owners = [name for name, own in zip(fit.names, unrotated(fit).transformations) for _ in range(own.shape[1])]
        names = list(map(str, index))
    elif encoder.layout.matrices:
        owners, titles = [name for name, _ in index], set_names(fit)
        names = [label if isinstance(label, str) else f"{titles[number[name]]}: {label}" for name, label in index]
    else:
        owners, names = [name for name, _ in index], category_names(index)
    grouped = encoder.layout.matrices or any(len(members) > 1 for members in sets)
    groups = [set_names(fit)[number[name]] if grouped else None for name in owners]
    return Variables(np.concatenate([frame.to_numpy() for frame in frames]), names, groups)


def _with_supplementary(fit: Any, active: Variables) -> Variables:
    """The supplementary numbers join. Beside numbers, the indicators of an MCA leave."""
    numbers = [shown for shown in variables_of(fit) if shown.basis.kind == "numeric" and hasattr(fit, "supplementary")]
    if not numbers:
        return active
    if isinstance(unrotated(fit), MCA):
        rows = [row for shown in numbers if shown.basis.active for row in shown.rows[: shown.basis.width]]
        active = Variables(
            active.values[rows], [active.names[row] for row in rows], [active.groups[row] for row in rows]
        )
    passive = [shown for shown in numbers if not shown.basis.active]
    values = np.r_[fit.quantifications, fit.supplementary][[shown.rows[0] for shown in passive]]
    names = [str(shown.name) for shown in passive]
    return Variables(np.r_[active.values, values], active.names + names, active.groups + ["Supplementary"] * len(names))


def _draw(ax: Axes, variables: Variables, dims: Dims, top: int | None, single: str = COLOURS[0]) -> None:
    points, groups = variables.values[:, dims], np.array(variables.groups, object)
    length, passive = np.hypot(*points.T), groups == "Supplementary"
    kept = passive | strongest(np.where(passive, -1, length), top)
    few, handles, colours = kept.sum() <= _FEW, {}, {}
    for number, group in enumerate(dict.fromkeys(variables.groups)):
        rows, dashed = np.flatnonzero(kept & (groups == group)), group == "Supplementary"
        colours[group] = INK if dashed else single if group is None else style(number)["color"]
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
    rank = (
        np.array([(length[kept & (groups == group)] > own).sum() for group, own in zip(groups[kept], length[kept])])
        if kept.sum() < 2000
        else np.argsort(np.argsort(-length[kept]))
    )
    order = np.flatnonzero(kept)[np.argsort(rank, kind="stable")]
    named = order if few else order[:_FEW]
    facts = [f"the {(kept & ~passive).sum()} longest of {(~passive).sum():,}"] * (not kept.all())
    facts += [f"{len(order) - len(named):,} short ones are not named"] * (not few)
    shafts = points[order] * (np.linspace(1, 0.2, 24) if few else np.ones(1))[:, None, None]
    labels = [Label(points[i], variables.names[i], colours[groups[i]], passive[i], few) for i in named]
    ax.margins(0.14)
    place_labels(ax, labels, shafts.reshape(-1, 2), facts)


def _circle(ax: Axes, fit: Any, dims: Dims, top: int | None, single: str) -> Axes:
    ax.add_patch(patches.Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8))
    _draw(ax, _with_supplementary(fit, loadings_of(fit)), dims, top, single)
    return ax


def loadings(fit: Any, dims: Dims = (0, 1), *, top: int | None = None, ax: Axes | None = None) -> Axes:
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
    needs(fit, "x_loadings" if isinstance(fit, CCA) else "loadings", "loadings")
    return _circle(map_axes(ax, fit, dims), fit, dims, top, COLOURS[0])


def biplot(
    fit: Any, data: Any, dims: Dims = (0, 1), *, color: Any = None, top: int | None = None, ax: Axes | None = None
) -> Axes:
    """The circle of `loadings` over the rows, whose standard scores are divided by 3.

    Args:
        fit, dims, top, ax: As in `loadings`.
        data, color: As in `objects`.

    Example:
        >>> ax = jg.plot.biplot(jg.primals(survey), survey)
    """
    needs(fit, "loadings", "biplot")
    ax, points = map_axes(ax, fit, dims), np.asarray(fit.transform(data))[:, dims] / 3
    draw_cloud(ax, points, None if color is None else colouring(data, color, len(points)), faint=True)
    return _circle(ax, fit, dims, top, INK)


def discrimination(fit: Any, dims: Dims = (0, 1), *, top: int | None = None, ax: Axes | None = None) -> Axes:
    """The share of each of two dimensions' variance that each variable explains. Supplementary ones are dashed.

    Args:
        fit, dims, top, ax: As in `loadings`.

    Example:
        >>> ax = jg.plot.discrimination(jg.mca(survey))
    """
    needs(fit, "discrimination", "discrimination")
    ax, passive = map_axes(ax, fit, dims), fit.to_frame("supplementary_discrimination").dropna()
    groups = [None] * len(fit.names) + ["Supplementary"] * len(passive)
    _draw(
        ax,
        Variables(np.r_[fit.discrimination, passive], [*map(str, fit.names), *map(str, passive.index)], groups),
        dims,
        top,
    )
    return ax
