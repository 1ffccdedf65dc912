import matplotlib.pyplot as plt
import numpy as np
import pytest

import srgmm as sg
from srgmm.pl._terms import readable


@pytest.fixture
def adata():
    adata = sg.datasets.simulated_tissue(n_spots=10, n_genes=400)
    adata.var["srgmm"] = adata.var["true_cluster"]
    sg.tl.hallmark_enrichment(adata)
    yield adata
    plt.close("all")


def texts(labels):
    return [label.get_text() for label in labels]


def test_dots_are_the_significant_tests(adata):
    ax = sg.pl.enrichment(adata, n_top=None, cmap="magma", show=False)
    (dots,), tests = ax.collections, sg.get.enrichment(adata)
    columns, rows = np.asarray(dots.get_offsets(), dtype=int).T
    assert np.take(texts(ax.get_xticklabels()), columns).tolist() == tests["cluster"].tolist()
    assert np.take(texts(ax.get_yticklabels()), rows).tolist() == list(map(readable, tests["term"]))
    np.testing.assert_allclose(dots.get_array(), -np.log10(tests["pval_adj"]))
    np.testing.assert_allclose(dots.get_sizes() / dots.get_sizes()[0], tests["overlap"] / tests["overlap"][0])
    assert dots.get_cmap().name == "magma"


def test_everything_fits_in_the_figure(adata):
    fig = sg.pl.enrichment(adata, return_fig=True)
    fig.canvas.draw()
    assert all(fig.bbox_inches.contains(*corner) for corner in fig.get_tightbbox().corners())


def test_draws_chosen_clusters_into_the_users_axes(adata):
    _, ax = plt.subplots()
    assert sg.pl.enrichment(adata, clusters=[0, 2], n_top=1, ax=ax) is ax
    assert texts(ax.get_yticklabels()) == ["E2F targets", "Interferon gamma response"]


def test_says_when_there_is_nothing_to_draw(adata):
    assert (
        "No gene set is significant"
        in texts(sg.pl.enrichment(adata, max_pval_adj=1e-200, show=False).texts)[0]
    )
    with pytest.warns(UserWarning, match="nothing was tested"):
        sg.tl.hallmark_enrichment(adata, min_size=1000)
    assert "to be tested" in texts(sg.pl.enrichment(adata, show=False).texts)[0]


def test_names_are_drawn_as_text(adata):
    adata.var["srgmm"] = adata.var["srgmm"].cat.rename_categories({"0": "$a_^$"})
    sg.tl.hallmark_enrichment(adata, gene_sets={"$β__x$": adata.var_names[adata.var["true_cluster"] == "0"]})
    ax = sg.pl.enrichment(adata, show=False)
    ax.figure.canvas.draw()
    assert texts(ax.get_yticklabels()) == [r"\$β__x\$"]


def test_stale_result_opens_no_figure(adata):
    plt.close("all")
    with pytest.raises(ValueError, match="Rerun"):
        sg.pl.enrichment(adata[:, :100])
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("HALLMARK_TNFA_SIGNALING_VIA_NFKB", "TNF-α signaling via NF-κB"),
        ("HALLMARK_MTORC1_SIGNALING", "mTORC1 signaling"),
        ("HALLMARK_UV_RESPONSE_DN", "UV response down"),
        ("MY_SET", "MY_SET"),
    ],
)
def test_readable_names(term, name):
    assert readable(term) == name
