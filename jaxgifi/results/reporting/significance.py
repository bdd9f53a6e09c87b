"""Normal-theory tests of canonical correlations r between sets of rank p and q, on n rows."""

from typing import Any

import numpy as np

from jaxgifi.results.reporting.display import as_frame, by_dimension

DOUBTFUL = (
    "The weights are taken to count cases, but look like sampling weights, which would make errors and p-values far "
    "off. Pass sample_weight=Sampling(weights), or Frequency(weights) if they do count cases."
)
CLUSTERED = (
    "This test counts Kish's effective number of rows and ignores the clusters, so it rejects too often if their rows "
    "are alike. standard_errors and bootstrap follow the whole design."
)


def sequential(r: np.ndarray, p: int, q: int, n: float) -> Any:
    from scipy import stats

    a = p - np.arange(len(r))
    b = q - np.arange(len(r))
    scale = n - 1 - (p + q + 1) / 2
    with np.errstate(divide="ignore"):  # a correlation of 1 has an infinite statistic
        log_wilks = np.cumsum(np.log1p(-(r**2))[::-1])[::-1]
    df = a * b
    bottom = a**2 + b**2 - 5
    root = np.sqrt(np.where(bottom > 0, (df**2 - 4) / np.where(bottom > 0, bottom, 1), 1))
    df2 = scale * root - df / 2 + 1
    chi2 = -scale * log_wilks
    f = np.expm1(-log_wilks / root) * df2 / df
    columns = {"correlation": r, "wilks": np.exp(log_wilks), "chi2": chi2, "df": df, "p_chi2": stats.chi2.sf(chi2, df)}
    columns |= {"f": f, "df1": df, "df2": df2, "p_f": stats.f.sf(f, df, df2)}
    return by_dimension(columns)


def overall(r: np.ndarray, p: int, q: int, n: float) -> Any:
    from scipy import stats

    s = len(r)
    wide = max(p, q)
    wilks = sequential(r, p, q, n).iloc[0]
    with np.errstate(divide="ignore"):
        roots = r**2 / (1 - r**2)
        pillai = (r**2).sum()
        tests = {  # the statistic, F without its degrees of freedom, and those
            "Pillai": (pillai, pillai / (s - pillai), p * q, s * (n - 1 - wide)),
            "Hotelling-Lawley": (roots.sum(), roots.sum() / s, p * q, s * (n - p - q - 2) + 2),
            "Roy": (roots[0], roots[0], wide, n - 1 - wide),
        }
    rows = [wilks[["wilks", "f", "df1", "df2", "p_f"]].tolist()]
    rows += [
        [value, ratio * d2 / d1, d1, d2, stats.f.sf(ratio * d2 / d1, d1, d2)] for value, ratio, d1, d2 in tests.values()
    ]
    return as_frame(np.array(rows), ["Wilks", *tests], ["statistic", "f", "df1", "df2", "p_f"], ["test"])
