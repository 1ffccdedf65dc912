import numpy as np
import pytest

import srgmm as sg


def test_genes_are_ranked(reference):
    table = sg.get.genes(reference, 1)
    assert set(table.index) == set(reference.var_names[reference.var["srgmm"] == "1"])
    assert table["loading"].is_monotonic_decreasing
    assert table["loading"].max() == reference.varm["srgmm_loadings"][:, 1].max()
    assert sg.get.genes(reference, n_top=2)["cluster"].tolist() == list("001122")
    assert sg.get.genes(reference, min_confidence=1.1).empty


def test_reordered_spots_keep_their_results(reference):
    rows = np.random.default_rng(0).permutation(reference.n_obs)
    shuffled = reference[rows].copy()
    np.testing.assert_allclose(
        sg.get.precision(shuffled, 0).toarray(), sg.get.precision(reference, 0).toarray()[np.ix_(rows, rows)]
    )
    np.testing.assert_allclose(
        sg.get.correlation(shuffled, 0, "spot3"), sg.get.correlation(reference, 0, 3).iloc[rows]
    )


def test_a_subset_asks_for_a_refit(reference):
    with pytest.raises(ValueError, match="refit"):
        sg.get.precision(reference[:50], 0)
    with pytest.raises(ValueError, match="refit"):
        sg.pl.spatial_correlation(reference[:50], spot=0, show=False)


def test_unknown_names_are_explained(reference, adata):
    with pytest.raises(KeyError, match="has '0', '1', '2'"):
        sg.get.genes(reference, 7)
    with pytest.raises(KeyError, match="0 spots are called 'nowhere'"):
        sg.get.correlation(reference, 0, "nowhere")
    with pytest.raises(KeyError, match=r"Run `srgmm\.tl\.srgmm` first"):
        sg.get.precision(adata, 0)
