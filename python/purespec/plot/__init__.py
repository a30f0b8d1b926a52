"""Figures of data and results.

Each function draws on the ``ax`` (or ``figure``) it is given, or on a new one, and returns it. A
species has the same colour in every figure.
"""

__all__: list[str] = []

from ._afs import *  # noqa: F403
from ._ncae import *  # noqa: F403
