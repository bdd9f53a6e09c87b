"""The one decision: a function of arrays runs at once on host data, and is compiled for JAX's.

Executables are kept in one bounded cache. Arrays are a function's arguments, and all else keys its compilation.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxgifi.linalg.precision import precise
from jaxgifi.runtime.placement import host_precision, is_array, may_have_an_accelerator, on_host, to_host, together
from jaxgifi.runtime.threads import one_blas_thread

P = ParamSpec("P")
T = TypeVar("T")

MOST_EXECUTABLES = 64
_WORTH_AN_ACCELERATOR = 2048**2  # entries of a host array, past which a GPU repays its compilation


def split(arguments: Any) -> tuple[list[Any], Any]:
    """The arrays in `arguments`, and everything else about them as a hashable key."""
    leaves, structure = jax.tree.flatten(arguments)
    arrays = [leaf for leaf in leaves if is_array(leaf)]
    rest = tuple(None if is_array(leaf) else (type(leaf), leaf) for leaf in leaves)
    return arrays, (structure, rest, tuple((array.shape, array.dtype) for array in arrays))


@functools.lru_cache(maxsize=MOST_EXECUTABLES)
def executable(function: Callable[..., Any], key: Any, options: tuple[tuple[str, Any], ...] = ()) -> Any:
    """`function` of the arrays that `split` gave with `key`. JAX frees its code once it leaves this cache."""
    structure, rest, _ = key

    def of_arrays(*arrays: Any) -> Any:
        given = iter(arrays)
        return precise(function)(*structure.unflatten(next(given) if leaf is None else leaf[1] for leaf in rest))

    def on_any_mesh(*arrays: Any) -> Any:
        """Explicit axes would want a sharding for every gather and product. The compiler can choose those itself."""
        split_up = [sharding for sharding in (jax.typeof(array).sharding for array in arrays) if any(sharding.spec)]
        if not split_up or hasattr(function, "shards_itself"):
            return of_arrays(*arrays)
        rows = [next(axes for axes in split_up[0].spec if axes)] if hasattr(function, "row_by_row") else []
        result = jax.sharding.NamedSharding(split_up[0].mesh, jax.sharding.PartitionSpec(*rows))
        return jax.sharding.auto_axes(of_arrays, axes=result.mesh.explicit_axes, out_sharding=result)(*arrays)

    on_any_mesh.__name__ = function.__name__
    return jax.jit(on_any_mesh, compiler_options=dict(options) or None)


def row_by_row(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function whose result has a row for each row, and stays split over a mesh as they are."""
    function.__dict__["row_by_row"] = True
    return function


def shards_itself(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function that says itself how its arrays lie on a mesh."""
    function.__dict__["shards_itself"] = True
    return function


def compiled(function: Callable[P, T]) -> Callable[P, T]:
    """Compile for exact shapes, under the precision rules: host data in, NumPy float64 out."""

    def call(arguments: Any) -> T:
        arrays, key = split(arguments)
        return executable(function, key)(*arrays)

    @functools.wraps(function)
    def placed(*arguments: Any) -> T:
        if not on_host(arguments):
            return call(together(arguments))
        with host_precision(_repays_an_accelerator(arguments)):
            return to_host(call(arguments))

    return placed  # type: ignore[return-value]


def _staged(function: Callable[P, T], worth_moving: Callable[[Any], bool]) -> Callable[P, T]:
    on_device = compiled(function)

    @functools.wraps(function)
    def placed(*arguments: P.args, **keywords: P.kwargs) -> T:
        if not on_host(arguments) or worth_moving(arguments):
            return on_device(*arguments, **keywords)
        small = 2**12 < _largest(arguments) <= 2**18
        # As in JAX, a NaN raises nothing here. The caller finds and names it.
        with np.errstate(all="ignore"), one_blas_thread() if small else contextlib.nullcontext():
            return function(*arguments, **keywords)

    return placed


def _largest(arguments: Any) -> int:
    return max((leaf.size for leaf in jax.tree.leaves(arguments) if is_array(leaf)), default=0)


def _repays_an_accelerator(arguments: Any) -> bool:
    if _largest(arguments) <= _WORTH_AN_ACCELERATOR:
        return False
    return may_have_an_accelerator() and jax.default_backend() != "cpu"


def staged(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function that is written with `xp` on NumPy for host data, and compile it for JAX's.

    A large host problem goes to the accelerator, if there is one. The arguments are positional.
    """
    return _staged(function, _repays_an_accelerator)


def staged_rows(function: Callable[P, T]) -> Callable[P, T]:
    """`staged` for a function of rows, which stay on the host however many they are."""
    return _staged(function, lambda _: False)
