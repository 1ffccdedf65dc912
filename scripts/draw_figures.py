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
WIDEST = 1500  # pixels


def last_figure() -> bytes:
    """Draw the figure that was opened last."""
    plt.gcf().savefig(file := BytesIO(), dpi=min(110, WIDEST / plt.gcf().get_figwidth()))
    return file.getvalue()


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
study = ad.read_h5ad(data / "st_synovium_ra_27sections.h5ad")
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for name in PAGES:
        names = {"sg": sg, "adata": slide.copy(), "kidney": kidney, "study": study}
        for code, target in BLOCK.findall((DOCS / f"{name}.md").read_text("utf-8")):
            exec(code, names)
            if target:
                picture = screenshot(Path("programs.html")) if "report" in target else last_figure()
                Image.open(BytesIO(picture)).convert("RGB").quantize().save(DOCS / target, optimize=True)
            plt.close("all")
