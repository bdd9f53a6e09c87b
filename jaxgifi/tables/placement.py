"""Where a computation happens: host data in float64 NumPy, anything with a JAX array by JAX's rules."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

AnyArray: TypeAlias = Any
"""A NumPy array, a JAX array or a tracer."""

T = TypeVar("T")


def _is_key(leaf: Any) -> bool:
    return jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def traced(*trees: Any) -> bool:
    """Whether any array in `trees` is a tracer."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def on_host(*trees: Any) -> bool:
    """Whether `trees` hold no JAX array. A concrete random key is not data, and does not count."""
    arrays = [leaf for leaf in jax.tree.leaves(trees) if isinstance(leaf, jax.Array)]
    return not traced(arrays) and all(map(_is_key, arrays))


def namespace(*trees: Any) -> ModuleType:
    """`numpy` for host data, else `jax.numpy`."""
    return np if on_host(*trees) else jnp


def known(flag: AnyArray) -> bool:
    """Whether any of `flag` is true, as far as can be known: never under a trace."""
    return not traced(flag) and bool(np.any(flag))


def float_type(*trees: Any) -> Any:
    """The dtype to compute in: float64 on the host, else that of the floating JAX arrays."""
    if on_host(*trees):
        return np.dtype(np.float64)
    arrays = [leaf for leaf in jax.tree.leaves(trees) if isinstance(leaf, jax.Array)]
    floats = [a.dtype for a in arrays if jnp.issubdtype(a.dtype, jnp.floating) and not a.weak_type]
    if not floats:
        return jnp.result_type(float)
    return np.dtype(np.float64 if np.float64 in floats else np.float32)


def together(tree: T, dtype: Any = None) -> T:
    """`tree` with its floating arrays in one dtype, and all on the device if any is, or `dtype` is given."""
    if dtype is None and on_host(tree):
        return tree
    dtype = float_type(tree) if dtype is None else dtype

    def move(leaf: Any) -> Any:
        floating = isinstance(leaf, float) or jnp.issubdtype(getattr(leaf, "dtype", int), jnp.floating)
        return jnp.asarray(leaf, dtype if floating else None)

    return jax.tree.map(move, tree)


def to_host(tree: T) -> T:
    """`tree` with NumPy arrays and scalars for leaves."""
    return jax.tree.map(lambda leaf: leaf if _is_key(leaf) else np.array(leaf)[()], tree)


@contextlib.contextmanager
def host_precision() -> Iterator[None]:
    """Compute at once and in float64, in this thread, even inside a caller's `jit`."""
    with jax.enable_x64(True), jax.core.eval_context():
        yield


def run(function: Callable[..., T], *arrays: Any, **static: Any) -> T:
    """Call a compiled function under the precision rules: host data in, NumPy float64 out."""
    if not on_host(arrays):
        return function(*together(arrays), **static)
    with host_precision():
        return to_host(function(*arrays, **static))


@functools.cache
def _unoptimized(function: Callable[..., T], static: tuple[str, ...]) -> Callable[..., T]:
    options = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
    return jax.jit(function, static_argnames=static, compiler_options=options)


def run_once(function: Callable[..., T], table: Any, *arrays: Any, **static: Any) -> T:
    """`run` for a solver with no loop. On a small host table, optimizing its code would take longer than it saves."""
    if on_host(table, arrays) and table.layout.size <= 128:
        function = _unoptimized(function, tuple(static))
    return run(function, table, *arrays, **static)
