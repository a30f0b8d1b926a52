"""A measured series, and simulators that also return their truth."""

from ._measured import load_raman_reaction

__all__ = ["load_raman_reaction"]

from ._sers import *  # noqa: F403
