"""Pure spectra, concentration profiles and rate constants from a series of mixture spectra.

>>> import purespec as ps
>>> series = ps.datasets.load_raman_reaction()
>>> ps.resolve(series, 4).spectra.shape
(4, 1551)
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._extension import __version__, get_num_threads, set_num_threads
from ._afs import *  # noqa: F403
from ._clean import *  # noqa: F403
from ._ncae import *  # noqa: F403
from ._nmf import *  # noqa: F403
from ._read import *  # noqa: F403
from ._kinetics import Kinetics, fit_rates
from ._nnls import nnls
from ._resolution import Resolution
from ._result import ConvergenceWarning, load
from ._rank import RankEstimate, estimate_rank
from ._separable import Selection, separable_nmf, snpa
from ._ambiguity import Ambiguity, ambiguity
from ._pcca import pcca_nmf
from ._resolve import global_fit, resolve
from ._series import Series

if _TYPE_CHECKING:
    from . import datasets, metrics, plot

__all__ = [
    "ConvergenceWarning",
    "Kinetics",
    "Resolution",
    "Series",
    "__version__",
    "datasets",
    "get_num_threads",
    "load",
    "Ambiguity",
    "ambiguity",
    "pcca_nmf",
    "global_fit",
    "resolve",
    "fit_rates",
    "RankEstimate",
    "estimate_rank",
    "Selection",
    "separable_nmf",
    "snpa",
    "metrics",
    "nnls",
    "plot",
    "set_num_threads",
]


def __getattr__(name: str) -> _ModuleType:
    # Matplotlib and scikit-learn take longer to import than all the rest.
    if name in ("datasets", "estimators", "metrics", "plot"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
