"""Timing, peak memory, and the data that the benchmarks share."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import psutil

MISSED: list[str] = []


class Timing(NamedTuple):
    result: Any
    seconds: float
    megabytes: float


def measure(name: str, function: Callable[[], Any], repeats: int = 5) -> Timing:
    """Print the first call, the best of `repeats` more, and the most resident memory that the first added."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    watcher, times = threading.Thread(target=watch, daemon=True), []
    watcher.start()
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = jax.block_until_ready(function())
        times.append(time.perf_counter() - start)
        done.set()
        watcher.join()
    extra = (max(sizes) - sizes[0]) / 1e6
    warm = f"{min(times[1:]):8.4f} s" if repeats else " " * 10
    print(
        f"  {name:36} warm {warm}  first {times[0]:7.2f} s  peak +{extra:,.0f} MB of {max(sizes) / 1e6:,.0f}",
        flush=True,
    )
    return Timing(result, min(times[1:] or times), extra)


def ratio(name: str, value: float, least: float | None = None, most: float | None = None) -> None:
    """Print a ratio beside its floor. One that is missed, and is no mere aim, fails the run."""
    met = (least is None or value >= least) and (most is None or value <= most)
    target = f"at least {least:g}" if least is not None else f"at most {most:g}"
    print(f"  => {name}: {value:.2f} ({target}: {'met' if met else 'MISSED'})", flush=True)
    if not met and not name.startswith("aim"):
        MISSED.append(name)


def compilations() -> list[str]:
    """Return a list that grows by one with each compilation from now on."""
    compiled: list[str] = []

    def listen(event: str, *_: Any, **__: Any) -> None:
        if event.endswith("backend_compile_duration"):
            compiled.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    return compiled


def agree(ours: Any, theirs: Any, tol: float = 1e-8) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tol)


def inventory(n: int, traits: int, items: int = 5) -> pd.DataFrame:
    """A personality inventory: so many six-point items for each of several correlated traits."""
    rng = np.random.default_rng(0)
    scores = rng.multivariate_normal(np.zeros(traits), 0.2 + 0.8 * np.eye(traits), n)
    loadings = rng.uniform(0.5, 0.8, traits * items)
    values = np.repeat(scores, items, axis=1) * loadings + np.sqrt(1 - loadings**2) * rng.normal(
        size=(n, len(loadings))
    )
    return pd.DataFrame(1 + np.digitize(values, [-1.4, -0.8, -0.2, 0.4, 1.1])).add_prefix("q")


def codes(n: int, sizes: list[int], seed: int = 0) -> np.ndarray:
    """Ordered categories (m, n) from two latent traits."""
    rng, loadings = np.random.default_rng(seed), np.random.default_rng(0).uniform(-0.7, 0.7, (len(sizes), 2))
    traits = rng.standard_normal((2, n), np.float32)
    values = (np.float32(w) @ traits + 0.7 * rng.standard_normal(n, np.float32) for w in loadings)
    return np.stack([(k / (1 + np.exp(-1.7 * x))).astype(np.int16).clip(0, k - 1) for k, x in zip(sizes, values)])


def survey(n: int, sizes: list[int], seed: int = 0) -> pd.DataFrame:
    columns = (pd.Categorical.from_codes(c, range(k), ordered=True) for c, k in zip(codes(n, sizes, seed), sizes))
    return pd.DataFrame({f"q{j}": column for j, column in enumerate(columns)})
