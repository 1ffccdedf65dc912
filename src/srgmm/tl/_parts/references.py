"""What `tl.project` scores: the clusters of a fit, or the user's own gene sets."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from srgmm._adata.columns import gene_names, shown_names
from srgmm._adata.stored.abundance import read_tested
from srgmm._adata.stored.clusters import (
    has_shared_maps,
    is_background,
    labels_and_weights,
    read_families,
)
from srgmm._adata.stored.names import ANNOTATION, BY_USER, has_names, read_annotation
from srgmm._adata.stored.record import fit_stamp, stamp_of
from srgmm._engine.mixture.members import Members
from srgmm._engine.study.coverage import is_enough
from srgmm._genesets._collection import load_collection
from srgmm._genesets._matching import match_sets
from srgmm._genesets._naming import read_naming
from srgmm._genesets._pairing import pair_genes
from srgmm._logging import examples, warn

if TYPE_CHECKING:
    from collections.abc import Mapping

    from anndata import AnnData

    from srgmm._adata.stored.slots import Slots
    from srgmm._engine.compute.arrays import Bools, Floats, Ints
    from srgmm._genesets._collection import GeneSets


class Reference(NamedTuple):
    """Clusters, with their genes found in other data."""

    whole: Members  # all their genes, found or not, each with a number of its own
    rows: Ints  # the positions in `var` of those that were found; a gene of two sets is there twice
    partners: Ints  # for each of the `rows`, its place in `whole`
    clusters: pd.DataFrame  # what is known of each, by label
    params: Mapping[str, Any]  # of the fit
    summary: dict[str, Any]  # what a projection keeps of it
    stamp: int  # by which projections of one reference can be joined
    columns: dict[str, np.ndarray]  # for `var`, by the names of the `Slots`

    @property
    def members(self) -> Members:
        """Those that were found, as positions in `var`."""
        return self.whole.among(self.partners)._replace(genes=self.rows)

    def count_found(self, readable: Ints, min_genes: int) -> pd.DataFrame:
        """Count each cluster's genes that are `readable`, and warn of too few."""
        is_found = np.isin(self.whole.genes, self.partners[np.isin(self.rows, readable)])
        n_all = np.bincount(self.whole.labels, minlength=len(self.clusters))
        n_found = np.bincount(self.whole.labels[is_found], minlength=len(self.clusters))
        [scored] = is_enough(self.whole, is_found[None], min_genes)
        if "gene_sets" in self.params:
            scored &= n_found > 1  # one gene cannot tell its map from its noise
        if not scored.all():
            names = self.clusters.get("name", self.clusters.index).to_numpy()
            counts = examples(f"{names[k]}: {n_found[k]} of {n_all[k]}" for k in np.flatnonzero(~scored))
            warn(
                f"Too few genes were found for {np.sum(~scored)} clusters, whose maps and scores are NaN: "
                f"{counts}."
            )
        columns = {
            "n_genes": n_found,
            "n_genes_reference": n_all,
            "share_found": n_found / np.maximum(n_all, 1),
            "scored": scored,
        }
        return pd.DataFrame(columns, index=self.clusters.index).join(self.clusters)


