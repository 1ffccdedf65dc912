"""What the genes of each program, and then its family, say that it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import loaded
from srgmm._adata.stored.clusters import is_background, labels_and_weights, read_families
from srgmm._adata.stored.display import ranked_genes
from srgmm._engine.limits import LARGEST_PANEL
from srgmm._genesets._identifiers import fold
from srgmm._genesets._identify import (
    Finding,
    RankedGenes,
    among_relatives,
    as_background,
    by_own_markers,
    identify,
    speaks_against,
)
from srgmm._genesets._markers import Identity, bundled_identities, common_ancestor
from srgmm._genesets._technical import is_uncharacterized

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.stored.slots import Slots
    from srgmm._genesets._naming import Naming

_BACKGROUND = Finding("Background", "unknown", "Its genes share no pattern", "fit")
_FAINT = 1 / 3  # of a panel's genes are fainter than the median gene of its background
_N_TELLING = 10  # leading genes, of which one is to tell namesakes apart


class Namer:
    """The programs of a fit, beside the bundled names."""

    def __init__(self, adata: AnnData, slots: Slots, names: np.ndarray, naming: Naming) -> None:
        self._adata, self._slots, self._names = adata, slots, names
        keys = np.array([naming.key(name) for name in names], dtype=object)
        weights = labels_and_weights(adata, slots)[1]
        self._measured = set(keys)
        self._bundled = bundled_identities(naming, self._measured)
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
        faint = self._faint_programs()
        for label, genes in self._genes.items():
            usual = identify(genes, self._bundled)
            if usual is None and label in faint:
                usual = as_background(genes, self._bundled)
            if users := by_own_markers(genes, own):
                found[label] = users._replace(kind=(usual or users).kind)
            elif usual:
                found[label] = usual
        return found

    def _faint_programs(self) -> set[str]:
        """Return the programs of a panel whose genes are among its least abundant."""
        if len(self._measured) > LARGEST_PANEL or self._slots.abundance not in self._adata.var:
            return set()
        ranks = self._adata.var[self._slots.abundance].rank(pct=True).to_numpy()
        return {label for label in self._genes if np.median(ranks[self._rows[label]]) < _FAINT}

    def by_family(self, findings: dict[str, Finding]) -> dict[str, Finding]:
        """Name the programs that have no finding after their relatives, where nothing speaks against it."""
        families, found = read_families(self._adata, self._slots), {}
        for label, genes in self._genes.items():
            relatives = {k: own for k, own in findings.items() if families[k] == families[label]}
            named = [own.cell_type for own in relatives.values() if own.cell_type]
            if label in findings or not named:
                continue
            common = common_ancestor(*named)
            is_led = families[label] in relatives and relatives[families[label]].cell_type is not None
            if finding := among_relatives(genes, self._bundled, named):
                found[label] = finding
            elif common and is_led and not speaks_against(genes, self._bundled, common):
                evidence = "Its own genes do not tell, but that is what the others of its family are"
                found[label] = Finding(common.name, common.kind, evidence, "family", common)
        return found

    def telling_gene(self, label: str, namesakes: list[str]) -> str:
        """Return the leading gene that follows a program most beyond the others of its name."""
        rows = self._rows[label][:_N_TELLING]
        if not len(rows):
            return label
        leads = -np.arange(len(rows)) / len(rows)
        if namesakes and self._slots.loadings in self._adata.varm:
            columns = list(map(self._slots.clusters(self._adata).index, [label, *namesakes]))
            loadings = np.asarray(loaded(self._adata.varm[self._slots.loadings]))[np.ix_(rows, columns)]
            leads = np.nan_to_num(loadings[:, 0] - loadings[:, 1:].max(axis=1).clip(0))
        is_clone = np.array([is_uncharacterized(fold(name)) for name in self._names[rows]])
        return str(self._names[rows[np.lexsort([-leads, is_clone])[0]]])


def _as_identities(markers: pd.DataFrame, measured: set[str]) -> list[Identity]:
    sets = markers[markers["gene"].isin(measured)].groupby("name", sort=False, observed=True)["gene"]
    return [Identity(str(name), "cell type", dict.fromkeys(genes, 1.0)) for name, genes in sets]
