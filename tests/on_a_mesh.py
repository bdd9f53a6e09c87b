"""Every method, its `transform` and its gradient on four devices. `test_devices` runs this in a process of its own."""

import sys
import traceback

import jax
import jax.numpy as jnp
import numpy as np

import jaxgifi as jg
from tests.data import close
from tests.test_contract import ROWS, SIZES, WEIGHTS, X


def split(x):
    return [x[:, :2], x[:, 2:4], x[:, 4:]]


def coded(method, *arguments, **keywords):
    def call(codes, x, w):
        fit = method(codes, *arguments, sizes=SIZES, sample_weight=w, **keywords)
        if hasattr(fit, "transform"):
            return fit.eigenvalues, fit.transform(codes), *([fit.quantify(codes)] if hasattr(fit, "quantify") else [])
        return fit.spectrum, *([fit.select((0, 0)).transform(codes)] if hasattr(fit, "select") else [])

    return call


def of_sets(method, **keywords):
    def call(codes, x, w):
        fit = method(split(x), sample_weight=w, **keywords)
        return fit.loadings, fit.transform(split(x))

    return call


def cca(codes, x, w):
    fit = jg.cca(*split(x)[1:], partial=x[:, :2], sample_weight=w)
    return fit.correlations, *fit.transform(*split(x)[1:], partial=x[:, :2]), fit.predict(x[:, 2:4], partial=x[:, :2])


def mixed(codes, x, w):
    data = {"a": codes[:, 0], "b": codes[:, 1], "x": x[:, 0], "y": x[:, 1]}
    fit = jg.famd(data, sizes=(3, 4, None, None), levels={"y": jg.Spline(1, 1)}, sample_weight=w)
    return fit.eigenvalues, fit.transform(data)


def morals(codes, x, w):
    fit = jg.morals(codes, 2, sizes=SIZES, sample_weight=w, starts=1)
    return fit.r2, fit.predict(codes)


def ca(codes, x, w):
    fit = jg.ca(counts := x**2 * w[:, None])
    return fit.eigenvalues, fit.transform(counts)


def wide(codes, x, w):
    sets = [jnp.sin(x @ np.random.default_rng(0).normal(size=(7, 520)).astype(x.dtype)), x]
    fit = jg.mcca(sets, ridge=0.5, sample_weight=w)
    return fit.eigenvalues, fit.transform(sets)


CALLS = {
    "mca": coded(jg.mca),
    "passive": coded(jg.mca, missing="passive"),
    "famd": mixed,
    "ca": ca,
    "mcca": of_sets(jg.mcca),
    "cca": cca,
    "wide": wide,
    "losses": lambda codes, x, w: (
        jg.mcca_loss(split(x), sample_weight=w),
        jg.eckart_young_loss(split(x * w[:, None])[:2]) / 99,
    ),
    "princals": coded(jg.princals, 1, starts=1),
    "kpl": coded(jg.kpl),
    "pairwise": coded(jg.pairwise),
    "primals": coded(jg.primals),
    "homals": coded(jg.homals, starts=1),
    "overals": coded(jg.overals, [[0, 1], [2]], 1, starts=1),
    "morals": morals,
    "aspect": coded(jg.aspect, jg.criteria.correlation_sum(2), starts=1),
    "lineals": coded(jg.lineals, starts=1),
    "joint_ca": coded(jg.joint_ca, 1),
    "orthogonal_gcca": of_sets(jg.orthogonal_gcca, starts=1),
    "rgcca": of_sets(jg.rgcca, ndim=1, sparsity=0.8, starts=1),
    "rotate": of_sets(lambda *a, **k: jg.rotate(jg.mcca(*a, **k), "oblimin", starts=1)),
}


def check(name, kind):
    def probe(codes, x, w):
        return sum(jnp.sin(part).mean() for part in CALLS[name](codes, x, w))

    def value_and_slope(*data):
        return jax.value_and_grad(probe, 2)(*data)

    types = jax.sharding.AxisType
    mesh = jax.make_mesh((4,), ("rows",), axis_types=(types.Explicit if kind == "explicit" else types.Auto,))
    data, rows = jax.device_put((ROWS, X, WEIGHTS), jax.sharding.NamedSharding(mesh, jax.P("rows"))), jax.P("rows")
    own = slice(75, 150) if kind == "manual" else slice(None)  # inside a shard_map, each device fits its own rows
    want, h = [probe(ROWS[own], X[own], WEIGHTS[own] + step) for step in (0, 1e-6 * X[own, 0], -1e-6 * X[own, 0])], 2e-6
    if kind == "manual":
        spread = jax.shard_map(
            lambda *d: jax.tree.map(jnp.atleast_1d, value_and_slope(*d)), mesh=mesh, in_specs=rows, out_specs=rows
        )
        values, slopes = jax.jit(spread)(*data)
        value, slope = np.asarray(values)[1], np.asarray(slopes)[own]
    else:
        value, slope = jax.jit(value_and_slope)(*data)
        if name in ("mca", "cca", "famd"):
            close(probe(*data), want[0], 1e-7)
            with jax.set_mesh(mesh):
                close(probe(*data), want[0], 1e-7)
    close([value, np.asarray(slope) @ X[own, 0]], [want[0], (want[1] - want[2]) / h], 1e-5)


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 4)
    jax.config.update("jax_enable_x64", True)
    failed = 0
    for name in sys.argv[2:] or CALLS:
        try:
            check(name, sys.argv[1])
        except Exception:
            print(name, traceback.format_exc(), file=sys.stderr)
            failed += 1
    sys.exit(failed)
