"""Values that look like codes for a missing answer, such as 99 on a scale from 1 to 5."""

from collections.abc import Hashable, Sequence

import numpy as np

from jaxgifi.checks.findings import Findings

CAUSE = (
    "Values far outside their scale look like codes for missing cells, in {}. Declare them with a level such as "
    "Ordinal(missing=[99]) or Numeric(missing=[99]), or say that they are real with missing=[]."
)
_LONG = [digit * (10**k - 1) // 9 for digit in (6, 7, 8) for k in range(2, 9)]  # 66, 777, 8888, ...
_LONG += [10**k - last for k in range(2, 10) for last in range(1, 5)]  # 99, 98, 997, ...
_HIGH = np.array([7, 8, 9, *_LONG], float)
_LOW = -np.array([*range(1, 10), *_LONG], float)
_USUAL = frozenset([*_HIGH.tolist(), *_LOW.tolist()])


def _stand_out(codes: np.ndarray, rest: np.ndarray, cases: float, total: float) -> bool:
    """Whether `codes`, which `cases` of `total` rows have, lie apart from the `rest`. Both run outward."""
    gap = abs(codes[0] - rest[-1])
    span = abs(rest[-1] - rest[0])
    if (np.abs(np.diff(rest)) == gap).all():  # one more step of the scale
        return False
    if abs(codes).min() > 9:
        return bool(gap > span / 2 or (codes[0] < 0 <= rest.min() and cases > 2))
    if gap < 2 or cases < max(5, total / 200) or (rest % 1).any():  # a count can reach 9 too, but seldom with a leap
        return False
    if codes[0] > 0:
        return bool(span == len(rest) - 1)
    return bool(-codes[-1] != rest[0] or len(codes) < len(rest) - 1) and bool(rest.min() >= 0 or gap > span / 2)


def missing_codes(values: np.ndarray, counts: np.ndarray) -> list[int]:
    """Those among the sorted distinct `values` that look like such codes."""
    codes: list[int] = []
    if values[0] not in _USUAL and values[-1] not in _USUAL:
        return codes
    for usual, step in ((_LOW, -1), (_HIGH, 1)):
        outward = values[::step]
        cases = counts[::step]
        tail = int(np.logical_and.accumulate(np.isin(outward[::-1], usual)).sum())
        for cut in range(max(len(outward) - tail, 2), len(outward)):
            if _stand_out(outward[cut:], outward[:cut], cases[cut:].sum(), counts.sum()):
                codes += outward[cut:].astype(int).tolist()
                values = outward[:cut][::step]
                counts = cases[:cut][::step]
                break
    return sorted(codes)


def check_numbers(x: np.ndarray, names: Sequence[Hashable], findings: Findings) -> None:
    """Look for such codes in columns of numbers (n, k). Of many rows, an evenly spaced 16,000 or more are searched."""
    x = x[:: max(1, len(x) >> 14)]
    for c, (least, most) in enumerate(zip(np.fmin.reduce(x).tolist(), np.fmax.reduce(x).tolist())):
        if not (most > 0 and most in _USUAL) and not (least < 0 and least in _USUAL):
            continue
        if codes := missing_codes(*np.unique(x[~np.isnan(x[:, c]), c], return_counts=True)):
            findings.add(CAUSE, names[c], codes)
