"""Pictures of resampling: intervals, and the scores of a cross-validation."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from jaxgifi.plot.canvas import (
    COLOURS,
    GREY,
    INK,
    axes,
    category_names,
    legend,
    literal,
    narrowed,
    remark,
    strongest,
    style,
)
from jaxgifi.results.resampled.bootstrap import Bootstrap
from jaxgifi.results.validation import CrossValidation


def intervals(
    bootstrap: Bootstrap,
    name: str = "loadings",
    dim: int = 0,
    *,
    level: float = 0.95,
    top: int | None = 30,
    ax: Axes | None = None,
) -> Axes:
    """The entries of an array, such as the loadings or weights on one dimension, each with its confidence interval.

    Args:
        bootstrap: The result of `jaxgifi.bootstrap`, of a rotated fit too.
        name: One of its `replicates`.
        dim: The dimension, counted from 0, if the array has any.
        level: The confidence of each interval.
        top: Draw only this many of the largest in size. None is all.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.intervals(jg.bootstrap(jg.princals, survey, key=0, replicates=50))
    """
    narrowed(bootstrap, Bootstrap, "intervals", "the replicates of a bootstrap")
    table = bootstrap.to_frame(name, level)
    title = name.replace("_", " ").capitalize()
    if table.index.nlevels > 1 and table.index.names[0] == "dimension":
        columns = table.index.unique(0)
        if not 0 <= dim < len(columns):
            raise ValueError(f"dim must be one of the fit's {len(columns)} dimensions, counted from 0, not {dim}.")
        table = table.loc[columns[dim]]
        title += f" on dimension {dim + 1}"
    count = len(table)
    table = table[strongest(table.estimate.abs().to_numpy(), top)].sort_values("estimate", ascending=False)
    names = category_names(list(table.index)) if table.index.nlevels == 2 else list(table.index)
    places = np.arange(len(table))
    ax = axes(ax, (7, 1.2 + 0.26 * len(table)))
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.hlines(places, table.iloc[:, 2], table.iloc[:, 3], color=COLOURS[0])
    ax.plot(table.estimate, places, "o", color=COLOURS[0], markersize=4)
    ax.set_yticks(places, [literal(label, 40) for label in names], fontsize=9)
    ax.set(xlabel=title, ylim=(len(table) - 0.4, -0.6))
    remark(ax, f"{level:.0%} intervals" + (f"; the {len(table)} largest of {count:,}" if len(table) < count else ""))
    return ax


def _two_settings(settings: list[dict[str, Any]]) -> dict[str, list[str]] | None:
    """Return the values of two settings, if the grid crosses three or more of each. A list of two counts as two."""
    varied: dict[str, list[str]] = {}
    for name in settings[0]:
        values = [setting[name] for setting in settings]
        pairs = all(isinstance(value, list | tuple) and len(value) == 2 for value in values)
        parts = {f"{name}[{side}]": [value[side] for value in values] for side in range(2)} if pairs else {name: values}
        texts = {part: [f"{v:.3g}" if isinstance(v, float) else str(v) for v in each] for part, each in parts.items()}
        varied |= {part: each for part, each in texts.items() if len(set(each)) > 1}
    counts = [len(set(each)) for each in varied.values()]
    return varied if len(counts) == 2 and min(counts) > 2 and counts[0] * counts[1] == len(settings) else None


def _surface(ax: Axes | None, varied: dict[str, list[str]], mean: np.ndarray, measure: str) -> Axes:
    levels = [list(dict.fromkeys(each)) for each in varied.values()]
    x, y = ([distinct.index(value) for value in each] for distinct, each in zip(levels, varied.values()))
    grid = np.full((len(levels[1]), len(levels[0])), np.nan)
    grid[y, x] = mean
    ax = axes(ax, (7, 5))
    ax.figure.colorbar(ax.imshow(grid, origin="lower", aspect="auto", cmap="viridis"), ax=ax, label=measure)
    for axis, name, distinct in zip((ax.xaxis, ax.yaxis), varied, levels):
        step = -(-len(distinct) // 10)
        axis.set_ticks(range(0, len(distinct), step), [literal(value, 12) for value in distinct[::step]])
        axis.set_label_text(literal(name))
    best = int(np.nanargmax(mean))
    ax.plot(x[best], y[best], "o", color=INK, fillstyle="none", markersize=12)
    return ax


def cross_validation(found: CrossValidation, *, ax: Axes | None = None) -> Axes:
    """The mean held-out score of each setting, with its standard error over the folds. The best is ringed.

    The keyword with the most values runs along the axis, and each setting of the others has a line. Two settings
    with three or more values each, such as the ridges of two sets, make a surface.

    Args:
        found: The result of `jaxgifi.cross_validate`.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.cross_validation(jg.cross_validate(jg.mcca, survey, key=0, grid={"ridge": [0, 0.1, 0.5]}))
    """
    narrowed(found, CrossValidation, "cross_validation", "the settings of a cross-validation")
    settings = found.settings
    scores = found.scores
    mean = scores.mean(1)
    error = scores.std(1, ddof=1) / scores.shape[1] ** 0.5
    measure = found.measure[0].upper() + found.measure[1:]
    if (varied := _two_settings(settings)) is not None:
        return _surface(ax, varied, mean, measure)
    along = max(settings[0], key=lambda name: len({repr(setting[name]) for setting in settings}), default="")
    ax = axes(ax, (7, 4))
    values = [setting.get(along, "") for setting in settings]
    if all(type(value) in (int, float) for value in values):
        x = np.array(values, float)
        ax.set_xscale("log" if x.min() > 0 and x.max() >= 50 * x.min() else "linear")
        if all(type(value) is int for value in values) and ax.get_xscale() == "linear":
            ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    else:
        names = list(dict.fromkeys(map(str, values)))
        x = np.array([names.index(str(value)) for value in values], float)
        slant: dict[str, Any] = (
            {"rotation": 30 if len(names) <= 12 else 90, "ha": "right", "rotation_mode": "anchor"}
            if sum(map(len, names)) > 60
            else {}
        )
        ax.set_xticks(range(len(names)), [literal(name, 28) for name in names], **slant)
    lines = np.array(
        [", ".join(f"{name}={value}" for name, value in setting.items() if name != along) for setting in settings]
    )
    handles = {}
    for number, name in enumerate(dict.fromkeys(lines.tolist())):
        rows = np.flatnonzero(lines == name)[np.argsort(x[lines == name])]
        handles[name] = ax.errorbar(
            x[rows], mean[rows], error[rows], markersize=4, linewidth=1, capsize=2, **style(number)
        )
    ax.plot(x[best := np.nanargmax(mean)], mean[best], "o", color=INK, fillstyle="none", markersize=12)
    ax.set(xlabel=literal(along), ylabel=measure)
    legend(ax, list(handles.values()), [name for name in handles if name])
    return ax
