import anndata as ad
import numpy as np
import pandas as pd
import pytest
from layouts import square
from samples import counts, fit

import srgmm as sg

SYMBOLS = {
    0: "MT-CO1 MT-CO2 MT-CO3 MT-ND1 MT-ND2 MT-ND3 MT-ND4 MT-ND5 MT-CYB MT-ATP6 MT-ATP8 MT-ND6",
    1: "CD3D CD3E CD3G CD2 TRAC TRBC2 IL7R LCK CD247 CD5 CD6 ITK",
    2: "HOXA1 HOXB2 ZNF3 TP53 BRAF KRAS MTOR PTEN RB1 ATM SMAD4 APC",
}


@pytest.fixture(scope="module")
def tissue():
    """Three programs of 12 genes: mitochondrial, T cells, and one without markers."""
    adata = counts()
    adata.var_names = [SYMBOLS[g % 3].split()[g // 3] for g in range(36)]
    return fit(adata)


def of(adata, gene, **options):
    return sg.get.programs(adata, **options).loc[adata.var["srgmm"][gene]]


def planted(maps, points, **obs):
    """Fit 15 genes for each of the maps, among flat ones, at varying depth."""
    rng = np.random.default_rng(0)
    rates = np.hstack(
        [np.repeat(np.column_stack(list(maps.values())), 15, axis=1), np.full((len(points), 150), 4)]
    )
    names = [*(f"{name}{i}" for name in maps for i in range(15)), *(f"flat{i}" for i in range(150))]
    adata = ad.AnnData(
        rng.poisson(rates * obs.pop("depth", np.ones(len(points)))[:, None]), obsm={"spatial": points}
    )
    adata.var_names = names
    for column, values in obs.items():
        adata.obs[column] = values
    return adata


def test_kinds_names_and_evidence(tissue):
    adata = sg.tl.annotate(tissue, copy=True)
    assert "name" not in tissue.uns["srgmm"]["clusters"]
    assert of(adata, "CD3D")[["name", "kind"]].tolist() == ["T cell", "cell type"]
    assert of(adata, "CD3D")["evidence"].endswith("and 6 more")
    assert of(adata, "MT-CO1")[["name", "kind"]].tolist() == ["Mitochondrial", "technical"]
    assert of(adata, "TP53", n_top=3)[["name", "kind"]].tolist() == [
        of(adata, "TP53", n_top=3)["leading_genes"],
        "unknown",
    ]
    assert adata.var.equals(tissue.var)


def test_symbols_are_found_behind_identifiers(tissue):
    adata = tissue.copy()
    adata.var["feature_name"], adata.var_names = (
        adata.var_names,
        [f"ENSG{9_000_000 + i:011}" for i in range(36)],
    )
    sg.tl.annotate(adata)
    assert {"T cell", "Mitochondrial"} < set(sg.get.programs(adata)["name"])


def test_other_organisms_go_by_their_genes_and_technical_ones_are_marked(tissue):
    adata = tissue.copy()
    adata.var_names = [
        name.replace("MT-", "mt:") if "MT-" in name else f"CG{i}" for i, name in enumerate(adata.var_names)
    ]
    sg.tl.annotate(adata)
    programs = sg.get.programs(adata, n_top=3)
    assert sorted(programs["kind"]) == ["technical", "unknown", "unknown"]
    assert programs.query("kind == 'unknown'").eval("name == leading_genes").all()


def test_own_markers_come_first_and_a_tie_is_no_name(tissue):
    mine = {"Helper": ["Cd3d", "Cd3e", "Il7r", "Lck", "Cd5"], "Absent": ["ALB", "APOA1"]}
    adata = sg.tl.annotate(tissue, mine, copy=True)
    assert [of(adata, gene)["name"] for gene in ("CD3D", "MT-CO1")] == ["Helper", "Mitochondrial"]
    drivers = SYMBOLS[2].split()
    assert of(sg.tl.annotate(tissue, {"A": drivers}, copy=True), "TP53")["name"] == "A"
    assert of(sg.tl.annotate(tissue, {"A": drivers, "B": drivers}, copy=True), "TP53")["kind"] == "unknown"
    with pytest.warns(UserWarning, match="None of the `markers`"):
        sg.tl.annotate(tissue, {"Absent": ["ALB"]}, copy=True)


def test_namesakes_are_told_apart_and_the_users_names_stay(tissue):
    adata = sg.tl.rename(tissue, {tissue.var["srgmm"]["TP53"]: "T cell"}, copy=True)
    sg.tl.annotate(adata)
    first = sg.get.genes(adata, adata.var["srgmm"]["CD3D"]).index[0]
    assert [of(adata, gene)["name"] for gene in ("TP53", "CD3D")] == ["T cell", f"T cell ({first})"]
    sg.tl.rename(adata, {"T cell": None})
    sg.tl.annotate(adata)
    assert of(adata, "CD3D")["name"] == "T cell"


def test_technical_programs_come_last(tissue, tmp_path):
    adata = tissue.copy()
    adata.var_names = [SYMBOLS[int(label)].split()[g // 3] for g, label in enumerate(adata.var["srgmm"])]
    sg.tl.annotate(adata)
    for plot in (sg.pl.overview, sg.pl.spatial_mean, sg.pl.spatial_correlation, sg.pl.correlogram):
        assert ["Mitochondrial" in ax.get_title() for ax in plot(adata, show=False)] == [False, False, True]
    assert sg.pl.gene_correlation(adata, show=False).get_yticklabels()[-1].get_text() == "0: Mitochondrial"
    assert "Mito" not in str(sg.pl.composite(adata, show=False).get_legend().get_texts())
    sg.io.write_report(adata, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8").partition('<section id="overview">')[2]
    assert (
        page.index('href="#cluster-2"') < page.index("Technical programs") < page.index('href="#cluster-0"')
    )


def test_maps_that_follow_the_assay_are_technical_and_regions_are_not():
    points, rng = square(48), np.random.default_rng(1)
    depth, fields = rng.lognormal(0, 0.5, len(points)), (points // 8) @ [6, 1]
    maps = {
        "deep": 2 * depth**1.5,
        "rim": 1 + 8 * (np.abs(points - 23.5).max(axis=1) > 21),
        "step": 3 * rng.lognormal(0, 0.7, 36)[fields.astype(int)],
        "centre": 8 * np.exp(-np.square(points % 8 - 3.5).sum(axis=1) / 10),
        "region": 1 + 6 * (np.hypot(*(points - [20, 28]).T) < 11),
        "side": np.exp(points[:, 0] / 20),
    }
    adata = fit(planted(maps, points, depth=depth, fov=fields), "auto")
    sg.tl.annotate(adata)
    found = {name: of(adata, f"{name}0") for name in maps}
    marked = {
        name: own["name"].partition(" (")[0] for name, own in found.items() if own["kind"] == "technical"
    }
    assert marked == {
        "deep": "Depth",
        "rim": "Tissue edge",
        "step": "Field of view",
        "centre": "Field of view",
    }


@pytest.fixture(scope="module")
def cells():
    """Type a's markers spill into other cells, a state crosses the types, and another is in a fifth of b."""
    points, rng = square(40), np.random.default_rng(2)
    types = rng.choice(list("abc"), len(points))
    maps = {
        "marker": 12
        * np.where(types == "a", rng.uniform(0.5, 1, len(points)), rng.beta(0.5, 5, len(points))),
        "state": 1 + 6 * (points[:, 0] < 12),
        "subtype": 0.2 + 10 * ((types == "b") & (points[:, 1] < 8)),
    }
    return planted(maps, points, cell_type=types)


def test_which_types_carry_a_program(cells):
    adata = fit(cells, "auto")
    sg.tl.annotate(adata, groupby="cell_type")
    genes = sg.get.genes(adata, adata.var["srgmm"]["marker0"], n_top=30)
    sums = (
        pd.Series(adata[:, genes.index].X @ genes["loading"].to_numpy())
        .groupby(cells.obs["cell_type"].to_numpy())
        .sum()
    )
    rows = adata.uns["srgmm_cell_types"]
    np.testing.assert_allclose(
        rows["share"][rows["cluster"] == genes["cluster"].iloc[0]], sums / sums.sum(), rtol=1e-5
    )
    assert of(adata, "marker0")["cell_types"].startswith("a 8")
    assert of(adata, "marker0")["explained_by_types"] > 0.7 > 0.05 > of(adata, "state0")["explained_by_types"]
    assert not sg.get.programs(adata)["leftover_of"].any()
    sg.tl.annotate(adata)
    assert of(adata, "marker0")["cell_types"].startswith("a 8")
    assert "srgmm_cell_types" in adata.uns


def test_what_is_left_of_a_type_is_marked(cells):
    adata = fit(cells, "auto", covariates="cell_type")
    sg.tl.annotate(adata)
    assert [of(adata, f"{name}0")["leftover_of"] for name in ("marker", "state", "subtype")] == ["a", "", ""]
    ax = sg.pl.overview(adata, clusters=adata.var["srgmm"]["marker0"], show=False)
    assert "left over from a" in ax.texts[0].get_text()


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"groupby": "absent"}, KeyError, "groupby"),
        ({"groupby": "srgmm_mean_0"}, ValueError, "each cell's type"),
        ({"markers": ["CD3D"]}, TypeError, "`markers` takes"),
        ({"markers": "absent.gmt"}, FileNotFoundError, "`markers`"),
        ({"markers": {"1": ["CD3D"]}}, ValueError, "also a cluster's label"),
        ({"organism": "fly"}, ValueError, "organism"),
        ({"key": "absent"}, KeyError, "no srgmm result"),
    ],
)
def test_bad_input_writes_nothing(tissue, options, error, match):
    adata = tissue.copy()
    with pytest.raises(error, match=match):
        sg.tl.annotate(adata, **options)
    assert "name" not in adata.uns["srgmm"]["clusters"]


def test_without_the_expression(tissue):
    adata = tissue.copy()
    adata.X = None
    with pytest.warns(UserWarning, match="only follows depth"):
        sg.tl.annotate(adata)
    assert of(adata, "CD3D")["name"] == "T cell"


def test_a_tumour_with_many_pseudogenes(real_data):
    adata = fit(ad.read_h5ad(real_data / "st_pdac_a.h5ad"), "auto")
    sg.tl.annotate(adata)
    assert sg.get.programs(adata)["name"].is_unique
    assert {of(adata, gene)["kind"] for gene in ("MT-CO1", "RPL34", "RPS3A", "RN7SL2")} == {"technical"}
    assert {of(adata, gene)["kind"] for gene in ("KRT19", "COL1A1", "PRSS1", "IGKC")} == {"cell type"}
