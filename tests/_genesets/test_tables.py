"""Tables of markers, laid out as their makers lay them out."""

import json

import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from samples import counts

from srgmm._genesets._collection import load_collection

SETS = {"T cell": ["CD2", "CD3E"], "Mast cell": ["CPA3", "KIT"]}
LONG = pd.DataFrame([(name, gene) for name, genes in SETS.items() for gene in genes], columns=["set", "gene"])
# With a gene that is down, and one that is not significant.
TESTED = pd.concat([LONG, pd.DataFrame({"set": "T cell", "gene": ["MS4A1", "ACTB"]})], ignore_index=True)
FOLDS, PVALUES = [2.5, 1.5, 3, 2, -2.5, 0.1], [1e-9] * 5 + [0.6]
LISTED = [", ".join(genes) for genes in SETS.values()]
TABLES = {
    "decoupler": TESTED[:5].set_axis(["source", "target"], axis=1).assign(weight=FOLDS[:5]),
    "scanpy": TESTED.set_axis(["group", "names"], axis=1).assign(scores=FOLDS, pvals_adj=PVALUES),
    "Seurat": pd.DataFrame(
        {
            "p_val": PVALUES,
            "avg_log2FC": FOLDS,
            "p_val_adj": PVALUES,
            "cluster": TESTED["set"],
            "gene": TESTED["gene"],
        }
    ),
    "plain ratios": TESTED[:5].assign(fold_change=np.exp2(FOLDS[:5])),
    "directions": TESTED[:5].assign(direction=["up"] * 4 + ["down"]),
    "PanglaoDB": pd.DataFrame(
        {
            "species": "Mm Hs",
            "official gene symbol": LONG["gene"],
            "cell type": LONG["set"],
            "nicknames": "A|B",
        }
    ),
    "CellMarker": pd.DataFrame(
        {"cell_type": "Normal cell", "cell_name": LONG["set"], "marker": "CD117", "Symbol": LONG["gene"]}
    ),
    "ScType": pd.DataFrame({"cellName": list(SETS), "geneSymbolmore1": LISTED, "geneSymbolmore2": "MS4A1"}),
    "a Xenium panel": pd.DataFrame({"Gene": LONG["gene"], "Num_Probesets": 8, "Annotation": LONG["set"]}),
    "unknown names": LONG[["gene", "set"]].set_axis(["Gen", "Zelltyp"], axis=1),
    "a set in each column": pd.DataFrame(SETS),
}
SAVED = {
    "commas": {},
    "tabs": {"sep": "\t"},
    "a European spreadsheet": {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
}


@pytest.mark.parametrize("name", TABLES)
def test_a_frame(name):
    assert load_collection(TABLES[name]).sets == SETS


@pytest.mark.filterwarnings("ignore:.*has no descriptions")
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", TABLES)
def test_a_file(tmp_path, name, saved):
    TABLES[name].to_csv(tmp_path / "a.csv", index=False, **SAVED[saved])
    assert load_collection(tmp_path / "a.csv").sets == SETS


@pytest.mark.parametrize(
    "text",
    [
        TABLES["Seurat"].to_csv(),
        TABLES["Seurat"].set_axis(TESTED["gene"]).to_csv(sep=" ", index_label=False, quoting=2),
        "Table S2\nMarkers, by cluster\n" + TABLES["scanpy"].to_csv(index=False),
        TABLES["scanpy"].to_csv(index=False) * 2,
        LONG[["gene", "set"]].to_csv(index=False, header=False),
        json.dumps(SETS, indent=1),
        json.dumps({name: {"pmid": "1", "geneSymbols": genes} for name, genes in SETS.items()}),
        json.dumps({name: dict.fromkeys(genes, 1) | {"MS4A1": -1} for name, genes in SETS.items()}),
        json.dumps({name: [*(f"{gene}+" for gene in genes), "MS4A1-"] for name, genes in SETS.items()}),
        LONG.to_json(orient="records"),
    ],
    ids=["index", "R", "title", "twice", "no header", "JSON", "MSigDB", "weights", "signs", "records"],
)
def test_other_ways_to_save(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert load_collection(tmp_path / "a.txt").sets == SETS


def test_an_unfiltered_ranking_gives_its_best_genes():
    adata = counts(n_genes=240)
    adata.obs["leiden"] = pd.Categorical(np.where(np.sin(adata.obsm["spatial"][:, 0]) > 0, "0", "1"))
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.tl.rank_genes_groups(adata, "leiden")
    table, stored = sc.get.rank_genes_groups_df(adata, None), adata.uns["rank_genes_groups"]
    for form in (table, table.sample(frac=1, random_state=0), stored, pd.DataFrame(stored["names"])):
        first = next(iter(load_collection(form, adata.var_names).sets.values()))
        assert first == sorted(table["names"][:50])
    assert list(load_collection(table).sets) == ["group 0", "group 1"]


def test_a_gene_of_several_types_and_one_of_none():
    table = pd.DataFrame({"gene": ["CD2", "KIT", "ACTB"], "Annotation": ["T; NK", "Mast", None]})
    with pytest.warns(UserWarning, match="'ACTB' have no 'Annotation'"):
        assert load_collection(table).sets == {"T": ["CD2"], "NK": ["CD2"], "Mast": ["KIT"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLES["Seurat"].drop(columns="cluster").to_csv(index=False), "needs a column that names the set"),
        (TABLES["scanpy"].drop(columns="names").to_csv(index=False), "and one of genes"),
        ("gene,T,Mast\nCD2,1,0\nCD3E,1,0\nKIT,0,1", "needs a column that names the set"),
        ("a,b,c\nT,blood,CD2\nT,blood,CD3E\nM,skin,KIT\nM,skin,CPA3", "needs a column that names the set"),
        (LONG.assign(logFC=["1", "2", "3", "high?"]).to_csv(), "'logFC' of .* not numbers: 'high\\?'"),
        (LONG.assign(logFC=-1).to_csv(), "No gene in .* is up by 'logFC'"),
        (json.dumps({"payload": {"targets": [{"type": "gene"}]}}), "a list of genes for each name"),
        (json.dumps(SETS)[:-5], "cannot be read as gene sets in JSON"),
    ],
    ids=[
        "one cluster",
        "no genes",
        "a matrix",
        "unknown names",
        "words",
        "all down",
        "other JSON",
        "cut short",
    ],
)
def test_what_cannot_be_understood_is_refused(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_collection(tmp_path / "a.txt")
