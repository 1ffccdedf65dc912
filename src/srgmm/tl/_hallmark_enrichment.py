from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from srgmm._adata.columns import gene_labels, gene_names, var_column
from srgmm._adata.container import get_table, writable
from srgmm._adata.stored.abundance import read_abundance, read_tested
from srgmm._adata.stored.collections import Enrichment, free_name, write_collection
from srgmm._adata.stored.slots import Slots
from srgmm._genesets._collection import load_collection
from srgmm._genesets._identifiers import ORGANISMS, fold
from srgmm._genesets._matching import match_sets
from srgmm._genesets._naming import is_other_mammal, read_naming
from srgmm._genesets._overlap import abundance_strata, overlap_tests
from srgmm._logging import info, notice, warn
from srgmm._options import check_choice

if TYPE_CHECKING:
    from collections.abc import Iterable

    from anndata import AnnData
    from numpy.typing import NDArray

    from srgmm._adata.container import Data
    from srgmm._genesets._collection import GeneSets
    from srgmm._genesets._identifiers import Organism


def hallmark_enrichment(
    adata: Data,
    key: str = "srgmm",
    *,
    gene_sets: GeneSets | None = None,
    organism: Literal["auto", "human", "mouse", "other"] = "auto",
    gene_symbols: str | None = None,
    background: str | Iterable[str] | Iterable[bool] | None = None,
    min_size: int = 5,
    method: Literal["auto", "abundance", "fisher"] = "auto",
    collection: str | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test each cluster of genes for the MSigDB Hallmark sets, or for any other gene sets.

    A cluster is compared with the rest of the background, one-sided. Programs hold abundant genes, so after a
    fit that tested all genes, each is compared only with genes of like abundance. The Benjamini-Hochberg
    correction is within each cluster and over every tested set, including those with no overlap.

    Parameters
    ----------
    adata
        An AnnData, or a SpatialData.
    key
        Any column of ``var`` with gene labels. Genes with a missing label are in no cluster.
    gene_sets
        By default the bundled Hallmark sets, which need no network. Else the path of a GMT or GMX file, a
        dict of gene lists, a long DataFrame with the columns ``source`` (set) and ``target`` (gene), or the
        name of an Enrichr library, which is downloaded.
    organism
        The organism of the data. Human and mouse are mapped to each other by orthology. The genes of
        any `"other"` go by their names as spelt.
    gene_symbols
        A column of ``var`` to use in place of ``var_names``, wherever it has a value. Symbols, former
        symbols, Ensembl IDs and human Entrez IDs are all recognised.
    background
        The genes to compare with: their names, a boolean mask, or a boolean column of ``var``. The labelled
        genes are always part of it. By default it is all the genes that could have got a label: the labelled
        ones, or after a fit that tested every gene, all of those.
    min_size
        Sets with fewer genes in the background are not tested.
    method
        `"abundance"` is the exact test within strata of abundance, and `"fisher"` the plain Fisher test.
        `"auto"` takes the first after a fit or projection that tested all genes, unless `background` is
        given.
    collection
        What to call these sets. By default it is `"MSigDB Hallmark"`, the name of the file or library, or
        `"custom"`, `"custom 2"`, …. The results of other collections are kept.
    table_key
        The table of a SpatialData. Optional if it has only one.
    copy
        Return an annotated copy of the table, and leave `adata` as it is.

    Returns
    -------
    ``None``, or the copy. These slots are written.

    ``uns[f"{key}_enrichment"]``
        A DataFrame with a row for each cluster and tested set: ``cluster``, ``term``, ``overlap``,
        ``set_size`` (within the background), ``cluster_size``, ``background_size``, ``odds_ratio``,
        ``pval``, ``pval_adj`` and ``genes`` (the overlap as the data name it, sorted and joined by ``;``).
    ``uns[f"{key}_enrichment_params"]``
        The ``collection``, its ``version``, the options as resolved, and a digest of the labels.
    ``uns[f"{key}_enrichment_earlier"]``
        The same two of the collections that were tested before, for :func:`srgmm.get.enrichment`.

    Examples
    --------
    >>> adata = sg.datasets.simulated_tissue()
    >>> sg.tl.hallmark_enrichment(adata, "true_cluster")
    >>> adata.uns["true_cluster_enrichment"].loc[0, ["cluster", "term"]].tolist()
    ['0', 'HALLMARK_E2F_TARGETS']
    """
    table = get_table(adata, table_key, key)
    check_choice("organism", organism, ("auto", *ORGANISMS, "other"))
    check_choice("method", method, ("auto", "abundance", "fisher"))
    if collection is not None and not (isinstance(collection, str) and collection):
        raise TypeError(
            f"`collection` takes a name for the sets, not {collection!r}. Pass sets in `gene_sets`."
        )
    if min_size < 1:
        raise ValueError(f"`min_size` must be at least 1, not {min_size}.")
    labels, slots = gene_labels(table, key), Slots(key)
    if labels.isna().all():
        raise ValueError(f"No gene has a label in `var[{key!r}]`. Set `key` to a column of gene labels.")
    names = gene_names(table, gene_symbols)
    kind = "labelled genes" if background is None else "custom"
    if background is None and (tested_genes := read_tested(table, slots)) is not None:
        background, kind = tested_genes, "tested genes"
    background_names = [*names[labels.notna().to_numpy()], *_extra_background(table, names, background)]
    loaded = load_collection(gene_sets, names)

    known = read_naming(names, organism)
    recorded = _recorded_organism(table, names, known.organism) if organism == "auto" else organism
    universe = set(map(known.key, background_names))
    sets = {term: keys & universe for term, keys in match_sets(loaded.sets, names, known).items()}
    tested = {term: keys for term, keys in sets.items() if len(keys) >= min_size}
    n_matched = len(set().union(*sets.values()))
    info(
        f"Matched {n_matched:,} of {len(universe):,} {recorded} genes "
        f"({n_matched / len(universe):.0%}) to {loaded.name}, from {len(background_names):,} names. "
        f"Testing {len(tested):,} of {len(sets):,} sets."
    )
    if not tested:
        warn(
            f"No gene set has {min_size} or more of the {len(universe):,} background genes, so nothing "
            "was tested. Lower `min_size`, cluster more genes, or pass `gene_sets` that suit the panel."
        )

    clusters: dict[str, dict[str, str]] = {}
    for label in labels.cat.categories:
        # A gene with several names is reported under its approved symbol, if that is among them.
        members = sorted(names[(labels == label).to_numpy()], key=lambda n: (fold(n) == known.key(n), n))
        clusters[label] = {known.key(name): name for name in members}
    abundance = _abundance(table, slots, method, tested_all=kind == "tested genes")
    strata = dict.fromkeys(universe, 0)
    if abundance is not None:
        of_keys = pd.Series(abundance, list(map(known.key, names))).groupby(level=0).max()
        strata = abundance_strata(of_keys.reindex(sorted(universe)).fillna(-np.inf).to_dict())
    result = overlap_tests(clusters, tested, strata)

    table = writable(table, copy=copy)
    if collection is None:
        collection = (
            free_name(table, slots, loaded.name, loaded.version) if loaded.name == "custom" else loaded.name
        )
    params = {
        "collection": collection,
        "version": loaded.version,
        "organism": recorded,
        "gene_symbols": gene_symbols or "var_names",
        "background": kind,
        "min_size": min_size,
        "method": "fisher" if abundance is None else "abundance",
    }
    write_collection(table, slots, Enrichment(result, params))
    return table if copy else None


def _recorded_organism(table: AnnData, names: NDArray[np.object_], nearest: Organism | None) -> str:
    """Call the data human or mouse only if nothing in `var` says that they are of another mammal."""
    if nearest is None:
        return "other"
    texts = table.var.select_dtypes(exclude=["number", "bool"]).reset_index(allow_duplicates=True)
    if not is_other_mammal(list(map(str, names)), nearest, map(str, texts.to_numpy().ravel())):
        return nearest
    notice(f"The genes are neither human nor mouse. They are matched by their symbols, as if {nearest}.")
    return "other"


def _abundance(table: AnnData, slots: Slots, method: str, *, tested_all: bool) -> NDArray[np.float64] | None:
    """Return each gene's abundance, unless the test is the plain one."""
    if method == "fisher" or (method == "auto" and not tested_all):
        return None
    try:
        return read_abundance(table, slots)
    except (KeyError, ValueError) as error:  # an older result, without its expression
        if method == "abundance":
            raise
        warn(f"The test cannot allow for abundance, so it favours sets of abundant genes. {error.args[0]}")
        return None


def _extra_background(
    table: AnnData, names: NDArray[np.object_], background: str | Iterable[str] | Iterable[bool] | None
) -> list[str]:
    """Return the names of the genes that `background` asks for."""
    if background is None:
        return []
    if not isinstance(background, str) and not pd.api.types.is_list_like(background):
        raise TypeError(f"`background` takes gene names, a mask or a column of `var`, not {background!r}.")
    values = list(var_column(table, background, "background") if isinstance(background, str) else background)
    if pd.api.types.infer_dtype(values) == "boolean":
        if len(values) != len(names):
            raise ValueError(f"The mask `background` has {len(values):,} values for {len(names):,} genes.")
        return list(names[pd.Series(values, dtype="boolean").to_numpy(dtype=bool, na_value=False)])
    if isinstance(background, str):
        raise TypeError(f"`var[{background!r}]` is not boolean. Pass its values if they are gene names.")
    renamed = dict(zip(table.var_names, names, strict=True))
    return [renamed.get(name, name) for name in map(str, values)]
