"""How many known cell types and states the default call finds beside its peers, and whether programs hold."""

import argparse
from itertools import product
from typing import Any

import anndata as ad
import numpy as np
from census_peers import PEERS
from common import read, show, table
from known_groups import found_groups, halves_of_spots, holds, present_groups
from measures import n_found
from synthetic import in_finer_bins, one_map, panel

import srgmm as sg

KIDNEY = "visiumhd_human_kidney_half"
TISSUES = {
    KIDNEY: "kidney",
    "st_synovium_ra_27sections": "synovium",
    "xenium_human_pancreas_cancer": "pancreas",
    "slideseq_mouse_ovary": "ovary",
    "study/xenium_human_colon_ibd_5sections": "colon",
    "visium_breast_cancer": "breast",
    "xenium_human_breast_crop": "breast",
    "visium_human_liver_metastasis": "liver",
}


def fitted(adata: ad.AnnData) -> ad.AnnData:
    """Make the default call, on one thread."""
    return sg.tl.srgmm(adata, library_key="section" if "section" in adata.obs else None, n_jobs=1, copy=True)


def our_programs(adata: ad.AnnData) -> list[np.ndarray]:
    """Return each program's genes, the leading ones first."""
    adata = fitted(adata)
    return [adata.var_names.get_indexer(sg.get.genes(adata, k).index) for k in sg.get.programs(adata).index]


def with_counts(name: str) -> ad.AnnData:
    """Read a file without its empty spots."""
    adata = read(name)
    return adata[np.ravel(adata.X.sum(axis=1)) > 0].copy()


def one_file(name: str, method: str) -> dict[str, Any]:
    """Count the groups at each of a method's settings, and fit the best again on half of the spots."""
    adata = with_counts(name)
    groups = present_groups(adata, TISSUES[name])
    settings = {"default": our_programs(adata)} if method == "srgmm" else PEERS[method](adata)
    found = {setting: found_groups(groups, programs) for setting, programs in settings.items()}
    best = max(found, key=lambda setting: len(found[setting]))
    seen, unseen = halves_of_spots(adata)
    on_half = our_programs(seen) if method == "srgmm" else PEERS[method](seen, [best])[best]
    return {
        "file": name,
        "method": method,
        "groups": len(groups),
        "found": len(found[best]),
        "best setting": best,
        "programs": len(settings[best]),
        "on half": len(on_half),
        "hold": holds(unseen, on_half).sum(),
        "missed": ", ".join(group for group in groups if group not in found[best]),
    }


def tissues(methods: list[str]) -> None:
    """Take the census of the real files."""
    for method in methods:
        rows = table(one_file, product(TISSUES, [method])).drop(columns="method").set_index("file")
        rows.loc["all"] = rows.drop(columns=["best setting", "missed"]).sum()
        show(method, rows.assign(**{"share that hold": rows["hold"] / rows["on half"]}))


def in_smaller_bins(n_across: int, degrees: int) -> dict[str, Any]:
    """Take the kidney's census after dealing each of its bins into smaller ones, and turning it."""
    adata = with_counts(KIDNEY)
    groups = present_groups(adata, "kidney")
    adata = in_finer_bins(adata, n_across)
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    adata.obsm["spatial"] = adata.obsm["spatial"] @ [[cosine, sine], [-sine, cosine]]
    programs = our_programs(adata)
    found = found_groups(groups, programs)
    missed = ", ".join(group for group in groups if group not in found)
    return {"bins for each": n_across**2, "turned by": degrees, "found": len(found), "missed": missed}


def one_panel(n_cells: int, depth: int, seed: int) -> dict[str, Any]:
    """Look for the twenty programs of a simulated panel."""
    var = fitted(panel(seed, n_cells, depth)).var
    found = n_found(var["truth"].to_numpy(), var["srgmm"].cat.codes.to_numpy())
    return {"cells": n_cells, "counts a cell": depth, "found": found, "false": var["srgmm"].nunique() - found}


def one_whole(depth: int, n_sections: int, seed: int) -> dict[str, Any]:
    """Count the programs that one map gives."""
    programs = sg.get.programs(fitted(one_map(depth, n_sections, seed)))
    return {"counts a spot": depth, "sections": n_sections, "programs": len(programs)}


def simulated() -> None:
    """Find small programs, and leave whole ones whole."""
    sizes, seeds = [(5_000, 60), (30_000, 120)], range(100, 103)
    panels = table(one_panel, [(*size, seed) for size in sizes for seed in seeds])
    show("Simulated panels", panels.groupby(["cells", "counts a cell"]).agg(["min", "max"]))
    wholes = table(one_whole, product([300, 3_000, 100_000], [1, 8], seeds))
    show("One simulated map", wholes.groupby(["counts a spot", "sections"]).agg(["min", "max"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=["srgmm", *PEERS], default=["srgmm", *PEERS])
    chosen = parser.parse_args().methods
    if "srgmm" in chosen:
        simulated()
        show(
            "The kidney in smaller bins",
            table(in_smaller_bins, [(1, 30), (1, 60), *product([2, 4], [0, 30])]),
        )
    tissues(chosen)
