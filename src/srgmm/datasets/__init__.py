"""Simulated data."""

from ._simulate import simulate
from ._simulated_tissue import simulated_tissue

__all__ = ["simulate", "simulated_tissue"]
