"""Pictures of clusters, and of what marks groups."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from jaxgifi.inputs.columns import Column
from jaxgifi.plot.canvas import (
    GREY,
    INK,
    Dims,
    axes,
    literal,
    map_axes,
    narrowed,
    remark,
    style,
)
from jaxgifi.plot.clouds import draw_cloud
from jaxgifi.plot.labels import Label, place_labels
from jaxgifi.results.groups.clusters import Clusters
from jaxgifi.results.groups.description import GroupDescription
from jaxgifi.runtime.arguments import whole


def tree(clusters: Clusters, *, leaves: int = 40, ax: Axes | None = None) -> Axes:
    """The top of Ward's tree, with a dashed line where it was cut.

    A merge's height is the root of twice the sum of squares that it adds. Each branch under the cut has the colour of
    the cluster that most of its leaves end in.

    Args:
        clusters: The result of `cluster`.
        leaves: The most branches to show at the bottom.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.tree(jg.cluster(jg.mca(survey), survey, 3))
    """
    from scipy.cluster.hierarchy import dendrogram

    narrowed(clusters, Clusters, "tree", "the result of cluster")
    linkage = clusters.linkage
    count = len(clusters.centers)
    size = len(linkage) + 1
    members = np.zeros((2 * size - 1, count))
    members[np.arange(size), clusters._leaf_labels] = 1
    parent = np.arange(2 * size - 1)
    for node, children in enumerate(linkage[:, :2].astype(int), size):
        members[node] = members[children].sum(0)
        parent[children] = node
    top = np.arange(2 * size - 1)  # of each node's branch
    uncut = 2 * size - count  # the nodes under the cut
    for node in range(uncut - 1, -1, -1):
        top[node] = top[parent[node]] if parent[node] < uncut else node
    owner = members.argmax(1)[top]
    drawn = dendrogram(
        linkage,
        max(whole(leaves, "leaves", 2), count),
        "lastp",
        no_plot=True,
        link_color_func=lambda node: style(owner[node])["color"] if node < uncut else GREY,
    )
    ax = axes(ax, (7.5, 4.5))
    links = list(np.stack([drawn["icoord"], drawn["dcoord"]], axis=2))
    ax.add_collection(LineCollection(links, colors=drawn["color_list"], linewidths=1.1))
    heights = np.r_[0, linkage[:, 2], 1.1 * linkage[-1, 2]]
    ax.axhline(heights[size - count : size - count + 2].mean(), color=INK, linestyle="--", linewidth=0.8)
    ax.set(xlabel="Cluster", ylabel="Height", xlim=(0, 10 * len(drawn["leaves"])), ylim=(0, heights[-1]))
    ax.spines["bottom"].set_visible(False)
    shown = np.array(drawn["leaves"])
    branches = np.split(np.arange(len(shown)), np.flatnonzero(np.diff(top[shown])) + 1)
    ax.set_xticks([5 + 10 * branch.mean() for branch in branches], [str(owner[shown[b[0]]]) for b in branches])
    ax.tick_params(axis="x", length=0)
    remark(ax, f"the top {len(drawn['leaves'])} branches of {size:,} leaves" if len(drawn["leaves"]) < size else "")
    return ax


def clusters(clusters: Clusters, data: Any, dims: Dims = (0, 1), *, ax: Axes | None = None) -> Axes:
    """The map of the rows by cluster, with the centres. It shows principal scores, whose distances made the clusters.

    Args:
        clusters: The result of `cluster`.
        data: Any rows. Each goes to its nearest centre.
        dims: The two dimensions, counted from 0.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.clusters(jg.cluster(jg.mca(survey), survey, 3), survey)
    """
    narrowed(clusters, Clusters, "clusters", "the result of cluster")
    points = np.asarray(clusters.fit._principal_scores(data, "error"))
    ax = map_axes(ax, clusters.fit, dims)
    numbers = range(len(clusters.centers))
    column = Column("Cluster", clusters.predict(data), numbers, ordered=True, categorical=True)
    facts = draw_cloud(ax, points[:, dims], column)
    centres = clusters.centers[:, dims]
    ax.plot(*centres.T, "o", color=INK, markerfacecolor="white", markersize=8, markeredgewidth=1.5)
    place_labels(ax, [Label(centre, f"Cluster {number}", INK) for number, centre in enumerate(centres)], centres, facts)
    return ax


def groups(description: GroupDescription, *, top: int = 6, ax: Axes | None = None) -> Axes:
    """Bars of the v-tests of what marks each group most, with the share or mean in the group and in all rows.

    Args:
        description: The result of `describe_groups`, or of a clustering's `describe`.
        top: The most bars for each group.
        ax: Where to draw. The default is a new figure.

    Example:
        >>> ax = jg.plot.groups(jg.describe_groups(survey, "PID"), top=3)
    """
    narrowed(description, GroupDescription, "groups", "the result of describe_groups")
    marks = description._marks_frame(whole(top, "top"))
    if marks.empty:
        raise ValueError("Nothing marks any group at the 5% level, so there is nothing to draw.")
    every = description._groups()[0]
    numbers = np.array([every.index(group) for group, _, _ in marks.index])
    places = np.arange(len(marks)) + 1.3 * np.cumsum(np.diff(numbers, prepend=numbers[0]) != 0)
    ax = axes(ax, (8, 1.2 + 0.24 * (places[-1] + 1)))
    ax.barh(places, marks.v_test, color=[style(number)["color"] for number in numbers])
    names = [str(variable) if label == "" else f"{variable}: {label}" for _, variable, label in marks.index]
    ax.set_yticks(places, [literal(name, 40) for name in names], fontsize=9)
    for place, (_, _, label), row in zip(places, marks.index, marks.itertuples()):
        form = ".4g" if label == "" else ".0%"
        text = f" {row.in_group:{form}} against {row.overall:{form}}"
        ax.text(max(row.v_test, 0), place, text, va="center", fontsize=8, color=INK)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set(
        xlabel="v-test",
        ylim=(places[-1] + 0.7, -1.5),
        xlim=(1.1 * min(marks.v_test.min(), 0), 1.35 * marks.v_test.abs().max()),
    )
    for number, first in zip(*np.unique(numbers, return_index=True)):
        heading = literal(f"{description._by}: {every[number]}")
        ax.text(0, places[first] - 0.55, f" {heading}", color=style(number)["color"], fontsize=9, weight="bold")
    return ax
