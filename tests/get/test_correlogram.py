import numpy as np
import pandas as pd
import pytest
from fields import smooth_programs
from samples import fit

import srgmm as sg


@pytest.fixture(scope="module")
def fitted():
    return fit(smooth_programs(60, 300, [3], 0), 2, n_top_genes=None, microns_per_unit=10)


def test_a_programs_is_its_kernel_and_the_backgrounds_is_zero(fitted):
    curves = sg.get.correlogram(fitted, [1, 0])
    program, background = (curves[curves["cluster"] == label] for label in "10")
    assert curves["cluster"].unique().tolist() == ["1", "0"]
    misfit = program["correlation"] - np.exp(-((program["distance"] / 3) ** 2))
    assert (misfit.abs() < 3 * program["error"] + 0.03).all()
    assert program["error"].between(0.001, 0.1).all()
    assert program["correlation"].iloc[0] == fitted.uns["srgmm"]["clusters"]["neighbor_correlation"]["1"]
    assert background["correlation"].abs().max() < 0.02


def test_what_is_worked_out_is_what_was_stored(fitted):
    projected = sg.tl.project(fitted, fitted, copy=True)
    pd.testing.assert_frame_equal(sg.get.correlogram(projected), sg.get.correlogram(fitted), atol=1e-5)


@pytest.mark.parametrize("flavor", ["adaptive", "paper"])
def test_a_textures_is_that_of_its_genes(flavor):
    adata = sg.datasets.simulate(40, n_spots=900, scale=0.6, variance=3, nugget=1)
    curve = sg.get.correlogram(fit(adata, 1, flavor=flavor, cluster_by="texture"))
    np.testing.assert_allclose(curve["correlation"], 0.75 * np.exp(-curve["distance"] / 0.6), atol=0.05)


def test_the_plot_is_in_microns(fitted):
    background, program = sg.pl.correlogram(fitted, show=False)
    curve, length = sg.get.correlogram(fitted, 1), fitted.uns["srgmm"]["clusters"]["range"]["1"]
    np.testing.assert_allclose(program.lines[0].get_xydata(), curve[["distance", "correlation"]] * [10, 1])
    assert program.lines[1].get_xdata()[0] == 10 * length
    assert f"Range {10 * length:.0f} µm" in program.get_title()
    assert "No range: no spatial signal" in background.get_title()
