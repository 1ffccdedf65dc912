"""Score the clusters of a fit on other data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from srgmm._adata.columns import gene_names
from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import Sections, read_design, warn_about_covariates
from srgmm._adata.expression.gene_choice import UNSET
from srgmm._adata.expression.values import read_expression
from srgmm._adata.positions.coordinates import SPATIAL, read_layout, warn_about_layout
from srgmm._adata.stored.abundance import read_tested
from srgmm._adata.stored.clusters import (
    has_shared_maps,
    is_background,
    labels_and_weights,
    members_among,
    read_families,
)
from srgmm._adata.stored.inputs import asked_for_deviance
from srgmm._adata.stored.names import has_names, read_annotation
from srgmm._adata.stored.record import Record, fit_stamp, section_digests
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.writing import map_entries, provenance, replace_slots, spread
from srgmm._engine.compute.threads import use_threads
from srgmm._engine.study.coverage import is_enough
from srgmm._genesets._pairing import pair_genes
from srgmm._logging import examples, records_warnings, warn
from srgmm._options import check_integer, resolve_jobs

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from anndata import AnnData

    from srgmm._adata.container import Data
    from srgmm._adata.expression.gene_choice import Unset
    from srgmm._engine.compute.arrays import Bools, Floats, Ints


@records_warnings
def project(
    adata: Data,
    reference: Data,
    *,
    key: str = "srgmm",
    key_added: str | None = None,
    layer: str | None = None,
    transform: Literal["auto", "deviance"] | Unset | None = UNSET,
    spatial_key: str = SPATIAL,
    library_key: str | Unset | None = UNSET,
    microns_per_unit: float | Mapping[str, float] | None = None,
    covariates: str | Sequence[str] | Unset | None = UNSET,
    gene_symbols: str | None = None,
    reference_gene_symbols: str | None = None,
    min_genes: int = 3,
    table_key: str | None = None,
    reference_table_key: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Score the clusters of a fit on other data: another sample, platform, panel or organism.

    Genes are matched by name, by any identifier that :func:`srgmm.tl.hallmark_enrichment` knows, and between
    human and mouse by orthology. Each keeps the weight that it has in the fit. The scores are centred in
    each section, and the levels are not.

    Parameters
    ----------
    adata
        The :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` to score.
    reference
        One with a result of :func:`srgmm.tl.srgmm`. Its expression is not needed.
    key
        The `key_added` of that fit.
    key_added
        The prefix of every slot; by default `key`. A fit under it is replaced.
    layer, spatial_key, microns_per_unit
        As in :func:`srgmm.tl.srgmm`.
    transform, library_key, covariates
        Likewise. By default those of the fit, as far as `adata` has their columns.
    gene_symbols, reference_gene_symbols
        Columns of `var` to use in place of `var_names`.
    min_genes
        A cluster of which fewer genes are found gets NaN. So does one of which fewer than 10 are found, if
        they carry less than a tenth of its squared loadings.
    table_key, reference_table_key
        The tables of a SpatialData that has several.
    n_jobs
        The number of threads. `None` is all available cores.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. A projection has no covariances, and so no ρ. The slots are:

    ``var["srgmm"]``, ``var["srgmm_confidence"]``, ``var["srgmm_margin"]``, ``var["srgmm_reference_loading"]``
        Those of the matching gene in the fit.
    ``obs["srgmm_mean_0"]``, …, ``obsm["srgmm_scores"]``, ``obsm["srgmm_levels"]``, ``varm["srgmm_loadings"]``
        As in a fit, on these data.
    ``obsm["srgmm_input"]``, ``var["srgmm_total"]``
        Likewise.
    ``obs["srgmm_seen"]``
        Whether the spot's section is one that the fit was made on.
    ``uns["srgmm"]``
        `params`, and the table `clusters` with `family`, `n_genes`, `n_genes_reference`, `share_found`,
        `scored` and `background`, and with the fit's names and kinds.
    ``var["srgmm_abundance"]``, if the fit tested all genes
        That of the matching gene, for :func:`srgmm.tl.hallmark_enrichment`.

    Examples
    --------
    >>> other = sg.datasets.simulated_tissue()[:600, ::2].copy()  # half of the genes
    >>> sg.tl.project(other, adata)
    >>> other.uns["srgmm"]["clusters"]["share_found"].between(0.3, 0.7).all()
    np.True_
    """
    from srgmm._engine.limits import check_rows, check_spots
    from srgmm._engine.scales.reading import read_scales
    from srgmm._engine.study.projection import project as project_members

    table, fitted = get_table(adata, table_key), get_table(reference, reference_table_key)
    source, slots = Slots(key), Slots(key if key_added is None else key_added)
    summary, names = source.summary(fitted), source.clusters(fitted)
    check_rows(table.n_obs)
    slots.check_free(table, in_spatialdata=table is not adata)
    check_writable(table, copy=copy)
    check_integer("min_genes", min_genes)
    options = _inherit(
        table, summary["params"], transform=transform, library_key=library_key, covariates=covariates
    )
    layout = read_layout(
        adata,
        table,
        spatial_key=spatial_key,
        library_key=options["library_key"],
        microns_per_unit=microns_per_unit,
    )
    warn_about_layout(table, layout)
    design = read_design(table, Sections.of(layout), options["covariates"])
    warn_about_covariates(table, layout, design)

    labels, weights = labels_and_weights(fitted, source)
    tested = read_tested(fitted, source)
    symbols = (
        gene_names(table, gene_symbols),
        gene_names(fitted, reference_gene_symbols, "reference_gene_symbols"),
    )
    matches, partners = _match(*symbols, labels, weights, tested)

    def carried(values: Any, missing: float = np.nan) -> np.ndarray:
        return np.where(partners >= 0, np.asarray(values)[partners], missing)

    with use_threads(resolve_jobs(n_jobs)) as threads:
        expression = read_expression(
            table,
            design,
            layer=layer,
            transform=options["transform"],
            mask_var=partners >= 0,
            n_top_genes=None,
            threads=threads,
        )
        spots, residuals, background = expression.spots, expression.residuals, is_background(fitted, source)
        check_spots(len(spots))
        reading = read_scales(residuals, layout.points[spots], layout.sections[spots])
        members = members_among(expression.readable, carried(labels, -1), carried(weights), background)
        members = members._replace(share_maps=has_shared_maps(fitted, source))
        means, maps, loadings, panels = project_members(reading, members)
    expression = expression.with_panels(panels)
    expression.announce(table, layout, f"the {len(expression.choice.genes):,} genes that match the fit's")
    expression.warn_of_gaps(table, "Each counts only where it was measured.")

    clusters = _found(labels, weights, np.unique(partners[expression.choice.genes]), names, min_genes)
    clusters["background"], unscored = background, ~clusters["scored"].to_numpy()
    clusters["family"] = pd.Series(read_families(fitted, source), dtype=object)
    if has_names(fitted, source):
        clusters = clusters.join(read_annotation(fitted, source))
    means[:, unscored] = np.nan
    was_fitted = np.isin(section_digests(layout, expression), summary.get("section_digests", []))
    params = {
        "projected": True,
        **{name: summary["params"][name] for name in ("flavor", "cluster_by")},
        **expression.matrix.params(),
        **layout.params(),
        "transform": "pearson" if residuals.is_poisson else expression.transform or "none",
        "covariates": design.names or None,
        "min_genes": min_genes,
        "n_top_genes": None if tested is None else "auto",
    }
    # With the stamp of the fit, projections of one fit can be joined.
    stamp = summary.get("input", {}).get("stamp")
    stamp = stamp or fit_stamp(source.labels(fitted), summary.get("section_digests", []))
    record = Record.of(table, layout, expression, stamp)
    own_summary = {
        **provenance(params),
        "clusters": clusters,
        "n_spots": len(spots),
        "section_digests": list(summary.get("section_digests", [""])),
        "input": record.facts,
    }
    if "markers" in summary.get("annotation", {}):
        own_summary["annotation"] = {"markers": summary["annotation"]["markers"].copy()}
    table = writable(table, copy=copy)
    entries = [
        (table.var, slots.key, pd.Categorical.from_codes(carried(labels, -1), names)),
        (table.var, slots.confidence, carried(fitted.var[source.confidence])),
        (table.var, slots.margin, carried(fitted.var[source.margin])),
        (table.var, slots.reference_loading, carried(weights)),
        *(
            (table.obs, slots.mean(k), spread(x, spots, table.n_obs))
            for k, x in zip(names, means.T, strict=True)
        ),
        (table.obs, slots.seen, np.append(was_fitted, False)[layout.sections]),
        *map_entries(table, slots, maps._asdict(), expression, unscored),
        (table.varm, slots.loadings, spread(loadings, expression.readable, table.n_vars, 0)),
        *record.entries(table, slots),
        (table.uns, slots.key, own_summary),
    ]
    if tested is not None:
        abundance = (
            fitted.var[source.abundance].to_numpy()[matches]
            if source.abundance in fitted.var
            else expression.abundance
        )
        entries.append((table.var, slots.abundance, np.where(matches >= 0, np.nan_to_num(abundance), np.nan)))
    replace_slots(table, slots, entries)
    return table if copy else None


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


