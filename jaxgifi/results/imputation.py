"""The result of imputation."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import numpy as np

from jaxgifi.crossproducts.drawing import draw_cells
from jaxgifi.crossproducts.filling import cells_to_fill
from jaxgifi.crossproducts.merging import shifted
from jaxgifi.crossproducts.passes import tabulate
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.crossproducts.scoring import apply
from jaxgifi.encoding.new_rows import new_rows
from jaxgifi.linalg.arrays import Array, is_float
from jaxgifi.results.answers.values import SHARE, Range, Scree, Strength
from jaxgifi.results.base import Result
from jaxgifi.results.reporting import completion
from jaxgifi.results.reporting.display import as_frame
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import require_concrete
from jaxgifi.runtime.placement import on_host, pytree, static_field, to_host
from jaxgifi.runtime.replication import generator, seed_of
from jaxgifi.runtime.threads import in_threads


@pytree
class Imputation(Result):
    """The result of `impute`. K counts the numbers and the categories. It holds the rows, and so does its saved file.

    Attributes:
        eigenvalues: (ndim,), of the `famd` or `mca` of the filled rows.
        iterations: How many it took.
        converged: Whether the last one changed nothing beyond the tolerance.
    """

    eigenvalues: Array
    iterations: Array
    converged: Array
    _codes: Array
    _numbers: tuple[Array, ...]
    _weights: Array | None
    _row_labels: tuple[Any, ...] = static_field(default=())
    _dtypes: tuple[str, ...] = static_field(default=())

    _completed: ClassVar[Any] = None
    """In the data's own type. It is no part of the pytree, so a copy that JAX or `load` makes builds it again."""
    _title: ClassVar = "Imputation"
    _resampled: ClassVar = ("eigenvalues", "means")
    _axes: ClassVar = {"means": ("categories",)}
    _scored_on: ClassVar = "cells"
    _kind: ClassVar = "imputation"
    _stored_as: ClassVar = {
        "_codes": "codes",
        "_numbers": "numbers",
        "_weights": "row_weights",
        "_row_labels": "row_labels",
        "_dtypes": "dtypes",
    }

    def _strength(self) -> Strength:
        return Strength("eigenvalues", "Eigenvalue", self.eigenvalues)

    def _overview(self) -> dict[str, Array]:
        return {"eigenvalue": self.eigenvalues}

    def _scree(self) -> Scree:
        return Scree("Eigenvalue", self.eigenvalues, len(self.eigenvalues))

    def _test_statistic(self) -> Array:
        return self.eigenvalues

    def _score_coefficients(self) -> None:
        return None

    def _ranges(self) -> dict[str, Range]:
        return {"eigenvalues": SHARE}

    def _frame_names(self) -> list[str]:
        return [name for name in super()._frame_names() if name != "completed"]

    def _special_frames(self) -> dict[str, Callable[[], Any]]:
        def filled() -> Any:
            labels, levels = self._index("categories")
            table = as_frame(self.filled.T, labels, self._row_labels or range(self._codes.shape[1]), levels)
            return table.T

        return super()._special_frames() | {"filled": filled}

    def _coded(self) -> Rows:
        if np.ndim(self._encoder.total):
            raise ValueError("This fit is a batch of fits. Map over it with jax.vmap.")
        return Rows(self._codes, self._numbers)

    @property
    def means(self) -> Array:
        """(K,): the mean of each number and the share of each category, in the filled rows."""
        return self._encoder.origin + self._encoder.mean

    @property
    def filled(self) -> Array:
        """(n, K): the numbers and indicators. A variable's filled indicators add up to 1, and can leave [0, 1]."""
        return apply(completion.filled_columns, self._encoder, self._coded(), self._encoder.origin)

    @property
    def completed(self) -> Any:
        """The data in its own type, with the fitted number or the likeliest category in each missing cell.

        A column of an integer type gets the nearest whole number. A result that was loaded gives a pandas DataFrame,
        and one that has come out of `jit` an array, in which words are codes.
        """
        if self._completed is not None:
            return self._completed
        return completion.completed(self._stand_in(), self._coded(), self._encoder)

    def _stand_in(self) -> Any:
        """Return the data as well as it can be rebuilt."""
        if on_host(self):
            return completion.as_pandas(self._coded(), self._encoder, self._row_labels, self._dtypes)
        return completion.as_array(self._coded(), self._encoder)

    def transform(self, data: Any, *, unseen: str = "error") -> Any:
        """New rows, completed by the fitted model. The training rows give `completed`.

        Args:
            data: Rows with the fit's columns, in any order. Other columns stay as they are.
            unseen: "missing" replaces a category that the fit has not seen, as if its cell were missing.

        Example:
            >>> row = {"selfLR": ["Conservative"], "PID": [None], "vote": ["Dole"]}
            >>> jg.impute(jg.datasets.anes96()[list(row)]).transform(row)["PID"]
            ['Strong Republican']
        """
        data = self._rows(data)
        rows = new_rows(data, self._encoder, unseen)
        return completion.completed(data, rows._replace(valid=None), self._encoder)

    def draw(self, key: Any, copies: int = 20) -> list[Any]:
        """Completed copies whose missing cells are random, for multiple imputation.

        Analyse each, and pool the estimates by Rubin's rules. Each copy reweights the rows as a Bayesian bootstrap
        does, and then draws each variable's cells given all the others. The fit's dimensions act as a prior.

        Args:
            key: A JAX random key, or a whole number.
            copies: How many.

        Returns:
            A list of what `completed` gives.

        Example:
            >>> copies = jg.impute(survey.mask(survey == "Moderate"), levels="nominal").draw(0, 3)
            >>> len(copies), int(copies[0].isna().sum().sum())
            (3, 0)
        """
        require_concrete((self, key), "draw runs on the host. Take the fit out of jit first.")
        count = whole(copies, "copies")
        encoder, rows, given = to_host((self._encoder, self._coded(), self._weights))
        encoder, rows = jax.tree.map(lambda x: x.astype(float) if is_float(x) else x, (encoder, rows))
        layout = encoder.layout
        ndim = len(self.eigenvalues)
        gaps = np.asarray(cells_to_fill(layout, rows))
        places = np.flatnonzero(gaps.any(1))
        whole_rows = np.flatnonzero(~gaps.any(1))
        data = self.completed
        if not len(places):
            return [completion.completed(data, self._coded(), self._encoder) for _ in range(count)]
        start = apply(completion.filled_columns, encoder, rows.part(places), encoder.origin) - encoder.origin
        start = np.column_stack([start, np.ones(len(places))])
        weights = np.ones(rows.length) if given is None else np.asarray(given, float)
        seed = seed_of(key)

        def draw_copy(number: int) -> np.ndarray:
            rng = generator(seed, number)
            drawn = rng.gamma(weights) if encoder.effective is None else weights * rng.exponential(size=len(weights))
            complete = np.zeros((layout.size + 1, layout.size + 1))
            if len(whole_rows):
                part = rows._replace(weights=drawn).part(whole_rows)
                complete = np.asarray(
                    shifted(tabulate(part, encoder.knots, layout, drawn.dtype), encoder.origin).moments
                )
            columns = draw_cells(complete, start, drawn[places], gaps[places], layout, ndim, float(encoder.cases), rng)
            return np.asarray(completion.as_values(columns[:, :-1] + encoder.origin, encoder))

        draws = in_threads(draw_copy, range(count))
        return [completion.written(data, encoder, places, gaps[places], values) for values in draws]
