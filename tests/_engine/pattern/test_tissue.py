"""The programs of real tissue, by their marker genes."""

import anndata as ad
import numpy as np
import pytest
from measures import jaccard_twins, shared_ari
from samples import fit
from synthetic import thinned, turned

import srgmm as sg

MARKERS = {
    "slideseq_mouse_cerebellum": ["Car8 Pcp4 Calb1 Pcp2", "Plp1 Mbp Cldn11 Mal", "Ttr Enpp2 Kl"],
    "xenium_human_breast_crop": ["CPA3 TPSAB1 KIT CTSG", "MS4A1 BANK1 CD19", "MZB1 SLAMF7 TENT5C DERL3"],
    "visium_breast_cancer": [
        "IGHG1 IGKC MZB1",
        "CPA3 TPSAB1 TPSB2",
        "HBA1 HBA2 HBB",
        "MT.CO1 MT.ND1 MT.ATP6 MT.CYB",
    ],
    "starmap_mouse_cortex_3d": ["Gad1 Sst Pvalb Vip", "Fos Egr2 Bdnf", "Slc17a7 Rasgrf2", "Mbp Flt1 Ctss"],
    "dbit_mouse_embryo": [
        "Mapt Stmn2 Tubb3",
        "Ttn Actc1 Mylpf",
        "Col1a1 Col1a2 Col3a1",
        "Hba-a1 Hbb-y Hba-x",
    ],
}


@pytest.mark.parametrize("name", MARKERS)
def test_known_types_of_cell_are_programs_of_their_own(real_data, name):
    adata = ad.read_h5ad(real_data / f"{name}.h5ad")
    sg.tl.srgmm(adata)
    labels = [adata.var.loc[genes.split(), "srgmm"] for genes in MARKERS[name]]
    assert all(group.notna().all() and group.nunique() == 1 for group in labels)
    assert len({group.iloc[0] for group in labels}) == len(labels)
    for group in labels:
        assert set(sg.get.genes(adata, group.iloc[0], n_top=5).index) & set(group.index)


@pytest.mark.parametrize("change", [turned, thinned])
def test_the_programs_come_back(real_data, change):
    adata = ad.read_h5ad(real_data / "xenium_human_breast_crop.h5ad")
    copies = adata, *(change(adata, amount) for amount in (30, 55, 80))  # degrees, or seeds
    first, *others = (fit(x, "auto", max_neighbors=2).var["srgmm"].cat.codes.to_numpy() for x in copies)
    assert np.mean([shared_ari(first, other) for other in others]) > 0.9
    assert min(jaccard_twins(first, other).mean() for other in others) > 0.9
