import html
import os
import re
import shutil
from pathlib import Path

import anndata as ad
import pytest
from playwright.sync_api import sync_playwright
from samples import fit, with_families

import srgmm as sg
from srgmm._genesets._identifiers import nomenclature

MARKUP = "</script><img src=x onerror=alert(1)>{{7*7}}$a_$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    adata = sg.datasets.simulated_study(n_samples=2, n_spots=200, n_genes=200)
    top = sg.get.genes(fit(adata, "auto", library_key="sample"), 1).index[0]
    adata.var_names = [MARKUP if name == top else name for name in adata.var_names]
    adata.obs["condition"] = adata.obs["condition"].cat.rename_categories({"treated": "<b>treated</b>"})
    adata.obsm["spatial"][0] = float("nan")
    with pytest.warns(UserWarning, match="lack finite"):
        adata = fit(adata, "auto", library_key="sample")
    sg.tl.hallmark_enrichment(adata)
    sg.tl.annotate(adata)
    sg.tl.rename(adata, {2: "<s>Foci</s>"})
    sg.tl.hallmark_enrichment(adata, gene_sets={"<i>set</i>": list(sg.get.genes(adata, 1).index)})
    sg.tl.preservation(adata)
    sg.tl.compare(adata, "condition")
    sg.io.write_report(adata, file := tmp_path_factory.mktemp("report") / "report.html", title="<u>Mine</u>")
    return adata, file


@pytest.fixture(scope="module")
def by_family(tmp_path_factory):
    adata = with_families()
    clusters = adata.uns["srgmm"]["clusters"]
    clusters["name"] = ["T cell (A)", "Hypoxia", "Mitochondrial", "T cell (B)", "C, D", "B cell", "E, F"]
    clusters["kind"] = ["cell type", "state", "technical", "cell type", "unknown", "cell type", "unknown"]
    clusters["stability"] = [1, 1, 1, 1, 0.2, 1, 1]
    sg.tl.rename(adata, {"4": "<s>" + "Long" * 15})
    sg.io.write_report(adata, file := tmp_path_factory.mktemp("report") / "report.html")
    return file


def part(file, name):
    return re.search(f'<section id="{name}">(.*?)</section>', file.read_text("utf-8"), re.DOTALL)[1]


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", markup)).split())


