"""scikit-learn estimators, each thin over one of purespec's functions."""

from .._checks import require as _require

_require("sklearn", "sklearn", "purespec.estimators")

from ._factorizations import *  # noqa: E402, F403
from ._networks import *  # noqa: E402, F403
