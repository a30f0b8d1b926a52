"""scikit-learn estimators, each thin over one of purespec's functions."""

from .._checks import require as _require

_require("sklearn", "sklearn", "purespec.estimators")

from ._factorizations import MCRALS, NMF, PCCANMF, SeparableNMF  # noqa: E402
from ._networks import NCAEClassifier, NCAERegressor  # noqa: E402

__all__ = ["MCRALS", "NMF", "PCCANMF", "NCAEClassifier", "NCAERegressor", "SeparableNMF"]
