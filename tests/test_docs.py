"""Run the examples in the docstrings, the README, the manual and the tutorials."""

import doctest
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from fields import express, field, lattice
from samples import counts
from scipy.spatial import KDTree

import srgmm as sg

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text("utf-8")
]
PUBLIC = {
    f"{name}.{function}": getattr(getattr(sg, name), function)
    for name in sg.__all__
    for function in getattr(sg, name).__all__
}

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")


@pytest.fixture(scope="module")
def fitted():
    adata = sg.tl.srgmm(sg.datasets.simulated_tissue(), 4, copy=True)
    sg.tl.hallmark_enrichment(adata)
    return adata


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name, fitted):
    example = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"sg": sg, "adata": fitted.copy()}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted > failed == 0
    assert name in (ROOT / "docs" / "api.md").read_text("utf-8")


def like_the_guides_study():
    study = sg.datasets.simulated_study(n_samples=3, n_spots=200, n_genes=300)
    study.obs["section"] = study.obs["patient"] = study.obs.pop("sample")
    study.obs["array"] = (study.obs["patient"].cat.codes % 2).map({0: "first", 1: "second"})
    study.obs["condition"] = study.obs["condition"].cat.rename_categories(["seronegative", "seropositive"])
    return study


def like_the_guides_kidney():
    kidney = sg.datasets.simulated_tissue()
    kidney.var_names = ["EHD3", "CLDN1", "REN", "PAPPA2", *(f"gene{i}" for i in range(4, kidney.n_vars))]
    sg.tl.srgmm(kidney)
    sg.tl.rename(kidney, {"0": "Podocyte"})
    return kidney


def as_transcripts(adata):
    """A row for each molecule, with the spots 8 µm apart."""
    entries = adata.X.tocoo()
    spots, genes = (np.repeat(x, entries.data.astype(int)) for x in (entries.row, entries.col))
    x, y = 8 * adata.obsm["spatial"][spots].T + 4
    return pd.DataFrame({"feature_name": adata.var_names[genes], "x_location": x, "y_location": y, "qv": 30})


def blocks_of(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_the_recipe_for_transcripts_gives_the_counts_back():
    adata = express([field(20, 3, np.random.default_rng(0))], lattice(20), 600, 0, n_flat=100)
    names = {"sg": sg, "pd": pd, "transcripts": as_transcripts(adata)}
    exec(blocks_of(ROOT / "docs" / "recipes.md")[2], names)
    binned = names["binned"]
    np.testing.assert_array_equal(binned.X.toarray(), adata[:, binned.var_names].X.toarray())
    assert len(sg.get.programs(binned)) == 1


def test_the_recipe_for_niches_gives_regions_that_can_be_named(real_data):
    adata = sg.tl.srgmm(ad.read_h5ad(real_data / "xenium_human_breast_crop.h5ad"), copy=True)
    exec(blocks_of(ROOT / "docs" / "recipes.md")[0], {"sg": sg, "adata": adata})
    niches = adata.obs["niche"].to_numpy()
    neighbors = KDTree(adata.obsm["spatial"]).query(adata.obsm["spatial"], range(2, 8))[1]
    assert np.mean(niches[neighbors] == niches[:, None]) >= 0.85
    highest = sg.get.scores(adata).groupby(niches).mean().idxmax()
    assert highest[adata.var["srgmm"][["CEACAM6", "CD3E", "POSTN", "KRT14"]]].nunique() == 4


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, fitted):
    names = {"sg": sg, "adata": fitted.copy(), "study": like_the_guides_study()}
    if page.stem == "structures":
        names["kidney"] = like_the_guides_kidney()
        sg.tl.srgmm(names["study"], library_key="section")
    if page.stem == "recipes":
        names["transcripts"] = as_transcripts(counts())
    for block in blocks_of(page):
        exec(block, names)
    assert "srgmm" in names["adata"].uns


def test_the_pictures_are_those_that_the_pages_show():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert set(re.findall(r"_static/([\w.]+)", text)) == {file.name for file in ROOT.glob("docs/_static/*")}


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda file: file.stem)
def test_notebook(notebook, tmp_path):
    sg.datasets.simulated_tissue(n_spots=600, n_genes=400).write_h5ad("slide.h5ad")
    files = [] if "study" in notebook.name else ["slide.h5ad"]
    cells = [cell for cell in json.loads(notebook.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]
    assert all(cell["execution_count"] for cell in cells), "the stored outputs are missing"
    code = "\n".join("".join(cell["source"]) for cell in cells)
    environment = {"SRGMM_TUTORIAL_FILE": os.pathsep.join(files), "MPLBACKEND": "Agg"}
    subprocess.run([sys.executable, "-c", code], env=os.environ | environment, check=True)


def test_quickstart(tmp_path):
    printed = subprocess.check_output([sys.executable, ROOT / "tutorials" / "quickstart.py"], text=True)
    assert "simulated" in printed
    assert "Type I interferon response" in printed
    assert "HALLMARK_EPITHELIAL_MESENCHYMAL_TRANSITION" in printed
    assert len(list(tmp_path.glob("*.png"))) == 3
    assert (tmp_path / "srgmm_report.html").is_file()


def test_quickstart_on_a_space_ranger_folder(real_data, tmp_path):
    script, folder = ROOT / "tutorials" / "quickstart.py", real_data / "spaceranger_scanpy_test"
    subprocess.run([sys.executable, script, folder], check=True)
    assert (tmp_path / "srgmm_report.html").is_file()