def from_fit(
    adata: AnnData, fitted: AnnData, source: Slots, gene_symbols: str | None, fitted_symbols: str | None
) -> Reference:
    """Pair the genes of a fit with those of `adata`."""
    summary = source.summary(fitted)
    if "gene_sets" in summary["params"]:
        raise ValueError(f"{source.key!r} of the reference was scored from gene sets. Pass those themselves.")
    labels, weights = labels_and_weights(fitted, source)
    tested, labelled = read_tested(fitted, source), np.flatnonzero(labels >= 0)
    names = gene_names(adata, gene_symbols), gene_names(fitted, fitted_symbols, "reference_gene_symbols")
    matches, partners = _match(*names, labels, weights, tested)

    def carried(values: Any, places: Ints = partners) -> np.ndarray:
        return np.where(places >= 0, np.asarray(values)[places], np.nan)

    columns = {
        "confidence": carried(fitted.var[source.confidence]),
        "margin": carried(fitted.var[source.margin]),
        "reference_loading": carried(weights),
    }
    if tested is not None:  # an older fit has no abundances, and 0 stands for those
        columns["abundance"] = carried(fitted.var.get(source.abundance, np.zeros(fitted.n_vars)), matches)
    background = is_background(fitted, source)
    clusters = pd.DataFrame(
        {"background": background, "family": pd.Series(read_families(fitted, source), dtype=object)}
    ).set_axis(pd.Index(source.clusters(fitted), dtype=object))
    kept: dict[str, Any] = {"section_digests": list(summary.get("section_digests", [""]))}
    if "markers" in summary.get("annotation", {}):
        kept["annotation"] = {"markers": summary["annotation"]["markers"].copy()}
    rows = np.flatnonzero(partners >= 0)
    return Reference(
        whole=Members(
            np.arange(len(labelled)),
            labels[labelled],
            weights[labelled],
            background,
            has_shared_maps(fitted, source),
        ),
        rows=rows,
        partners=np.searchsorted(labelled, partners[rows]),
        clusters=clusters.join(read_annotation(fitted, source)) if has_names(fitted, source) else clusters,
        params=summary["params"],
        summary=kept,
        stamp=summary.get("input", {}).get("stamp")
        or fit_stamp(source.labels(fitted), summary.get("section_digests", [])),
        columns=columns,
    )


def _match(
    own: np.ndarray, fitted: np.ndarray, labels: Ints, weights: Floats, tested: Bools | None
) -> tuple[Ints, Ints]:
    """Return for each gene of the data that of the fit, or -1: among the tested, and among the labelled."""
    ours, theirs, ranking = list(map(str, own)), list(map(str, fitted)), np.lexsort((-weights, labels < 0))
    is_wanted = (labels >= 0) | (False if tested is None else tested)
    matches = pair_genes(ours, theirs, ranking[is_wanted[ranking]].tolist())
    partners = np.where(np.append(labels, -1)[matches] >= 0, matches, -1)
    if (partners < 0).all():
        raise ValueError(
            f"No gene of the fit was found. The data have {examples(ours)}; the fit has "
            f"{examples(theirs)}. Name columns of `var` with symbols in `gene_symbols` or "
            "`reference_gene_symbols`."
        )
    return matches, partners


def from_sets(adata: AnnData, gene_sets: GeneSets, gene_symbols: str | None) -> Reference:
    """Make a program of each set, in the order given."""
    names = list(map(str, shown_names(adata, gene_symbols)))
    naming, collection = read_naming(names), load_collection(gene_sets, names, "reference")
    sets = match_sets(collection.sets, names, naming, "reference")
    whole = pd.DataFrame(
        [(k, key) for k, keys in enumerate(sets.values()) for key in sorted(keys)], columns=["label", "key"]
    )
    own = pd.DataFrame({"key": list(map(naming.key, names)), "row": range(len(names))})
    pairs = own.merge(whole.reset_index(names="partner")).sort_values(["row", "partner"])
    if pairs.empty:
        raise ValueError(
            f"No gene of the sets was found. The data have {examples(names)}; the sets have "
            f"{examples(whole['key'].unique())}. Name a column of `var` with symbols in `gene_symbols`."
        )
    labels = pd.Index(map(str, range(len(sets))), dtype=object)
    # A name may not be the label of another program, as those of numbered clusters would be.
    titles = [
        f"Set {name}" if name in labels.drop(label) else name
        for name, label in zip(sets, labels, strict=True)
    ]
    facts = {"background": False, "family": labels, "name": titles, **ANNOTATION, "named_by": BY_USER}
    is_member = np.isin(np.arange(len(names)), pairs["row"])
    return Reference(
        whole=Members(
            whole.index.to_numpy(),
            whole["label"].to_numpy(),
            np.ones(len(whole)),
            np.zeros(len(sets), bool),
            False,
        ),
        rows=pairs["row"].to_numpy(),
        partners=pairs["partner"].to_numpy(),
        clusters=pd.DataFrame(facts, index=labels, dtype=object).astype({"background": bool}),
        params={
            "flavor": "adaptive",
            "cluster_by": "pattern",
            "transform": "pearson",
            "gene_sets": collection.name,
        },
        summary={"section_digests": [""]},
        stamp=stamp_of([collection.version, *sets]),
        columns={"confidence": np.where(is_member, 1, np.nan), "margin": np.full(len(names), np.nan)},
    )
