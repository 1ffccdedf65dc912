"""Names that rest on more than a program's own genes: on its family, its tissue and its panel."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from samples import with_families

import srgmm as sg

FILLER = "ZNF3 TP53 BRAF KRAS MTOR PTEN RB1 ATM"
INJURED = "VCAM1 HAVCR1 PROM1 ITGB8 CDH6 DCDC2 SOX9 TPM1"


@pytest.fixture(scope="module")
def fitted():
    return with_families()


def annotated(fitted, genes, **options):
    """Give the programs these genes, in order. The families are 0, 3 and 5; 1 and 4; 2; and 6."""
    adata, names = fitted.copy(), pd.Series(fitted.var_names, fitted.var_names)
    for label, own in genes.items():
        names[sg.get.genes(adata, label).index] = own.split()
    adata.var_names = names.to_numpy()
    sg.tl.annotate(adata, organism="human", **options)
    return sg.get.programs(adata)


def test_a_family_is_named_by_what_its_members_share_and_lends_that_name(fitted):
    programs = annotated(
        fitted,
        {
            "0": "ACKR1 SELP SELE CCL14 VWF PECAM1 CDH5 CLDN5",
            "3": "GJA5 SEMA3G HEY1 DKK2 GJA4 FBLN5 SOX17 EFNB2",
            "5": FILLER,
            "1": "COL1A1 COL1A2 COL3A1 DCN LUM COL6A1 COL6A2 COL5A1",
            "4": "CD3E CD3D CD2 TRAC LCK CD5 CD6 ITK",
        },
    )
    assert programs.loc[list("035"), "name"].tolist() == [
        "Venous endothelial",
        "Arterial endothelial",
        "Endothelial",
    ]
    assert programs.loc[list("54"), "family_name"].tolist() == ["Endothelial", "Fibroblast · T cell"]
    assert "family" in programs.loc["5", "evidence"]
    assert programs.loc["2", "kind"] == "unknown"


def test_a_family_lends_no_name_against_a_programs_genes(fitted):
    programs = annotated(
        fitted, {"1": "COL1A1 COL1A2 COL3A1 DCN LUM COL6A1 COL6A2 COL5A1", "4": f"CD3E {FILLER[5:]}"}
    )
    assert programs.loc["4", "kind"] == "unknown"


def test_the_names_of_an_organ_need_that_organ(fitted):
    assert "tubule" not in annotated(fitted, {"2": INJURED}).loc["2", "name"]
    kidney = {"2": INJURED, "6": "LRP2 CUBN SLC34A1 MIOX NAT8 GATM GPX3 ALDOB"}
    assert annotated(fitted, kidney).loc["2", "name"] == "Injured tubule"


def test_the_gene_in_brackets_tells_namesakes_apart(fitted):
    adata = fitted.copy()
    first, second = (adata.var_names.get_loc(x) for x in sg.get.genes(adata, "2").index[:2])
    adata.varm["srgmm_loadings"][first, 6] = adata.varm["srgmm_loadings"][first, 2]
    adata.varm["srgmm_loadings"][second, 6] = 0
    genes = {"2": "AMBP ALB APOA2 FGA FGB FGG HP HPX", "6": "TTR APOC3 APOH AHSG ORM1 ORM2 VTN GC"}
    assert annotated(adata, genes).loc["2", "name"] == "Hepatocyte (ALB)"


def test_one_of_the_users_markers_names_no_program(fitted):
    markers = {"Melanocyte": ["PMEL", "MLANA", "TYR", "KIT"], "Mine": ["TP53", "BRAF", "KRAS"]}
    with pytest.warns(UserWarning, match="fewer than 2 of the `markers` of 'Melanocyte'\\."):
        programs = annotated(
            fitted, {"2": "KIT CPA3 MS4A2 TPSAB1 HDC CTSG CMA1 GATA2", "6": FILLER}, markers=markers
        )
    assert programs.loc[["2", "6"], "name"].tolist() == ["Mast cell", "Mine"]


def test_markers_of_unrelated_cells_are_a_panels_background():
    foreign = (
        "ELF5 CYP2B6 SOX2 SLC4A1 TCL1A SLC22A8 FGFBP2 AQP2 PVALB MYBPC1 ADIPOQ MLANA FCN2 CD1A SNTN GKN2"
    )
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 30, (900, 2))
    blob = np.hypot(*(points - 12).T) < 6
    rates = np.column_stack([*[0.1 + 2 * blob] * 16, np.full((900, 100), 3)])
    adata = ad.AnnData(rng.poisson(rates), obsm={"spatial": points})
    adata.var_names = [*foreign.split(), *(f"gene{i}" for i in range(100))]
    sg.tl.srgmm(adata)
    sg.tl.annotate(adata, organism="human")
    assert sg.get.programs(adata)[["name", "kind"]].to_numpy().tolist() == [
        ["Off-target background", "technical"]
    ]


def test_the_panel_of_a_pancreas(real_data):
    adata = ad.read_h5ad(real_data / "xenium_human_pancreas_cancer.h5ad")
    sg.tl.srgmm(adata, max_neighbors=2)
    sg.tl.annotate(adata)
    names = adata.var["srgmm"].map(sg.get.programs(adata)["name"])
    assert names[["AMY2A", "FOXP3", "CD1C"]].tolist() == [
        "Pancreatic acinar cell",
        "Regulatory T cell",
        "Dendritic cell, type 2",
    ]
    assert not (names[["ELF5", "CYP2F1", "SLC4A1", "AQP2"]] == names["EPCAM"]).any()