def linked(markup):
    return "".join(re.findall(r'href="#cluster-(\d+)"', markup))


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chromium-browser"])), None)
    if path is None and not os.environ.get("SRGMM_NEEDS_BROWSER"):
        pytest.skip("no Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def test_names_stay_text(report):
    page = report[1].read_text("utf-8")
    for name in (MARKUP, "<i>set</i>", "<b>treated</b>", "<u>Mine</u>", "<s>Foci</s>"):
        assert name not in page
        assert name in html.unescape(page)
    assert all(url.startswith(("data:", "#")) for url in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert all(
        text in page for text in ("lack finite coordinates", "numba", "library_key", "not measurements")
    )


def test_the_summary_says_what_was_found(by_family):
    summary = words(part(by_family, "summary"))
    assert "7 programs of 56 genes, on 400 spots. 5 of them fall into 2 families" in summary
    assert "Largest: 0: T cell (A); 1: Hypoxia; 3: T cell (B) " in summary
    assert "Suggested cell types: T cell; B cell Suggested states: Hypoxia " in summary
    assert "Read with care: 4 (unstable); 2 (technical)" in summary


def test_the_summary_lists_the_programs_that_differ(tmp_path):
    adata = fit(sg.datasets.simulated_study(n_spots=150, n_genes=200), "auto", library_key="sample")
    sg.tl.compare(adata, "condition")
    sg.io.write_report(adata, tmp_path / "a.html")
    [line] = re.findall("Level differs by condition.*?</li>", part(tmp_path / "a.html", "summary"), re.DOTALL)
    hits = sg.get.comparison(adata).query("measure == 'level' and pval_adj <= 0.05")
    assert set(linked(line)) == set(hits["cluster"]) != set()


def test_the_table_the_tiles_and_the_sections_go_by_family(by_family):
    page = by_family.read_text("utf-8")
    rows = part(by_family, "families").split("<tr>")[1:]
    assert [linked(row) for row in rows] == ["035", "14", "6", "2"]
    assert words(rows[0]).startswith("Family 0: Lymphocyte")
    assert linked(part(by_family, "overview")) == "0351462"
    assert "".join(re.findall(r'<section id="cluster-(\d+)"', page)) == "0351462"
    assert set(re.findall(r'href="#([^"]*)"', page)) <= set(re.findall(r'id="([^"]*)"', page))
    assert "<s>" not in page


@pytest.mark.parametrize("width", [360, 1300])
def test_from_a_family_to_a_member_and_back(by_family, browser, width):
    page = browser.new_page(offline=True, viewport={"width": width, "height": 700})
    page.goto(by_family.as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.click("#families >> text=Family 0")
    page.click("#family-0 >> text=B cell")
    assert page.url.endswith("#cluster-5")
    assert page.locator("#cluster-5 .relatives li").all_inner_texts() == ["0: T cell (A)", "3: T cell (B)"]
    page.click("#cluster-5 >> text=Family 0")
    assert page.url.endswith("#family-0")


def test_in_a_browser(report, browser):
    (adata, file), page, requests, problems = report, browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
    for event in ("pageerror", "dialog"):
        page.on(event, problems.append)
    page.goto(file.as_uri())
    assert page.locator(".tile").count() == 4
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
    assert page.locator("#cluster-1 td").first.inner_text() == MARKUP

    def find(text):
        page.fill("#search", text)
        return page.locator("#found li").first.inner_text()

    assert find("onerror").startswith(f"{MARKUP} is in program 1")
    flat = adata.var_names[adata.var["srgmm"].isna()][0]
    assert find(flat.lower()) == f"{flat} is in no program"
    assert find("no such name") == "No such gene in the data"
    assert find("foci") == "<s>Foci</s> is program 2"
    assert find("e2f targ").startswith("E2F targets is enriched in program 0")
    assert find("<i>set").startswith("<i>set</i> is enriched in program 1")
    former, symbol = next(pair for pair in nomenclature("human").former.items() if pair[1] in adata.var_names)
    assert find(former).startswith(f"{symbol} (also called {former})")
    assert "program 3" in find(sg.get.genes(adata, 3).index[-1])
    page.press("#search", "Enter")
    assert page.url.endswith("#cluster-3")
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
    assert not problems


@pytest.mark.parametrize("width", [360, 700, 900, 1300])
def test_on_any_screen(report, browser, width):
    page = browser.new_page(offline=True, viewport={"width": width, "height": 700})
    page.goto(report[1].as_uri())
    page.locator(".tile").nth(1).click()
    heading, header = (page.locator(part).bounding_box() for part in ("#cluster-1 h2", "header"))
    assert max(header["y"] + header["height"], 0) <= heading["y"] < 200
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    plots = page.locator("#study img").all()
    assert (
        [plot.bounding_box()["width"] for plot in plots]
        == [int(x.get_attribute("width")) for x in plots]
        != []
    )


@pytest.mark.parametrize("key", ["srgmm", "paper"])
def test_results_of_format_1(key, tmp_path):
    saved = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_1.h5ad")
    sg.io.write_report(saved, tmp_path / "a.html", key=key)
    assert (tmp_path / "a.html").read_text("utf-8").count("Local correlation of") == len(
        saved.uns[key]["clusters"]
    )
    assert "famil" not in words(part(tmp_path / "a.html", "overview")).lower()
    assert 'id="families"' not in (tmp_path / "a.html").read_text("utf-8")
    for plot in (sg.pl.overview, sg.pl.gene_correlation):
        assert plot(saved, key, return_fig=True).axes


def test_a_subset_gets_what_is_left(reference, tmp_path):
    with pytest.warns(UserWarning, match="no maps of local correlation"):
        sg.io.write_report(reference[:100], tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text("utf-8").count('class="tile"') == 3
