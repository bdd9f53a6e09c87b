"""Loops under `vmap`. Side by side each waits for the slowest, which costs a GPU little and a CPU all of that time."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import lax
from jax.custom_batching import custom_vmap

from jaxgifi.runtime.placement import may_have_an_accelerator

T = TypeVar("T")


def in_turn_on_a_cpu(function: Callable[..., T], *arguments: Any) -> T:
    """Call `function`. Under `vmap`, a CPU then runs it for one member after another. It has no derivative."""
    leaves, structure = jax.tree.flatten(arguments)
    arrays = [leaf for leaf in leaves if isinstance(leaf, jax.Array)]

    @jax.jit
    def of_arrays(arrays: list[Any]) -> T:
        given = iter(arrays)
        return function(
            *jax.tree.unflatten(structure, [next(given) if isinstance(leaf, jax.Array) else leaf for leaf in leaves])
        )

    single = custom_vmap(of_arrays)

    @single.def_vmap
    def batched(_: int, in_batch: Any, arrays: list[Any]) -> tuple[T, Any]:
        (varies,) = in_batch
        varying = list(itertools.compress(arrays, varies))

        def of_member(call: Callable[..., T], member: list[Any]) -> T:
            given = iter(member)
            return call([next(given) if flag else array for array, flag in zip(arrays, varies)])

        def in_turn() -> Any:
            return lax.map(functools.partial(of_member, single), varying)

        def side_by_side() -> Any:
            return jax.vmap(functools.partial(of_member, of_arrays))(varying)

        results = lax.platform_dependent(cpu=in_turn, default=side_by_side) if may_have_an_accelerator() else in_turn()
        return results, jax.tree.map(lambda _: True, results)

    result: T = single(arrays)
    return result
