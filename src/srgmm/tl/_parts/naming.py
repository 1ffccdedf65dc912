"""What the genes of each program, and then its family, say that it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import loaded
from srgmm._adata.stored.clusters import is_background, labels_and_weights, read_families
from srgmm._adata.stored.display import ranked_genes
from srgmm._engine.counts.panels import LARGEST_PANEL
from srgmm._genesets._identifiers import fold
from srgmm._genesets._markers import Identity, bundled_identities, common_ancestor
from srgmm._genesets._technical import is_uncharacterized
from srgmm._genesets.identity.genes import Finding, RankedGenes
from srgmm._genesets.identity.markers import (
    among_relatives,
    by_own_markers,
    identify,
    or_parent,
    speaks_against,
)
from srgmm._genesets.identity.technical import as_background

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.stored.slots import Slots
    from srgmm._genesets._naming import Naming

_BACKGROUND = Finding("Background", "unknown", "Its genes share no pattern", "fit")
_SMALL_PANEL = 1100  # genes
_FAINT = 1 / 3  # of a large panel's genes are fainter than the median gene of its background
_N_TELLING = 10  # leading genes, of which one is to tell namesakes apart


class Namer:
    """The programs of a fit, beside the bundled names."""

    def __init__(self, adata: AnnData, slots: Slots, names: np.ndarray, naming: Naming) -> None:
        self._adata, self._slots, self._names = adata, slots, names
        keys = np.array([naming.key(name) for name in names], dtype=object)
        weights = labels_and_weights(adata, slots)[1]
        self._measured = set(keys)
        self._bundled = bundled_identities(naming, self._measured)
        self._possible = self._bundled
        self._rows = ranked_genes(adata, slots)
        self._backgrounds = np.compress(is_background(adata, slots), slots.clusters(adata)).tolist()
        self._genes = {
            label: RankedGenes.of(list(keys[rows]), list(names[rows]), weights[rows], len(self._measured))
            for label, rows in self._rows.items()
            if len(rows) and label not in self._backgrounds
        }

    def by_genes(self, markers: pd.DataFrame | None) -> dict[str, Finding]:
        """Return what the genes say of each cluster, where they tell. The user's `markers` come first."""
        own = [] if markers is None else _as_identities(markers, self._measured)
        found = dict.fromkeys(self._backgrounds, _BACKGROUND)
        usual = self._by_bundled_markers()
        for label, genes in self._genes.items():
            if users := by_own_markers(genes, own):
                found[label] = users._replace(kind=usual.get(label, users).kind)
            elif label in usual:
                found[label] = usual[label]
        return found

    def _by_bundled_markers(self) -> dict[str, Finding]:
        """Learn from the names that fit any tissue which tissue it is, and then try its own names too."""

        def by(identities: list[Identity]) -> dict[str, Finding]:
            return {k: found for k, genes in self._genes.items() if (found := identify(genes, identities))}

        found = by([own for own in self._bundled if not own.beside])
        present = {name for own in found.values() if own.cell_type for name in own.cell_type.lineage}
        self._possible = [own for own in self._bundled if own.beside in {"", *present}]
        return by(self._possible)

    def by_relatives(self, findings: dict[str, Finding]) -> dict[str, Finding]:
        """Name the programs that have no finding after their family, or else as a panel's background."""
        families = read_families(self._adata, self._slots)
        types = {label: own.cell_type for label, own in findings.items() if own.cell_type}
        found = {}
        for label, genes in self._genes.items():
            if label in findings:
                continue
            named = [own for other, own in types.items() if families[other] == families[label]]
            finding = (
                among_relatives(genes, self._possible, named)
                or (self._as_family(genes, named) if families[label] in types else None)
                or (as_background(genes, self._bundled) if self._may_be_background(label) else None)
            )
            if finding is not None:
                found[label] = finding
        return found

    def _as_family(self, genes: RankedGenes, named: list[Identity]) -> Finding | None:
        """Take what the `named` members of a family have in common, unless the genes speak against it."""
        common = common_ancestor(*named)
        if common is None or speaks_against(genes, self._possible, common):
            return None
        if all(own is common for own in named):  # then nothing shows that the family has other subtypes
            common = or_parent(genes, common)
        evidence = "Its own genes do not tell, but that is what the others of its family are"
        return Finding(common.name, common.kind, evidence, "family", common)

    def _may_be_background(self, label: str) -> bool:
        """Tell a program of a small panel, or one of the least abundant genes of a large panel."""
        if len(self._measured) > LARGEST_PANEL or self._slots.abundance not in self._adata.var:
            return len(self._measured) <= _SMALL_PANEL
        ranks = self._adata.var[self._slots.abundance].rank(pct=True).to_numpy()
        return len(self._measured) <= _SMALL_PANEL or bool(np.median(ranks[self._rows[label]]) < _FAINT)

    def telling_gene(self, label: str, namesakes: list[str]) -> str:
        """Return the leading gene that follows a program most beyond the others of its name."""
        rows = self._rows[label][:_N_TELLING]
        if not len(rows):
            return label
        leads = -np.arange(len(rows)) / len(rows)
        if namesakes and self._slots.loadings in self._adata.varm:
            columns = list(map(self._slots.clusters(self._adata).index, [label, *namesakes]))
            loadings = np.asarray(loaded(self._adata.varm[self._slots.loadings]))[rows][:, columns]
            leads = np.nan_to_num(loadings[:, 0] - loadings[:, 1:].max(axis=1).clip(0))
        is_clone = np.array([is_uncharacterized(fold(name)) for name in self._names[rows]])
        return str(self._names[rows[np.lexsort([-leads, is_clone])[0]]])


def _as_identities(markers: pd.DataFrame, measured: set[str]) -> list[Identity]:
    sets = markers[markers["gene"].isin(measured)].groupby("name", sort=False, observed=True)["gene"]
    return [Identity(str(name), "cell type", dict.fromkeys(genes, 1.0)) for name, genes in sets]
