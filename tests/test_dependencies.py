"""Run this file at the lowest declared versions too."""

from importlib import import_module

import pytest

import srgmm as sg

NAMED = ["anndata", "gseapy", "matplotlib", "numba", "numpy", "scanpy", "scipy", "spatialdata", "squidpy"]


@pytest.mark.parametrize("name", NAMED)
def test_it_can_be_imported(name):
    assert import_module(name).__name__ == name


def test_the_main_calls():
    adata = sg.datasets.simulated_tissue()
    sg.tl.srgmm(adata)
    sg.tl.hallmark_enrichment(adata)
    sg.pl.spatial_correlation(adata, return_fig=True).canvas.draw()
    assert set(sg.get.enrichment(adata, n_top=1)["term"]) == set(adata.uns["simulation"]["hallmark"].values())
