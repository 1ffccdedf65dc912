"""Plots. None of them writes to the data."""
