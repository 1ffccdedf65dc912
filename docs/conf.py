"""Sphinx configuration. The build needs no network."""

from importlib import metadata

project = "srgmm"
author = copyright = "the srgmm developers"
release = metadata.version("srgmm")

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
exclude_patterns = ["_build", "**.ipynb_checkpoints", "tutorials/data"]
autodoc_typehints = "none"
napoleon_custom_sections = ["Returns"]  # prose and a list of slots, as in scanpy
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks

html_theme = "sphinx_book_theme"
html_title = project
