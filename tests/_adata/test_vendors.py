"""Objects as spatialdata-io's readers make them, after the steps that users take."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import spatialdata as sd
import vendors
from layouts import hexagonal
from samples import fit

import srgmm as sg
from srgmm._adata.design.genomes import read_genomes
from srgmm._adata.positions.coordinates import read_layout, warn_about_layout
from srgmm._genesets._table import read_table

pytestmark = pytest.mark.filterwarnings("ignore:No full resolution image")
HUMAN = read_table().query("organism == 'human' and hallmark != ''")["symbol"].tolist()[::100][:40]


def layout_of(sdata, table="table", **options):
    return read_layout(sdata, sdata[table], **{"spatial_key": "spatial", "library_key": None} | options)


@pytest.mark.parametrize(
    "options",
    [{}, {"cells_as_circles": True}, {"cells_boundaries": False, "transcripts": True}],
    ids=["boundaries", "circles", "transcripts"],
)
def test_xenium_keeps_its_microns_when_cells_are_filtered_and_shuffled(tmp_path, options):
    sdata = vendors.xenium(tmp_path, vendors.cells(), **options)
    sdata["table"] = sdata["table"][np.random.default_rng(0).permutation(196)[:150]].copy()
    assert layout_of(sdata).microns_per_unit == pytest.approx(1, rel=0.01)


def test_joined_xenium_slides_keep_their_microns(tmp_path):
    slides = {name: vendors.xenium(tmp_path / name, vendors.cells(14 + i, i)) for i, name in enumerate("ab")}
    joined = sd.concatenate(slides, concatenate_tables=True)
    np.testing.assert_allclose(layout_of(joined, library_key="region").microns, [1, 1], rtol=0.01)


def test_a_scale_that_crowds_the_cells_is_doubted(tmp_path):
    sdata = vendors.xenium(tmp_path, vendors.cells())
    with pytest.warns(UserWarning, match=r"microns_per_unit=0.2125` puts neighbouring cells 1.\d µm apart"):
        warn_about_layout(sdata["table"], layout_of(sdata, microns_per_unit=0.2125))


@pytest.fixture
def hd(tmp_path):
    return vendors.visium_hd(tmp_path)


def test_the_cells_of_visium_hd_get_the_scale_of_its_bins(hd):
    assert layout_of(hd, "cell_segmentations").microns_per_unit == pytest.approx(vendors.PIXEL, rel=1e-3)


def test_the_table_that_has_the_fit_is_used(hd):
    sg.tl.srgmm(hd, table_key="cell_segmentations")
    sg.tl.annotate(hd)
    assert len(sg.get.scores(hd)) == hd["cell_segmentations"].n_obs
    sg.tl.srgmm(hd)
    assert len(sg.get.scores(hd)) == hd["square_008um"].n_obs


def test_retired_probes_join_no_program(tmp_path):
    names = [f"DEPRECATED_ENSG{i:011}" if i < 4 else f"gene{i}" for i in range(40)]
    sdata = vendors.visium(tmp_path, vendors.counts_at(hexagonal(14)), names)
    sg.tl.srgmm(sdata)
    assert sdata["table"].var["srgmm"][:8].notna().tolist() == [False] * 4 + [True] * 4


def test_each_genome_of_a_xenograft_has_its_own_totals(tmp_path):
    rng, points = np.random.default_rng(0), hexagonal(24)
    host = 0.8 / (1 + np.exp(-3 * np.sin(points.sum(axis=1, keepdims=True) / 3)))
    graft = rng.binomial(vendors.counts_at(points, n_flat=384), 1 - host)
    counts = np.hstack([graft, rng.poisson(4 * host, (len(points), 400))])
    genomes = np.repeat(["GRCh38", "mm10"], 400)
    sdata = vendors.visium(tmp_path, counts, [f"{x}_gene{i}" for i, x in enumerate(genomes)], genomes)
    with pytest.warns(UserWarning, match="genomes 'GRCh38', 'mm10'"):
        sg.tl.srgmm(sdata)
    labels = sdata["table"].var["srgmm"]
    assert [labels[:8].nunique(), labels[:16].nunique(), labels[:16].count()] == [1, 2, 16]
    assert labels[16:].count() <= 4
    sg.tl.colocalization(sdata)
    with pytest.raises(ValueError, match="each genome its own totals"):
        sg.tl.colocalization(sdata["table"][:, :-50].copy())


@pytest.mark.parametrize(
    ("names", "n_genomes"),
    [
        ([*(f"GRCh38_{x}" for x in HUMAN), *(f"mm10___{x.title()}" for x in HUMAN)], 2),
        ([*HUMAN, *map(str.title, HUMAN)], 2),
        ([f"{start}{i:011}" for start in ("ENSG", "ENSMUSG") for i in range(40)], 2),
        ([*(f"GRCh38_{x}" for x in HUMAN), "SARS2_N", "SARS2_S"], 0),
        ([f"{start}_{i}" for start in ("program", "flat") for i in range(40)], 0),
    ],
    ids=["prefixes", "case", "identifiers", "a virus", "simulated"],
)
def test_genomes_are_told_by_the_names_too(names, n_genomes):
    genomes = read_genomes(pd.DataFrame(index=names))
    assert (0 if genomes is None else len(genomes.categories)) == n_genomes


@pytest.mark.parametrize(
    ("lacking", "is_gap"),
    [
        (["DDX3Y", "RPS4Y1", "KDM5D", "UTY"], False),
        (["GSTM1", "UGT2B17", "EGFP", "tdTomato"], False),
        (["TP53", "MYC", "EGFR", "KRAS"], True),
    ],
)
def test_genes_that_a_sample_can_truly_lack_are_no_gap_in_its_panel(tmp_path, lacking, is_gap):
    points, tables = vendors.cells(), {}
    for seed, name in enumerate("ab"):
        counts = vendors.counts_at(points, seed=seed)
        counts[:, -4:] *= seed
        tables[name] = vendors.xenium(tmp_path / name, points, counts, [*HUMAN[:36], *lacking])["table"]
    fitted = fit(ad.concat(tables, label="slide", index_unique="-"), "auto", library_key="slide")
    assert ("srgmm_missing_in" in fitted.var) == is_gap


@pytest.mark.parametrize(
    ("spell", "genome", "organism"),
    [(str, "GRCh38", "human"), (str, "Sscrofa11.1", "other"), (str.title, "mRatBN7.2", "other")],
)
def test_a_pig_or_a_rat_is_not_recorded_as_human(tmp_path, spell, genome, organism):
    sdata = vendors.visium(tmp_path, vendors.counts_at(hexagonal(14)), list(map(spell, HUMAN)), genome)
    sdata["table"].var["labels"] = list("ab") * 20
    sg.tl.hallmark_enrichment(sdata, "labels", min_size=1)
    assert sdata["table"].uns["labels_enrichment_params"]["organism"] == organism
    assert sdata["table"].uns["labels_enrichment"]["overlap"].sum() >= 35


def test_sections_of_cells_that_overlap_in_part_are_noticed_under_any_name(tmp_path):
    rng = np.random.default_rng(0)
    places = [(vendors.cells(60, i) + i * np.array([170, 3]))[rng.random(3600) < 0.5] for i in range(4)]
    tables = [vendors.xenium(tmp_path / str(i), x, cells_labels=False)["table"] for i, x in enumerate(places)]
    adata = ad.concat(tables, label="piece", index_unique="-")
    adata.obs["kind"] = rng.choice(list("abcd"), adata.n_obs)
    with pytest.warns(UserWarning, match="library_key='piece'"):
        warn_about_layout(adata, read_layout(adata, adata, spatial_key="spatial", library_key=None))
