"""Maps of categories, objects and variables in two dimensions."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib import patches
from matplotlib.axes import Axes

from jaxgifi.frames.columns import read_column
from jaxgifi.frames.frame import Frame
from jaxgifi.frames.matrices import is_sets, named_sets
from jaxgifi.frames.suspects import check_alignment
from jaxgifi.frames.variables import in_order, missing_label
from jaxgifi.plot.canvas import COLOURS, GREY, axes, chosen, label_points, legend, literal, map_axes, needs, style
from jaxgifi.results.base import Result
from jaxgifi.results.interface import Shown, encoder_of, variables_of

Dims = Sequence[int]
Names = Sequence[Hashable] | None

_MANY = 5000  # rows, past which a cloud becomes a density


def _groups(fit: Result, variables: Names) -> list[Shown]:
    """The variables to draw."""
    every = [shown for shown in variables_of(fit) if shown.basis.active or hasattr(fit, "supplementary")]
    names = chosen(variables, [shown.name for shown in every])
    return [shown for shown in every if shown.name in names]


def _draw_categories(ax: Axes, fit: Any, dims: Dims, variables: Names, labels: bool) -> None:
    handles, points, texts, colours = [], [], [], []
    values = np.concatenate([fit.quantifications, getattr(fit, "supplementary", fit.quantifications[:0])])[:, dims]
    groups = _groups(fit, variables)
    for number, shown in enumerate(groups):
        basis, variable, rows = shown.basis, shown.variable, shown.rows
        if variable.level != "nominal" and (variable.order is not None or variable.source != "labels"):
            ax.plot(*values[rows[: basis.width]].T, color=style(number)["color"], linewidth=1, alpha=0.6)
        handles += ax.plot(
            *values[rows].T, linestyle="", markersize=5, fillstyle="full" if basis.active else "none", **style(number)
        )
        points.append(values[rows])
        texts += [shown.name if label == "" else label for label in shown.labels]
        colours += [style(number)["color"]] * len(rows)
    legend(ax, handles, [shown.name for shown in groups])
    if labels:
        label_points(ax, np.concatenate(points), texts, colours)


def _draw_cloud(ax: Axes, points: np.ndarray, data: Any = None, color: Any = None) -> None:
    scored = np.isfinite(points).all(1)
    dots: dict[str, Any] = {
        "s": 12 if len(points) <= _MANY else 2,
        "alpha": 0.55,
        "linewidths": 0,
        "rasterized": len(points) > _MANY,
    }
    if color is None:
        if len(points) > _MANY:
            low, high = points[scored].min(0), points[scored].max(0)
            regular = (high - low) / (high - low + 1e-9).max() * [70, 70 / 3**0.5]  # so that hexagons are regular
            across, up = np.maximum(regular, 1).astype(int)
            ax.hexbin(*points[scored].T, gridsize=(across, up), bins="log", mincnt=1, cmap="cividis", linewidths=0.1)
        else:
            ax.scatter(*points.T, color=GREY, **dots)
        return
    check_alignment([*(named_sets(data).values() if is_sets(data) else [data]), color])
    column = Frame(data)[color] if np.ndim(color) == 0 else read_column(getattr(color, "name", None), color)
    if len(column.values) != len(points):
        raise ValueError(f"color has {len(column.values)} values for {len(points)} rows.")
    codes, labels = column.factors
    seen = in_order(column.seen(None), labels if column.ordered else None)
    if column.numeric and len(seen) > 10:
        shades = ax.scatter(
            points[:, 0], points[:, 1], c=np.array([*labels, None], float)[codes], cmap="viridis", **dots
        )
        ax.figure.colorbar(shades, ax=ax, shrink=0.7, label=literal(column.name or ""))
        return
    groups = [(label, codes == labels.index(label)) for label in seen]
    groups += [] if column.gaps is None else [(missing_label(seen), column.gaps)]
    handles = [
        ax.scatter(points[rows, 0], points[rows, 1], **style(number), **dots) for number, (_, rows) in enumerate(groups)
    ]
    legend(ax, handles, [label for label, _ in groups], column.name)


def categories(
    fit: Any, dims: Dims = (0, 1), *, variables: Names = None, labels: bool = True, ax: Axes | None = None
) -> Axes:
    """The category map. Ordered categories are joined, and supplementary ones are hollow.

    Example:
        >>> ax = jg.plot.categories(jg.mca(survey), variables=["selfLR", "PID"])
    """
    needs(fit, "quantifications", "categories")
    ax = map_axes(ax, fit, dims)
    _draw_categories(ax, fit, dims, variables, labels)
    return ax


def objects(fit: Any, data: Any, dims: Dims = (0, 1), *, color: Any = None, ax: Axes | None = None) -> Axes:
    """The standard object scores of `data`, as a density past 5,000 rows. `color` is a column's name or values.

    Example:
        >>> ax = jg.plot.objects(jg.mca(survey), survey, color="PID")
    """
    needs(fit, "transform", "objects")
    ax = map_axes(ax, fit, dims)
    _draw_cloud(ax, np.asarray(fit.transform(data))[:, dims], data, color)
    return ax


def joint(fit: Any, data: Any, dims: Dims = (0, 1), *, labels: bool = True, ax: Axes | None = None) -> Axes:
    """Categories, their hull, and each object at the mean of its categories.

    Example:
        >>> ax = jg.plot.joint(jg.mca(survey), survey)
    """
    from scipy.spatial import ConvexHull

    needs(fit, "quantifications", "joint")
    ax = map_axes(ax, fit, dims)
    _draw_cloud(ax, (np.asarray(fit.transform(data)) * np.asarray(fit.eigenvalues))[:, dims])
    points = np.asarray(fit.quantifications)[:, dims]
    if len(points) > 2:
        hull = points[ConvexHull(points, qhull_options="QJ").vertices]
        ax.add_patch(patches.Polygon(hull, fill=False, color=GREY, linestyle="--"))
    _draw_categories(ax, fit, dims, None, labels)
    return ax


def _draw_arrows(ax: Axes, fit: Any, tables: Sequence[str], dims: Dims) -> None:
    frames = [fit.to_frame(name) for name in tables]
    points = np.concatenate([frame.to_numpy()[:, dims] for frame in frames])
    index = [label for frame in frames for label in frame.index]
    nested = frames[0].index.nlevels > 1
    owners = list(dict.fromkeys(label[0] for label in index)) if nested else []
    colours = [style(owners.index(label[0]) if nested else 0)["color"] for label in index]
    named = encoder_of(fit).layout.matrices
    texts = [
        (label[1] if named and isinstance(label[1], str) else f"{label[0]} {label[1]}".strip()) if nested else label
        for label in index
    ]
    for point, colour in zip(points, colours):
        ax.annotate(
            "", tuple(point), (0, 0), arrowprops={"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        )
    ax.update_datalim(np.r_[points, [[0, 0]]])
    ax.autoscale_view()
    label_points(ax, points, texts, colours)


def loadings(fit: Any, dims: Dims = (0, 1), *, ax: Axes | None = None) -> Axes:
    """Each variable's correlations with two dimensions, as an arrow in the unit circle.

    Example:
        >>> ax = jg.plot.loadings(jg.primals(survey))
    """
    tables = ["x_loadings", "y_loadings"] if hasattr(fit, "x_loadings") else ["loadings"]
    needs(fit, tables[0], "loadings")
    ax = map_axes(ax, fit, dims)
    ax.add_patch(patches.Circle((0, 0), 1, fill=False, color=GREY))
    _draw_arrows(ax, fit, tables, dims)
    return ax


def biplot(fit: Any, data: Any, dims: Dims = (0, 1), *, color: Any = None, ax: Axes | None = None) -> Axes:
    """The loadings in the unit circle, over the standard object scores divided by 3.

    Example:
        >>> ax = jg.plot.biplot(jg.primals(survey), survey)
    """
    needs(fit, "loadings", "biplot")
    ax = map_axes(ax, fit, dims)
    _draw_cloud(ax, np.asarray(fit.transform(data))[:, dims] / 3, data, color)
    return loadings(fit, dims, ax=ax)


def discrimination(fit: Any, dims: Dims = (0, 1), *, ax: Axes | None = None) -> Axes:
    """How well each variable's categories are separated on two dimensions.

    Example:
        >>> ax = jg.plot.discrimination(jg.mca(survey))
    """
    needs(fit, "discrimination", "discrimination")
    ax = map_axes(ax, fit, dims)
    _draw_arrows(ax, fit, ["discrimination"], dims)
    return ax


def ellipses(
    bootstrap: Any, dims: Dims = (0, 1), *, level: float = 0.95, variables: Names = None, ax: Axes | None = None
) -> Axes:
    """The category map with a normal-theory confidence ellipse from the replicates of each category.

    Example:
        >>> boot = jg.bootstrap(jg.mca, survey, key=jax.random.key(0), replicates=100)
        >>> ax = jg.plot.ellipses(boot, variables=["PID"])
    """
    needs(bootstrap, "replicates", "ellipses")
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level}.")
    fit = bootstrap.fit
    needs(fit, "quantifications", "ellipses")
    ax = map_axes(ax, fit, dims)
    names = [name for name in ("quantifications", "supplementary") if name in bootstrap.replicates]
    centres = np.concatenate([getattr(fit, name) for name in names])[:, dims]
    clouds = np.concatenate([bootstrap.replicates[name] for name in names], axis=1)[:, :, dims]
    for number, shown in enumerate(_groups(fit, variables)):
        for row in shown.rows:
            if len(cloud := clouds[np.isfinite(clouds[:, row]).all(1), row]) > 2:
                variances, directions = np.linalg.eigh(np.cov(cloud.T))
                width, height = 2 * np.sqrt(-2 * np.log1p(-level) * np.abs(variances))
                angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
                shade = {"color": style(number)["color"], "alpha": 0.15}
                ax.add_patch(patches.Ellipse(tuple(centres[row]), width, height, angle=angle, **shade))
    _draw_categories(ax, fit, dims, variables, True)
    return ax


def variates(fit: Any, x: Any, y: Any, dim: int = 0, *, color: Any = None, ax: Axes | None = None) -> Axes:
    """One pair of canonical variates against each other, with their regression line.

    Example:
        >>> numbers = jg.datasets.anes96(labels=False)
        >>> x, y = numbers[["age", "educ"]], numbers[["PID", "income"]]
        >>> ax = jg.plot.variates(jg.cca(x, y), x, y)
    """
    needs(fit, "x_weights", "variates")
    if not 0 <= dim < len(fit.correlations):
        raise ValueError(f"dim must be one of the fit's {len(fit.correlations)} dimensions, counted from 0, not {dim}.")
    check_alignment([x, y])
    ax, r = axes(ax), float(fit.correlations[dim])
    _draw_cloud(ax, np.stack([np.asarray(side)[:, dim] for side in fit.transform(x, y)], axis=1), x, color)
    ax.axline((0, 0), slope=r, color=COLOURS[0])
    ax.set(xlabel=f"Variate {dim + 1} of x", ylabel=f"Variate {dim + 1} of y", title=f"r = {r:.3f}", aspect="equal")
    return ax
