"""The overview, the genes' maps and their heat map."""

import naive
import numpy as np
import pandas as pd
import pytest
from layouts import add_result, square, tissue
from samples import fit

import srgmm as sg


@pytest.fixture(scope="module")
def fitted():
    adata = fit(sg.datasets.simulated_tissue(n_spots=600, n_genes=400), "auto", n_top_genes=None)
    sg.tl.hallmark_enrichment(adata)
    return adata


def test_a_tile_names_the_top_genes_and_the_top_set(fitted):
    before = fitted.copy()
    background, first, *_ = sg.pl.overview(fitted, show=False)
    assert background.get_title() == "0: background"
    assert first.get_title().startswith("1: " + ", ".join(sg.get.genes(fitted, 1, n_top=2).index))
    size, enriched = first.texts[0].get_text().split("\n", 1)
    assert size == f"{(fitted.var['srgmm'] == '1').sum()} genes"
    *words, pvalue = enriched.split()
    assert words == ["Enriched:", "E2F", "targets", "(adj.", "p", "="]
    assert float(pvalue[:-1]) == pytest.approx(sg.get.enrichment(fitted, 1)["pval_adj"][0], rel=0.5, abs=0)
    assert np.corrcoef(first.collections[0].get_array(), fitted.obsm["srgmm_scores"][:, 1])[0, 1] > 0.99
    assert fitted.obs.equals(before.obs)
    assert fitted.uns.keys() == before.uns.keys()


def test_identifiers_give_way_to_symbols(fitted):
    adata, top = fitted.copy(), sg.get.genes(fitted, 1).index[0]
    adata.var["gene_name"], adata.var_names = adata.var_names, [f"ENSG{i:011}" for i in range(400)]
    assert top in sg.pl.spatial_mean(adata, clusters=1, show=False).get_title()
    assert sg.pl.genes(adata, top, show=False).get_title() == f"{top}\nprogram 1"


def test_genes_beside_their_cluster(fitted):
    own, *genes = (
        ax.collections[0].get_array() for ax in sg.pl.genes(fitted, cluster=1, n_top=3, show=False)
    )
    assert len(genes) == 3
    assert min(np.corrcoef(own, gene)[0, 1] for gene in genes) > 0.7
    name = sg.get.genes(fitted, 1).index[0]
    shares = fitted[:, name].X.toarray()[:, 0] / np.ravel(fitted.X.sum(axis=1))
    assert (
        np.corrcoef(sg.pl.genes(fitted, name, denoise=False, show=False).collections[0].get_array(), shares)[
            0, 1
        ]
        > 0.97
    )


def test_unknown_genes_get_a_suggestion(fitted):
    name = fitted.var_names[7]
    with pytest.raises(KeyError, match=f"Similar names: '{name}'"):
        sg.pl.genes(fitted, [name.lower()])
    with pytest.raises(ValueError, match="Name some `genes`"):
        sg.pl.genes(fitted)


def test_the_heat_map_shows_the_genes_correlations(reference):
    ax = sg.pl.gene_correlation(reference, n_top=5, show=False)
    genes = reference.var_names.get_indexer([tick.get_text() for tick in ax.get_xticklabels()])
    formula = np.corrcoef(naive.deviance_residuals(reference.X.toarray())[:, genes].T)
    assert np.corrcoef(ax.images[0].get_array().ravel(), formula.ravel())[0, 1] > 0.97
    assert (np.diff(reference.var["truth"].iloc[genes]) != 0).sum() == 2
    assert len(ax.child_axes[0].lines) == 2
    assert not sg.pl.gene_correlation(reference, clusters=0, show=False).child_axes[0].lines


def test_the_labels_of_small_programs_do_not_overlap():
    adata = sg.datasets.simulated_tissue(n_spots=200, n_genes=400)
    labels = np.repeat(range(8), [120, 120, 120, 28, 3, 3, 3, 3])
    with pytest.warns(UserWarning, match="The data support"):
        sg.tl.srgmm(adata, 8, n_top_genes=None)
    adata.var["srgmm"] = pd.Categorical(labels.astype(str))
    ax = sg.pl.gene_correlation(adata, n_top=120, show=False)
    ax.figure.canvas.draw()
    for ticks in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [tick.get_window_extent() for tick in ticks]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * 8
    assert ax.get_ylim() == (399.5, -0.5)


def test_very_many_spots_are_drawn_as_pixels():
    adata = add_result(tissue(square(250)))
    adata.obs["srgmm_mean_0"] = adata.obsm["spatial"][:, 0]
    ax = sg.pl.spatial_mean(adata, clusters=0, show=False)
    [image] = ax.images
    left, right = image.get_extent()[:2]
    centers = np.linspace(left, right, 2 * image.get_array().shape[1] + 1)[1::2]
    row = image.get_array()[9]
    assert row.count() > 0.99 * len(row) > 3 * 250
    np.testing.assert_allclose(row.compressed(), centers[~row.mask], atol=0.71)
    assert not ax.collections


def test_ensembl_ids_are_shown_as_symbols(reference):
    adata = reference.copy()
    first, second = sg.get.genes(adata, "0").index[:2]
    adata.var = adata.var.rename(index={first: "ENSG00000141510.7", second: "ENSG99999999999"})
    titles = [ax.get_title().split()[0] for ax in sg.pl.genes(adata, cluster="0", n_top=2, show=False)]
    assert titles[1:] == ["TP53", "ENSG99999999999"]
