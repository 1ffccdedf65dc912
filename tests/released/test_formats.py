"""`tests/data` holds simulated data with results, as each release wrote them. Never rewrite those."""

from pathlib import Path

import anndata as ad
import naive
import numpy as np
import pytest

import srgmm as sg
from srgmm._adata.stored.slots import FORMAT_VERSION


@pytest.fixture
def saved():
    return ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_1.h5ad")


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


@pytest.mark.parametrize("key", ["srgmm", "pooled"])
def test_format_2_opens_whole(key, tmp_path):
    saved = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_2.h5ad")
    assert saved.uns[key]["format_version"] == 2
    assert (saved.uns[key]["n_pools"] < saved.n_obs) == (key == "pooled")
    assert sg.get.genes(saved, key=key)["loading"].notna().sum() == saved.n_vars
    others = sg.get.correlation(saved, 0, 5, key=key).drop("spot_5")
    assert others.abs().median() == pytest.approx(saved.obs[f"{key}_correlation_0"].iloc[5], rel=0.05)
    assert (sg.get.precision(saved, 0, key=key).diagonal() > 0).all()
    assert sg.get.local_correlation(saved, key=key).notna().all(axis=None)
    assert len(sg.get.preservation(saved))
    assert len(sg.get.comparison(saved))
    assert len(sg.get.enrichment(saved, max_pval_adj=1))
    assert sg.pl.overview(saved, "projected", return_fig=True).axes
    sg.io.write_report(saved, tmp_path / "report.html", key=key)
    assert saved.var_names[0] in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("key", ["srgmm", "pooled"])
def test_format_3_opens_whole(key, tmp_path):
    saved = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_3.h5ad")
    assert saved.uns[key]["format_version"] == 3
    assert sg.get.programs(saved, key=key).loc["1", "name"] == "My program"
    others = sg.get.correlation(saved, 0, 5, key=key).drop(saved.obs_names[5])
    section = saved.obs["sample"][others.index] == saved.obs["sample"].iloc[5]
    assert others[section].abs().median() == pytest.approx(saved.obs[f"{key}_correlation_0"].iloc[5], rel=0.1)
    np.testing.assert_array_equal(sg.get.scores(saved, scale="level", key=key), saved.obsm[f"{key}_levels"])
    for getter in (sg.get.correlogram, sg.get.colocalization, sg.get.preservation, sg.get.comparison):
        assert len(getter(saved))
    for collection in ("first", "second"):
        assert len(sg.get.enrichment(saved, collection=collection))
    assert sg.get.programs(saved, key="projected")["name"].equals(sg.get.programs(saved)["name"])
    sg.io.write_report(saved, tmp_path / "report.html", key=key)
    assert "My program" in (tmp_path / "report.html").read_text("utf-8")
    sg.tl.merge(saved, ["0", "1"], key=key)


def test_format_4_opens_whole(tmp_path):
    saved = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_4.h5ad")
    assert saved.uns["srgmm"]["format_version"] == 4
    assert sg.get.programs(saved).loc["1", ["name", "family"]].tolist() == ["My program", "1"]
    assert sg.get.programs(saved, key="signatures")["name"].tolist() == ["Mine", "Also mine"]
    np.testing.assert_array_equal(sg.get.scores(saved, scale="level"), saved.obsm["srgmm_levels"])
    for getter in (sg.get.colocalization, sg.get.comparison, sg.get.structures, sg.get.by_distance):
        assert len(getter(saved))
    sg.io.write_report(saved, tmp_path / "report.html")
    assert "My program" in (tmp_path / "report.html").read_text("utf-8")
    sg.tl.merge(saved, ["0", "1"])
    saved.X = saved.X * 2
    with pytest.raises(ValueError, match="The expression has changed"):
        sg.tl.preservation(saved)


@pytest.mark.parametrize(("format", "key"), [(1, "srgmm"), (1, "paper"), (2, "srgmm"), (2, "projected")])
def test_what_older_formats_lack_is_worked_out(format, key):
    saved = ad.read_h5ad(Path(__file__).parents[1] / "data" / f"format_{format}.h5ad")
    sg.tl.colocalization(saved, key=key)
    assert set(sg.get.correlogram(saved, key=key)["cluster"]) == set(saved.uns[key]["clusters"].index)
    for plot in (sg.pl.correlogram, sg.pl.colocalization, sg.pl.composite):
        assert plot(saved, key, return_fig=True).axes


def test_a_later_format_is_refused(saved):
    saved.uns["srgmm"]["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(ValueError, match="Upgrade srgmm"):
        sg.get.genes(saved)