def _inherit(adata: AnnData, params: Any, **options: Any) -> dict[str, Any]:
    """Fill in the options that were not given from those of the fit."""
    library_key, covariates = params.get("library_key"), list(params.get("covariates", []))
    if options["covariates"] is UNSET and (absent := [name for name in covariates if name not in adata.obs]):
        warn(
            f"The fit removed the covariates {examples(absent)}, which these data lack. Name theirs in "
            "`covariates`."
        )
    was_as_is = params["transform"] == "none" and params.get("values") in ("counts", "fractional counts")
    defaults = {
        "transform": None if was_as_is else "auto",
        "library_key": library_key if library_key in adata.obs else None,
        "covariates": [name for name in covariates if name in adata.obs],
    }
    if asked_for_deviance(params):
        defaults["transform"] = "deviance"
    return {name: defaults[name] if value is UNSET else value for name, value in options.items()}


def _found(labels: Ints, weights: Floats, found: Ints, names: list[str], min_genes: int) -> pd.DataFrame:
    """Count the genes of each cluster that are among the `found` genes of the fit, and warn of too few."""
    members = members_among(np.arange(len(labels)), labels, weights, np.zeros(len(names), dtype=bool))
    n_all, n_found = (np.bincount(labels[genes], minlength=len(names)) for genes in (members.genes, found))
    [scored] = is_enough(members, np.isin(np.arange(len(labels)), found)[None], min_genes)
    if not scored.all():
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
    return pd.DataFrame(columns, index=pd.Index(names, dtype=object))
