"""The names of the slots that results are stored in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from srgmm._logging import examples

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from anndata import AnnData

FORMAT_VERSION = 1

HIGHLY_DEVIANT = "highly_deviant"
BINOMIAL_DEVIANCE = "binomial_deviance"
DEVIANCE_RESIDUALS = "deviance_residuals"


@dataclass(frozen=True)
class Slots:
    """The slots of one fit. The labels in ``var`` and the summary in ``uns`` are under `key` itself."""

    key: str

    @property
    def confidence(self) -> str:
        """Column of ``var``."""
        return f"{self.key}_confidence"

    @property
    def probabilities(self) -> str:
        """Entry of ``varm``."""
        return f"{self.key}_probabilities"

    @property
    def order(self) -> str:
        """Entry of ``obsm``: each spot's place in the order that makes the factors triangular."""
        return f"{self.key}_order"

    @property
    def enrichment(self) -> str:
        """Entry of ``uns``: the table of tests."""
        return f"{self.key}_enrichment"

    @property
    def enrichment_params(self) -> str:
        """Entry of ``uns``: the collection, its version and the options of the tests."""
        return f"{self.key}_enrichment_params"

    def correlation(self, cluster: str) -> str:
        """Name the column of ``obs`` with a cluster's ρ."""
        return f"{self.key}_correlation_{cluster}"

    def mean(self, cluster: str) -> str:
        """Name the column of ``obs`` with a cluster's mean pattern."""
        return f"{self.key}_mean_{cluster}"

    def factor(self, cluster: str) -> str:
        """Name the entry of ``obsp`` with ``W``, where a cluster's precision matrix is ``WᵀW``."""
        return f"{self.key}_factor_{cluster}"

    def summary(self, adata: AnnData) -> Mapping[str, Any]:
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

    def clusters(self, adata: AnnData, chosen: str | int | Iterable[str | int] | None = None) -> list[str]:
        """Return the labels of the fit: all of them, or the `chosen` ones after checking them."""
        known = [str(label) for label in self.summary(adata)["clusters"].index]
        if chosen is None:
            return known
        several: Any = chosen if hasattr(chosen, "__iter__") and not isinstance(chosen, str) else [chosen]
        labels = [str(label) for label in several]
        if not labels or not set(labels) <= set(known):
            raise KeyError(
                f"Asked for clusters {examples(labels)}, but {self.key!r} has {examples(known, 20)}."
            )
        return labels


def _is_fit(entry: Any) -> bool:
    return hasattr(entry, "keys") and {"format_version", "clusters"} <= set(entry.keys())
