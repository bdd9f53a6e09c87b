"""The result classes, for annotations and `isinstance`. They know nothing of how a fit was found."""

from jaxgifi.results.base import Result
from jaxgifi.results.ca import CA
from jaxgifi.results.cca import CCA
from jaxgifi.results.groups.clusters import Clusters
from jaxgifi.results.groups.description import GroupDescription
from jaxgifi.results.imputation import Imputation
from jaxgifi.results.joint import JointCA
from jaxgifi.results.kpl import KPL, Dimensions, Pairwise
from jaxgifi.results.mca import FAMD, MCA
from jaxgifi.results.mcca import MCCA, OrthogonalGCCA
from jaxgifi.results.mfa import MFA
from jaxgifi.results.regression import Morals
from jaxgifi.results.resampled.bootstrap import Bootstrap
from jaxgifi.results.resampled.permutation import PermutationTest
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.results.rotation import Rotated
from jaxgifi.results.scaling import Aspect, Scaled, Scaling
from jaxgifi.results.validation import CrossValidation

__all__ = [
    "CA",
    "CCA",
    "FAMD",
    "KPL",
    "MCA",
    "MCCA",
    "MFA",
    "RGCCA",
    "Aspect",
    "Bootstrap",
    "Clusters",
    "CrossValidation",
    "Dimensions",
    "GroupDescription",
    "Imputation",
    "JointCA",
    "Morals",
    "OrthogonalGCCA",
    "Pairwise",
    "PermutationTest",
    "Result",
    "Rotated",
    "Scaled",
    "Scaling",
]
