"""Run the guide's code on the real data, whose folder is the one argument, and save its pictures."""

import contextlib
import re
import shutil
import sys
import tempfile
from io import BytesIO
from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import scanpy as sc
from PIL import Image
from playwright.sync_api import sync_playwright

import srgmm as sg

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = ["programs", "names", "space", "neighbours", "studies", "structures", "publishing"]
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n!\[.*?\]\((_static/\w+\.png)\))?", re.DOTALL)
# A gene of each program of the kidney that the README shows.
ON_THE_COVER = [
    "NPHS2",
    "EHD3",
    "CLDN1",
    "REN",
    "PAPPA2",
    "SLC34A1",
    "SLC12A1",
    "SLC12A3",
    "AQP2",
    "TRAC",
    "MS4A1",
    "CPA3",
]
WIDEST = 1500  # pixels


def last_figure() -> bytes:
    """Draw the figure that was opened last."""
    plt.gcf().savefig(file := BytesIO(), dpi=min(110, WIDEST / plt.gcf().get_figwidth()))
    return file.getvalue()


def save(picture: bytes, target: str) -> None:
    """Write a picture in 256 colours."""
    Image.open(BytesIO(picture)).convert("RGB").quantize().save(DOCS / target, optimize=True)


def screenshot(page: Path) -> bytes:
    """Photograph the top of a page."""
    with sync_playwright() as browsers:
        browser = browsers.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1200, "height": 520})
        tab.goto(page.resolve().as_uri())
        return tab.screenshot()


data, sc.settings.autoshow = Path(sys.argv[1]).resolve(), False
slide = ad.read_h5ad(data / "visium_breast_cancer.h5ad")
slide.var_names = list(slide.var["symbol"])
sg.tl.srgmm(slide)
sg.tl.annotate(slide)
kidney = ad.read_h5ad(data / "visiumhd_human_kidney_half.h5ad")
sg.tl.srgmm(kidney, microns_per_unit=1)
sg.tl.annotate(kidney)
shown = [kidney.var["srgmm"][gene] for gene in ON_THE_COVER]
sg.pl.overview(kidney, clusters=shown, ncols=6)
save(last_figure(), "_static/kidney.png")
study = ad.read_h5ad(data / "st_synovium_ra_27sections.h5ad")
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for name in PAGES:
        names = {"sg": sg, "adata": slide.copy(), "kidney": kidney, "study": study}
        for code, target in BLOCK.findall((DOCS / f"{name}.md").read_text("utf-8")):
            exec(code, names)
            if target:
                picture = screenshot(Path("programs.html")) if "report" in target else last_figure()
                save(picture, target)
            plt.close("all")
