"""The scale of the coordinates."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import spatialdata as sd
from fields import lattice, smooth_programs
from matplotlib.offsetbox import AuxTransformBox, TextArea
from samples import counts, fit
from spatialdata.models import ShapesModel, TableModel
from spatialdata.transformations import Scale

import srgmm as sg
from srgmm._adata.container import get_table
from srgmm._adata.positions.coordinates import read_layout


def microns(data):
    return read_layout(data, get_table(data, None), spatial_key="spatial", library_key=None).microns_per_unit


def with_factors(adata, stretch, **factors):
    adata.obsm["spatial"] = adata.obsm["spatial"] * stretch
    adata.uns["spatial"] = {"slide": {"scalefactors": factors}}
    return adata


def square(n=12):
    return ad.AnnData(np.ones((n * n, 2)), obsm={"spatial": lattice(n)})


def cells():
    return ad.AnnData(np.ones((400, 2)), obsm={"spatial": np.random.default_rng(0).uniform(0, 200, (400, 2))})


def with_grid(adata, points):
    column, row = (points / [0.5, np.sqrt(0.75)]).round().astype(int).T
    adata.obs["array_row"], adata.obs["array_col"] = row, column
    return adata


def in_shapes(adata, name="cells", stored=1.0, **stretches):
    frames = {system: Scale([x, x], ("x", "y")) for system, x in stretches.items()}
    shapes = ShapesModel.parse(adata.obsm.pop("spatial"), geometry=0, radius=1, transformations=frames)
    if stored:
        adata.obsm["spatial"] = stored * shapes.get_coordinates().to_numpy()
    adata.obs["region"], adata.obs["id"] = pd.Categorical([name] * adata.n_obs), range(adata.n_obs)
    table = TableModel.parse(adata, region=name, region_key="region", instance_key="id")
    return sd.SpatialData(shapes={name: shapes}, tables={"table": table})


def barcoded():
    adata = square()
    adata.obs_names = [f"s_008um_{x:05.0f}_{y:05.0f}-1" for x, y in lattice(12)]
    adata.obsm["spatial"] = lattice(12) @ [[24, 18], [18, -24]]
    return adata


CASES = {
    "Visium's grid": (lambda: with_grid(with_factors(counts(), 273), counts().obsm["spatial"]), 100 / 273),
    "Visium's factors": (lambda: with_factors(counts(), 137, spot_diameter_fullres=89.4), 100 / 137),
    "factors as R saves them": (lambda: with_factors(counts(), 137, spot_diameter_fullres=["89"]), 100 / 137),
    "HD's barcodes": (barcoded, 8 / 30),
    "HD's bins, in any unit": (lambda: with_factors(square(), 4, bin_size_um=8, microns_per_pixel=0.27), 2),
    "HD's pixels": (lambda: with_factors(square(), 30, microns_per_pixel=0.27), 0.27),
    "HD's element": (lambda: in_shapes(square(), "x_square_016um", x=3), 16),
    "Xenium": (lambda: in_shapes(counts(), **{"global": 1 / 0.2125}), 1),
    "Xenium's centroids": (lambda: in_shapes(counts(), stored=0, **{"global": 1 / 0.2125}), 0.2125),
    "a system in µm": (lambda: in_shapes(counts(), stored=2, pixels=1, aligned_um=0.5), 0.25),
    "cells in pixels": (lambda: with_factors(cells(), 1 / 0.27, microns_per_pixel=0.27), 0.27),
    "cells in µm already": (lambda: with_factors(cells(), 1, microns_per_pixel=0.27), None),
    "the square grid of DBiT": (lambda: with_factors(square(), 44, spot_diameter_fullres=31), None),
    "nothing": (counts, None),
    "factors of other coordinates": (lambda: with_factors(counts(), 1, spot_diameter_fullres=89), None),
    "a grid that is not Visium's": (lambda: with_grid(square(), lattice(12) * [0.5, np.sqrt(0.75)]), None),
    "a system without a unit": (lambda: in_shapes(counts(), **{"global": 3}), None),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_read_where_the_object_says_it_and_never_guessed(name):
    make, expected = CASES[name]
    assert microns(make()) == (None if expected is None else pytest.approx(expected, rel=1e-6))


def test_real_slides(real_data, squidpy):
    assert microns(ad.read_h5ad(real_data / "visium_breast_cancer.h5ad")) == pytest.approx(100 / 273, 0.01)
    assert microns(ad.read_h5ad(real_data / "visiumhd_human_colon_cancer_crop.h5ad")) == pytest.approx(1)
    assert microns(squidpy.read.visium(real_data / "spaceranger_scanpy_test")) == pytest.approx(
        65 / 89.4, 0.01
    )
    assert microns(ad.read_h5ad(real_data / "st_pdac_a.h5ad")) is None


@pytest.mark.parametrize(
    ("given", "text", "length"), [(None, "2 units", 2), (50, "100 µm", 2), (3, "5 µm", 5 / 3)]
)
def test_the_scale_bar_is_as_long_as_it_says(adata, given, text, length):
    ax = sg.pl.spatial_mean(fit(adata, microns_per_unit=given), show=False)[0]
    [label], [bar] = ax.findobj(TextArea), ax.findobj(AuxTransformBox)
    assert (label.get_text(), bar.get_children()[0].get_width()) == (text, pytest.approx(length))


def test_slides_of_two_resolutions_are_measured_in_the_unit_of_the_first():
    parts = [smooth_programs(40, 500, [3], seed) for seed in range(4)]
    study = ad.concat(parts, label="slide", index_unique="-")
    study.obs["group"] = study.obs["slide"].isin(["2", "3"])
    results = []
    for stretch in (1, 2.5):
        study.obsm["spatial"][3200:] *= stretch
        pixels = dict(zip("0123", [1, 1, 1 / stretch, 1 / stretch], strict=True))
        study.uns["spatial"] = {
            name: {"scalefactors": {"microns_per_pixel": 7 * x}} for name, x in pixels.items()
        }
        fitted = fit(study, "auto", library_key="slide")
        sg.tl.compare(fitted, "group")
        results.append(
            [*fitted.uns["srgmm"]["clusters"]["range"], *fitted.uns["srgmm_comparison_samples"]["value"]]
        )
    assert fitted.uns["srgmm"]["params"]["microns_per_unit"] == 7
    np.testing.assert_allclose(*results, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("value", [0, -1, np.inf, np.nan, "1"])
def test_a_bad_scale_is_refused(adata, value):
    with pytest.raises(ValueError, match="`microns_per_unit` must be a finite number above 0"):
        fit(adata, microns_per_unit=value)
