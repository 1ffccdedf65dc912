"""Simulated data."""

from ._simulate import simulate
from ._simulated_study import simulated_study
from ._simulated_tissue import simulated_tissue

__all__ = ["simulate", "simulated_study", "simulated_tissue"]
