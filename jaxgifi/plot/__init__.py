"""Pictures of results. Each function draws on the Axes or Figure that it is given, or a new one, and returns it.

`dims` picks the two dimensions of a map, counted from 0.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "jaxgifi.plot needs matplotlib. Install the extra jaxgifi[plot], or run: pip install matplotlib"
    ) from error

from jaxgifi.documenting import write_out
from jaxgifi.plot.arrows import biplot, discrimination, loadings
from jaxgifi.plot.category_maps import categories, ellipses, joint
from jaxgifi.plot.clouds import objects, variates
from jaxgifi.plot.curves import transformations
from jaxgifi.plot.diagnostics import contributions, kpl_blocks, kpl_eigenvalues, scree
from jaxgifi.plot.group_plots import clusters, groups, tree
from jaxgifi.plot.partial import partial_points, set_map
from jaxgifi.plot.regression import coefficient_path, residuals
from jaxgifi.plot.resampled import cross_validation, intervals
from jaxgifi.plot.sets import cross_correlations

__all__ = [
    "biplot",
    "categories",
    "clusters",
    "coefficient_path",
    "contributions",
    "cross_correlations",
    "cross_validation",
    "discrimination",
    "ellipses",
    "groups",
    "intervals",
    "joint",
    "kpl_blocks",
    "kpl_eigenvalues",
    "loadings",
    "objects",
    "partial_points",
    "residuals",
    "scree",
    "set_map",
    "transformations",
    "tree",
    "variates",
]

for _name in __all__:
    write_out(globals()[_name], globals())
