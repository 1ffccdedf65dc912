"""Read what `tl.srgmm` is asked to fit, and record it."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from srgmm._adata.columns import var_column
from srgmm._adata.expression.gene_choice import USUAL_N_TOP, read_mask
from srgmm._adata.expression.values import read_expression
from srgmm._engine.mixture.interface import Problem
from srgmm._logging import examples

from .settings import read_candidates

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.design.covariates import Design
    from srgmm._adata.expression.values import Expression
    from srgmm._adata.positions.layout import Layout
    from srgmm._engine.compute.arrays import Ints
    from srgmm._engine.compute.jobs import Jobs
    from srgmm._engine.fit import Result
    from srgmm._engine.mixture.interface import Settings

# So few genes were each picked for a reason, and whoever divides them into K groups expects them all in one.
_SMALL_PANEL = 100


class GeneOptions(NamedTuple):
    """The options that choose the values and the genes, as they were given."""

    layer: str | None
    transform: str | None
    mask_var: Any
    n_top_genes: int | str | None
    init_labels: Any


class Request(NamedTuple):
    """A call, once its data have been read."""

    options: GeneOptions
    layout: Layout
    expression: Expression
    problem: Problem
    settings: Settings

    def params(self, result: Result, rng: Any) -> dict[str, Any]:
        """Record the options, and what they came to."""
        expression, settings, clustering = self.expression, self.settings, result.clustering
        is_paper, n_top = settings.flavor == "paper", self.options.n_top_genes
        by_pearson = expression.residuals.is_poisson and not is_paper
        return {
            "n_clusters": len(clustering.sizes) + clustering.n_emptied,
            "flavor": settings.flavor,
            **expression.matrix.params(),
            "transform": "pearson" if by_pearson else expression.transform or "none",
            "mask_var": expression.choice.mask_column,
            "n_top_genes": USUAL_N_TOP if n_top == "auto" and not result.tested_all else n_top,
            "n_genes": len(result.genes),
            "n_genes_tested": result.n_tested,
            **self.layout.params(),
            **expression.design.params(),
            "cluster_by": clustering.cluster_by,
            "min_cluster_size": clustering.min_size,
            "max_neighbors": settings.max_neighbors,
            "pool_size": int(np.bincount(result.pools.of_spots).max()),
            "n_init": settings.n_init if settings.init_labels is None else 1,
            "max_iter": settings.stopping.max_iter,
            "tol": settings.stopping.tol,
            "rng": int(rng) if isinstance(rng, Integral) and int(rng) < 2**63 else None,
            **(settings.hyperpriors._asdict() if is_paper else {}),
        }


def read_request(
    adata: AnnData, layout: Layout, design: Design, options: GeneOptions, settings: Settings, jobs: Jobs
) -> Request:
    """Survey the matrix, choose the genes, and put all in the engine's terms."""
    is_adaptive, mask_var = settings.flavor == "adaptive", options.mask_var
    may_be_pattern = is_adaptive and settings.cluster_by != "texture"
    given = None if options.init_labels is None else _read_labels(adata, options.init_labels)
    if given is not None and may_be_pattern and options.n_top_genes == "auto":
        mask_var = pd.notna(given) if read_mask(adata, mask_var)[0] is None else mask_var
    expression = read_expression(
        adata,
        design,
        layer=options.layer,
        transform=options.transform,
        mask_var=mask_var,
        n_top_genes=options.n_top_genes,
        undo=is_adaptive,
        residuals="deviance" if design.names and not is_adaptive else "pearson",
        threads=jobs.threads,
        client=jobs.client,
    )
    spots, choice = expression.spots, expression.choice
    if given is not None:
        settings = _start_from(settings, adata, choice.genes, given)
    if jobs.client is None or is_adaptive:  # the paper's starts run wholly on the workers
        settings = settings._replace(stopping=settings.stopping._replace(on_iteration=jobs.progress.step))
    is_panel = settings.candidates is not None and len(expression.readable) <= _SMALL_PANEL
    problem = Problem(
        layout.points[spots],
        layout.sections[spots],
        expression.residuals,
        np.searchsorted(expression.readable, choice.genes),
        expression.values,
        tests_all=may_be_pattern and choice.is_default and not is_panel,
    )
    return Request(options, layout, expression, problem, settings)


def _read_labels(adata: AnnData, init_labels: Any) -> np.ndarray:
    given = var_column(adata, init_labels, "init_labels") if isinstance(init_labels, str) else init_labels
    if np.shape(given) != (adata.n_vars,):
        raise ValueError(
            f"`init_labels` must be a column of `var`, or have a label for each of {adata.n_vars:,} genes."
        )
    return np.asarray(given, dtype=object)


def _start_from(settings: Settings, adata: AnnData, genes: Ints, given: np.ndarray) -> Settings:
    """Make the labels that were `given` for the chosen `genes` the only start."""
    labels = pd.Categorical(given[genes]).codes.astype(np.int64)
    if (labels < 0).any():
        raise ValueError(
            f"`init_labels` is missing for the genes {examples(adata.var_names[genes[labels < 0]])}. "
            "Label them, or leave them out with `mask_var`."
        )
    n_clusters = int(labels.max()) + 1
    if settings.candidates not in (None, (n_clusters,)):
        gaps = adata.var_names[pd.isna(given)]
        missing = f", and is missing for the genes {examples(gaps)}" if len(gaps) else ""
        raise ValueError(
            f"`init_labels` has {n_clusters} clusters{missing}. Set `n_clusters` to that, or leave it out."
        )
    return settings._replace(candidates=read_candidates(n_clusters), init_labels=labels)
