"""Cluster the genes."""

from __future__ import annotations

import time
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.coordinates import read_layout, warn_about_layout
from srgmm._adata.expression import UNSET, read_expression
from srgmm._adata.results import write_result
from srgmm._adata.slots import Slots
from srgmm._engine.compute.threads import use_threads
from srgmm._engine.mixture.interface import Hyperpriors
from srgmm._logging import info, progress_bar, warn
from srgmm._options import resolve_jobs

from ._settings import WEAK_PRIORS, check_settings, complete_settings

if TYPE_CHECKING:
    from collections.abc import Sequence

    from anndata import AnnData
    from distributed import Client
    from numpy.typing import ArrayLike

    from srgmm._adata.container import Data
    from srgmm._adata.expression import Unset
    from srgmm._engine.fit import Result


def srgmm(
    adata: Data,
    n_clusters: int | Sequence[int] | Literal["auto"] = "auto",
    *,
    flavor: Literal["adaptive", "paper"] = "adaptive",
    layer: str | None = None,
    transform: Literal["auto", "deviance"] | None = "auto",
    mask_var: ArrayLike | str | Unset | None = UNSET,
    n_top_genes: int | None = 500,
    spatial_key: str = "spatial",
    library_key: str | None = None,
    table_key: str | None = None,
    cluster_by: Literal["auto", "pattern", "texture"] = "auto",
    min_cluster_size: int | None = None,
    max_neighbors: int = 50,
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
    Raw counts need no preparation.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData`, or a :class:`~spatialdata.SpatialData` whose table gets the results.
    n_clusters
        The number of clusters, candidates to choose from, or `"auto"` to choose from 1 to 10.
    flavor
        `"paper"` is the published model. `"adaptive"` extends it, and suits real tissue better.
    layer
        The layer with the expression. `None` is `X`.
    transform
        `"deviance"` takes the binomial deviance residuals of raw counts, and `None` uses the values as they
        are. `"auto"` does the first if all values are non-negative whole numbers, else the second.
    mask_var
        The genes to cluster, as a boolean array or a column of `var`. By default `highly_deviant`, else
        `highly_variable`, else the top `n_top_genes`. `None` ignores those columns.
    n_top_genes
        Without a mask, how many genes to take: by deviance for counts, else by variance. `None` is all.
    spatial_key
        The entry of `obsm` with 2-D or 3-D coordinates. A table of a SpatialData that lacks it uses the
        centroids of the element that it annotates.
    library_key
        The column of `obs` with each spot's section. Sections share the gene clusters, but spots of
        different sections are never neighbours.
    table_key
        The table of a SpatialData that has several.
    cluster_by
        What the genes of an adaptive cluster have in common. `"pattern"`: they are high and low in the same
        places. `"texture"`: they have the same spatial covariance. `"auto"` takes `"pattern"` if the genes
        that go together in one half of the tissue also do so in the other.
    min_cluster_size
        The adaptive flavor keeps each cluster at this size or more, and either flavor prefers a number of
        clusters at which all are larger. By default 3% of the genes, from 2 to 30.
    max_neighbors
        The most earlier spots that a spot is regressed on.
    mean_prior_variance, theta_prior_variance, weight_concentration
        The paper's λ, ξ and ν, for `flavor="paper"`. Infinite variances give its empirical-Bayes variant.
    init_labels
        A label for each gene, or a column of `var`, to be the only start.
    n_init
        The number of random starts of the paper's model. The adaptive search tries a multiple of it, and
        drops most of them early.
    max_iter
        The most iterations of one start.
    tol
        A start has converged when three iterations running raise its log posterior by less than this
        for each value, that is, by less than `tol` × spots × genes.
    rng
        A seed or a generator. The result does not depend on `n_jobs`.
    n_jobs
        The number of threads. `None` is all available cores.
    client
        A Dask cluster to hold the spots and do the sums.
    show_progress_bar
        By default, the bar shows in a terminal or a notebook.
    key_added
        The prefix of every slot. A fit under the same key is replaced, with its enrichment.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. Genes and spots that were not fitted get missing values. The slots are:

    ``var["srgmm"]``
        Each gene's cluster: `"0"`, `"1"`, … by falling size.
    ``var["srgmm_confidence"]``, ``varm["srgmm_probabilities"]``
        How often the gene lands in its own cluster, and in each, when patches of tissue are resampled.
    ``var["srgmm_margin"]``
        The log odds of the gene's cluster against the next best.
    ``obs["srgmm_correlation_0"]``, …
        ρ, the median absolute correlation of the spot with the others of its section.
    ``obs["srgmm_mean_0"]``, …
        The mean of the cluster's genes. The adaptive flavor centres and scales each gene first.
    ``obsp["srgmm_factor_0"]``, …, ``obsm["srgmm_order"]``
        What :func:`srgmm.get.precision` and :func:`srgmm.get.correlation` read.
    ``uns["srgmm"]``
        The tables `clusters`, `trace` and, where the number of clusters was chosen, `selection`; and
        `params`, `log_posterior`, `converged`, `best_start`, `n_spots`, `correlation_estimated` and
        `format_version`.

    Examples
    --------
    >>> adata = sg.datasets.simulated_tissue()
    >>> sg.tl.srgmm(adata, 4)
    >>> list(adata.var["srgmm"].cat.categories)
    ['0', '1', '2', '3']
    """
    started, table, slots = time.perf_counter(), get_table(adata, table_key), Slots(key_added)
    slots.check_free(table)
    check_writable(table, copy=copy)
    hyperpriors = Hyperpriors(mean_prior_variance, theta_prior_variance, weight_concentration)
    settings = check_settings(
        n_clusters, flavor, cluster_by, min_cluster_size, max_neighbors, hyperpriors, n_init, max_iter, tol
    )
    if client is not None and not hasattr(client, "nthreads"):
        raise TypeError(f"`client` must be a `dask.distributed.Client`, not {type(client).__name__}.")
    generator = np.random.default_rng(rng)
    layout = read_layout(adata, table, spatial_key=spatial_key, library_key=library_key)
    warn_about_layout(table, layout, library_key=library_key)

    from srgmm._engine.compute.jit import announce_compilation
    from srgmm._engine.fit import fit

    with use_threads(resolve_jobs(n_jobs)) as threads:
        expression = read_expression(
            table,
            layout.sections,
            layer=layer,
            transform=transform,
            mask_var=mask_var,
            n_top_genes=n_top_genes,
            threads=threads,
            client=client,
        )
        spots, genes = expression.spots, expression.genes
        settings = complete_settings(settings, table, genes, init_labels)
        with announce_compilation(), progress_bar(show_progress_bar) as bar:
            if client is None or flavor == "adaptive":  # the paper's starts run wholly on the workers
                settings = settings._replace(stopping=settings.stopping._replace(on_iteration=bar.update))
            result = fit(
                expression.values,
                layout.coordinates[spots],
                layout.sections[spots],
                settings,
                generator,
                client,
            )

    _report(result, max_iter, time.perf_counter() - started)
    params: dict[str, Any] = {
        "n_clusters": len(result.means) + result.n_emptied,
        "flavor": flavor,
        "layer": layer,
        "transform": expression.transform or "none",
        "mask_var": expression.mask_column,
        "n_top_genes": n_top_genes,
        "n_genes": len(genes),
        "spatial_key": spatial_key,
        "library_key": library_key,
        "cluster_by": result.cluster_by,
        "min_cluster_size": settings.min_size,
        "max_neighbors": max_neighbors,
        "n_init": n_init if init_labels is None else 1,
        "max_iter": max_iter,
        "tol": tol,
        "rng": int(rng) if isinstance(rng, Integral) and int(rng) < 2**63 else None,
    }
    if flavor == "paper":
        params |= settings.hyperpriors._asdict()
    table = writable(table, copy=copy)
    write_result(table, slots, result, spots, genes, params)
    return table if copy else None


def _report(result: Result, max_iter: int, seconds: float) -> None:
    if not result.converged:
        warn(f"The fit did not converge in {max_iter} iterations. Raise `max_iter`; see `pl.convergence`.")
    if result.n_emptied:
        warn(
            f"{result.n_emptied} of the clusters ended up empty, and the other {len(result.means)} are "
            "reported. The data may hold no more than that: try `n_clusters='auto'`."
        )
    sizes = ", ".join(map(str, result.clusters["n_genes"]))
    info(f"clustered by {result.cluster_by} in {seconds:.1f} s; genes in each cluster: {sizes}")
