"""Cluster genes by how their expression varies across a tissue."""

from importlib.metadata import version

from . import datasets, get, io, pl, pp, tl

__all__ = ["datasets", "get", "io", "pl", "pp", "tl"]
__version__ = version("srgmm")
