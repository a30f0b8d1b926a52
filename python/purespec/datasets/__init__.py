"""A measured series, and simulators that also return their truth."""

from ._measured import load_raman_reaction
from ._reactions import Simulation, simulate_crystallisation, simulate_reaction

__all__ = ["Simulation", "load_raman_reaction", "simulate_crystallisation", "simulate_reaction"]

from ._sers import *  # noqa: F403
