"""What each section of the report shows, as the template takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from srgmm import get, pl
from srgmm._adata.columns import shown_names
from srgmm._adata.stored.clusters import has_shared_maps, is_background
from srgmm._adata.stored.collections import read_collections, top_sets
from srgmm._adata.stored.display import Unit, ranked_genes
from srgmm._adata.stored.local import LocalMaps, read_local_maps
from srgmm._adata.stored.names import shown_clusters
from srgmm._adata.stored.shared import shared_genes
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.structures import structure_keys
from srgmm._logging import warn
from srgmm.pl._captions import describe_programs
from srgmm.pl._figure import CORRELATION_COLORS, LEVEL_COLORS
from srgmm.pl._fit import Shades, has_structure
from srgmm.pl._maps.sheet import bulk_limits

from ._pictures import Mapper, picture_of

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data

_N_LISTED, _N_SETS = 12, 6


def local_maps(data: Data, adata: AnnData, slots: Slots) -> LocalMaps | None:
    """Return the maps of local correlation, or warn that they cannot be made."""
    if slots.summary(adata)["params"].get("projected"):
        return None
    try:
        return read_local_maps(data, adata, slots, slots.clusters(adata))
    except (KeyError, ValueError) as error:  # the spots have been subset, or a slot is gone
        warn(f"The report has no maps of local correlation. {error.args[0]}")
        return None


def shared_section(
    data: Data, adata: AnnData, slots: Slots, gene_symbols: str | None
) -> dict[str, list[tuple[str, str]]]:
    """Return the name and the label of each gene that a program shares with another."""
    if not has_shared_maps(adata, slots):
        return {}
    try:
        found = shared_genes(data, adata, slots)
    except (KeyError, ValueError) as error:  # the expression is gone
        warn(f"The report does not list the genes that programs share. {error.args[0]}")
        return {}
    names, homes = shown_names(adata, gene_symbols), slots.labels(adata).to_numpy()
    return {label: list(zip(names[genes], homes[genes], strict=True)) for label, genes in found.items()}


def program_sections(
    adata: AnnData,
    slots: Slots,
    gene_symbols: str | None,
    mapper: Mapper,
    maps: dict[str, Shades],
    local: LocalMaps | None,
) -> list[dict[str, Any]]:
    """Describe each cluster: its maps, genes and gene sets."""
    names, ranked = shown_names(adata, gene_symbols), ranked_genes(adata, slots)
    captions, members = describe_programs(adata, slots, gene_symbols), get.genes(adata, key=slots.key)
    sets, programs = _enriched_sets(adata, slots, names), []
    all_facts = slots.summary(adata)["clusters"].rename(index=str).to_dict("index")
    for label in shown_clusters(adata, slots):
        facts = all_facts[label]
        genes = members[members["cluster"] == label].assign(name=names[ranked[label]]).to_dict("records")
        own = None if local is None else local.values[:, slots.clusters(adata).index(label)]
        values = own[local.rows] if local and own is not None and has_structure(own) else None
        limits = (0.0, 1.0) if values is None else bulk_limits(values)
        programs.append(
            {
                "label": label,
                "title": captions[label].title,
                "is_background": bool(facts.get("background")),
                "is_technical": facts.get("kind") == "technical",
                "caption": captions[label],
                "facts": facts,
                "range": Unit.of(adata, slots).describe_range(facts, interval=True),
                "map": mapper(maps[label].values, LEVEL_COLORS, 0, 1),
                "scale": maps[label].caption,
                "local": values is not None and mapper(values, CORRELATION_COLORS, *limits),
                "limits": limits,
                "leading": genes[:_N_LISTED],
                "others": [gene["name"] for gene in genes[_N_LISTED:]],
                "sets": {
                    name: [hit for hit in hits if hit["cluster"] == label] for name, hits in sets.items()
                },
            }
        )
    return programs


def _enriched_sets(adata: AnnData, slots: Slots, names: np.ndarray) -> dict[str, list[dict[str, Any]]]:
    """Return the significant tests of each collection, each with its leading genes as they are shown."""
    rows = np.concatenate(list(ranked_genes(adata, slots).values()))
    ranks = {str(gene): rank for genes in (adata.var_names, names) for rank, gene in enumerate(genes[rows])}
    shown = dict(zip(map(str, adata.var_names), map(str, names), strict=True))

    def listed(genes: str) -> str:
        ranked = sorted(genes.split(";"), key=lambda gene: ranks.get(gene, len(rows)))
        more = f" and {len(ranked) - _N_LISTED} more" * (len(ranked) > _N_LISTED)
        return ", ".join(shown.get(gene, gene) for gene in ranked[:_N_LISTED]) + more

    found = {}
    for collection in read_collections(adata, slots):
        hits = top_sets(adata, slots, collection, _N_SETS)
        found[collection] = hits.assign(genes=list(map(listed, hits["genes"]))).to_dict("records")
    return found


def study_section(adata: AnnData, slots: Slots, options: dict[str, Any]) -> dict[str, Any]:
    """Draw the preservation and the comparison, as far as they were run."""
    study: dict[str, Any] = {}
    if slots.preservation in adata.uns:
        study["preservation"] = picture_of(pl.preservation, adata, slots.key, **options)
    if slots.comparison in adata.uns:
        places = {label: place for place, label in enumerate(shown_clusters(adata, slots))}
        tests = get.comparison(adata, key=slots.key)
        tests = tests.sort_values("cluster", key=lambda x: x.astype(object).map(places), kind="stable")
        # Each measure has a picture of its own, so that a narrow screen can put one under the other.
        plots = {
            name: picture_of(pl.comparison, adata, slots.key, measure=name, **options)
            for name in sorted(set(tests["measure"]))
        }
        study["comparison"] = {
            "plots": plots,
            "tests": tests.to_dict("records"),
            **adata.uns[slots.params_of(slots.comparison)],
        }
    return study


def space_section(
    data: Data, adata: AnnData, slots: Slots, options: dict[str, Any], **of_maps: Any
) -> dict[str, Any]:
    """Draw the composite, and the colocalization if it was run."""
    space: dict[str, Any] = {}
    if np.count_nonzero(~is_background(adata, slots)) > 1:
        space["composite"] = picture_of(pl.composite, data, slots.key, **options, **of_maps)
    if slots.colocalization in adata.uns:
        pairs = get.colocalization(adata, key=slots.key).query("relation != 'none'")
        groups = adata.uns[slots.colocalization].get("group")
        space["colocalization"] = [
            picture_of(pl.colocalization, adata, slots.key, group=group, **options)
            for group in ([None] if groups is None else groups.unique())
        ]
        space["pairs"] = pairs.to_dict("records")
    return space


def anatomy_sections(
    data: Data, adata: AnnData, slots: Slots, options: dict[str, Any], **of_maps: Any
) -> list[dict[str, Any]]:
    """Describe each kind of structure, and what lies around the one that was last followed."""
    kinds, followed = [], adata.uns.get(slots.params_of(slots.by_distance), {})
    for name in structure_keys(adata):
        summary, rows = adata.uns[name], get.structures(adata, name, key=slots.key)
        kind = {
            "name": name,
            "of": summary["of"],
            "number": len(rows),
            "diameter": rows["diameter"].median(),
            "warnings": list(summary["warnings"]),
            "outlines": picture_of(pl.structures, data, name, key=slots.key, **options, **of_maps),
        }
        if followed.get("structures") == name:
            tests = get.by_distance(adata, key=slots.key).sort_values("peak").reset_index()
            kind["curves"] = picture_of(pl.by_distance, adata, key=slots.key, **options)
            kind["tests"], kind["groupby"] = tests.to_dict("records"), followed.get("groupby")
            kind["warnings"] += list(followed.get("warnings", []))
        kinds.append(kind)
    return kinds
