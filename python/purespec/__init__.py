"""Pure spectra, concentration profiles and rate constants from a series of mixture spectra.

>>> import purespec as ps
>>> series = ps.datasets.load_raman_reaction()
>>> ps.resolve(series, 4).spectra.shape
(4, 1551)
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType
from typing import TYPE_CHECKING as _TYPE_CHECKING

# First, since it prepares the loading of the compiled core.
from ._extension import __version__, get_num_threads, set_num_threads

# isort: split
from ._afs import afs
from ._ambiguity import Ambiguity, ambiguity
from ._autoencoder import Autoencoder
from ._clean import despike, remove_baseline
from ._feasible_set import FeasibleSet, Segment
from ._kinetics import Kinetics, fit_rates
from ._ncae import train_ncae
from ._nmf import mcr_als, nmf
from ._nnls import nnls
from ._pcca import pcca_nmf
from ._rank import RankEstimate, estimate_rank
from ._read import read
from ._resolution import Resolution
from ._resolve import global_fit, resolve
from ._result import ConvergenceWarning, load
from ._separable import Selection, separable_nmf, snpa
from ._series import Series

if _TYPE_CHECKING:
    from . import datasets, metrics, plot

__all__ = [
    "Ambiguity",
    "Autoencoder",
    "ConvergenceWarning",
    "FeasibleSet",
    "Kinetics",
    "RankEstimate",
    "Resolution",
    "Segment",
    "Selection",
    "Series",
    "__version__",
    "afs",
    "ambiguity",
    "datasets",
    "despike",
    "estimate_rank",
    "fit_rates",
    "get_num_threads",
    "global_fit",
    "load",
    "mcr_als",
    "metrics",
    "nmf",
    "nnls",
    "pcca_nmf",
    "plot",
    "read",
    "remove_baseline",
    "resolve",
    "separable_nmf",
    "set_num_threads",
    "snpa",
    "train_ncae",
]


def __getattr__(name: str) -> _ModuleType:
    # Matplotlib and scikit-learn take longer to import than all the rest.
    if name in ("datasets", "estimators", "metrics", "plot"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
