"""Figures of data and results.

Each function draws on the ``ax`` (or ``figure``) it is given, or on a new one, and returns it. A
species has the same colour in every figure.
"""

from ._lines import profiles, rank, series, spectra
from ._network import network
from ._overview import overview
from ._surfaces import images, residuals

__all__ = ["images", "network", "overview", "profiles", "rank", "residuals", "series", "spectra"]

from ._afs import *  # noqa: F403
from ._ncae import *  # noqa: F403
