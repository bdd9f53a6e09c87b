"""Plots of eigenvalues, contributions, transformations and blocks."""

import numpy as np
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes

from jaxgifi.plot.arrows import Variables, loadings_of
from jaxgifi.plot.canvas import (
    COLOURS,
    GREY,
    INK,
    axes,
    category_names,
    check_dim,
    corrected_spectrum,
    legend,
    literal,
    narrowed,
    needs_a_fit,
    remark,
    style,
)
from jaxgifi.results.base import Result
from jaxgifi.results.kpl import KPL, Blocked
from jaxgifi.runtime.arguments import whole


def scree(fit: Result, *, corrected: str | None = None, ax: Axes | None = None) -> Axes:
    """The strength of every dimension, with the kept ones marked: eigenvalues, or a CCA's canonical correlations.

    A dashed line shows the eigenvalue that unrelated sets would have, 1 / their number.

    Args:
        fit: A result of a method.
        corrected: For an `mca`, "benzecri" or "greenacre" shows those shares in place of the eigenvalues.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.scree(jg.mca(survey), corrected="greenacre")
    """
    needs_a_fit(fit, "scree")
    name, values, kept, unrelated, _ = fit._scree()
    values = np.asarray(values)
    if corrected:
        values = corrected_spectrum(fit, "greenacre" if corrected is True else corrected, "scree")[1]
        values = values[: max(kept, np.count_nonzero(values))]
        name = "Corrected share of the inertia"
    ax = axes(ax, (7, 4))
    dimension = np.arange(len(values)) + 1
    ax.plot(dimension, values, "o-", color=GREY, markersize=4)
    ax.plot(dimension[:kept], values[:kept], "o", color=COLOURS[0])
    if unrelated is not None and not corrected:
        ax.axhline(unrelated, color=COLOURS[1], linestyle="--", linewidth=1, label="Unrelated variables")
        ax.legend(frameon=False)
    if corrected:
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Dimension", ylabel=name, xlim=(0.5 - 0.01 * len(values), 1.01 * len(values) + 0.5))
    ax.set_ylim(0, 1.08 * max(np.nanmax(values), ax.get_ylim()[1] / 1.08))
    return ax


def _parts(fit: Result, by: str | None) -> Variables:
    """Return what each category or variable gives to each dimension, signed by its side."""
    if by not in (None, "categories", "variables"):
        raise ValueError(f"by must be 'categories' or 'variables', not {by!r}.")
    parts = fit._contributions(by)
    if parts is None:
        loadings = loadings_of(fit)
        return loadings._replace(values=loadings.values * np.abs(loadings.values) / (loadings.values**2).sum(0))
    names = category_names(parts.labels)
    if parts.sides is not None:
        return Variables(parts.shares * np.sign(parts.sides), names, [None] * len(names))
    return Variables(parts.shares, names, [variable if parts.by_variable else "" for variable, _ in parts.labels])


def contributions(fit: Result, dim: int = 0, *, top: int = 20, by: str | None = None, ax: Axes | None = None) -> Axes:
    """Bars of the shares that make a dimension, largest first. A dashed line shows the mean share.

    Args:
        fit: A result that has contributions, or else loadings, whose squares are shown. A sparse fit shows its squared
            weights.
        dim: Counted from 0.
        top: How many bars to draw.
        by: "categories" or "variables". The default is categories for correspondence analysis, and else variables.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.contributions(jg.mca(survey), top=12)
    """
    needs_a_fit(fit, "contributions")
    parts = _parts(fit, by)
    check_dim(fit, dim)
    shares = np.abs(parts.values[:, dim])
    sparse = fit._kept() is not None
    if sparse and fit._unrotated() is not fit:
        shares = np.where(np.asarray(fit._kept())[:, dim], shares, 0)
    counted = shares > 0 if sparse else np.ones(len(shares), bool)
    rows = np.argsort(-shares, kind="stable")[: min(whole(top, "top"), counted.sum())]
    if parts.groups[0] is None:
        order = ["Positive side", "Negative side"]
        groups = [order[1] if parts.values[row, dim] < 0 else order[0] for row in rows]
    else:
        order = list(dict.fromkeys(parts.groups))
        groups = [parts.groups[row] for row in rows]
    ax = axes(ax, (7, 1.2 + 0.24 * len(rows)))
    bars = ax.barh(range(len(rows)), shares[rows], color=[style(order.index(group))["color"] for group in groups])
    ax.set_yticks(range(len(rows)), [literal(parts.names[row], 40) for row in rows], fontsize=9)
    ax.axvline(shares[counted].mean(), color=INK, linestyle="--", linewidth=0.8)
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.set(xlabel=f"Contribution to dimension {dim + 1}", ylim=(len(rows) - 0.4, -0.6))
    shown = [group for group in order if group in groups and group != ""]
    legend(ax, [bars[groups.index(group)] for group in shown], shown)
    facts = [f"the {len(rows)} largest of {counted.sum():,}"] if len(rows) < counted.sum() else []
    remark(ax, "; ".join(facts + ([] if counted.all() else [f"{(~counted).sum():,} have no weight"])))
    return ax


def kpl_blocks(fit: Blocked, *, ax: Axes | None = None) -> Axes:
    """A heat map of Gamma in block order. Colour outside the blocks is what the diagonalization misses.

    Args:
        fit: The result of `kpl` or `pairwise`.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.kpl_blocks(jg.kpl(survey))
    """
    narrowed(fit, Blocked, "kpl_blocks", "a result with blocks")
    ax = axes(ax)
    order = fit.permutation
    image = ax.imshow(np.asarray(fit.matrix)[order][:, order], cmap="RdBu_r", vmin=-1, vmax=1)
    orders = np.array([len(block) for block in fit.blocks])
    starts = np.cumsum(orders) - orders - 0.5
    for start, size in zip(starts, orders):
        ax.add_patch(pyplot.Rectangle((start, start), size, size, fill=False, linewidth=0.8))
    centres = starts + orders / 2
    shown = [0]
    for s, centre in enumerate(centres):
        if centre - centres[shown[-1]] > len(order) / 20:
            shown.append(s)
    ticks = centres[shown]
    names = list(map(str, shown))
    ax.set(xticks=ticks, yticks=ticks, xticklabels=names, yticklabels=names, xlabel="Block", ylabel="Block")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Correlation")
    return ax


def kpl_eigenvalues(fit: KPL, *, ax: Axes | None = None) -> Axes:
    """Exact eigenvalues against their matched approximations, coloured by block.

    Args:
        fit: The result of `kpl`.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.kpl_eigenvalues(jg.kpl(survey))
    """
    narrowed(fit, KPL, "kpl_eigenvalues", "the result of kpl")
    ax = axes(ax, (6.5, 5.5))
    blocks = fit.to_frame().groupby("block")
    handles = [ax.scatter(rows.exact, rows.approximate, s=25, **style(block)) for block, rows in blocks]
    ax.axline((float(fit.exact_spectrum[0]),) * 2, slope=1, color=GREY, linewidth=0.8, zorder=0)
    ax.set(xlabel="Exact eigenvalue", ylabel="Eigenvalue of its block", aspect="equal")
    legend(ax, handles, list(blocks.groups), "Block")
    return ax
