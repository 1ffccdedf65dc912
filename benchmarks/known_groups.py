"""The census: which known cell types and states are on a slide, and how many a set of programs finds.

A program is a list of genes, as positions in `var`, with its leading genes first.
"""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from common import data_folder
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

if TYPE_CHECKING:
    import anndata as ad

N_LEADING = 100
_TOGETHER = 6  # standard errors of a pair's correlation
_N_NEIGHBORS = 5
_HOLDS = 2  # robust standard errors
_N_FOLDED = 6


def section_codes(adata: ad.AnnData) -> np.ndarray:
    """Return each spot's section as a number."""
    return pd.factorize(adata.obs["section"])[0] if "section" in adata.obs else np.zeros(adata.n_obs, int)


def side_by_side(adata: ad.AnnData) -> np.ndarray:
    """Return positions in which no two sections overlap."""
    points = np.array(adata.obsm["spatial"], dtype=float)
    points[:, 0] += 2 * np.ptp(points[:, 0]) * section_codes(adata)
    return points


def pearson_residuals(adata: ad.AnnData, genes: np.ndarray) -> np.ndarray:
    """Return some genes' residuals ``(spots, genes)``, with a mean for each section."""
    counts = adata.X[:, genes].toarray().astype(np.float32)
    depths = np.ravel(adata.X.sum(axis=1))
    sections = section_codes(adata)
    for section in np.unique(sections):
        spots = sections == section
        shares = counts[spots].sum(axis=0) / depths[spots].sum()
        expected = np.outer(depths[spots], shares).astype(np.float32) + np.float32(1e-9)
        counts[spots] = (counts[spots] - expected) / np.sqrt(expected + expected**2 / 100)
    bound = np.sqrt(adata.n_obs)
    return counts.clip(-bound, bound, out=counts)


def _pair_z(values: np.ndarray, n_independent: float) -> np.ndarray:
    centred = values - values.mean(axis=0)
    units = centred / (np.linalg.norm(centred, axis=0) + 1e-12)
    return units.T @ units * np.sqrt(n_independent)


def present_groups(adata: ad.AnnData, tissue: str) -> dict[str, np.ndarray]:
    """Return the groups of which three markers go together, each with the markers that are in such a trio."""
    groups = pd.read_csv(data_folder() / "genesets" / "census.tsv", sep="\t")
    names = pd.Index(adata.var.get("symbol", adata.var_names)).astype(str).str.upper()
    points = side_by_side(adata)
    nearest = KDTree(points).query(points, _N_NEIGHBORS)[1]
    starts = np.arange(adata.n_obs + 1) * _N_NEIGHBORS
    pooling = sparse.csr_array((np.ones(nearest.size), nearest.ravel(), starts), (adata.n_obs,) * 2)
    present = {}
    for group in groups[groups["tissue"].isin(["any", tissue])].itertuples():
        genes = np.flatnonzero(names.isin(group.markers.split()))
        residuals = pearson_residuals(adata, genes)
        in_spots = _pair_z(residuals, adata.n_obs)
        in_pools = _pair_z(pooling @ residuals, adata.n_obs / _N_NEIGHBORS)
        together = np.maximum(in_spots, in_pools) > _TOGETHER
        trios = [
            trio
            for trio in combinations(range(len(genes)), 3)
            if all(together[pair] for pair in combinations(trio, 2))
        ]
        if trios:
            present[group.group] = genes[np.unique(trios)]
    return present


def found_groups(groups: dict[str, np.ndarray], programs: list[np.ndarray]) -> list[str]:
    """Match groups to programs one to one. Half of a group's markers must be among the leading genes."""
    matches = np.zeros((len(groups), len(programs)), bool)
    for row, markers in enumerate(groups.values()):
        for column, genes in enumerate(programs):
            matches[row, column] = np.isin(markers, genes[:N_LEADING]).mean() >= 0.5
    rows, columns = linear_sum_assignment(matches, maximize=True)
    return [list(groups)[row] for row in rows[matches[rows, columns]]]


def holds(unseen: ad.AnnData, programs: list[np.ndarray]) -> np.ndarray:
    """Mark the programs whose six leading genes, dealt into two folds, go together in spots not fitted."""
    marks = []
    for genes in programs:
        residuals = pearson_residuals(unseen, genes[:_N_FOLDED])
        residuals -= residuals.mean(axis=0)
        residuals /= residuals.std(axis=0) + 1e-12
        products = residuals[:, ::2].sum(axis=1) * residuals[:, 1::2].sum(axis=1)
        marks.append(products.sum() > _HOLDS * np.linalg.norm(products))
    return np.array(marks, dtype=bool)


def halves_of_spots(adata: ad.AnnData, seed: int = 0) -> tuple[ad.AnnData, ad.AnnData]:
    """Deal the spots into two."""
    is_first = np.random.default_rng(seed).random(adata.n_obs) < 0.5
    return adata[is_first].copy(), adata[~is_first].copy()
