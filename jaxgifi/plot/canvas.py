"""What all plots share: colours, axes, legends and names."""

import re
import textwrap
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib import patches, pyplot
from matplotlib.axes import Axes
from matplotlib.text import Text

from jaxgifi.inputs.labels import as_names
from jaxgifi.results.base import Result
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import listed

T = TypeVar("T")
Dims = Sequence[int]
Names = Sequence[Hashable] | None

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#B07C00", "#56B4E9", "#000000")  # after Okabe and Ito
GREY, INK = "#999999", "#333333"

_VAGUE = re.compile(
    r"\W*(yes|no|true|false|none|other|missing|low|medium|high|ja|nein|oui|non|\w{0,2}|[\W\d]*)\W*", re.I
)


def style(number: int) -> dict[str, Any]:
    """A colour and a marker, which together tell 56 groups apart."""
    return {"color": COLOURS[number % 7], "marker": "osD^vPX*"[number % 8]}


def literal(label: Any, longest: int = 48) -> str:
    """A label that matplotlib shows as typed, and not as a formula. A very long one loses its middle."""
    text = " ".join(str(label).splitlines())
    text = text if len(text) <= longest else f"{text[: longest // 2]}\u2026{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def wrapped(label: Any, width: int = 28) -> str:
    """A label on up to three lines, as a survey's question may need."""
    lines = textwrap.wrap(str(label), width)
    if len(lines) < 2 or " " not in str(label):
        return literal(label, width)
    return "\n".join(literal(line, width) for line in [*lines[:2], " ".join(lines[2:])] if line)


def set_numbers(fit: Result, sets: Sequence[Hashable]) -> list[int]:
    """Return the positions of two sets, which are given by name or by position."""
    names = set_names(fit)
    known: dict[Hashable, int] = {
        name: number for number, name in enumerate(fit._index("sets")[0]) if isinstance(name, str)
    }
    known |= {name: number for number, name in enumerate(names)} | {number: number for number in range(len(names))}
    if isinstance(sets, str) or len(sets) != 2 or not all(name in known for name in sets):
        raise ValueError(
            f"sets must be two of the fit's {len(names)} sets, counted from 0 or named {listed(names)}, not {sets}."
        )
    return [known[name] for name in sets]


def category_names(pairs: Sequence[tuple[Hashable, Hashable]]) -> list[str]:
    """A name for each (variable, label).

    One that says little alone, or that two variables share, carries its variable.
    """
    counts = Counter(str(label) for _, label in pairs)

    def name_of(variable: Hashable, label: Hashable) -> str:
        if label == "":
            return str(variable)
        if counts[str(label)] > 1 or _VAGUE.fullmatch(str(label)):
            return f"{variable}: {label}"
        return str(label)

    return [name_of(variable, label) for variable, label in pairs]


def axes(ax: Axes | None, size: tuple[float, float] = (7.5, 6)) -> Axes:
    ax = pyplot.subplots(figsize=size, layout="constrained")[1] if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def narrowed(fit: object, kind: type[T], plot: str, what: str = "a result of a method") -> T:
    """Return `fit`, if it is of the kind that a plot draws."""
    if not isinstance(fit, kind):
        raise TypeError(f"plot.{plot} needs {what}, which a {type(fit).__name__} is not.")
    return fit


def needs_a_fit(fit: object, plot: str) -> None:
    if not isinstance(fit, Result):
        raise TypeError(f"plot.{plot} needs a result with dimensions, which {type(fit).__name__} does not have.")


def corrected_spectrum(fit: Result, method: str, plot: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the corrected eigenvalues and their shares."""
    correct = getattr(fit, "corrected", None)
    if correct is None:
        raise TypeError(f"plot.{plot} needs a result with corrected shares, which {type(fit).__name__} does not have.")
    values, shares = correct(method)
    return np.asarray(values), np.asarray(shares)


def chosen(variables: Any, names: Sequence[Hashable]) -> Sequence[Hashable]:
    """The `names` that a user asks for: by default all."""
    asked = as_names(variables)
    if unknown := [name for name in asked if name not in names]:
        raise ValueError(f"The fit has no variable {listed(unknown)}. It has {listed(names, 12)}.")
    return asked or names


def strongest(strength: np.ndarray, top: int | None) -> np.ndarray:
    """Which points (n,) are among the `top`."""
    return np.argsort(np.argsort(-strength, kind="stable")) < (len(strength) if top is None else whole(top, "top"))


def check_dim(fit: Result, dim: int) -> None:
    if not 0 <= dim < len(fit._strength().values):
        raise ValueError(
            f"dim must be one of the fit's {len(fit._strength().values)} dimensions, counted from 0, not {dim}."
        )


def equal_scales(ax: Axes) -> None:
    shared = any(len(group.get_siblings(ax)) > 1 for group in (ax.get_shared_x_axes(), ax.get_shared_y_axes()))
    ax.set_aspect("equal", adjustable="box" if shared else "datalim")


def map_axes(ax: Axes | None, fit: Result, dims: Dims, corrected: str | None = None) -> Axes:
    """Axes of equal scale, named with their shares of the inertia."""
    if len(dims) != 2 or not all(0 <= s < len(fit._strength().values) for s in dims):
        raise ValueError(
            f"dims must be two of the fit's {len(fit._strength().values)} dimensions, counted from 0, not {dims}."
        )
    shares = corrected_spectrum(fit, corrected, "categories")[1] if corrected else None
    if shares is not None and not shares[list(dims)].all():
        raise ValueError("The correction leaves one of these dimensions no inertia, so it has no adjusted map.")

    def title(s: int) -> str:
        note = fit._axis_note(s) if shares is None else f"{shares[s]:.1%}, corrected"
        return f"Dimension {s + 1} ({note})" if note else f"Dimension {s + 1}"

    ax = axes(ax)
    ax.set(xlabel=title(dims[0]), ylabel=title(dims[1]))
    equal_scales(ax)
    ax.axhline(0, color="#dddddd", linewidth=0.8, zorder=0)
    ax.axvline(0, color="#dddddd", linewidth=0.8, zorder=0)
    ax.margins(0.1)
    return ax


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[Any], title: Any = None) -> None:
    """Beside the axes."""
    if 0 < len(names) <= 24:
        heading = None if title is None else wrapped(title)
        texts = list(map(wrapped, names))
        ax.legend(
            handles,
            texts,
            title=heading,
            frameon=False,
            fontsize=9,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            alignment="left",
        )


def remark(ax: Axes, text: str) -> Text:
    """A line of small print above the right corner."""
    return ax.text(1, 1.005, text, transform=ax.transAxes, ha="right", va="bottom", fontsize=7.5, color="#666666")


def ellipse(centre: np.ndarray, covariance: np.ndarray, level: float, colour: str) -> patches.Ellipse:
    """The region that holds `level` of a normal distribution."""
    variances, directions = np.linalg.eigh(covariance)
    width, height = 2 * np.sqrt(-2 * np.log1p(-level) * np.abs(variances))
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    return patches.Ellipse(
        tuple(centre), width, height, angle=angle, facecolor=(colour, 0.12), edgecolor=colour, linewidth=0.8
    )


def set_names(fit: Result) -> list[Any]:
    """A name for each set, for a legend."""
    encoder = fit._encoder
    sets = fit._sets
    named = [
        encoder.coding[members[0]].name if encoder.layout.matrices else encoder.coding[members[0]].set_name
        for members in sets
    ]
    return [name if isinstance(name, str) else other for name, other in zip(named, fit._set_names())]
