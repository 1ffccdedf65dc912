"""Test clusters of genes for over-representation of gene sets."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


def fisher_tests(
    clusters: Mapping[str, Mapping[str, str]], sets: Mapping[str, set[str]], n_background: int
) -> pd.DataFrame:
    """Return one row for each cluster and set, by cluster and then by rising p-value.

    A cluster maps the keys of its genes to the names to report. Clusters and sets lie within the background.
    """
    from scipy.stats import false_discovery_control, hypergeom

    terms = sorted(sets)
    set_size = np.array([len(sets[term]) for term in terms], dtype=np.int64)
    tables = []
    for label, genes in clusters.items():
        shared = [sorted(genes[key] for key in genes.keys() & sets[term]) for term in terms]
        overlap = np.array([len(names) for names in shared], dtype=np.int64)
        neither = n_background - len(genes) - set_size + overlap
        with np.errstate(divide="ignore", invalid="ignore"):
            odds_ratio = overlap * neither / ((len(genes) - overlap) * (set_size - overlap))
        pval = hypergeom.sf(overlap - 1, n_background, set_size, len(genes))
        table = pd.DataFrame(
            {
                "cluster": label,
                "term": terms,
                "overlap": overlap,
                "set_size": set_size,
                "cluster_size": len(genes),
                "background_size": n_background,
                "odds_ratio": odds_ratio,
                "pval": pval,
                "pval_adj": false_discovery_control(pval),
                "genes": [";".join(names) for names in shared],
            }
        )
        tables.append(table.sort_values("pval", kind="stable"))
    return pd.concat(tables, ignore_index=True).astype({"cluster": str, "term": str, "genes": str})
