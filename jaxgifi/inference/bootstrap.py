"""The bootstrap. A replicate is the table of the same rows with other weights."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.frames.new_rows import Encoder
from jaxgifi.frames.table import unlabelled
from jaxgifi.inference.refit import Method, called, refit, table_like
from jaxgifi.linalg.arrays import Array
from jaxgifi.results.display import Printed, Summary, by_dimension
from jaxgifi.results.interface import encoder_of, score_coefficients, statistics, tables_of
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import listed, warn
from jaxgifi.runtime.placement import pytree, to_host
from jaxgifi.runtime.replication import keys_of, replicate
from jaxgifi.runtime.staging import compiled
from jaxgifi.runtime.user_functions import Keyed
from jaxgifi.tables.moments import moments
from jaxgifi.tables.rows import Rows


@pytree
class Bootstrap(Printed):
    """The result of `bootstrap`.

    Attributes:
        fit: The method on the data itself.
        replicates: By name, such as "eigenvalues" or "quantifications", the fit's arrays in every
            replicate, along a first axis. NaN marks a replicate that failed or a category that it lacks.
    """

    fit: Any
    replicates: dict[str, np.ndarray]

    @property
    def standard_errors(self) -> dict[str, np.ndarray]:
        """By name, the standard deviation over the replicates."""
        return {
            name: np.ma.filled(np.ma.masked_invalid(values).std(0, ddof=1), np.nan)
            for name, values in self.replicates.items()
        }

    def interval(
        self, name: str = "eigenvalues", level: float = 0.95, method: str = "corrected"
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper confidence limits of one array.

        "percentile" takes quantiles of the replicates. "corrected" moves them back by twice the bias,
        once for the replicates and once for the fit, which matters because leading eigenvalues are biased
        upward. Its limits can pass the ends of a statistic's range.
        """
        if name not in self.replicates:
            raise ValueError(f"There are no replicates of {name!r}. Choose from {listed(self.replicates, 20)}.")
        if not 0 < level < 1 or method not in ("corrected", "percentile"):
            raise ValueError(
                f"level must be between 0 and 1, and method 'corrected' or 'percentile', not {level} and {method!r}."
            )
        values, tails = self.replicates[name], [(1 - level) / 2, (1 + level) / 2]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an entry that is always NaN stays so
            low, high = np.nanquantile(values, tails, axis=0)
            bias = np.nanmean(values, axis=0) - np.asarray(statistics(self.fit)[name])
        return (low - 2 * bias, high - 2 * bias) if method == "corrected" else (low, high)

    def summary(self) -> Summary:
        """The eigenvalues with their standard errors and 95% intervals."""
        name = "eigenvalues" if "eigenvalues" in self.replicates else "spectrum"
        columns = getattr(self.fit, name), self.standard_errors[name], *self.interval(name)
        table = by_dimension(dict(zip(["estimate", "standard_error", "2.5%", "97.5%"], columns)))
        return Summary(f"Bootstrap: {len(self.replicates[name])} replicates", {"Eigenvalues": table})


@compiled
def _replicates(
    key: Array, numbers: Array, encoder: Encoder, rows: Rows, scores: Any, method: Keyed[Method], cases: bool
) -> Any:
    """Each replicate's statistics, the covariances of the fit's scores with its own, its means and its success."""
    weights, n = jnp.asarray(rows.weights), rows.length

    def one(key: jax.Array) -> tuple[dict[str, Array], Any, Array, Any]:
        if cases:
            drawn = jax.random.multinomial(key, weights.sum(), weights / weights.sum(), dtype=weights.dtype)
        else:
            drawn = jnp.zeros_like(weights).at[jax.random.randint(key, (n,), 0, n, jnp.int32)].add(1) * weights
        table = table_like(encoder, rows._replace(weights=drawn))
        own = called(method.value, table)
        congruence = None if scores is None else scores.T @ moments(unlabelled(table)).between @ score_coefficients(own)
        return statistics(own), congruence, encoder_of(own).mean, getattr(own, "converged", True)

    return jax.vmap(one)(keys_of(key, numbers))


def _aligned(found: dict[str, np.ndarray], fit: Any, congruence: np.ndarray) -> dict[str, np.ndarray]:
    """The replicates with their axes put in the order and direction of the fit's. Eigenvalues keep their rank."""
    from scipy.optimize import linear_sum_assignment

    congruence = np.nan_to_num(congruence)
    order = np.array([linear_sum_assignment(np.abs(c), maximize=True)[1] for c in congruence])
    signs = np.where(np.take_along_axis(congruence, order[:, :, None], 2) < 0, -1, 1).mT
    for name in found.keys() & tables_of(fit).keys():
        found[name] = np.take_along_axis(found[name], order[:, None, :], 2) * (signs if tables_of(fit)[name] else 1)
    return found


def bootstrap(
    method: Method,
    data: Any,
    *,
    key: Any,
    replicates: int = 1000,
    sample_weight: Any = None,
    chunk_size: int | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Standard errors and intervals for any method, by resampling rows. Categories and knots stay those of the fit.

    Args:
        method: A method such as `jg.mca`, or `functools.partial(jg.princals, ndim=3)`. It is called
            on the data once, and on a Table for the replicates.
        data: What the method takes, in memory. For `cca` it is the list [x, y].
        key: A JAX random key.
        replicates: How many to draw.
        sample_weight: Whole weights count cases, and cases are drawn. With any others, rows are drawn.
        chunk_size, progress: As in `simulate.study`.

    Example:
        >>> boot = jg.bootstrap(jg.mca, survey, key=jax.random.key(0), replicates=100)
        >>> boot.standard_errors["eigenvalues"].round(1)
        array([0., 0.])
    """
    again = refit(method, data, sample_weight)
    fit, layout = again.fit, encoder_of(again.fit).layout
    if chunk_size is None:
        chunk_size = max(1, min(128, 2**24 // (again.rows.length * len(layout.bases) + 16 * layout.size**2)))
    rows, cases = again.rows._replace(weights=again.weights), again.frequencies and bool((again.weights > 1).any())
    count, estimates = whole(replicates, "replicates", 2), statistics(fit)

    def run_chunk(key: Array, numbers: Array) -> Any:
        return _replicates(key, numbers, encoder_of(fit), rows, score_coefficients(fit), again.method, cases)

    with again.precision():
        found, congruence, mean, converged = replicate(run_chunk, key, count, chunk_size, progress)
    # A traced fit can have more entries than a concrete one, whose shapes follow its ranks.
    found = {name: values[:, *map(slice, np.shape(estimates[name]))] for name, values in found.items()}
    found = found if congruence is None else _aligned(found, fit, congruence)
    for name, variables in (("quantifications", layout.active), ("supplementary", layout.supplementary)):
        if name in found:
            found[name][((mean == 0) & layout.indicators)[:, layout.shown(variables)]] = np.nan
    if failed := int((~converged).sum()):
        warn(
            f"{failed} of {replicates} replicates did not converge or had a constant column. "
            "Raise max_iter, or merge rare categories."
        )
    return Bootstrap(fit, to_host(dict(found)))
