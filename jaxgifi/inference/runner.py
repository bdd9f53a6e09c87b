"""The one runner of the bootstrap, permutations and folds. It counts what fails, and keeps the first cause."""

import contextlib
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.inference.subject import Subject
from jaxgifi.linalg.precision import precise
from jaxgifi.methods.posing.method import attempt
from jaxgifi.results.base import Result
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import quietly, warn
from jaxgifi.runtime.placement import on_host, to_host
from jaxgifi.runtime.progress import progress_bar
from jaxgifi.runtime.replication import chunk_length, generator, seed_of

Report = Callable[[Result], Any]

_NOT_A_NUMBER = "Its solution is not a number, as when a column has become constant."


class Failures:
    """How many of some tries could not be fitted, and why the first could not."""

    def __init__(self) -> None:
        self.count = 0
        self.cause = ""

    def note(self, cause: Any) -> None:
        self.count += 1
        self.cause = self.cause or str(cause)

    def report(self, tries: int, what: str, consequence: str) -> None:
        """Raise if all the tries failed, and warn if some did."""
        if self.count >= tries:
            raise ValueError(f"None of the {tries} {what} could be fitted. The first failed so: {self.cause}")
        if self.count:
            warn(f"{self.count} of {tries} {what} could not be fitted, and {consequence}. The first: {self.cause}")


def _shaped_like(value: Any, example: Any) -> np.ndarray:
    """Shapes follow the ranks on the host. What a replicate lacks is NaN."""
    value = np.asarray(value)
    dtype = np.result_type(example, np.float32)
    if value.shape == np.shape(example):
        return value.astype(dtype, copy=False)
    result = np.full(np.shape(example), np.nan, dtype)
    common = tuple(map(slice, map(min, value.shape, result.shape)))
    result[common] = value[common]
    return result


class Runner:
    """It turns what each replicate gives into arrays that are shaped like `example`, with NaN for one that failed.

    The first array of `example` is one that is NaN only if a fit has failed.
    """

    def __init__(self, subject: Subject, example: tuple[Any, ...]) -> None:
        self.subject = subject
        self.example = to_host(example)
        self.failures = Failures()
        self._program: Any = None

    def _filled(self, outcome: Any) -> Any:
        if isinstance(outcome, ValueError):
            self.failures.note(outcome)
            outcome = jax.tree.map(lambda array: np.full(np.shape(array), np.nan), self.example)
        elif np.isnan(outcome[0]).all():
            self.failures.note(_NOT_A_NUMBER)
        return jax.tree.map(_shaped_like, outcome, self.example)

    def _on_the_device(self, function: Callable[[Any], Any], givens: Sequence[Any]) -> list[Any]:
        """Tables in JAX arrays stay where they are, and are solved side by side in one program."""
        self._program = self._program or jax.jit(jax.vmap(precise(function)))
        stacked = to_host(self._program(jax.tree.map(lambda *leaves: jnp.stack(leaves), *givens)))
        return [jax.tree.map(operator.itemgetter(i), stacked) for i in range(len(givens))]

    def _batched_on_the_device(self, givens: Sequence[Any]) -> bool:
        return self.subject.sample.tabled and not on_host(givens[0])

    def of_fits(self, report: Report, givens: Sequence[Any], start: Result | None = None) -> list[Any]:
        """Return the `report` of the fit to each of `givens`."""
        refitter = self.subject.refitter
        if self._batched_on_the_device(givens):
            return self._on_the_device(lambda given: report(refitter.fit(given)), givens)
        return [fit if isinstance(fit, ValueError) else report(fit) for fit in refitter.fit_each(givens, start)]

    def of_tables(self, function: Callable[[Any], Any], givens: Sequence[Any]) -> list[Any]:
        """Return `function` of each of `givens`."""
        if self._batched_on_the_device(givens):
            return self._on_the_device(function, givens)
        return [attempt(function, given) for given in givens]

    def run(
        self,
        solve: Callable[[list[np.random.Generator]], list[Any]],
        key: Any,
        count: int,
        chunk_size: int | None,
        progress: bool,
    ) -> Any:
        """Call `solve` with the generators of `count` replicates, a chunk at a time, and stack what it gives."""
        with jax.enable_x64(True) if on_host(self.subject.fit) else contextlib.nullcontext():  # for a seed's 64 bits
            seed = seed_of(key)
        longest = self.subject.sample.chunk_size() if chunk_size is None else whole(chunk_size, "chunk_size")
        length = chunk_length(count, longest)
        outcomes: list[Any] = []
        with progress_bar(total=count, shown=progress and length < count) as bar, quietly():
            for first in range(0, count, length):
                numbers = range(first, min(first + length, count))
                outcomes += map(self._filled, solve([generator(seed, number) for number in numbers]))
                bar.update(len(numbers))
        return jax.tree.map(lambda *leaves: np.stack(leaves), *outcomes)
