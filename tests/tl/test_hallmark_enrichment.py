import socket

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from layouts import hexagonal
from samples import fit
from scipy.stats import false_discovery_control, fisher_exact

import srgmm as sg
from srgmm._genesets._table import hallmark, read_table

E2F = "HALLMARK_E2F_TARGETS"


def labelled(names, labels):
    return ad.AnnData(np.zeros((2, len(names))), var=pd.DataFrame({"srgmm": list(labels)}, index=list(names)))


def enrich(adata, **options):
    return sg.tl.hallmark_enrichment(adata, copy=True, **options).uns["srgmm_enrichment"]


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **kwargs: pytest.fail("went online"))


@pytest.fixture
def adata():
    var = sg.datasets.simulated_tissue(n_spots=10, n_genes=300).var.drop("TARP", errors="ignore")
    return labelled(var.index, var["true_cluster"].cat.remove_categories("none"))


@pytest.fixture(scope="module")
def genes():
    table = read_table()
    return {organism: rows.set_index("symbol") for organism, rows in table.groupby("organism")}


def test_equals_fishers_test_over_every_set(adata):
    result = enrich(adata)
    labels = adata.var["srgmm"].dropna()
    sets = {term: set(members) & set(labels.index) for term, members in hallmark().items()}
    for cluster, rows in result.groupby("cluster"):
        inside, outside = set(labels.index[labels == cluster]), set(labels.index[labels != cluster])
        assert set(rows["term"]) == {term for term, members in sets.items() if len(members) >= 5}
        assert rows["pval"].is_monotonic_increasing
        np.testing.assert_allclose(rows["pval_adj"], false_discovery_control(rows["pval"]))
        for row in rows.itertuples():
            members = sets[row.term]
            table = [[len(side & members), len(side - members)] for side in (inside, outside)]
            np.testing.assert_allclose((row.odds_ratio, row.pval), fisher_exact(table, alternative="greater"))
            assert row.genes == ";".join(sorted(inside & members))
            assert (row.set_size, row.cluster_size, row.background_size) == (
                len(members),
                len(inside),
                len(labels),
            )
    assert set(result.loc[result["overlap"] == 0, "pval"]) == {1}


def test_raw_pvalues_equal_gseapys(adata):
    import gseapy

    labels = adata.var["srgmm"].dropna()
    ours = enrich(adata, min_size=1).query("cluster == '0' and overlap > 0").set_index("term")["pval"]
    theirs = gseapy.enrich(
        list(labels.index[labels == "0"]), hallmark(), background=list(labels.index)
    ).results
    pd.testing.assert_series_equal(
        ours.sort_index(),
        theirs.set_index("Term")["P-value"].sort_index(),
        check_names=False,
        check_index=False,
    )


@pytest.mark.parametrize(
    "rename",
    [
        lambda symbol, gene: gene["ids"].split()[0],
        lambda symbol, gene: gene["ids"].split()[0] + ".7",
        lambda symbol, gene: gene["ids"].split()[-1],
        lambda symbol, gene: [*gene["former"].split(), symbol][0],
        lambda symbol, gene: symbol.replace("-", "."),
        lambda symbol, gene: symbol + "-1",
        lambda symbol, gene: symbol.lower(),
    ],
    ids=["ensembl", "versioned", "entrez", "former", "R", "scanpy", "lower"],
)
def test_names_do_not_matter_on_either_side(adata, genes, rename):
    names = {symbol: rename(symbol, genes["human"].loc[symbol]) for symbol in adata.var_names}
    sets = {term: [names.get(gene, gene) for gene in members] for term, members in hallmark().items()}
    expected = enrich(adata)
    assert enrich(adata, gene_sets=sets).equals(expected)
    assert enrich(labelled(names.values(), adata.var["srgmm"])).iloc[:, :-1].equals(expected.iloc[:, :-1])


def test_own_sets_match_beyond_hallmark_and_by_own_name():
    adata = labelled(["ENSG00000136352.4", "my.reporter", "ENSG00000251562", "ACTB"], "aaab")
    result = enrich(adata, gene_sets={"S": [7080, "MY-REPORTER", "MALAT1"]}, min_size=1)
    assert result["overlap"].tolist() == [3, 0]


