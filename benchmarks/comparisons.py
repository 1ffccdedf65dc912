"""The error rate and the power of `tl.compare`, and its linear model against limma's.

For the figures of another release, put its `src` on `PYTHONPATH`, and run the parts `designs` and `power`.
"""

import argparse
import shutil
import subprocess
import tempfile
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from common import read, show, table
from nulls import PIXELS, WAYS, halves, joined, joined_strips
from studies import true_programs

import srgmm as sg

STUDIES = ["st_her2_21sections", "st_synovium_ra_27sections"]
DESIGNS = {
    "2 against 2": [2, 2],
    "2 against 14": [2, 14],
    "eight groups of 2": [2] * 8,
    "3 against 3": [3, 3],
}
LIMMA = """
read <- function(name) as.matrix(read.csv(name, header = FALSE))
fit <- limma::eBayes(limma::lmFit(t(read("values")), read("design"), weights = t(read("weights"))))
write.csv(data.frame(effect = fit$coefficients[, 2], t = fit$t[, 2], df = fit$df.total), "out")
"""


@cache
def fitted(name: str) -> ad.AnnData:
    """Fit a real study."""
    return sg.tl.srgmm(read(name), library_key="section", max_neighbors=2, n_jobs=1, copy=True)


def tested(adata: ad.AnnData, groupby: str, **options: Any) -> pd.DataFrame:
    """Compare, on one thread."""
    sg.tl.compare(adata, groupby, n_jobs=1, **options)
    return sg.get.comparison(adata)


def one_null(name: str, way: str, seed: int) -> dict[str, Any]:
    """Compare the halves of each patient's molecules, and then the patients at random, one half of each."""
    rng = np.random.default_rng([seed, list(WAYS).index(way)])
    first, second = halves(read(name), rng)
    study, options = joined(first, WAYS[way](second, rng)), {"sample_key": "patient", "reference": "plain"}
    scales = {x: 1 / PIXELS if x.endswith("changed") else 1 for x in study.obs["section"].unique()}
    sg.tl.project(
        study, fitted(name), n_jobs=1, **({"microns_per_unit": scales} if way == "units, known" else {})
    )
    found = [tested(study, "copy", pair_key="patient", **options).assign(design="paired")]
    for _ in range(2):
        changed = study.obs["patient"].isin(rng.permutation(study.obs["patient"].unique())[:3])
        found.append(
            tested(study[changed == (study.obs["copy"] == "changed")].copy(), "copy", **options).assign(
                design="apart"
            )
        )
    return {"tests": pd.concat(found).assign(way=way, study=name)}


def technical(args: argparse.Namespace) -> None:
    """Count the p-values under 0.05 where the groups differ only in how they were measured."""
    tests = pd.concat(
        list(table(one_null, product(STUDIES, args.ways, range(args.seed, args.seed + 2)))["tests"])
    )
    tests["called"] = (tests["pval"] < 0.05).where(tests["pval"].notna()).astype(float)
    for column in ("design", "study"):
        show(
            f"Share of p < 0.05, by {column}",
            tests.pivot_table("called", "way", ["measure", column], sort=False),
        )
    show(
        "Share of tests that were made",
        tests.groupby(["way", "measure"], sort=False)["pval"].agg(lambda p: p.notna().mean()).unstack(),
    )


def one_design(name: str, design: str, seed: int, count: int) -> dict[str, Any]:
    """Group the sections at random. Each is measured once, so that thousands of groupings are quick."""
    from srgmm._adata.design.samples import read_samples
    from srgmm._adata.stored.inputs import fitted_layout
    from srgmm._adata.stored.slots import Slots
    from srgmm._engine.compute.false_discovery import adjust
    from srgmm._engine.study.linear import Contrasts, estimate
    from srgmm.tl._compare import _measure

    adata, slots, rng = (
        fitted(name) if name in STUDIES else simulated(8, 1, seed),
        Slots("srgmm"),
        np.random.default_rng(seed),
    )
    layout = fitted_layout(adata, adata, slots)
    adata.obs["half"] = layout.sections % 2
    samples = read_samples(adata, layout, "half", None, None, layout.sections >= 0)
    measures, groups = (
        _measure(adata, slots, layout, samples, 1)[0],
        np.repeat(range(len(DESIGNS[design])), DESIGNS[design]),
    )
    contrasts, rows = Contrasts(groups, np.empty((len(groups), 0)), None), []
    for _ in range(count):
        chosen, row = rng.permutation(len(samples.table))[: len(groups)], {}
        for kind, measure in {"level": measures.level, "range": measures.range}.items():
            values, rest = (
                measure.values[chosen],
                (measure.noise[chosen], measure.biases[chosen], measure.least),
            )
            k = rng.integers(values.shape[1])
            shifted = values + 2.0 * np.outer(groups == 0, np.arange(values.shape[1]) == k)
            plain, changed = (
                adjust(estimate(x, *rest, contrasts).pvalues.ravel()) for x in (values, shifted)
            )
            row[f"{kind}, any hit"] = (plain < 0.05).any()
            row[f"{kind}, fourfold found"] = changed[k] < 0.05
        rows.append(row)
    return {"study": name, "design": design, **pd.DataFrame(rows).mean()}


