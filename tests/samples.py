"""Small simulated inputs, and a way to compare fits."""

import numpy as np
import pandas as pd
from anndata import AnnData
from layouts import hexagonal
from scipy import sparse

import srgmm as sg
from srgmm._adata.design.covariates import Sections, read_design
from srgmm._adata.expression.values import read_expression
from srgmm._engine.compute.chunks import Chunks
from srgmm._engine.compute.threads import Threads
from srgmm._engine.scales.reading import read_scales
from srgmm._engine.tissue.geometry import Outline
from srgmm._engine.tissue.shards import lay_out

MODELS = {
    "pattern": {},
    "spectra": {"cluster_by": "texture"},
    "texture": {"cluster_by": "texture", "transform": "deviance"},
    "paper": {"flavor": "paper"},
}


def counts(side=12, n_genes=36, seed=0):
    """Counts on a lattice, where gene g follows the map g % 3."""
    rng, points = np.random.default_rng(seed), hexagonal(side)
    x, y = points.T
    maps = np.column_stack([np.sin(x), np.cos(y), np.sin(x + 2 * y)]) + rng.normal(0, 0.5, (len(x), 3))
    truth = np.arange(n_genes) % 3
    rates = np.exp(0.7 * maps[:, truth]) * rng.uniform(2, 12, n_genes)
    return AnnData(
        sparse.csr_matrix(rng.poisson(rates), dtype=np.float32),
        obs=pd.DataFrame(index=[f"spot{i}" for i in range(len(x))]),
        var=pd.DataFrame({"truth": truth}, index=[f"gene{i}" for i in range(n_genes)]),
        obsm={"spatial": points},
    )


def fit(adata, n_clusters=3, **options):
    return sg.tl.srgmm(adata, n_clusters, copy=True, **{"n_init": 2, "max_neighbors": 6} | options)


def with_families():
    """A fit of seven programs, whose families are set by hand: 0, 3 and 5; 1 and 4; 2; and 6."""
    rng, points = np.random.default_rng(0), hexagonal(20)
    centers = points.mean(axis=0) + 7 * np.column_stack([f(np.arange(7) * 0.9) for f in (np.cos, np.sin)])
    maps = np.exp(-np.square(points[:, None] - centers).sum(axis=2) / 8)
    adata = AnnData(rng.poisson(3 + 15 * np.repeat(maps, 8, axis=1)).astype(np.float32))
    adata.var_names, adata.obsm["spatial"] = [f"gene{i}" for i in range(adata.n_vars)], points
    adata = fit(adata, 7)
    adata.uns["srgmm"]["clusters"]["family"] = list("0120106")
    return adata


def assert_same_fit(actual, expected, atol=1e-6):
    """Compare the spots and genes of `expected` by name."""
    assert list(actual.var.loc[expected.var_names, "srgmm"]) == list(expected.var["srgmm"])
    maps = expected.obs.filter(like="srgmm_")
    assert len(maps.columns) >= 2
    np.testing.assert_allclose(actual.obs.loc[expected.obs_names, maps.columns], maps, atol=atol)
    same = actual[expected.obs_names, expected.var_names]
    for slot, name in (("varm", "srgmm_loadings"), ("obsm", "srgmm_scores")):
        np.testing.assert_allclose(getattr(same, slot)[name], getattr(expected, slot)[name], atol=100 * atol)


def read(adata, sections=None, transform="auto", covariates=None):
    sections = np.zeros(adata.n_obs, int) if sections is None else sections
    return read_expression(
        adata,
        read_design(adata, Sections(sections, list(map(str, range(sections.max() + 1)))), covariates),
        layer=None,
        transform=transform,
        mask_var=None,
        n_top_genes=None,
    )


def reading_of(adata, sections=None, covariates=None):
    expression = read(adata, sections, covariates=covariates)
    residuals, points = expression.residuals, adata.obsm["spatial"][expression.spots]
    return read_scales(residuals, points, residuals.strata, 6)


def scales_of(adata, sections=None, covariates=None):
    reading = reading_of(adata, sections, covariates)
    return reading.residuals, reading.geometry, reading.nesting, reading.spectrum


def engine_input(values, points, m):
    threads = Threads()
    geometry = Outline(points, np.zeros(len(points), int), None, threads).geometry(m)
    chunks = Chunks([lambda: values], np.array([0, len(values)]), values.shape[1], threads)
    return lay_out(chunks, geometry, distances=True, client=None), geometry
