"""Pictures of a multiple factor analysis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from jaxgifi.plot.canvas import INK, Dims, Names, category_names, chosen, legend, map_axes, narrowed, strongest, style
from jaxgifi.plot.clouds import draw_cloud, row_names
from jaxgifi.plot.labels import Label, place_labels
from jaxgifi.results.mfa import MFA


def set_map(fit: MFA, dims: Dims = (0, 1), *, ax: Axes | None = None) -> Axes:
    """The map of the sets. One near 1 on an axis has that dimension as its own first. Supplementary ones are hollow.

    Args:
        fit: The result of `mfa`.
        dims: The two dimensions, counted from 0.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.set_map(jg.mfa(survey, sets={"self": ["selfLR", "PID"], "others": ["ClinLR", "DoleLR"]}))
    """
    narrowed(fit, MFA, "set_map", "the result of mfa")
    ax = map_axes(ax, fit, dims)
    points = np.concatenate([fit.set_coordinates, fit.supplementary_set_coordinates])[:, dims]
    active = fit._set_names()
    names = [*active, *map(str, fit.to_frame("supplementary_set_coordinates").index)]
    labels = []
    for number, (point, name) in enumerate(zip(points, names)):
        passive = number >= len(active)
        ax.plot(*point, linestyle="", markersize=7, fillstyle="none" if passive else "full", **style(number))
        labels.append(Label(point, name, style(number)["color"], passive))
    ax.set_aspect("equal", adjustable="box")
    ax.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04))
    place_labels(ax, labels, points)
    return ax


def _of_categories(fit: MFA, variables: Names) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Return the partial points (sets, k, ndim), names and masses of the categories of some variables."""
    categorical = [shown for shown in fit._variables() if shown.basis.kind != "numeric"]
    if not categorical:
        raise ValueError("The fit has no categories. Pass data, for the partial points of its rows.")
    names = chosen(variables, [shown.name for shown in categorical])
    groups = [shown for shown in categorical if shown.name in names]
    rows = np.concatenate([shown.rows for shown in groups])
    partial = np.concatenate([fit.partial_quantifications, fit.partial_supplementary], axis=1)[:, rows]
    pairs = [(shown.name, label) for shown in groups for label in shown.labels]
    return partial, category_names(pairs), fit._points().masses[rows]


def partial_points(
    fit: MFA,
    data: Any = None,
    dims: Dims = (0, 1),
    *,
    variables: Names = None,
    labels: Any = None,
    top: int | None = 8,
    ax: Axes | None = None,
) -> Axes:
    """Categories or rows, each joined to where every set alone would place it. Long lines show where sets disagree.

    Args:
        fit: The result of `mfa`.
        data: The rows, in standard scores. Without them, it draws the categories.
        dims: The two dimensions, counted from 0.
        variables: Those whose categories to draw. The default is all.
        labels: The name of a column, or a label for each row. The default is the index of `data`.
        top: How many get their partial points: those that contribute most to the two dimensions. None is all.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> fit = jg.mfa(survey, sets={"self": ["selfLR", "PID"], "others": ["ClinLR", "DoleLR"]})
        >>> ax = jg.plot.partial_points(fit, variables=["PID"])
    """
    narrowed(fit, MFA, "partial_points", "the result of mfa")
    sets = fit._set_names()
    if data is None:
        partial, names, masses = _of_categories(fit, variables)
    else:
        partial = np.asarray(fit.partial_scores(data) / np.sqrt(len(sets) * fit.eigenvalues))
        names = list(map(str, row_names(data, True if labels is None else labels, partial.shape[1]) or ()))
        masses = np.ones(partial.shape[1])
    ax = map_axes(ax, fit, dims)
    partial = partial[:, :, dims]
    centres = partial.mean(0)
    strength = np.nan_to_num(masses * (centres**2).sum(1), nan=-1)
    kept = strongest(strength, top) & (strength >= 0)
    if not kept.all():
        draw_cloud(ax, centres[~kept], faint=True)
    for number, points in enumerate(partial[:, kept]):
        look = style(number)
        lines = list(np.stack([centres[kept], points], axis=1))
        ax.add_collection(LineCollection(lines, colors=look["color"], linewidths=0.8, alpha=0.7))
        ax.plot(*points.T, linestyle="", markersize=3.5, **look)
    ax.plot(*centres[kept].T, "o", color=INK, markersize=5)
    legend(ax, [Line2D([], [], markersize=3.5, linewidth=0.8, **style(n)) for n in range(len(sets))], sets, "Set")
    notes = [Label(centres[row], names[row], INK) for row in np.flatnonzero(kept)] if names else []
    facts = [] if kept.all() else [f"partial points of the {kept.sum()} of {len(kept):,} that contribute most"]
    place_labels(ax, notes, np.concatenate([centres[kept], *partial[:, kept]]), facts)
    return ax
