"""Cluster the genes."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Literal

import numpy as np

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import Sections, read_design, warn_about_covariates
from srgmm._adata.design.genomes import with_genomes
from srgmm._adata.expression.gene_choice import UNSET
from srgmm._adata.positions.coordinates import SPATIAL, read_layout, warn_about_layout
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.writing import write_result
from srgmm._engine.compute.jobs import start_jobs
from srgmm._engine.limits import check_rows
from srgmm._engine.mixture.interface import Hyperpriors
from srgmm._logging import records_warnings
from srgmm._options import resolve_jobs

from ._parts.request import GeneOptions, read_request
from ._parts.settings import WEAK_PRIORS, check_settings
from ._parts.verdict import report

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from anndata import AnnData
    from distributed import Client
    from numpy.typing import ArrayLike

    from srgmm._adata.container import Data
    from srgmm._adata.expression.gene_choice import Unset


@records_warnings
def srgmm(
    adata: Data,
    n_clusters: int | Sequence[int] | Literal["auto"] = "auto",
    *,
    flavor: Literal["adaptive", "paper"] = "adaptive",
    layer: str | None = None,
    transform: Literal["auto", "deviance"] | None = "auto",
    mask_var: ArrayLike | str | Unset | None = UNSET,
    n_top_genes: int | Literal["auto"] | None = "auto",
    spatial_key: str = SPATIAL,
    library_key: str | None = None,
    microns_per_unit: float | Mapping[str, float] | None = None,
    covariates: str | Sequence[str] | None = None,
    table_key: str | None = None,
    cluster_by: Literal["auto", "pattern", "texture"] = "auto",
    min_cluster_size: int | None = None,
    max_neighbors: int = 50,
    pool_size: int | Literal["auto"] = "auto",
    mean_prior_variance: float = WEAK_PRIORS.mean_prior_variance,
    theta_prior_variance: float = WEAK_PRIORS.theta_prior_variance,
    weight_concentration: float = WEAK_PRIORS.weight_concentration,
    init_labels: ArrayLike | str | None = None,
    n_init: int = 10,
    max_iter: int = 100,
    tol: float = 1e-5,
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    client: Client | None = None,
    show_progress_bar: bool | None = None,
    key_added: str = "srgmm",
    copy: bool = False,
) -> AnnData | None:
    """Cluster genes by how their expression varies across the tissue.

    Fits a spatially regularized Gaussian mixture model (Sottosanti, Risso and Denti, arXiv:2510.19108).
    Raw counts need no preparation, selection of genes or binning. On tissue the clusters are *programs*:
    genes that are high and low in the same places.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData`, or a :class:`~spatialdata.SpatialData` whose table gets the results.
    n_clusters
        The number of clusters, the background among them if there is one; or candidates to choose from.
        `"auto"` gives as many programs as hold up, or from 1 to 10 clusters by texture. A smaller number
        joins related programs, first within their families.
    flavor
        `"paper"` is the published model. `"adaptive"` extends it, and suits real tissue better.
    layer
        The layer with the expression, or `"X"`. By default `X`, unless it is normalised or scaled and a
        layer or `.raw` has the counts.
    transform
        `"deviance"` takes the binomial deviance residuals of raw counts, and `None` uses the values as they
        are. `"auto"` uses the Pearson residuals of counts, which it can also read back from normalised or
        logged values. For the paper's flavor it uses the deviance residuals of counts. Other values are
        used as they are.
    mask_var
        The genes to cluster, as a boolean array or a column of `var`. By default `highly_deviant`, else
        `highly_variable`, else the top `n_top_genes`. `None` ignores those columns. Controls and antibodies
        are left out unless they are named here.
    n_top_genes
        Without a mask, how many genes to take: by deviance for counts, else by variance. `None` is all.
        Genes that are chosen so, or by a mask, all get a label, and those with no pattern form a background
        cluster. With `"auto"`, clustering by pattern tests every gene and leaves those with no pattern
        unlabelled, unless they are at most 100 and `n_clusters` is given. Otherwise it is 500.
    spatial_key
        The entry of `obsm` with 2-D or 3-D coordinates. A table of a SpatialData that lacks it uses the
        centroids of the element that it annotates. By default, positions that are local to each field of
        view give way to those on the slide.
    library_key
        The column of `obs` with each spot's section. Sections share the gene clusters, but spots of
        different sections are never neighbours.
    microns_per_unit
        The µm in a unit of the coordinates, for plots and the report; or a dict with that of each
        section, which brings them to one unit. By default it is read from the object, as for Visium, Visium
        HD and Xenium, and otherwise lengths are in units. See :doc:`/inputs`.
    covariates
        Columns of `obs` whose effect is removed first. With `"cell_type"`, each type's mean is removed, but
        on real cells its markers often still form a program, which :func:`srgmm.tl.annotate` marks.
        Categorical ones give each gene a mean for each of their combinations. Up to three numeric ones are
        regressed out as cubics, and more as straight lines.
    table_key
        The table of a SpatialData that has several.
    cluster_by
        What the genes of an adaptive cluster have in common. `"pattern"`: they are high and low in the same
        places. `"texture"`: they have the same spatial covariance. `"auto"` takes `"pattern"`, unless the
        genes follow position and yet share no pattern that holds across the tissue.
    min_cluster_size
        The fewest genes in a program; by default 3. Smaller ones are left out, with a message. Clusters by
        texture are kept at this size or more, and the paper's flavor prefers a number of clusters at which
        all are larger; by default 3% of the genes, from 2 to 30.
    max_neighbors
        The most earlier spots that a spot is regressed on.
    pool_size
        The most adjacent spots that are taken as one in the covariances of programs, and of counts by
        texture. `"auto"` is 1 up to 131,072 spots, and beyond that keeps the factors at one size. Labels,
        means, scores and the ranges of programs do not depend on it. See :doc:`/scaling`.
    mean_prior_variance, theta_prior_variance, weight_concentration
        The paper's λ, ξ and ν, for `flavor="paper"`. Infinite variances give its empirical-Bayes variant.
    init_labels
        A label for each gene, or a column of `var`, to be the only start. Unless the genes are chosen in
        another way, or `cluster_by` or `flavor` rules out patterns, those with a label are clustered.
    n_init
        The number of random starts of the paper's model. The search by texture tries a multiple of it, and
        drops most of them early. The search by pattern has no random starts.
    max_iter
        The most iterations of one start, or rounds of the search by pattern.
    tol
        A start has converged when three iterations running raise its log posterior by less than this
        for each value, that is, by less than `tol` × spots × genes. The search by pattern needs none: it
        ends when a round brings no new program.
    rng
        A seed or a generator. Programs do not depend on it, and no result depends on `n_jobs`.
    n_jobs
        The number of threads. `None` is all available cores.
    client
        A Dask cluster to read the matrix, and to work out the covariances and ρ.
    show_progress_bar
        By default, the bar shows in a terminal or a notebook.
    key_added
        The prefix of every slot. A fit under the same key is replaced, with its enrichment.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. Genes without a label and spots that were not fitted get missing values,
    but for loadings and scores. The slots are:

    ``var["srgmm"]``
        Each gene's cluster: `"0"`, `"1"`, … by falling size.
    ``var["srgmm_confidence"]``, ``varm["srgmm_probabilities"]``
        The chance that the gene belongs to its own cluster, and to each. It is low for a gene that only
        lies near a program.
    ``var["srgmm_margin"]``
        The log odds of the gene's cluster against the next best.
    ``varm["srgmm_loadings"]``
        The correlation of every gene, labelled or not, with each cluster's map, taken without that gene.
        It is 0 for the background, and for genes that are constant.
    ``obs["srgmm_correlation_0"]``, …
        ρ, the median absolute correlation of the spot with the others of its section. For a program it is
        free of counting noise.
    ``obs["srgmm_mean_0"]``, …
        The mean of the cluster's genes. The adaptive flavor centres and scales each gene first.
    ``obsm["srgmm_scores"]``
        Each cluster's map, denoised and standardised, for ``sc.pp.neighbors(use_rep="srgmm_scores")``.
        It is 0 for the background, and for spots that were not fitted.
    ``obsm["srgmm_levels"]``
        The counts per 10,000 that are due to each cluster, on one scale for all sections; see
        :func:`srgmm.get.scores`.
    ``var["srgmm_abundance"]``, if all genes were tested
        The gene's share of the counts, which :func:`srgmm.tl.hallmark_enrichment` allows for.
    ``var["srgmm_missing_in"]``, if the sections have different panels
        The sections that did not measure the gene, joined by ``;``.
    ``obsp["srgmm_factor_0"]``, …, ``obsm["srgmm_order"]`` and, by pattern, ``obsm["srgmm_regions"]``
        What :func:`srgmm.get.precision` and :func:`srgmm.get.correlation` read.
    ``obsm["srgmm_input"]``, ``var["srgmm_total"]``
        What was read of each spot and gene. Later calls verify the data against it; see :doc:`/inputs`.
    ``uns["srgmm"]``
        The tables `clusters`, `trace`, by pattern `correlogram` and, where the number of clusters was chosen,
        `selection`; and `params`, `log_posterior`, `converged`, `best_start`, `n_spots`, `n_pools`,
        `correlation_estimated`, `section_digests`, `input`, `warnings`, `versions` and `format_version`.

    Examples
    --------
    >>> adata = sg.datasets.simulated_tissue()
    >>> sg.tl.srgmm(adata, 4)
    >>> list(adata.var["srgmm"].cat.categories)
    ['0', '1', '2', '3']
    """
    from srgmm._engine.fit import fit  # which loads Numba

    started, table, slots = time.perf_counter(), get_table(adata, table_key), Slots(key_added)
    check_rows(table.n_obs)
    slots.check_free(table, in_spatialdata=table is not adata)
    check_writable(table, copy=copy)
    hyperpriors = Hyperpriors(mean_prior_variance, theta_prior_variance, weight_concentration)
    sizes, generator = (min_cluster_size, max_neighbors, pool_size), np.random.default_rng(rng)
    settings = check_settings(n_clusters, flavor, cluster_by, *sizes, hyperpriors, n_init, max_iter, tol)

    layout = read_layout(
        adata, table, spatial_key=spatial_key, library_key=library_key, microns_per_unit=microns_per_unit
    )
    warn_about_layout(table, layout)
    design = read_design(table, Sections.of(layout), covariates)
    warn_about_covariates(table, layout, design)
    if flavor != "paper":
        design = with_genomes(design, table)
    with start_jobs(resolve_jobs(n_jobs), client, show_progress_bar) as jobs:
        genes = GeneOptions(layer, transform, mask_var, n_top_genes, init_labels)
        request = read_request(table, layout, design, genes, settings, jobs)
        result = fit(request.problem, request.settings, generator, jobs)

    request = request._replace(expression=request.expression.with_panels(result.panels))
    report(table, request, result, time.perf_counter() - started)
    table = writable(table, copy=copy)
    write_result(table, slots, result, layout, request.expression, request.params(result, rng))
    return table if copy else None