def test_few_own_genes_among_many_unknown():
    adata = labelled([f"g{i}" for i in range(500)], [0] * 5 + [1] * 495)
    assert enrich(adata, gene_sets={"S": adata.var_names[:5]})["overlap"].tolist() == [5, 0]


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_a_gene_counts_once():
    adata = labelled(["CTGF", "CCN2", "CCN2-1", "MYC", "MYC", "ACTB"], "aaaaab")
    row = enrich(adata, gene_sets={"S": ["CCN2", "CTGF", "MYC"]}, min_size=1).iloc[0]
    assert row["overlap":"background_size"].tolist() == [2, 2, 2, 3]
    assert row["genes"] == "CCN2;MYC"


def test_gene_symbols_fall_back_on_var_names(adata):
    expected = enrich(adata)
    adata.var["symbol"] = pd.Categorical([*adata.var_names[:200], *[None] * (adata.n_vars - 200)])
    adata.var_names = [*(f"probe{i}" for i in range(200)), *adata.var_names[200:]]
    assert enrich(adata, gene_symbols="symbol").equals(expected)


@pytest.mark.parametrize("form", ["symbol", "upper", "lower", "ensembl"])
def test_mouse_is_detected_and_mapped_by_orthology(adata, genes, form):
    mice = genes["human"].loc[adata.var_names, "orthologs"]
    one_to_one = (mice.str.count(" ") == 0) & (mice != "") & ~mice.duplicated(keep=False)
    adata, mice = adata[:, one_to_one.to_numpy()], mice[one_to_one]
    ensembl = [[*genes["mouse"].loc[symbol, "ids"].split(), symbol][0] for symbol in mice]
    names = {"symbol": mice, "upper": mice.str.upper(), "lower": mice.str.lower(), "ensembl": ensembl}[form]
    mouse = labelled(names, adata.var["srgmm"])
    sg.tl.hallmark_enrichment(mouse)
    assert mouse.uns["srgmm_enrichment_params"]["organism"] == "mouse"
    assert mouse.uns["srgmm_enrichment"].iloc[0, :5].equals(enrich(adata).iloc[0, :5])


def test_mouse_sets_on_human_data():
    adata = labelled(["TP53", "CA2", "CXCL8"], "aab")
    assert enrich(adata, gene_sets={"S": ["Trp53", "Car2"]}, min_size=1).loc[0, "genes"] == "CA2;TP53"


def test_no_match_shows_both_sides(adata):
    with pytest.raises(ValueError, match=r"Only 0 of 50 .*'probe0'.*'A2M'.*gene_symbols"):
        enrich(labelled([f"probe{i}" for i in range(50)], [0, 1] * 25))
    with pytest.raises(ValueError, match="the sets have 'P04637'"):
        enrich(adata, gene_sets={"S": ["P04637", "Q9NQ94"]})


def test_background_forms_agree(adata):
    adata.var["measured"] = True
    results = [
        enrich(adata, background=b) for b in ("measured", np.ones(adata.n_vars, bool), adata.var_names)
    ]
    assert all(result.equals(results[0]) for result in results)
    assert set(results[0]["background_size"]) == {adata.n_vars}
    assert enrich(adata, background=["not measured"])["background_size"][0] == adata.var["srgmm"].count() + 1


def test_gene_order_does_not_matter(adata):
    assert enrich(adata[:, ::-1]).equals(enrich(adata))


def test_logs_the_match_rate(adata, monkeypatch):
    messages = []
    monkeypatch.setattr("srgmm.tl._hallmark_enrichment.info", messages.append)
    enrich(adata)
    assert "human genes (100%)" in messages[0]


@pytest.mark.parametrize(
    "option",
    [
        {"key": "x"},
        {"organism": "fly"},
        {"gene_symbols": "x"},
        {"min_size": 0},
        {"background": 20_000},
        {"background": [True]},
    ],
    ids=str,
)
def test_bad_option_is_named_and_writes_nothing(adata, option):
    with pytest.raises((KeyError, TypeError, ValueError), match=f"`{next(iter(option))}`"):
        sg.tl.hallmark_enrichment(adata, **option)
    assert not adata.uns


def test_view_and_copy_leave_the_original(adata):
    view = adata[:, :200]
    sg.tl.hallmark_enrichment(view)
    params = sg.tl.hallmark_enrichment(adata, copy=True).uns["srgmm_enrichment_params"]
    assert (params["collection"], params["version"]) == ("MSigDB Hallmark", "2026.1")
    assert "srgmm_enrichment" in view.uns
    assert not adata.uns


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
@pytest.mark.parametrize("small_panel", [False, True])
def test_survives_saving(adata, tmp_path, kind, small_panel):
    if small_panel:
        adata = labelled(["Slc17a7", "Cux2", "Rorb", "Sst", "Vip"], "aabbb")
        with pytest.warns(UserWarning, match="nothing was tested"):
            sg.tl.hallmark_enrichment(adata)
    else:
        sg.tl.hallmark_enrichment(adata)
    getattr(adata, f"write_{kind}")(tmp_path / f"a.{kind}")
    saved = getattr(ad, f"read_{kind}")(tmp_path / f"a.{kind}")
    result = sg.get.enrichment(saved, max_pval_adj=None)
    assert result.empty == small_panel
    pd.testing.assert_frame_equal(result, adata.uns["srgmm_enrichment"], check_dtype=False)
    assert saved.uns["srgmm_enrichment_params"] == adata.uns["srgmm_enrichment_params"]


