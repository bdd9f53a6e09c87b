"""What all plots share: colours, axes, and labels that stay readable."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

from jaxgifi.frames.variables import as_names
from jaxgifi.runtime.failure import listed

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
GREY = "#999999"


def style(number: int) -> dict[str, Any]:
    """A colour and a marker, which together tell 56 groups apart."""
    return {"color": COLOURS[number % 7], "marker": "osD^vPX*"[number % 8]}


def literal(label: Any) -> str:
    """A label that matplotlib shows as typed, and not as a formula."""
    return str(label).replace("$", r"\$")


def axes(ax: Axes | None, size: tuple[float, float] = (7.5, 6.5)) -> Axes:
    ax = pyplot.subplots(figsize=size, layout="constrained")[1] if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def needs(fit: Any, name: str, plot: str) -> None:
    if not hasattr(fit, name):
        raise TypeError(f"plot.{plot} needs a result with {name}, which {type(fit).__name__} does not have.")


def chosen(variables: Any, names: Sequence[Hashable]) -> Sequence[Hashable]:
    """The `names` that a user asks for: by default all."""
    asked = as_names(variables)
    if unknown := [name for name in asked if name not in names]:
        raise ValueError(f"The fit has no variable {listed(unknown)}. It has {listed(names, 12)}.")
    return asked or names


def map_axes(ax: Axes | None, fit: Any, dims: Sequence[int]) -> Axes:
    """Axes of equal scale, named with their shares of the inertia."""
    if len(dims) != 2 or not all(0 <= s < len(fit.eigenvalues) for s in dims):
        raise ValueError(
            f"dims must be two of the fit's {len(fit.eigenvalues)} dimensions, counted from 0, not {dims}."
        )
    ax = axes(ax)
    x, y = (f"Dimension {s + 1}" + (f" ({fit.shares[s]:.1%})" if hasattr(fit, "shares") else "") for s in dims)
    ax.set(xlabel=x, ylabel=y, aspect="equal")
    ax.axhline(0, color="#dddddd", linewidth=0.8, zorder=0)
    ax.axvline(0, color="#dddddd", linewidth=0.8, zorder=0)
    ax.margins(0.12)
    return ax


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[Any], title: Any = None) -> None:
    if 0 < len(names) <= 24:
        ax.legend(
            handles,
            map(literal, names),
            title=None if title is None else literal(title),
            frameon=False,
            fontsize=9,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )


def label_points(ax: Axes, points: np.ndarray, texts: Sequence[Any], colours: Sequence[str], most: int = 80) -> None:
    """Put each label in the nearest free place, outermost points first. One that finds none is left out."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.draw_without_rendering()
    pixels, point = ax.transData.transform(points), figure.dpi / 72
    taken = np.c_[pixels - 3 * point, pixels + 3 * point]
    frame = ax.get_window_extent().extents
    angles = np.pi / 8 * np.array([0, 8, 4, 12, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13, 15])  # beside, above, then between
    directions = np.tile(np.c_[np.cos(angles), np.sin(angles)], (5, 1))
    distances = np.repeat([5, 12, 22, 34, 48], len(angles))[:, None]
    for i in np.argsort(-np.hypot(*points.T))[:most]:
        note = ax.annotate(
            literal(texts[i]),
            tuple(points[i]),
            (0, 0),
            textcoords="offset points",
            fontsize=8,
            color=colours[i],
            ha="center",
            va="center",
        )
        half = np.asarray(note.get_window_extent().size) / 2 + point / 2
        offsets = directions * distances * point + half * np.clip(2 * directions, -1, 1)
        boxes = np.c_[pixels[i] + offsets - half, pixels[i] + offsets + half]
        overlap = ((boxes[:, None, :2] < taken[None, :, 2:]) & (boxes[:, None, 2:] > taken[None, :, :2])).all(2).any(1)
        free = np.flatnonzero(~overlap & (boxes[:, :2] >= frame[:2]).all(1) & (boxes[:, 2:] <= frame[2:]).all(1))
        if not len(free):
            note.remove()
            continue
        note.set_position(tuple(offsets[free[0]] / point))
        note.set_in_layout(False)
        taken = np.r_[taken, boxes[free[:1]]]
        if distances[free[0], 0] > 5:
            leader = {"arrowstyle": "-", "color": colours[i], "linewidth": 0.4, "shrinkA": 0}
            ax.annotate(
                "",
                tuple(points[i]),
                tuple(directions[free[0]] * distances[free[0]]),
                textcoords="offset points",
                arrowprops=leader,
            )
