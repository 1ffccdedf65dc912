"""What `tl.merge` and `tl.split` share: read a fit back into the engine, and write the edited one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._adata.design.covariates import Sections
from srgmm._adata.stored.abundance import read_tested
from srgmm._adata.stored.clusters import is_background, labels_and_weights
from srgmm._adata.stored.inputs import fitted_expression, fitted_layout
from srgmm._adata.stored.names import ANNOTATION, OF_CELL_TYPES, has_names, read_annotation, write_annotation
from srgmm._adata.stored.writing import write_result
from srgmm._logging import notice

from .settings import WEAK_PRIORS, check_settings

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data
    from srgmm._adata.expression.values import Expression
    from srgmm._adata.positions.layout import Layout
    from srgmm._adata.stored.slots import Slots
    from srgmm._engine.compute.arrays import Ints
    from srgmm._engine.compute.jobs import Jobs
    from srgmm._engine.edits import Draft
    from srgmm._engine.fit import Result
    from srgmm._engine.mixture.interface import Settings
    from srgmm._engine.scales.reading import Reading

_BLANK = {**ANNOTATION, "cell_types": "", "explained_by_types": np.nan, "leftover_of": ""}


def check_editable(adata: AnnData, slots: Slots) -> None:
    """Refuse all but a fit by pattern that has its loadings."""
    summary = slots.require_own_fit(adata, "covariances to work out again")
    if summary["params"]["cluster_by"] != "pattern":
        raise ValueError(
            f"{slots.key!r} has clusters by texture, which share no map, and only programs can be edited. "
            "Fit again with your own `init_labels`."
        )
    if slots.loadings not in adata.varm or slots.probabilities not in adata.varm:
        raise ValueError(f"{slots.key!r} has no loadings: it is of format 1, or a slot is gone. Fit again.")


@dataclass(frozen=True)
class Reopened:
    """A stored fit, with its data read as they were."""

    layout: Layout
    expression: Expression
    reading: Reading
    settings: Settings
    tested: Ints  # places in the spectrum
    tested_all: bool
    draft: Draft

    @classmethod
    def of(cls, data: Data, adata: AnnData, slots: Slots, jobs: Jobs) -> Reopened:
        """Read the expression, and check that it is still that of the fit."""
        from srgmm._engine.edits import Draft
        from srgmm._engine.fit import neighbors_needed
        from srgmm._engine.scales.reading import read_scales

        summary, layout = slots.summary(adata), fitted_layout(data, adata, slots)
        expression = fitted_expression(adata, slots, Sections.of(layout), jobs.threads)
        labels, spots, readable = labels_and_weights(adata, slots)[0], expression.spots, expression.readable
        sizes = np.bincount(labels[readable] + 1, minlength=len(summary["clusters"]) + 1)[1:]
        if len(spots) != summary["n_spots"] or (sizes != summary["clusters"]["n_genes"]).any():
            raise ValueError(
                f"Spots or labelled genes have changed since {slots.key!r} was fitted, and an edit needs "
                "them all. Use the whole object, or fit this one with `srgmm.tl.srgmm`."
            )
        settings = _settings(summary)
        reading = read_scales(
            expression.residuals,
            layout.points[spots],
            layout.sections[spots],
            neighbors_needed(len(spots), settings),
        )
        rows = readable[reading.spectrum.genes]  # of `var`, for each place
        genes, tested_all = np.flatnonzero(labels[rows] >= 0), read_tested(adata, slots) is not None
        draft = Draft(
            genes=genes,
            labels=labels[rows[genes]],
            probabilities=np.asarray(adata.varm[slots.probabilities], dtype=np.float64)[rows[genes]],
            margins=adata.var[slots.margin].to_numpy(dtype=np.float64)[rows[genes]],
            loadings=np.asarray(adata.varm[slots.loadings], dtype=np.float64)[rows],
            background=is_background(adata, slots),
            stability=summary["clusters"]["stability"].to_numpy(dtype=np.float64),
            families=np.asarray(summary["clusters"].get("family", np.full(len(sizes), -1)), dtype=np.int64),
            origins=np.arange(len(sizes)),
        )
        return cls(
            layout,
            expression,
            reading,
            settings,
            np.arange(len(rows)) if tested_all else genes,
            tested_all,
            draft,
        )

    def describe(self, draft: Draft, jobs: Jobs) -> tuple[Result, Ints]:
        """Work out the maps and covariances of edited clusters. Also returns the cluster that each was."""
        from srgmm._engine.findings.profiles import Weighed
        from srgmm._engine.fit import describe

        clustering, loadings, origins = draft.finish(self.reading, self.tested, self.settings.min_size or 1)
        tested = len(self.tested), self.tested_all
        weighed = Weighed.of(clustering, loadings, self.reading)
        return describe(weighed, self.reading, self.settings, jobs, tested=tested), origins

    def write(self, adata: AnnData, slots: Slots, result: Result, origins: Ints, edit: str) -> None:
        """Replace the fit. The clusters that were not touched keep their annotation."""
        summary = slots.summary(adata)
        is_annotated = has_names(adata, slots) or "kind" in summary["clusters"]
        annotation = read_annotation(adata, slots).join(summary["clusters"].filter(OF_CELL_TYPES))
        by_type = adata.uns.get(slots.cell_types)
        params = dict(summary["params"]) | {
            "n_clusters": len(origins),
            "edits": [*summary["params"].get("edits", []), edit],
        }
        dropped = slots.tests_in(adata)
        write_result(adata, slots, result, self.layout, self.expression.with_panels(result.panels), params)
        adata.uns[slots.key]["warnings"] = summary.get("warnings", np.array([], dtype=object))
        if "annotation" in summary:
            adata.uns[slots.key]["annotation"] = summary["annotation"]
        if "input" in summary:  # genes that were dropped since the fit are still missed
            adata.uns[slots.key]["input"] |= {name: summary["input"][name] for name in ("n_genes", "sum")}
        if is_annotated:
            write_annotation(adata, slots, _carried(annotation, origins))
        if by_type is not None:
            adata.uns[slots.cell_types] = _relabelled(by_type, origins)
        new = ", ".join(map(str, np.flatnonzero(origins < 0)))
        rest = f" The results of {', '.join(dropped)} no longer hold, and were removed." * bool(dropped)
        notice(f"srgmm {edit}. The programs are numbered by size again, and what is new is now {new}.{rest}")


def _settings(summary: Any) -> Settings:
    params = summary["params"]
    sizes = params["min_cluster_size"], params["max_neighbors"], params.get("pool_size", 1)
    return check_settings(
        "auto", "adaptive", "pattern", *sizes, WEAK_PRIORS, n_init=1, max_iter=100, tol=1e-5
    )


def _relabelled(rows: pd.DataFrame, origins: Ints) -> pd.DataFrame:
    """Keep the rows of the clusters that were not touched, under their new labels."""
    labels = {str(was): str(now) for now, was in enumerate(origins) if was >= 0}
    kept = rows.assign(cluster=rows["cluster"].astype(str).map(labels)).dropna(subset="cluster")
    return kept.sort_values(
        "cluster", key=lambda column: column.astype(int), kind="stable", ignore_index=True
    )


def _carried(annotation: pd.DataFrame, origins: Ints) -> pd.DataFrame:
    """Follow the clusters to their new labels. One without a name is called by its label."""
    labels = [str(k) for k in range(len(origins))]
    found = annotation.iloc[origins].set_axis(labels).assign(was=annotation.index[origins])
    for column, blank in _BLANK.items():
        if column in found:
            values = found[column].astype(object if isinstance(blank, str) else np.float64)
            found[column] = values.where(origins >= 0, blank)
    is_named = (origins >= 0) & (found["name"] != found["was"]) & ~found["name"].isin(labels)
    return found.drop(columns="was").assign(name=found["name"].where(is_named, labels))
