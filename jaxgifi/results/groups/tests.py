"""Tests of one group against all rows, in logarithms so that no tail underflows."""

import numpy as np

SMALLEST = float(np.finfo(float).tiny)
"""What is reported for a p-value that a float cannot hold."""


def _log_upper_tail(x: float, marked: float, drawn: float, total: float) -> float:
    """Return log(P(X > x) + P(X = x) / 2) for a hypergeometric X and an x at or above its mean."""
    from scipy import stats

    deviation = np.sqrt(drawn * marked / total * (1 - marked / total) * (1 - drawn / total))
    steps = np.arange(x, min(marked, drawn, x + 12 * deviation + 60))  # later terms are below the last digit
    ratios = (marked - steps) * (drawn - steps) / ((steps + 1) * (total - marked - drawn + steps + 1))
    return float(stats.hypergeom.logpmf(x, total, marked, drawn) + np.log(0.5 + np.cumprod(ratios).sum()))


def category_test(x: float, marked: float, drawn: float, total: float) -> tuple[float, float]:
    """Return the v-test and the two-sided mid p-value of x `marked` rows among those `drawn` from the `total`."""
    from scipy import special

    above = x * total >= marked * drawn
    log_tail = (
        _log_upper_tail(x, marked, drawn, total) if above else _log_upper_tail(drawn - x, total - marked, drawn, total)
    )
    if log_tail > np.log(0.5):
        log_tail = float(np.log1p(-np.exp(log_tail)))
    v = -float(special.ndtri_exp(log_tail))
    return v if above else -v, max(2 * np.exp(log_tail), SMALLEST)
