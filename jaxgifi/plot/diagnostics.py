"""Plots of eigenvalues, transformations and blocks."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxgifi.plot.canvas import COLOURS, GREY, axes, chosen, legend, literal, needs, style
from jaxgifi.results.interface import Shown, sets_of, variables_of
from jaxgifi.tables import splines


def scree(fit: Any, *, ax: Axes | None = None) -> Axes:
    """The spectrum, with the kept dimensions marked, and the level 1/m that unrelated sets would have.

    Example:
        >>> ax = jg.plot.scree(jg.mca(survey))
    """
    needs(fit, "to_frame", "scree")
    ax, kept = axes(ax, (7, 4)), np.asarray(getattr(fit, "eigenvalues", ()))
    values = np.asarray(getattr(fit, "spectrum", kept))
    ax.plot(np.arange(len(values)) + 1, values, "o-", color=GREY, markersize=4)
    ax.plot(np.arange(len(kept)) + 1, kept, "o", color=COLOURS[0])
    ax.axhline(1 / len(sets_of(fit)), color=COLOURS[1], linestyle="--", linewidth=1, label="1 / number of sets")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set(xlabel="Dimension", ylabel="Eigenvalue", ylim=(0, None))
    ax.legend(frameon=False)
    return ax


def _draw_transformation(ax: Axes, shown: Shown, values: np.ndarray) -> None:
    basis, variable = shown.basis, shown.variable
    line: dict[str, Any] = {"marker": ""}
    if basis.kind == "spline":
        knots = np.asarray(shown.knots, float)
        x = np.linspace(knots[0], knots[-1], 200)
        curves = splines.basis(x[None], knots[None], basis.degree or 0)[0].T @ values[: basis.width]
        ax.plot(
            knots[1:-1], np.zeros(len(knots) - 2), "|", color=GREY, transform=ax.get_xaxis_transform(), markersize=14
        )
    elif basis.kind == "numeric" and basis.width == 1:
        curves = np.array([[-2.0], [2.0]])
        x = float(shown.origin) + curves[:, 0] / values[0, 0]
    else:
        x, curves, line = np.arange(len(values)), values, {"linestyle": "-" if variable.level == "ordinal" else ":"}
        step = -(-len(x) // 12)
        labels = [literal(label) for label in shown.labels][::step]
        slanted: dict[str, Any] = (
            {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if max(map(len, labels)) > 3 else {}
        )
        ax.set_xticks(x[::step], labels, fontsize=8, **slanted)
    for copy, curve in enumerate(curves.T):
        ax.plot(x, curve, markersize=4, **(style(copy) | line))
    ax.set_title(literal(variable.name), fontsize=10)


def transformations(fit: Any, *, variables: Sequence[Hashable] | None = None, figure: Figure | None = None) -> Figure:
    """One panel for each variable: its transformed values against the original ones.

    Example:
        >>> figure = jg.plot.transformations(jg.primals(survey))
    """
    needs(fit, "transformations", "transformations")
    names = chosen(variables, fit.names)
    panels = [(shown, q) for shown, q in zip(variables_of(fit), fit.transformations) if shown.name in names]
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = pyplot.figure(figsize=(3.3 * columns, 3 * rows), layout="constrained") if figure is None else figure
    for place, (shown, values) in enumerate(panels):
        _draw_transformation(axes(figure.add_subplot(rows, columns, place + 1)), shown, np.asarray(values))
    figure.supylabel("Transformed value", fontsize=10)
    return figure


def kpl_blocks(fit: Any, *, ax: Axes | None = None) -> Axes:
    """A heat map of Gamma in block order. Colour outside the blocks is what the diagonalization misses.

    Example:
        >>> ax = jg.plot.kpl_blocks(jg.kpl(survey))
    """
    needs(fit, "blocks", "kpl_blocks")
    ax, order = axes(ax), fit.permutation
    image = ax.imshow(np.asarray(fit.matrix)[order][:, order], cmap="RdBu_r", vmin=-1, vmax=1)
    orders = np.array([len(block) for block in fit.blocks])
    starts = np.cumsum(orders) - orders - 0.5
    for start, size in zip(starts, orders):
        ax.add_patch(pyplot.Rectangle((start, start), size, size, fill=False, linewidth=0.8))
    step = -(-len(orders) // 12)
    ticks, names = (starts + orders / 2)[::step], [str(s) for s in range(0, len(orders), step)]
    ax.set(xticks=ticks, yticks=ticks, xticklabels=names, yticklabels=names, xlabel="Block", ylabel="Block")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Correlation")
    return ax


def kpl_eigenvalues(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Exact eigenvalues against their matched approximations, coloured by block.

    Example:
        >>> ax = jg.plot.kpl_eigenvalues(jg.kpl(survey))
    """
    needs(fit, "agreement", "kpl_eigenvalues")
    ax, blocks = axes(ax, (6.5, 5.5)), fit.to_frame().groupby("block")
    handles = [ax.scatter(own.exact, own.approximate, s=25, **style(block)) for block, own in blocks]
    ax.axline((float(fit.exact_spectrum[0]),) * 2, slope=1, color=GREY, linewidth=0.8, zorder=0)
    ax.set(xlabel="Exact eigenvalue", ylabel="Eigenvalue of its block", aspect="equal")
    legend(ax, handles, list(blocks.groups), "Block")
    return ax
