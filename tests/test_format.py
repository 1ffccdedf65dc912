"""`data/format_1.h5ad` holds simulated data and two fits, written by version 0.1.0. Never rewrite it."""

from pathlib import Path

import anndata as ad
import naive
import numpy as np
import pytest

import srgmm as sg
from srgmm._adata.slots import FORMAT_VERSION


@pytest.fixture
def saved():
    return ad.read_h5ad(Path(__file__).parent / "data" / "format_1.h5ad")


@pytest.mark.parametrize("key", ["srgmm", "paper"])
def test_format_1_opens_whole(saved, key):
    assert len(sg.get.genes(saved, key=key)) == saved.n_vars
    assert len(sg.get.enrichment(saved, key=key, max_pval_adj=1)) == len(saved.uns[key]["clusters"])
    others = sg.get.correlation(saved, 0, 5, key=key).drop("spot5")
    assert others.abs().median() == pytest.approx(saved.obs[f"{key}_correlation_0"].iloc[5])
    for plot in (
        sg.pl.spatial_correlation,
        sg.pl.spatial_mean,
        sg.pl.enrichment,
        sg.pl.convergence,
        sg.pl.model_selection,
    ):
        assert plot(saved, key, return_fig=True).axes


def test_the_paper_flavor_gives_what_it_gave(saved):
    sg.tl.srgmm(saved, [2, 3], flavor="paper", layer="fields", spatial_key="scattered")
    assert list(saved.var["srgmm"]) == list(saved.var["paper"])
    assert saved.uns["srgmm"]["log_posterior"] == pytest.approx(saved.uns["paper"]["log_posterior"], abs=0.05)
    rho = naive.rho(np.linalg.inv(sg.get.precision(saved, 0, key="paper").toarray()))
    np.testing.assert_allclose(saved.obs["srgmm_correlation_0"], rho, atol=1e-3)


def test_a_later_format_is_refused(saved):
    saved.uns["srgmm"]["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(ValueError, match="Upgrade srgmm"):
        sg.get.genes(saved)
