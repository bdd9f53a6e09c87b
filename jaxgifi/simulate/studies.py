"""Running an experiment many times, under a grid of conditions, on all devices or on a cluster."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.methods.posing.method import attempt
from jaxgifi.runtime.arguments import read_key, whole
from jaxgifi.runtime.placement import is_array, traced
from jaxgifi.runtime.progress import progress_bar
from jaxgifi.runtime.threads import WORKERS
from jaxgifi.simulate.programs import Program, chunk_on

Experiment = Callable[..., Any]

MOST_RUNS = 100_000_000


def _as_arrays(values: Sequence[Any]) -> np.ndarray | None:
    """Return the values of one condition stacked, if they are numbers of one shape that JAX can hold."""
    if any(
        isinstance(leaf, bool) or not (is_array(leaf) or isinstance(leaf, int | float))
        for leaf in jax.tree.leaves(values)
    ):
        return None
    stacked = attempt(np.asarray, values)
    if isinstance(stacked, ValueError) or stacked.dtype.kind not in "iuf":
        return None
    narrowed = stacked.astype(jax.dtypes.canonicalize_dtype(stacked.dtype))
    return narrowed if stacked.dtype.kind == "f" or (narrowed == stacked).all() else None


class _Grid:
    """The combinations of the conditions. Numbers are traced, so one program serves all their values."""

    def __init__(self, experiment: Experiment, key: jax.Array, over: dict[str, list[Any]]) -> None:
        self.experiment = experiment
        self.key = key
        self.over = over
        self._arrays = {name: stacked for name, values in over.items() if (stacked := _as_arrays(values)) is not None}
        self._programs: dict[Hashable, Program] = {}

    def program(self, cell: tuple[int, ...]) -> tuple[Program, dict[str, Any]]:
        """Return the program for one combination, by the place of each value, and the conditions that it takes."""
        places = dict(zip(self.over, cell))
        fixed = {name: place for name, place in places.items() if name not in self._arrays}
        conditions = {name: stacked[places[name]] for name, stacked in self._arrays.items()}
        if tuple(fixed.items()) not in self._programs:
            experiment = functools.partial(self.experiment, **{name: self.over[name][i] for name, i in fixed.items()})
            try:
                self._programs[tuple(fixed.items())] = Program(experiment, self.key, conditions)
            except (TypeError, ValueError):
                if not self._arrays:
                    raise
                self._arrays = {}  # it needs a value itself, such as a number of rows, or the error comes again
                return self.program(cell)
        return self._programs[tuple(fixed.items())], conditions


def _joined(parts: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def _run_cell(grid: _Grid, cell: tuple[int, ...], numbers: range, chunk_size: int, done: Callable[[int], Any]) -> Any:
    """Deal the replicates `numbers` of one combination, in chunks, to the local devices."""
    program, conditions = grid.program(cell)
    devices = jax.local_devices()
    length = chunk_on(devices[0], len(numbers), chunk_size)
    chunks = [numbers[first : first + length] for first in range(0, len(numbers), length)]
    runs, side_by_side = zip(*(program.on(device, length, conditions) for device in devices[: len(chunks)]))
    workers = max(len(runs), WORKERS if devices[0].platform == "cpu" else 1) if all(side_by_side) else 1
    parts = []
    with ThreadPoolExecutor(workers) as pool:
        results = pool.map(lambda run, chunk: run(chunk), itertools.cycle(runs), chunks)
        with contextlib.closing(cast("Any", results)):  # so that an interrupt cancels the chunks that wait
            for part, chunk in zip(results, chunks):
                parts.append(part)
                done(len(chunk))
    return _joined(parts)


class _Task(NamedTuple):
    """What a worker needs. Dask would look inside a bare tuple for its own collections, but not inside a method."""

    experiment: Experiment
    key: np.ndarray
    generator: str
    over: dict[str, list[Any]]
    cells: list[tuple[int, ...]]
    chunk_size: int
    wide: bool

    def run(self, first: int, end: int) -> list[Any]:
        with jax.enable_x64(self.wide):
            grid = _Grid(
                self.experiment, jax.random.wrap_key_data(jnp.asarray(self.key), impl=self.generator), self.over
            )
            return [_run_cell(grid, cell, range(first, end), self.chunk_size, lambda _: None) for cell in self.cells]


def _on_a_cluster(client: Any, task: _Task, replicates: int, done: Callable[[int], Any]) -> list[Any]:
    from distributed import as_completed

    length = -(-replicates // (4 * max(1, len(client.nthreads()))))
    spans = [(first, min(first + length, replicates)) for first in range(0, replicates, length)]
    futures = {client.submit(task.run, *span, pure=False): span for span in spans}
    try:
        for future in as_completed(list(futures), loop=client.loop):
            future.result()
            first, end = futures[future]
            done((end - first) * len(task.cells))
        return [_joined(parts) for parts in zip(*client.gather(list(futures)))]
    finally:
        client.cancel(list(futures))


def _conditions(over: Any) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping):
        raise TypeError(
            f"over must be a dict from keywords to lists of values, such as {{'n': [100, 1000]}}, not {over!r}."
        )
    for name, values in over.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Sized) or not len(values):
            raise ValueError(f"over[{name!r}] must be a list of the values to try, not {values!r}.")
    return {name: list(np.asarray(values) if is_array(values) else values) for name, values in over.items()}


def study(
    experiment: Experiment,
    *,
    key: Any,
    replicates: int,
    over: Mapping[str, Any] | None = None,
    client: Any = None,
    chunk_size: int = 256,
    progress: bool = True,
) -> Any:
    """Run `experiment(key)` many times as one compiled program, a chunk at a time, on all local devices.

    Replicate i gets the key `jax.random.fold_in(key, i)`, under every condition and wherever it runs. Another study of
    the same experiment compiles nothing, and sees any value that the experiment reads and that has changed.

    Args:
        experiment: A JAX function from a random key, and any conditions by keyword, to arrays or to a whole fit.
        key: A JAX random key.
        replicates: How many times to run it under each condition.
        over: For each keyword of the experiment, the values to try. Every combination is run. Numbers are traced
            unless the experiment needs them concrete, and only values that change its shapes compile it again.
        client: A Dask client, whose workers then share the replicates.
        chunk_size: How many run at once on a device, which bounds its memory. A CPU runs them one after another.
        progress: Whether to show a progress bar after two seconds.

    Returns:
        What `experiment` returns, as NumPy arrays with a new axis for each keyword of `over`, and then one for the
        replicates.

    Example:
        >>> def experiment(key, n):
        ...     table = jg.simulate.normal_table(key, n, [[1, 0.5], [0.5, 1]], [-1, 1])
        ...     return jg.mca(table).eigenvalues
        >>> jg.simulate.study(experiment, key=jax.random.key(0), replicates=50, over={"n": [100, 10**4, 10**9]}).shape
        (3, 50, 2)
    """
    key = read_key(key)
    if traced(key):
        raise TypeError("key must be a concrete JAX random key: replicates are run from the host, outside jit.")
    count = whole(replicates, "replicates", most=MOST_RUNS)
    chunk_size = whole(chunk_size, "chunk_size")
    conditions = _conditions({} if over is None else over)
    shape = tuple(map(len, conditions.values()))
    if (runs := count * math.prod(shape)) > MOST_RUNS:
        raise ValueError(f"The study has {runs:,} replicates over all conditions, and the limit is {MOST_RUNS:,}.")
    cells = list(np.ndindex(shape))
    with progress_bar(total=count * len(cells), shown=progress) as bar:
        if client is None:
            grid = _Grid(experiment, key, conditions)
            results = [_run_cell(grid, cell, range(count), chunk_size, bar.update) for cell in cells]
        else:
            wide = jnp.result_type(float) == np.float64
            numbers = np.asarray(jax.random.key_data(key))
            task = _Task(experiment, numbers, str(jax.random.key_impl(key)), conditions, cells, chunk_size, wide)
            results = _on_a_cluster(client, task, count, bar.update)
    forms = {(jax.tree.structure(result), *map(np.shape, jax.tree.leaves(result))) for result in results}
    if len(forms) > 1:
        raise ValueError("The experiment must return arrays of the same shapes under every condition of over.")
    return jax.tree.map(lambda *leaves: np.stack(leaves).reshape(shape + leaves[0].shape), *results)
