"""Whether programs get the right names, and whether the enrichment test is fair."""

import argparse
from pathlib import Path
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from common import data_folder, read, show, table, timed

import srgmm as sg
from srgmm._adata.columns import shown_names
from srgmm._genesets._markers import lineage_of

LABELS = pd.read_csv(Path(__file__).with_name("program_labels.tsv"), sep="\t", comment="#", na_filter=False)
# Whoever listed the markers and set the rules did not see the programs of these, or their labels.
UNSEEN = [
    "cosmx_human_lung_cancer_crop",
    "st_her2_21sections",
    "st_synovium_ra_27sections",
    "visium_human_liver_metastasis",
    "visiumhd_human_colon_cancer_crop",
    "xenium_human_colon_ibd_5sections",
    "xenium_mouse_brain",
]
BIOLOGY = ["cell type", "state"]
N_SHUFFLES = 5


def fit(name: str, **options: Any) -> ad.AnnData:
    """Make the default call on a real file."""
    adata = read(str(next(data_folder().rglob(f"{name}.h5ad")).with_suffix("")))
    sg.tl.srgmm(adata, library_key="section" if "section" in adata.obs else None, n_jobs=1, **options)
    return adata


def judge(name: str, kind: str, own: str, broader: str) -> str:
    """Judge a name of several parts by its worst one, if that is wrong, and else by its best."""
    if kind == "unknown":
        return "none"
    parts = {"Paralogues" if "paralogues" in part else part for part in name.partition(" (")[0].split(" + ")}
    true = {wider for accepted in f"{own}|{broader}".split("|") for wider in lineage_of(accepted)}
    return "wrong" if parts - true else "own" if parts & set(own.split("|")) else "broader"


def judged(name: str, adata: ad.AnnData) -> list[dict[str, Any]]:
    """Judge the programs that have most of the leading genes of a labelled one among their first 30."""
    programs, rows = sg.get.programs(adata), []
    leading = sg.get.genes(adata, n_top=30)["cluster"]
    leading.index = pd.Series(shown_names(adata, None), adata.var_names)[leading.index]
    for label in LABELS[LABELS["file"] == name].itertuples():
        genes = label.leading_genes.split()
        homes = leading[leading.index.isin(genes)].value_counts()
        if 2 * homes.max() > len(genes) and homes.index[0] in programs.index:
            program = programs.loc[homes.index[0]]
            rows.append(
                {
                    "file": name,
                    "kind": label.kind,
                    "verdict": judge(program["name"], program["kind"], label.own, label.broader),
                    "is_marked": program["kind"] == "technical",
                    "name": program["name"],
                    "label": label.identity,
                    "genes": program["leading_genes"],
                }
            )
    return rows


def show_verdicts(programs: pd.DataFrame) -> None:
    """Print how the names fare, and each miss."""
    files = np.where(programs["file"].isin(UNSEEN), "unseen", "seen")
    kinds = programs["kind"].replace(dict.fromkeys(BIOLOGY, "cell type or state"))
    show("Names", pd.crosstab([files, kinds], programs["verdict"], rownames=["files", "label"], margins=True))
    is_miss = (programs["verdict"] == "wrong") | (
        (programs["kind"] != "unclear") & (programs["verdict"] != "own")
    )
    show("Misses", programs.loc[is_miss, ["file", "verdict", "name", "label", "genes"]])
    show("Marked as technical", pd.crosstab(programs["kind"], programs["is_marked"]))


def shuffled(names: pd.Index, totals: np.ndarray, block: int, rng: np.random.Generator) -> np.ndarray:
    """Deal the genes' names anew among each `block` of like total count, which makes random programs."""
    dealt = names.to_numpy(copy=True)
    for alike in np.array_split(np.argsort(totals, kind="stable"), max(len(names) // block, 1)):
        dealt[alike] = rng.permutation(dealt[alike])
    return dealt


def with_a_hit(adata: ad.AnnData, method: str) -> set[str]:
    """Return the programs that have an enriched Hallmark set."""
    sg.tl.hallmark_enrichment(adata, method=method)
    return set(sg.get.enrichment(adata)["cluster"])


def kinds(adata: ad.AnnData) -> pd.Series:
    """Annotate, and return each cluster's kind."""
    sg.tl.annotate(adata)
    return adata.uns["srgmm"]["clusters"]["kind"]


def study(name: str) -> dict[str, Any]:
    """Annotate and test one file, and its nulls."""
    adata, rng = fit(name), np.random.default_rng(0)
    row: dict[str, Any] = {
        "file": name,
        "seconds": timed(sg.tl.annotate, adata),
        "judged": judged(name, adata),
    }
    programs = sg.get.programs(adata)
    plain, fair = with_a_hit(adata, "fisher"), with_a_hit(adata, "auto")
    row |= {"programs": len(programs), "hit, Fisher": len(plain), "hit": len(fair), "kept": len(plain & fair)}
    names, totals, nulls = adata.var_names, np.ravel(adata.X.sum(axis=0)), []
    for block in [10, 300] * N_SHUFFLES:
        adata.var_names = shuffled(names, totals, block, rng)
        hits = {f"null {block}, {method}": len(with_a_hit(adata, method)) for method in ("fisher", "auto")}
        nulls.append(hits | {f"null {block}, named": kinds(adata).isin(BIOLOGY).sum()})
    row |= pd.DataFrame(nulls).mean().to_dict()
    adata.var_names = [f"gene{i}" for i in range(adata.n_vars)]
    is_marked = kinds(adata) == "technical"
    is_biology = programs["kind"].isin(BIOLOGY)
    return row | {"named": is_biology.sum(), "marked without symbols": (is_marked & is_biology).sum()}


def beyond_types(name: str, column: str) -> pd.DataFrame:
    """Fit with the source's cell types as a covariate."""
    adata = fit(name, covariates=column)
    sg.tl.annotate(adata)
    return sg.get.programs(adata)[["name", "leading_genes", "explained_by_types", "leftover_of"]]


def main(*, unseen: bool) -> None:
    """Print the tables."""
    names = [name for name in LABELS["file"].unique() if unseen or name not in UNSEEN]
    files = table(study, [(name,) for name in names]).set_index("file")
    programs = pd.DataFrame([row for rows in files.pop("judged") for row in rows])
    print(f"{len(programs)} of {LABELS['file'].isin(names).sum()} labelled programs were found again.")
    show_verdicts(programs)
    show(
        "Programs with a hit, real and random; seconds to annotate",
        pd.concat([files, files.sum().to_frame("all").T]),
    )
    show("Cells, beyond their types", beyond_types("cosmx_human_lung_cancer_crop", "cell_type"))
    show("Beads, beyond their types", beyond_types("slideseq_mouse_ovary", "label_broad"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seen-only", action="store_true", help="leave out the unseen files")
    main(unseen=not parser.parse_args().seen_only)
