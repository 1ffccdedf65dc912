"""Say what each program is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import pandas as pd

from srgmm._adata.columns import shown_names
from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.stored.clusters import is_background
from srgmm._adata.stored.display import leading_names
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.names import BY_USER, make_unique, read_annotation, write_annotation
from srgmm._adata.stored.slots import Slots
from srgmm._genesets._collection import load_collection
from srgmm._genesets._identifiers import ORGANISMS
from srgmm._genesets._matching import match_sets
from srgmm._genesets._naming import read_naming
from srgmm._genesets.identity.genes import Finding
from srgmm._genesets.identity.markers import FEWEST_MARKERS
from srgmm._logging import examples, info, warn
from srgmm._options import check_choice

from ._parts.artifacts import from_maps
from ._parts.cell_types import attribute, read_types, types_among
from ._parts.naming import Namer
from ._rename import check_names

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data
    from srgmm._genesets._collection import GeneSets
    from srgmm._genesets._naming import Naming

_NO_NAME = "No name clearly fits them"


def annotate(
    adata: Data,
    markers: GeneSets | None = None,
    groupby: str | None = None,
    *,
    key: str = "srgmm",
    organism: Literal["auto", "human", "mouse", "other"] = "auto",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Name each program as a cell type, a state or a technical effect, offline.

    A program whose genes do not clearly tell takes its family's name. Failing that it is of the kind
    `"unknown"`, and goes by its leading genes. Names are suggestions to check: :doc:`/rules` says how they
    are found, and :doc:`/benchmarks` how often they are right. Names that you gave with
    :func:`srgmm.tl.rename` are kept. Options that you leave out are as in the last call, so that a second
    call adds to the first.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    markers
        Your own marker genes for each name, in any form that `gene_sets` takes in
        :func:`srgmm.tl.hallmark_enrichment`. They come before the bundled ones, which are for human and
        mouse. They replace those of an earlier call, and `{}` forgets those.
    groupby
        The column of `obs` with each cell's type, to learn which types carry each program. By default, the
        column that the fit took as a covariate, if it was the only one that groups the cells of a section.
    key
        The `key_added` of the fit.
    organism
        The organism of the data.
    gene_symbols
        A column of `var` with symbols. By default, one is looked for if the genes go by identifiers.
    table_key
        The table of a SpatialData that has several.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. :func:`srgmm.get.programs` shows the result. The slots are:

    ``uns["srgmm"]["clusters"]``
        The columns `name`, which is unique; `kind`, which is `"cell type"`, `"state"`, `"technical"` or
        `"unknown"`; `evidence`; and `named_by`. With cell types, also `cell_types`, `explained_by_types` and
        `leftover_of`.
    ``uns["srgmm"]["annotation"]``
        The options and the `markers`, for the next call.
    ``uns["srgmm_cell_types"]``, with cell types
        A row for each `cluster` and `cell_type`: the `share` of the program's counts that the type has, and
        the `fold` by which that exceeds its share of all counts.

    Examples
    --------
    >>> sg.tl.annotate(adata)
    >>> sg.get.programs(adata).loc["0", ["name", "kind"]].tolist()
    ['Cell cycle', 'state']
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    check_choice("organism", organism, ("auto", *ORGANISMS, "other"))
    check_writable(table, copy=copy)
    before, layout = read_annotation(table, slots), fitted_layout(adata, table, slots)
    covariates = list(slots.summary(table)["params"].get("covariates", []))
    earlier = slots.summary(table).get("annotation", {})
    organism = earlier.get("organism", "auto") if organism == "auto" else organism
    if gene_symbols is None and earlier.get("gene_symbols") in table.var:
        gene_symbols = earlier["gene_symbols"]
    if groupby is None and earlier.get("groupby") in table.obs:
        groupby = earlier["groupby"]
    groupby = types_among(table, covariates, layout) if groupby is None else groupby
    types = None if groupby is None else read_types(table, groupby)

    names = shown_names(table, gene_symbols).astype(str).astype(object)
    naming = read_naming(list(names), organism)
    own = earlier.get("markers")
    if markers is not None:
        own = _read_markers(markers, list(names), naming, slots.clusters(table))
    namer = Namer(table, slots, names, naming)
    findings = namer.by_genes(own)
    findings |= from_maps(table, slots, layout, [label for label in before.index if label not in findings])
    findings |= namer.by_relatives(findings)
    annotation = _tabulate(findings, before, leading_names(table, slots, gene_symbols, width=60), namer)
    by_type = None
    if types is not None:
        by_type, summary = attribute(table, slots, layout, types, were_removed=groupby in covariates)
        annotation = annotation.join(summary)

    table = writable(table, copy=copy)
    write_annotation(table, slots, annotation)
    options = {"markers": own, "groupby": groupby, "organism": organism, "gene_symbols": gene_symbols}
    table.uns[slots.key]["annotation"] = {name: value for name, value in options.items() if value is not None}
    if by_type is not None:
        table.uns[slots.cell_types] = by_type
    kinds = annotation["kind"][~is_background(table, slots)].value_counts()
    info("named the programs: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items()))
    return table if copy else None


def _read_markers(
    markers: GeneSets, names: list[str], naming: Naming, labels: list[str]
) -> pd.DataFrame | None:
    """Return a row for each `name` and `gene` that was measured, or None if there is none."""
    if isinstance(markers, dict) and not markers:
        return None
    sets = match_sets(load_collection(markers, names, "markers").sets, names, naming, "markers")
    check_names(sets, labels)
    measured = set(map(naming.key, names))
    found = {name: sorted(genes & measured) for name, genes in sets.items()}
    if not any(found.values()):
        warn("None of the `markers` is among the genes of the data, so only the bundled ones are used.")
    elif short := [name for name, genes in found.items() if len(genes) < FEWEST_MARKERS]:
        warn(
            f"The data have fewer than {FEWEST_MARKERS} of the `markers` of {examples(short, 20)}. One "
            "gene is no evidence, so these name no program."
        )
    rows = [(name, gene) for name, genes in found.items() if len(genes) >= FEWEST_MARKERS for gene in genes]
    return pd.DataFrame(rows, columns=["name", "gene"], dtype=object) if rows else None


def _tabulate(
    findings: dict[str, Finding], before: pd.DataFrame, leading: pd.Series, namer: Namer
) -> pd.DataFrame:
    """Call the unknown programs by their `leading` genes, keep the user's names, and make all unique."""
    unknown = {
        k: Finding(genes or "No genes", "unknown", _NO_NAME, "leading genes") for k, genes in leading.items()
    }
    found = pd.DataFrame((unknown | findings).values(), before.index, dtype=object)
    kept = before.loc[before["named_by"] == BY_USER, ["name", "named_by"]]
    plain = found["name"].drop(kept.index).to_dict()
    details = {
        label: namer.telling_gene(label, [k for k in plain if k != label and plain[k] == name])
        for label, name in plain.items()
    }
    names = make_unique(plain, details, {*kept["name"], *before.index})
    found.update(pd.concat([pd.DataFrame({"name": names}, dtype=object), kept]))
    return found[before.columns]
