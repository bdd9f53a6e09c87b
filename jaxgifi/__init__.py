"""Multiset canonical correlation analysis and the Gifi system as pure JAX functions.

The public API is what this module lists, `jaxgifi.plot` and `jaxgifi.sklearn`. The other modules are the inside.
"""

import importlib
import inspect
from types import ModuleType

from jaxgifi import criteria, datasets, documenting, results, simulate
from jaxgifi.distributed import sum_over_hosts
from jaxgifi.encoding.levels import Nominal, Numeric, Ordinal, Spline
from jaxgifi.encoding.sampling import Frequency, Sampling
from jaxgifi.groups.clustering import cluster
from jaxgifi.groups.describing import describe_groups
from jaxgifi.inference.bootstrap import bootstrap
from jaxgifi.inference.delta import influence, standard_errors
from jaxgifi.inference.horseshoe import horseshoe
from jaxgifi.inference.permutation import permutation_test
from jaxgifi.inference.validation import cross_validate
from jaxgifi.inputs.files.survey import read_survey
from jaxgifi.methods.aspect import aspect, lineals
from jaxgifi.methods.ca import ca
from jaxgifi.methods.cca import cca
from jaxgifi.methods.imputation import impute
from jaxgifi.methods.joint import joint_ca
from jaxgifi.methods.kpl import kpl, pairwise
from jaxgifi.methods.losses import eckart_young_loss, mcca_loss, meet_loss
from jaxgifi.methods.mca import famd, mca
from jaxgifi.methods.mcca import mcca, orthogonal_gcca
from jaxgifi.methods.mfa import mfa
from jaxgifi.methods.posing.design import additive_design
from jaxgifi.methods.rgcca import rgcca
from jaxgifi.methods.rotation import rotate
from jaxgifi.methods.scaling import homals, morals, overals, primals, princals
from jaxgifi.methods.tables import burt, crossprod
from jaxgifi.results.base import Result
from jaxgifi.storage import pickles
from jaxgifi.storage.files import load, save
from jaxgifi.table.table import Table

__version__ = "0.1.0"

pickles.keep_old_paths()

__all__ = [
    "Frequency",
    "Nominal",
    "Numeric",
    "Ordinal",
    "Result",
    "Sampling",
    "Spline",
    "Table",
    "additive_design",
    "aspect",
    "bootstrap",
    "burt",
    "ca",
    "cca",
    "cluster",
    "criteria",
    "cross_validate",
    "crossprod",
    "datasets",
    "describe_groups",
    "eckart_young_loss",
    "famd",
    "homals",
    "horseshoe",
    "impute",
    "influence",
    "joint_ca",
    "kpl",
    "lineals",
    "load",
    "mca",
    "mcca",
    "mcca_loss",
    "meet_loss",
    "mfa",
    "morals",
    "orthogonal_gcca",
    "overals",
    "pairwise",
    "permutation_test",
    "primals",
    "princals",
    "read_survey",
    "results",
    "rgcca",
    "rotate",
    "save",
    "simulate",
    "standard_errors",
    "sum_over_hosts",
]


def _write_help() -> None:
    functions = {name: globals()[name] for name in __all__} | {
        name: getattr(simulate, name) for name in simulate.__all__
    }
    for value in functions.values():
        if inspect.isfunction(value) or value in (Nominal, Numeric, Ordinal, Spline):
            documenting.write_out(value, functions)
    documenting.write_out_methods([getattr(results, name) for name in results.__all__], functions)


_write_help()


def __getattr__(name: str) -> ModuleType:
    if name in ("plot", "sklearn"):  # these need an extra, so they load on first use
        return importlib.import_module(f"jaxgifi.{name}")
    raise AttributeError(f"module 'jaxgifi' has no attribute {name!r}")
