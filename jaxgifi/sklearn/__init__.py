"""Thin scikit-learn estimators. After `fit`, the attribute `result_` holds the full result."""

import importlib

try:
    importlib.import_module("sklearn")
except ImportError as error:
    raise ImportError(
        "jaxgifi.sklearn needs scikit-learn. Install the extra jaxgifi[sklearn], or run: pip install scikit-learn"
    ) from error

from jaxgifi.sklearn._classifier import RGCCAClassifier
from jaxgifi.sklearn._imputer import Imputer
from jaxgifi.sklearn._maps import CA, FAMD, MCA, Princals
from jaxgifi.sklearn._regression import Morals
from jaxgifi.sklearn._sets import CCA, MCCA, MFA, RGCCA

__all__ = ["CA", "CCA", "FAMD", "MCA", "MCCA", "MFA", "RGCCA", "Imputer", "Morals", "Princals", "RGCCAClassifier"]
