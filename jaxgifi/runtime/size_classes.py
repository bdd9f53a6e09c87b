"""Loops on host data, padded to a few sizes so that one executable serves many models.

A loop's data is a NamedTuple whose arrays name their axes, as in `Annotated[Array, "K K"]`, and in which zeros
mean that nothing is there. JAX arrays and tracers keep their exact shapes, and pay for no padding.
"""

import contextlib
import contextvars
import functools
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import jax
import numpy as np

from jaxgifi.linalg.arrays import Array, stop_gradient, xp
from jaxgifi.linalg.descent import Limits, Run
from jaxgifi.linalg.precision import epsilon
from jaxgifi.runtime.batching import in_turn_on_a_cpu
from jaxgifi.runtime.placement import host_precision, on_host
from jaxgifi.runtime.staging import executable, split
from jaxgifi.runtime.threads import in_threads

T = TypeVar("T")
Loop = Callable[[Any, Array, Limits], tuple[Array, Run]]

_HISTORY = 8192
# These loops are many small kernels, which gain nothing from the optimizations that take most of a compilation.
FAST_COMPILATION: tuple[tuple[str, Any], ...] = (("xla_backend_optimization_level", 1),)
if jax.__version__.startswith("0.10."):
    FAST_COMPILATION += (("xla_cpu_use_fusion_emitters", False),)
_EXACT = contextvars.ContextVar("exact", default=False)


def size_class(size: int, least: int) -> int:
    """The first of `least`, and then of the powers of two and their halfway points, that holds `size`."""
    if size <= least:
        return least
    power = 1 << (size - 1).bit_length()
    halfway = 3 * power // 4
    return halfway if size <= halfway else power


@contextlib.contextmanager
def one_model() -> Iterator[None]:
    """Pad nothing in this context: one model is fitted so often that it repays an executable of its own."""
    token = _EXACT.set(True)
    try:
        yield
    finally:
        _EXACT.reset(token)


@functools.cache
def _axes(kind: type) -> list[list[str] | None]:
    hints = typing.get_type_hints(kind, include_extras=True)
    return [hint.__metadata__[0].split() if hasattr(hint, "__metadata__") else None for hint in hints.values()]


def _pad(array: Array, axes: list[str], least: Mapping[str, int]) -> np.ndarray:
    sizes = [size_class(size, least[axis]) if axis in least else size for size, axis in zip(array.shape, axes)]
    result = np.zeros(sizes, array.dtype)
    result[tuple(map(slice, array.shape))] = array
    return result


def _padded(data: Any, least: Mapping[str, int]) -> Any:
    if not hasattr(data, "_fields"):
        return data
    fields = zip(data, _axes(type(data)))  # type: ignore[arg-type]
    return type(data)(*(_padded(field, least) if axes is None else _pad(field, axes, least) for field, axes in fields))


def _on_host(loop: Loop, data: Any, starts: Array, axes: str, least: Mapping[str, int], limits: Limits) -> Any:
    least = {} if _EXACT.get() else least
    room = limits.room if _EXACT.get() else size_class(limits.room, _HISTORY)
    padded = _pad(starts, ["start", *axes.split()], least)
    bounds = Limits(np.asarray(limits.tol, np.float64), np.asarray(limits.max_iter, np.int32), room)
    (*shared, _, tol, max_iter), key = split((_padded(data, least), padded[0], bounds))
    with host_precision():
        run = executable(loop, key, FAST_COMPILATION)
        shared = jax.device_put(shared)
        run.lower(*shared, padded[0], tol, max_iter).compile()  # before the threads, which would each compile it

    def from_start(start: Array) -> Any:
        with host_precision():
            return jax.device_get(run(*shared, start, tol, max_iter))

    ends = in_threads(from_start, list(padded))
    points, runs = jax.tree.map(lambda *leaves: np.stack(leaves), *ends)
    return points[tuple(map(slice, starts.shape))], runs._replace(history=runs.history[:, : limits.room])


def best_of(
    loop: Loop, data: Any, starts: Array, limits: Limits, axes: str, least: Mapping[str, int]
) -> tuple[Array, Run]:
    """Run `loop(data, start, limits)` from all `starts`, and keep the first that ends lowest, up to rounding.

    `axes` names those of one start, and `least` has the smallest class of each axis that is padded. The result has
    no derivative: give it one with `linalg.implicit`.
    """
    if on_host(data, starts, limits):
        points, runs = _on_host(loop, data, starts, axes, least, limits)
    else:
        data, starts, limits = _held((data, starts, limits))
        points, runs = jax.vmap(lambda start: in_turn_on_a_cpu(loop, data, start, limits))(starts)
    return lowest_of(points, runs)


def lowest_of(points: Array, runs: Run) -> tuple[Array, Run]:
    """Return the first of several searches that ends lowest, up to rounding. One that converged goes before others."""
    ends = xp.nan_to_num(runs.history[:, -1], nan=np.inf)
    lowest = ends <= ends.min() + epsilon(ends) ** 0.75 * (1 + xp.abs(ends.min()))
    winner = xp.argmax(xp.where(lowest, xp.where(runs.converged, 2, 1), 0))
    return jax.tree.map(lambda leaf: leaf[winner], (points, runs))


def _held(tree: T) -> T:
    """`tree` with no derivative, and with its constants still constant."""
    return jax.tree.map(stop_gradient, tree)


def _normal(key: Array, size: int, dtype: Any) -> Array:
    return jax.random.normal(key, (size,), dtype)


def normal(key: Array, shape: tuple[int, ...], like: Array) -> Array:
    """`jax.random.normal` in the place and dtype of `like`. A longer draw begins with the shorter one."""
    size = int(np.prod(shape))
    if not on_host(key, like):
        return jax.random.normal(key, shape, like.dtype)
    with host_precision():
        arrays, static = split((key, size_class(size, 2**14), like.dtype))
        return np.asarray(executable(_normal, static)(*arrays))[:size].reshape(shape)
