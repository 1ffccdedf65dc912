"""What each constant and rule of the pattern model earns: the search, with one of them changed at a time."""

import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any
from unittest.mock import patch

import anndata as ad
import numpy as np
import pandas as pd
from common import read, show, table
from measures import Recovery, jaccard_twins, n_found, shared_ari
from synthetic import dealt_at_random, gradient, gradient_among_patches, planted, related, thinned, turned

from srgmm._adata.design.covariates import Sections, read_design
from srgmm._adata.expression.values import read_expression
from srgmm._engine.mixture.interface import Settings
from srgmm._engine.pattern.evidence import LEAST_SHARE
from srgmm._engine.pattern.search import search
from srgmm._engine.scales.reading import read_scales
from srgmm.tl._parts.settings import WEAK_PRIORS, check_settings

FILES = [
    "visium_human_liver_metastasis",
    "dbit_mouse_embryo",
    "st_pdac_a",
    "xenium_human_breast_crop",
    "visium_prostate_cancer_ffpe_crop",
]


def bright_spot() -> ad.AnnData:
    """Simulate flat genes, of which 30 are very high in one spot."""
    adata = planted(32, 300, 0, n_programs=0, n_flat=1000)
    adata.X = adata.X.toarray()
    adata.X[500, :30] += 400
    return adata


def random_molecules() -> ad.AnnData:
    """Deal out a real slide's molecules at random."""
    adata = dealt_at_random(read("st_pdac_a"), 0)
    adata.var["truth"] = -1
    return adata


SIMULATED = {
    "weak": partial(planted, 40, 250, 0, 12),
    "deep, few flat": partial(planted, 30, 20_000, 0, 6, 400),
    "related": partial(related, 0.88, 2000, 0, patches=True, side=40),
    "gradient": partial(gradient, 24, 1, 30, 1000),
    "gradient among patches": partial(gradient_among_patches, 0),
    "bright spot": bright_spot,
    "random": random_molecules,
}
# Each variant sets names in the modules of the engine, wherever they were imported.
VARIANTS: dict[str, dict[str, Any]] = {
    "as it is": {},
    "one tree": {"views": 1},
    "an own share of 0.1": {"least_share": 0.1},
    "an own share of 0.35": {"least_share": 0.35},
    "one rival": {"_N_RIVALS": 1},
    "no companions": {"companionship": lambda _, genes: np.zeros(len(genes))},
    "normal errors": {"poisson_z": lambda z, _: z},
    "no flat program": {"_flat_program": lambda _: None},
    "no gradients": {"with_gradients": lambda _, programs, __: programs},
    "3 passes": {"_MOST_PASSES": 3},
    "equal bands": {"_TYPICAL_SIZE": 1e6},
}
SETTINGS = check_settings("auto", "adaptive", "pattern", None, 50, "auto", WEAK_PRIORS, 1, 50, 0)
MOST_SECONDS = 120  # for one search, since some variants never settle


def with_deadline() -> Settings:
    """Return settings that raise `TimeoutError` at the first round that ends too late."""
    deadline = time.monotonic() + MOST_SECONDS

    def check() -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    return SETTINGS._replace(stopping=SETTINGS.stopping._replace(on_iteration=check))


def labels_by_variant(adata: ad.AnnData, variants: list[str]) -> dict[str, np.ndarray]:
    """Read the data once, and search them in each way. A search that runs out of time is left out."""
    design = read_design(adata, Sections(np.zeros(adata.n_obs, dtype=np.int64), [""]))
    data = read_expression(adata, design, layer=None, transform="auto", mask_var=None, n_top_genes=None)
    tested, found = np.arange(len(data.readable)), {}
    points = adata.obsm["spatial"][data.spots] * 1.0
    all_views = read_scales(data.residuals, points, data.residuals.strata).views(tested)
    modules = [module for name, module in sys.modules.items() if name.startswith("srgmm._engine")]
    for variant in variants:
        changes = dict(VARIANTS[variant])
        least_share = changes.pop("least_share", LEAST_SHARE)
        views = all_views[: changes.pop("views", None)]
        with suppress(TimeoutError), ExitStack() as stack:
            for name, value in changes.items():
                for module in [module for module in modules if hasattr(module, name)] or [None]:
                    stack.enter_context(patch.object(module, name, value))
            placed = search(views, tested, with_deadline(), len(data.spots), least_share).membership
            found[variant] = np.full(adata.n_vars, -1)
            found[variant][data.readable[views[0].genes]] = np.where(placed.is_member, placed.best, -1)
    return found


def one_case(name: str, variants: list[str]) -> dict[str, dict[str, Any]]:
    """Measure each variant on a real file, or on a simulated one."""
    if name in SIMULATED:
        truth = (adata := SIMULATED[name]()).var["truth"].to_numpy()
        counts = {
            v: (n_found(truth, x), len(set(x) - {-1})) for v, x in labels_by_variant(adata, variants).items()
        }
        return {variant: {"found": found, "others": n - found} for variant, (found, n) in counts.items()}
    score = Recovery(adata := read(name))
    first, *others = (labels_by_variant(x, variants) for x in (adata, turned(adata), thinned(adata)))
    return {
        variant: {
            "programs": len(set(labels) - {-1}),
            "recovery": score(labels),
            "ARI": np.mean([shared_ari(labels, other[variant]) for other in others]),
            "twins": np.mean(np.concatenate([jaccard_twins(labels, other[variant]) for other in others])),
        }
        for variant, labels in first.items()
        if all(variant in other for other in others)
    }


if __name__ == "__main__":
    chosen = list(dict.fromkeys(["as it is", *(sys.argv[1:] or VARIANTS)]))
    cases = table(one_case, [(name, chosen) for name in (*FILES, *SIMULATED)])
    rows = {variant: cases[variant].dropna().apply(pd.Series) for variant in chosen}
    for own in rows.values():
        own["recovery, relative"] = own["recovery"] / rows["as it is"]["recovery"]
    ways = {
        "programs": "sum",
        "recovery, relative": "mean",
        "ARI": "mean",
        "twins": "mean",
        "found": "sum",
        "others": "sum",
    }
    figures = pd.DataFrame({name: own.agg(ways) for name, own in rows.items()}).T
    figures["cases out of time"] = cases.isna().sum()
    show("Real files, and simulated programs", figures)
