"""What a report says first: the results in a few lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from srgmm import get
from srgmm._adata.stored.clusters import is_background
from srgmm._adata.stored.display import short_names
from srgmm._adata.stored.families import known_names
from srgmm._adata.stored.names import read_annotation, shown_clusters
from srgmm.pl._captions import SIGNIFICANT, doubts_about

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.stored.slots import Slots

_N_LARGEST = 3


class Headline(NamedTuple):
    """A line of the summary."""

    topic: str
    programs: dict[str, str]  # what each label is called in it


def list_findings(adata: AnnData, slots: Slots, gene_symbols: str | None) -> list[Headline]:
    """Say what the programs are, which differ between groups, and which are in doubt."""
    facts = slots.summary(adata)["clusters"].rename(index=str)[~is_background(adata, slots)]
    labels = [label for label in shown_clusters(adata, slots) if label in facts.index]
    titles = {
        k: f"{k}:\N{NO-BREAK SPACE}{name}" for k, name in short_names(adata, slots, gene_symbols).items()
    }
    doubts = {label: doubts_about(facts.loc[label]) for label in labels}
    largest = [label for label in facts.index if "technical" not in doubts[label]][:_N_LARGEST]
    findings = [
        Headline("Largest", {label: titles[label] for label in largest}),
        Headline("Suggested cell types", _of_kind(adata, slots, labels, "cell type")),
        Headline("Suggested states", _of_kind(adata, slots, labels, "state")),
        *_differences(adata, slots, {label: titles[label] for label in labels}),
        Headline("Read with care", {k: f"{k} ({', '.join(own)})" for k, own in doubts.items() if own}),
    ]
    return [finding for finding in findings if finding.programs]


def _of_kind(adata: AnnData, slots: Slots, labels: list[str], kind: str) -> dict[str, str]:
    """Return each name of a kind once, under the first label that has it."""
    kinds, names = read_annotation(adata, slots)["kind"], known_names(adata, slots)
    first: dict[str, str] = {}
    for label in labels:
        if kinds[label] == kind and label in names:
            first.setdefault(names[label], label)
    return {label: name for name, label in first.items()}


def _differences(adata: AnnData, slots: Slots, titles: dict[str, str]) -> list[Headline]:
    """List the programs with a significant test, for each measure that was compared."""
    if slots.comparison not in adata.uns:
        return []
    tests = get.comparison(adata, key=slots.key)
    groupby = adata.uns[slots.params_of(slots.comparison)]["groupby"]
    return [
        Headline(
            f"{str(measure).capitalize()} differs by {groupby} (adjusted p ≤ {SIGNIFICANT})",
            {label: title for label, title in titles.items() if label in set(hits["cluster"])},
        )
        for measure, hits in tests[tests["pval_adj"] <= SIGNIFICANT].groupby("measure", observed=True)
    ]
