"""Rows spread over a mesh of devices: each makes its own table, and one collective joins them."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jax.sharding import NamedSharding, PartitionSpec

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.merging import pooled
from jaxgifi.crossproducts.passes import local_table
from jaxgifi.crossproducts.rows import Knots, Rows
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.runtime.placement import float_type, host_precision, on_host, to_host, traced
from jaxgifi.runtime.staging import compiled, shards_itself


def mesh_of(rows: Rows) -> Any:
    """The mesh that the rows already lie on, if it has several devices and we are not inside a shard."""
    for leaf in jax.tree.leaves(rows):
        if isinstance(leaf, jax.Array):
            sharding = jax.typeof(leaf).sharding if traced(leaf) else leaf.sharding
            if isinstance(sharding, NamedSharding) and sharding.mesh.size > 1 and not sharding.mesh.manual_axes:
                return sharding.mesh
    return None


def _specs(rows: Rows, mesh: Any) -> Rows:
    axes = tuple(mesh.axis_names)
    return jax.tree.map(lambda _: PartitionSpec(axes), rows)._replace(codes=PartitionSpec(None, axes))


@compiled
@shards_itself
def _reduce(rows: Rows, knots: Knots, layout: Layout, mesh: Any, dtype: np.dtype) -> CrossProducts:
    def on_each_device(rows: Rows, knots: Knots) -> CrossProducts:
        table = local_table(rows, knots, layout, dtype)
        flat, unflatten = ravel_pytree(dataclasses.replace(table, knots=()))
        if layout.numbers.any():  # each device has its own origin, so the tables are gathered and then moved
            total = pooled([unflatten(part) for part in lax.all_gather(flat, mesh.axis_names)])
        else:
            total = unflatten(lax.psum(flat, mesh.axis_names))
        return dataclasses.replace(total, knots=knots)

    rows = rows.padded(-(-rows.length // mesh.size) * mesh.size)
    specs = _specs(rows, mesh)
    if mesh.explicit_axes:
        rows = jax.tree.map(lambda x, spec: jax.sharding.reshard(x, NamedSharding(mesh, spec)), rows, specs)
    reduce = jax.shard_map(
        on_each_device, mesh=mesh, in_specs=(specs, PartitionSpec()), out_specs=PartitionSpec(), check_vma=False
    )
    return reduce(rows, knots)


def tabulate_sharded(rows: Rows, knots: Knots, layout: Layout, mesh: Any) -> CrossProducts:
    """The table of the rows, split over all devices of `mesh`. The number of rows may be anything."""
    if not on_host(rows, knots):
        return _reduce(rows, knots, layout, mesh, float_type(rows, knots))
    with host_precision():
        rows = rows.padded(-(-rows.length // mesh.size) * mesh.size)
        placed = jax.tree.map(lambda x, spec: jax.device_put(x, NamedSharding(mesh, spec)), rows, _specs(rows, mesh))
        return to_host(_reduce(placed, knots, layout, mesh, np.dtype(np.float64)))
