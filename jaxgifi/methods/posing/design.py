"""Linear constraints on the quantifications of an MCA."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, consecutive
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import float_type


def additive_design(factors: Sequence[int], free: int = 0) -> np.ndarray:
    """The design in which each category of a factorial structure is the sum of its factors' points.

    Args:
        factors: The number of levels of each factor. The last one changes fastest along the categories.
        free: How many categories follow that are outside the structure.

    Example:
        >>> jg.additive_design([3, 3], free=2).shape
        (11, 8)
    """
    factors = [whole(count, "Each of factors") for count in factors]
    cells = np.indices(factors).reshape(len(factors), -1)
    crossed = np.concatenate([np.eye(count)[cell] for count, cell in zip(factors, cells)], axis=1)
    design = np.pad(crossed, (0, whole(free, "free", 0)))
    design[len(crossed) :, crossed.shape[1] :] = np.eye(free)
    return design


def _by_name(design: Any, names: Sequence[Hashable]) -> list[Any]:
    if isinstance(design, Mapping):
        if unknown := [name for name in design if name not in names]:
            raise ValueError(f"design names {listed(unknown)}, but the active columns are {listed(names, 12)}.")
        return [design.get(name) for name in names]
    if isinstance(design, list | tuple) and any(one is None or np.ndim(one) == 2 for one in design):
        if len(design) != len(names):
            raise ValueError(f"design has {len(design)} matrices for {len(names)} variables.")
        return list(design)
    return [design] * len(names)


def joint_design(problem: Problem, design: Any, equal: bool) -> tuple[Array | None, Blocks]:
    """One matrix (K, r) for all variables, and each one's columns in it: a single block with `equal`.

    A constant is always in the span, since quantifications are centred, and missing cells stay free.
    """
    if design is None and not equal:
        return None, ()
    layout = problem.layout
    dtype = float_type(design)
    names = [variable.name for variable in problem.coding]
    given = dict(zip(layout.active, _by_name(design, [names[j] for j in layout.active])))
    if equal:
        if any(len(members) > 1 for members in problem.sets) or any(layout.bases[j].kind == "numeric" for j in given):
            raise ValueError("equal=True needs every variable to be categories or a spline, in a set of its own.")
        if len(set((widths := {names[j]: layout.bases[j].width for j in given}).values())) > 1:
            raise ValueError(f"equal=True needs the same number of categories in every variable, not {widths}.")
    parts = []
    for j, basis in enumerate(layout.bases):
        part = xp.eye(basis.width, dtype=dtype) if given.get(j) is None else xp.asarray(given[j], dtype=dtype)
        if part.ndim != 2 or len(part) != basis.width:
            raise ValueError(
                f"The design of column {names[j]!r} has shape {part.shape}, "
                f"but needs a row for each of its {basis.width} categories."
            )
        if known(~xp.isfinite(part)):
            raise ValueError(f"The design of column {names[j]!r} holds NaN or infinity.")
        if given.get(j) is not None and basis.kind != "numeric":
            part = xp.concatenate([part - part[:1], xp.ones((basis.width, 1), dtype)], axis=1)
        parts.append(part if basis.active else part[:, :0])
    shared = parts[layout.active[0]]
    if equal and any(parts[j].shape != shared.shape or known(parts[j] != shared) for j in given):
        raise ValueError("equal=True needs one design for all variables.")
    extras = [basis.active and basis.extra != "none" for basis in layout.bases]
    spans = consecutive([part.shape[1] * (not equal) + extra for part, extra in zip(parts, extras)])
    offset = shared.shape[1] * equal
    rows = []
    size = offset + sum(map(len, spans))
    for basis, part, span, extra in zip(layout.bases, parts, spans, extras):
        start = 0 if equal or not span else span[0]
        rows.append(xp.pad(part, ((0, 0), (start, size - start - part.shape[1]))))
        if basis.extra != "none":
            rows.append(xp.asarray(np.arange(size)[None] == (offset + span[-1] if extra else -1), dtype=dtype))
    return xp.concatenate(rows), (tuple(range(size)),) if equal else spans
