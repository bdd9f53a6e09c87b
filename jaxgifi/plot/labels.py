"""Labels that keep clear of each other, of the points and of the edges, however the figure is laid out later."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from jaxgifi.plot.canvas import literal, remark

MOST_LABELS = 100

_ANGLES = np.pi / 8 * np.array([0, 8, 4, 12, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13, 15])  # beside, above, then between
_STEPS = (4, 10, 18, 28, 40, 55)  # points from the marker
_DIRECTIONS = np.tile(np.c_[np.cos(_ANGLES), np.sin(_ANGLES)], (len(_STEPS), 1))
_DISTANCES = np.repeat(_STEPS, len(_ANGLES))[:, None]


class Label(NamedTuple):
    point: np.ndarray
    text: str
    colour: Any
    italic: bool = False
    outward: bool = False  # whether it is an arrow's, and belongs beyond the tip


class _Placer(Artist):
    """Drawn before the labels, it gives each the nearest free place. One that finds none is left out, and counted."""

    def __init__(self, ax: Axes, labels: Sequence[Label], markers: np.ndarray, facts: Sequence[str]) -> None:
        super().__init__()
        self.set(zorder=-1, in_layout=False)
        self._ax = ax
        self._labels = labels
        self._markers = markers
        self._facts = facts
        self._remark = remark(ax, " ")
        self._laid_out = np.zeros(0)
        self._leaders = LineCollection([], linewidths=0.4, zorder=1.5)
        ax.add_collection(self._leaders, autolim=False)
        text: dict[str, Any] = {
            "textcoords": "offset points",
            "fontsize": 8,
            "ha": "center",
            "va": "center",
            "in_layout": False,
        }
        self._notes = [
            ax.annotate(
                "",
                tuple(label.point),
                (0, 0),
                color=label.colour,
                fontstyle="italic" if label.italic else "normal",
                **text,
            )
            for label in labels[:MOST_LABELS]
        ]

    def draw(self, renderer: Any) -> None:
        ax = self._ax
        point = renderer.points_to_pixels(1)
        if np.array_equal(state := np.r_[ax.bbox.extents, ax.viewLim.extents, point], self._laid_out):
            return
        self._laid_out = state
        frame = ax.bbox.extents
        markers = ax.transData.transform(self._markers)
        taken = np.c_[markers - 2.5 * point, markers + 2.5 * point]
        leaders = []
        colours = []
        for label, note in zip(self._labels, self._notes):
            note.set(text=literal(label.text), position=(0, 0), visible=True)
            at = ax.transData.transform(label.point)
            half = np.asarray(note.get_window_extent(renderer).size) / 2 + 0.7 * point
            offsets = _DIRECTIONS * _DISTANCES * point + half * np.clip(2 * _DIRECTIONS, -1, 1)
            boxes = np.c_[at + offsets - half, at + offsets + half]
            overlap = (
                ((boxes[:, None, :2] < taken[None, :, 2:]) & (boxes[:, None, 2:] > taken[None, :, :2])).all(2).any(1)
            )
            free = np.flatnonzero(~overlap & (boxes[:, :2] >= frame[:2]).all(1) & (boxes[:, 2:] <= frame[2:]).all(1))
            if not len(free) or not ax.bbox.contains(*at):
                note.set(text="", visible=False)
                continue
            if label.outward:
                free = free[np.lexsort((-_DIRECTIONS[free] @ label.point, _DISTANCES[free, 0]))]
            note.set_position(tuple(offsets[free[0]] / point))
            taken = np.r_[taken, boxes[free[:1]]]
            if _DISTANCES[free[0], 0] > _STEPS[0]:
                leaders.append(ax.transData.inverted().transform([at, np.clip(at, *boxes[free[0]].reshape(2, 2))]))
                colours.append(label.colour)
        self._leaders.set(segments=leaders, color=colours, alpha=0.6)
        left_out = len(self._labels) - sum(note.get_visible() for note in self._notes)
        facts = list(self._facts)
        if left_out:
            facts.append(f"{left_out:,} of {len(self._labels):,} labels left out")
        self._remark.set_text("; ".join(facts))


def place_labels(ax: Axes, labels: Sequence[Label], markers: np.ndarray, facts: Sequence[str] = ()) -> None:
    """Label points, the first ones first, clear of all `markers` (n, 2). `facts` go in the small print."""
    for earlier in [artist for artist in ax.artists if isinstance(artist, _Placer)]:  # one placer sees them all
        labels = [*earlier._labels, *labels]
        markers = np.concatenate([earlier._markers, markers])
        facts = list(dict.fromkeys([*earlier._facts, *facts]))
        for artist in (earlier, earlier._remark, earlier._leaders, *earlier._notes):
            artist.remove()
    if labels or facts:
        ax.add_artist(_Placer(ax, labels, markers[:2000], facts))
        figure = ax.get_figure(root=True)
        assert figure is not None
        figure.draw_without_rendering()
