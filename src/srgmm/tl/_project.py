"""Score the clusters of a fit on other data, or gene sets on any."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import Sections, read_design, warn_about_covariates
from srgmm._adata.design.genomes import with_genomes
from srgmm._adata.expression.gene_choice import UNSET
from srgmm._adata.expression.values import read_expression
from srgmm._adata.positions.coordinates import SPATIAL, read_layout, warn_about_layout
from srgmm._adata.stored.clusters import members_among
from srgmm._adata.stored.inputs import asked_for_deviance, given_scale
from srgmm._adata.stored.record import Record, section_digests
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.writing import map_entries, provenance, replace_slots, spread
from srgmm._engine.compute.threads import use_threads
from srgmm._logging import examples, records_warnings, warn
from srgmm._options import check_integer, resolve_jobs

from ._parts.references import from_fit, from_sets

if TYPE_CHECKING:
    from collections.abc import Sequence

    from anndata import AnnData

    from srgmm._adata.container import Data
    from srgmm._adata.expression.gene_choice import Unset
    from srgmm._adata.expression.values import Expression
    from srgmm._engine.mixture.members import Members
    from srgmm._engine.scales.reading import Reading
    from srgmm._genesets._collection import GeneSets

_COHERENT_Z = 2.33  # a p-value of 0.01


@records_warnings
def project(
    adata: Data,
    reference: Data | GeneSets,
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
    """Score the clusters of a fit on another sample, platform or organism; or score your own gene sets.

    Genes are matched by name, by any identifier that :func:`srgmm.tl.hallmark_enrichment` knows, and between
    human and mouse by orthology. Each keeps the weight that it has in the fit. The scores are centred in
    each section, and the levels are not.

    Each gene set becomes a program of its name, on which the other tools then work. Sets may share genes. A
    warning names those whose genes do not go together in this tissue. See :doc:`/gene_sets`.

    Parameters
    ----------
    adata
        The :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` to score.
    reference
        One with a result of :func:`srgmm.tl.srgmm`. Its expression is not needed. Or gene sets, in any form
        that :func:`srgmm.tl.hallmark_enrichment` takes.
    key
        The `key_added` of that fit. With gene sets, a fit of `adata` under it lends its options.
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
    ``varm["srgmm_sets"]``, for gene sets
        Each gene's weight in each set; ``var["srgmm"]`` has only its first. The table `clusters` also says
        which sets are `coherent`, at a `coherence_z` over 2.33.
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

    are_sets = isinstance(reference, Mapping | pd.DataFrame | str | PathLike | list | tuple | set)
    table = get_table(adata, table_key, key if are_sets else None)
    slots = Slots(key if key_added is None else key_added)
    check_rows(table.n_obs)
    slots.check_free(table, in_spatialdata=table is not adata)
    check_writable(table, copy=copy)
    check_integer("min_genes", min_genes)
    if are_sets:
        source = from_sets(table, reference, gene_symbols)  # type: ignore[arg-type]
    else:
        fitted = get_table(reference, reference_table_key, key)
        source = from_fit(table, fitted, Slots(key), gene_symbols, reference_gene_symbols)
    has_own_fit = are_sets and Slots(key).has_fit(table)
    inherited = Slots(key).summary(table)["params"] if has_own_fit else source.params
    options = _inherit(table, inherited, transform=transform, library_key=library_key, covariates=covariates)
    layout = read_layout(
        adata,
        table,
        spatial_key=spatial_key,
        library_key=options["library_key"],
        microns_per_unit=given_scale(inherited)
        if has_own_fit and microns_per_unit is None
        else microns_per_unit,
    )
    warn_about_layout(table, layout)
    design = read_design(table, Sections.of(layout), options["covariates"])
    warn_about_covariates(table, layout, design)
    design = with_genomes(design, table)

    with use_threads(resolve_jobs(n_jobs)) as threads:
        expression = read_expression(
            table,
            design,
            layer=layer,
            transform=options["transform"],
            mask_var=np.isin(np.arange(table.n_vars), source.rows),
            n_top_genes=None,
            threads=threads,
        )
        check_spots(len(spots := expression.spots))
        clusters = source.count_found(expression.choice.genes, min_genes)
        in_var = _weighed(source.members, expression) if are_sets else source.members
        expression = expression.with_repeats(in_var.genes)
        members = members_among(expression.readable, in_var)
        reading = read_scales(expression.residuals, layout.points[spots], layout.sections[spots])
        means, maps, loadings, panels = project_members(reading, members)
        if are_sets:
            clusters = _with_coherence(clusters, reading, members)
    expression = expression.with_panels(panels)
    whose = "the sets'" if are_sets else "the fit's"
    expression.announce(table, layout, f"the {len(expression.choice.genes):,} genes that match {whose}")
    expression.warn_of_gaps(table, "Each counts only where it was measured.")

    names, unscored = list(clusters.index), ~clusters["scored"].to_numpy()
    means[:, unscored] = np.nan
    was_fitted = np.isin(section_digests(layout, expression), source.summary["section_digests"])
    params = {
        "projected": True,
        **{name: source.params.get(name) for name in ("flavor", "cluster_by", "gene_sets")},
        **expression.matrix.params(),
        **layout.params(),
        "transform": "pearson" if expression.residuals.is_poisson else expression.transform or "none",
        **design.params(),
        "min_genes": min_genes,
        "n_top_genes": "auto" if "abundance" in source.columns else None,
    }
    record = Record.of(table, layout, expression, source.stamp)
    summary = {"clusters": clusters, "n_spots": len(spots), "input": record.facts, **source.summary}
    columns = dict(source.columns)
    if "abundance" in columns:
        columns["abundance"] = np.where(
            columns["abundance"] == 0, np.nan_to_num(expression.abundance), columns["abundance"]
        )
    labels = spread(in_var.labels[::-1], in_var.genes[::-1], table.n_vars, -1)  # of several sets, the first
    if has_own_fit and key_added is None and not copy and not inherited.get("projected"):
        warn(f"The gene sets replace the fit {key!r}. To keep a fit, pass `key_added='signatures'`.")
    table = writable(table, copy=copy)
    entries = [
        (table.var, slots.key, pd.Categorical.from_codes(labels, names)),
        *((table.var, getattr(slots, name), values) for name, values in columns.items()),
        *(
            (table.obs, slots.mean(k), spread(x, spots, table.n_obs))
            for k, x in zip(names, means.T, strict=True)
        ),
        (table.obs, slots.seen, np.append(was_fitted, False)[layout.sections]),
        *map_entries(table, slots, maps._asdict(), expression, unscored),
        (table.varm, slots.loadings, spread(loadings, expression.readable, table.n_vars, 0)),
        *record.entries(table, slots),
        (table.uns, slots.key, provenance(params) | summary),
    ]
    if are_sets:
        entries.append((table.varm, slots.sets, in_var.matrix(table.n_vars).T.toarray()))
    replace_slots(table, slots, entries)
    return table if copy else None


def _weighed(members: Members, expression: Expression) -> Members:
    """Keep the genes that can be read. One that is seldom seen is mostly noise, and weighs less."""
    members = members.among(np.isin(members.genes, expression.choice.genes))
    if not expression.residuals.panels.is_counts:
        return members
    means = expression.abundance[members.genes] * expression.residuals.depths.mean()
    return members._replace(weights=np.sqrt(means / (1 + means)))


def _with_coherence(clusters: pd.DataFrame, reading: Reading, members: Members) -> pd.DataFrame:
    """Test whether each set's genes go together more than others of their abundance, and warn if not."""
    from srgmm._engine.study.preservation import coherence_z

    [z] = coherence_z(reading, members, np.zeros(reading.n_spots, np.int64), np.random.default_rng(0))
    clusters = clusters.assign(coherence_z=np.where(clusters["scored"], z, np.nan), coherent=z > _COHERENT_Z)
    if len(loose := clusters["name"][clusters["scored"] & ~clusters["coherent"]]):
        warn(
            f"The genes of {examples(loose)} do not go together in this tissue, any more than others of "
            "their abundance. Their maps show little, or a few of the genes; see `srgmm.get.genes`."
        )
    return clusters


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