def test_spatialdata(adata):
    from spatialdata import SpatialData
    from spatialdata.models import TableModel

    sdata = SpatialData(tables={name: TableModel.parse(adata.copy()) for name in "ab"})
    sg.tl.hallmark_enrichment(sdata, table_key="b")
    assert sg.get.enrichment(sdata, table_key="b")["term"][0] == E2F
    assert sg.pl.enrichment(sdata, table_key="b", show=False).collections
    assert "srgmm_enrichment" not in sdata["a"].uns


@pytest.mark.parametrize(
    ("file", "organism"),
    [
        ("visium_breast_cancer", "human"),
        ("visium_dlpfc_151510", "human"),
        ("st_mouse_olfactory_bulb", "mouse"),
        ("xenium_mouse_brain", "mouse"),
    ],
)
def test_real_gene_names(real_data, file, organism):
    names = ad.read_h5ad(real_data / f"{file}.h5ad", backed="r").var_names
    adata = labelled(names, np.arange(len(names)) % 3)
    sg.tl.hallmark_enrichment(adata)
    assert adata.uns["srgmm_enrichment_params"]["organism"] == organism
    assert len(adata.uns["srgmm_enrichment"]) >= 15


@pytest.fixture(scope="module")
def abundant():
    """A fit whose one program is of abundant genes, and random sets of such genes."""
    rng, points = np.random.default_rng(0), hexagonal(16)
    levels = np.geomspace(20, 0.05, 600)
    follows = (rng.random(600) < 0.5) & (levels > 3)
    adata = AnnData(
        rng.poisson(levels * np.exp(0.6 * np.outer(np.sin(points[:, 0] / 2), follows))),
        obsm={"spatial": points},
    )
    adata.var_names = [f"gene{i}" for i in range(600)]
    sets = {f"random {i}": rng.choice(adata.var_names[:150], 40, replace=False) for i in range(20)}
    return fit(adata, "auto"), sets | {"real": adata.var_names[follows][::2]}


def hits(adata, sets, **options):
    tested = sg.tl.hallmark_enrichment(adata, gene_sets=sets, copy=True, **options)
    return set(sg.get.enrichment(tested, adata.var["srgmm"][sets["real"][0]])["term"])


def test_abundance_alone_is_no_hit(abundant):
    assert hits(*abundant) == {"real"}
    assert len(hits(*abundant, method="fisher")) > 10
    assert hits(*abundant, background=abundant[0].var_names) == hits(*abundant, method="fisher")
    assert hits(*abundant, background=abundant[0].var_names, method="abundance") == {"real"}


def test_a_projection_and_an_older_fit_are_tested_alike(abundant):
    adata, sets = abundant
    older = adata.copy()
    del older.var["srgmm_abundance"]
    projections = (sg.tl.project(adata, source, copy=True) for source in (adata, older))
    first, *others = (
        sg.tl.hallmark_enrichment(x, gene_sets=sets, copy=True) for x in (adata, older, *projections)
    )
    for other in others:
        pd.testing.assert_frame_equal(other.uns["srgmm_enrichment"], first.uns["srgmm_enrichment"])
    older.X = None
    with pytest.warns(UserWarning, match="cannot allow for abundance"):
        assert len(hits(older, sets)) > 10


def test_collections_lie_side_by_side(abundant):
    adata, sets = abundant[0].copy(), abundant[1]
    for name in ("real", "random 0", "real"):
        sg.tl.hallmark_enrichment(adata, gene_sets={name: sets[name]})
    for collection, term in ((None, "real"), ("custom", "real"), ("custom 2", "random 0")):
        assert set(sg.get.enrichment(adata, collection=collection, max_pval_adj=None)["term"]) == {term}
    with pytest.raises(KeyError, match="'custom', 'custom 2'"):
        sg.get.enrichment(adata, collection="custom 3")
    assert not [name for name in fit(adata, "auto").uns if "enrichment" in name]