def designs(args: argparse.Namespace) -> None:
    """Count the random groupings that have a hit, and those that find one program made four times as high."""
    jobs = [
        *product(STUDIES, DESIGNS, [args.seed], [500]),
        *product(["simulated"], DESIGNS, range(args.seed, args.seed + 10), [50]),
    ]
    show("Random groupings", table(one_design, jobs).groupby(["study", "design"], sort=False).mean().T)


def simulated(n_samples: int, change: float, seed: int) -> ad.AnnData:
    """Fit a simulated study."""
    options = {"n_samples": n_samples, "level_change": change, "range_change": change}
    adata = sg.datasets.simulated_study(n_spots=500, n_genes=300, rng=1000 + seed, **options)
    return sg.tl.srgmm(adata, library_key="sample", max_neighbors=2, n_jobs=1, copy=True)


def one_study(n_samples: int, seed: int) -> dict[str, Any]:
    """Test a study with twice the level of program 0, and twice the range of program 1."""
    adata = simulated(n_samples, 2, seed)
    truth = true_programs(adata)
    tests = tested(adata, "condition", reference="control")
    is_changed = truth[tests["cluster"]].to_numpy() == tests["measure"].map({"level": "0", "range": "1"})
    return {"tests": tests.assign(samples=n_samples, changed=is_changed)}


def power(args: argparse.Namespace) -> None:
    """Measure how often simulated differences are found."""
    tests = pd.concat(list(table(one_study, product([2, 3, 6], range(args.seed, args.seed + 60)))["tests"]))
    tests = tests.assign(called=tests["pval"] < 0.05, hit=tests["pval_adj"] < 0.05)
    show("Simulated", tests.groupby(["changed", "measure", "samples"])[["called", "hit", "effect"]].mean())


@cache
def fitted_panel(name: str) -> ad.AnnData:
    """Fit a Xenium slide, and cut it into five strips."""
    adata = sg.tl.srgmm(read(name), max_neighbors=2, n_jobs=1, copy=True)
    adata.obs["strip"] = pd.qcut(adata.obsm["spatial"][:, 0], 5, labels=False).astype(str)
    return adata


def one_panel(name: str, label: str, seed: int) -> dict[str, Any]:
    """Thin one program fourfold in one half of the molecules, and compare the halves strip by strip."""
    adata, rng = fitted_panel(name), np.random.default_rng(seed)
    study = joined_strips(adata, adata.var["srgmm"] == label, rng)
    sg.tl.project(study, adata, library_key="section", n_jobs=1)
    tests = tested(study, "half", pair_key="strip", reference="plain").query("measure == 'level'")
    is_hit = tests.set_index("cluster")["pval_adj"] < 0.05
    return {"file": name, "found": is_hit[label], "others that are hits": is_hit.drop(label).mean()}


def panels(args: argparse.Namespace) -> None:
    """Change a large or a small program of a panel, where nearly every gene is in one."""
    files = ["xenium_human_breast_crop", "xenium_mouse_brain"]
    rows = table(one_panel, product(files, ["0", "1", "2", "5", "10", "20"], [args.seed]))
    show("Panels", rows.groupby("file").agg(["mean", "max"]))


def limma(_: argparse.Namespace) -> None:
    """Fit the synovium's levels with limma, with the same weights. It needs R and limma."""
    from srgmm._engine.study.linear import Contrasts, estimate, moderate

    if shutil.which("Rscript") is None:
        raise SystemExit("Install R and limma, or leave out this part.")
    adata = fitted(STUDIES[1])
    sg.tl.compare(adata, "condition", sample_key="patient", covariates="array")
    values = (
        adata.uns["srgmm_comparison_samples"]
        .query("measure == 'level'")
        .pivot(index="sample", columns="cluster", values="value")
    )
    facts = adata.obs.groupby("patient", observed=True)[["condition", "array"]].first().loc[values.index]
    groups, batches = (facts[name].cat.codes.to_numpy() for name in facts)
    values, contrasts = values.to_numpy(), Contrasts(groups, batches[:, None] * 1.0, 0)
    ours = estimate(
        values,
        np.random.default_rng(0).uniform(0, 0.3, values.shape),
        np.empty((len(groups), 0)),
        0,
        contrasts,
    )
    n_free = moderate(
        *np.transpose([contrasts.variance(*own) for own in zip(values.T, ours.weights.T, strict=True)])
    )[1]
    with tempfile.TemporaryDirectory() as folder:
        design = np.column_stack([np.ones(len(groups)), groups, batches])
        for name, matrix in {"values": values, "weights": ours.weights, "design": design}.items():
            np.savetxt(Path(folder, name), matrix, delimiter=",")
        subprocess.run(["Rscript", "-e", LIMMA], cwd=folder, check=True)
        theirs = pd.read_csv(Path(folder, "out"))
    own = pd.DataFrame({"effect": ours.effects[1], "t": ours.effects[1] / ours.errors[1], "df": n_free})
    print("Largest difference from limma", (own - theirs[own.columns]).abs().max().to_dict())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (technical, designs, power, panels, limma)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        parts[chosen](arguments)
