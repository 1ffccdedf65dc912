"""The names of the slots that results are stored in."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from srgmm._logging import examples

from ..columns import var_column
from .labels import choose, trace_categories
from .lengths import in_present_unit

if TYPE_CHECKING:
    from collections.abc import Mapping

    from anndata import AnnData

    from .labels import Chosen

FORMAT_VERSION = 4
_SUMMARY = {
    *("format_version", "params", "clusters", "n_spots", "n_pools", "log_posterior", "converged"),
    *("correlation_estimated", "best_start", "trace", "selection", "section_digests", "warnings", "versions"),
    *("correlogram", "input", "annotation"),
}
_TESTS = ("enrichment", "preservation", "comparison", "colocalization", "by_distance")

BINOMIAL_DEVIANCE = "binomial_deviance"
DEVIANCE_RESIDUALS = "deviance_residuals"


class _Slot:
    """The key, followed by the attribute's own name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, slots: Slots, owner: type) -> str:
        return f"{slots.key}_{self._name}"


@dataclass(frozen=True)
class Slots:
    """The slots of one fit. The labels in ``var`` and the summary in ``uns`` are under `key` itself."""

    key: str

    confidence = _Slot()  # var
    margin = _Slot()  # var
    probabilities = _Slot()  # varm
    loadings = _Slot()  # varm, since format 2
    scores = _Slot()  # obsm, since format 2
    levels = _Slot()  # obsm, since format 3
    abundance = _Slot()  # var, since format 3, if all genes were tested: their shares of the counts
    input = _Slot()  # obsm, since format 4: what was read of each spot
    total = _Slot()  # var, since format 4: each gene's sum, as it was read
    missing_in = _Slot()  # var, if the sections have different panels
    regions = _Slot()  # obsm, by pattern since format 3: the map of each covariance
    order = _Slot()  # obsm: each spot's section, and its or its pool's rank in the order of the factors
    reference_loading = _Slot()  # var, of a projection: the gene's weight in the fit that was projected
    sets = _Slot()  # varm, of a projection of gene sets: each gene's weight in each
    seen = _Slot()  # obs, of a projection: whether the fit was made on the spot's section
    enrichment = _Slot()  # uns: a table of tests, as are the next four
    preservation = _Slot()
    comparison = _Slot()
    colocalization = _Slot()
    by_distance = _Slot()
    enrichment_earlier = _Slot()  # uns: the tests and options of other collections of gene sets
    cell_types = _Slot()  # uns: how much of each program each of the user's cell types carries
    colocalization_curves = _Slot()  # uns: each pair's correlation by distance
    by_distance_curves = _Slot()  # uns: the tests of the genes, and all curves
    comparison_samples = _Slot()  # uns: the values that were tested

    def params_of(self, table: str) -> str:
        """Name the entry of ``uns`` with the options of a table of tests, and a digest of its labels."""
        return f"{table}_params"

    def correlation(self, cluster: str) -> str:
        """Name the column of ``obs`` with a cluster's ρ."""
        return f"{self.key}_correlation_{cluster}"

    def mean(self, cluster: str) -> str:
        """Name the column of ``obs`` with a cluster's mean pattern."""
        return f"{self.key}_mean_{cluster}"

    def factor(self, cluster: str) -> str:
        """Name the entry of ``obsp`` with ``W``, where a cluster's precision matrix is ``WᵀW``."""
        return f"{self.key}_factor_{cluster}"

    def has_fit(self, adata: AnnData) -> bool:
        """Tell whether the key is that of a fit, and not just a column of labels."""
        return _is_fit(adata.uns.get(self.key))

    def summary(self, adata: AnnData) -> Mapping[str, Any]:
        """Return ``uns[key]``, with its lengths in the unit that the coordinates have now."""
        return in_present_unit(self._stored(adata), adata, self.input)

    def _stored(self, adata: AnnData) -> Mapping[str, Any]:
        """Return ``uns[key]``, or explain why there is no fit to read."""
        if not _is_fit(summary := adata.uns.get(self.key)):
            fits = [key for key, value in adata.uns.items() if _is_fit(value)]
            way_out = f"Pass one of key={examples(fits)}." if fits else "Run `srgmm.tl.srgmm` first."
            raise KeyError(f"There is no srgmm result under {self.key!r}. {way_out}")
        if summary["format_version"] > FORMAT_VERSION:
            raise ValueError(
                f"{self.key!r} was saved in format {summary['format_version']}, and this srgmm reads "
                f"formats up to {FORMAT_VERSION}. Upgrade srgmm."
            )
        return summary

    def require_own_fit(self, adata: AnnData, wanted: str) -> Mapping[str, Any]:
        """Return the summary, unless it is that of a projection, which has no `wanted`."""
        if (summary := self.summary(adata))["params"].get("projected"):
            raise ValueError(
                f"{self.key!r} is a projection, which has no {wanted}. Use the object that was fitted, or "
                "fit this one with `srgmm.tl.srgmm`."
            )
        return summary

    def clusters(self, adata: AnnData, chosen: Chosen = None) -> list[str]:
        """Return the labels of the fit: all of them, or those of the `chosen` labels and names."""
        labels = [str(label) for label in self._stored(adata)["clusters"].index]
        return labels if chosen is None else choose(self.names(adata), chosen, self.key)

    def names(self, adata: AnnData) -> dict[str, str]:
        """Return each cluster's name by its label. Until it has one, that is the label."""
        if not self.has_fit(adata):
            return {}
        labels = self.clusters(adata)
        names = dict(zip(labels, map(str, self._stored(adata)["clusters"].get("name", labels)), strict=True))
        traced = (self._trace(adata) if self.key in adata.var else None) or {}
        return names | {label: category for category, label in traced.items() if category != label}

    def labels(self, adata: AnnData) -> pd.Series:
        """Return each gene's label, also where its category was renamed by hand."""
        column, labels = var_column(adata, self.key, "key"), self.clusters(adata)
        if (traced := self._trace(adata)) is None:
            raise ValueError(
                f"The categories of `var[{self.key!r}]` were renamed, joined or divided by hand, and "
                f"{examples(column.dropna().unique(), 40)} cannot be traced to its {len(labels)} clusters. "
                "Put the labels '0', '1', … back, or fit again. Then give names with `srgmm.tl.rename`."
            )
        values = pd.Categorical(column)
        codes = pd.Index(labels).get_indexer([*(traced.get(str(name)) for name in values.categories), None])
        return pd.Series(pd.Categorical.from_codes(codes[values.codes], labels), adata.var_names)

    def _trace(self, adata: AnnData) -> dict[str, str] | None:
        sizes = self._stored(adata)["clusters"]["n_genes"]
        return trace_categories(adata.var[self.key], sizes, adata.varm.get(self.probabilities))

    def check_free(self, adata: AnnData, *, in_spatialdata: bool) -> None:
        """Refuse a key that could not be saved, or that would overwrite something other than a fit."""
        if not isinstance(self.key, str) or not self.key or "/" in self.key:
            raise ValueError(
                f"`key_added` must be a name without '/', or files cannot hold it: {self.key!r}."
            )
        if in_spatialdata or "spatialdata_attrs" in adata.uns:
            self._check_for_spatialdata(adata)
        if self.key in adata.uns and not _is_left_of_fit(adata.uns[self.key]):
            raise ValueError(
                f"`uns[{self.key!r}]` holds something other than a fit. Choose another `key_added`."
            )

    def _check_for_spatialdata(self, adata: AnnData) -> None:
        if not re.fullmatch(r"(?!__|\.\.?$)[\w.-]+", self.key):
            raise ValueError(
                f"A SpatialData cannot be written with the key {self.key!r}. Set `key_added` to letters, "
                "digits, '_', '-' and '.'."
            )
        for name in map(str, (*adata.var, *adata.uns)):
            if name != self.key and name.lower() == self.key.lower():
                raise ValueError(
                    f"A SpatialData cannot be written with keys that differ only in case, as {self.key!r} "
                    f"and {name!r} do. Choose another `key_added`."
                )

    def tests_in(self, adata: AnnData) -> list[str]:
        """Name the kinds of tests that have been run on this fit."""
        return [name for name in _TESTS if getattr(self, name) in adata.uns]

    def clear(self, adata: AnnData) -> None:
        """Remove the slots that a new fit would not overwrite."""
        for store, name in ((adata.obs, self.correlation), (adata.obs, self.mean), (adata.obsp, self.factor)):
            for entry in [entry for entry in store if re.fullmatch(re.escape(name("")) + r"\d+", str(entry))]:
                del store[entry]
        tables = [getattr(self, name) for name in _TESTS]
        details = (
            self.comparison_samples,
            self.colocalization_curves,
            self.by_distance_curves,
            self.enrichment_earlier,
            self.cell_types,
        )
        for entry in (*tables, *map(self.params_of, tables), *details):
            adata.uns.pop(entry, None)
        of_fit = (adata.obsm, self.order), (adata.obsm, self.regions), (adata.varm, self.probabilities)
        of_projection = (adata.obs, self.seen), (adata.var, self.reference_loading), (adata.varm, self.sets)
        for store, entry in (
            *of_fit,
            *of_projection,
            (adata.var, self.missing_in),
            (adata.var, self.abundance),
        ):
            if entry in store:
                del store[entry]


def _is_left_of_fit(entry: Any) -> bool:
    """Tell a fit, or the parts of several that `anndata.concat` found equal, from anything else."""
    return _is_fit(entry) or (hasattr(entry, "keys") and set(entry.keys()) <= _SUMMARY)


def _is_fit(entry: Any) -> bool:
    return hasattr(entry, "keys") and {"format_version", "clusters"} <= set(entry.keys())
