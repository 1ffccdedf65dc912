"""What a reader of a comparison has to know about its samples."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._logging import announce, examples, warn

if TYPE_CHECKING:
    from srgmm._adata.design.samples import Samples
    from srgmm._engine.compute.arrays import Floats
    from srgmm._engine.study.measures import Measures

_LIGHT = 0.4  # of the usual weight
_FEW_SPOTS = 0.05  # of the usual number
_UNLIKE = {
    "area": (2, 2.5),
    "spacing": (1, 1.25),
    "depth": (1, 2.5),
}  # a power of each condition, and a ratio


def warn_about_samples(samples: Samples, measures: Measures, weights: Floats, programs: list[str]) -> None:
    """Name the samples that say little, the programs that are absent, and what else sets the groups apart."""
    names, sizes = samples.table["sample"], np.bincount(samples.of_spots[samples.of_spots >= 0])
    typical = pd.DataFrame(weights).where(weights > 0).median(axis=1).to_numpy()
    if (is_light := (typical < _LIGHT) | (sizes < _FEW_SPOTS * np.median(sizes))).any():
        warn(
            f"The samples {examples(names[is_light])} have few spots or counts, and weigh as little as "
            f"{np.nanmin(np.append(typical[is_light], 1)):.0%} of a usual one in the comparison."
        )
    if measures.is_absent.any():
        warn(
            f"The programs {examples(np.compress(measures.is_absent.any(axis=0), programs))} have not one "
            f"count in some of the samples {examples(names[measures.is_absent.any(axis=1)])}, and are taken "
            "for absent there. If their genes were not measured or were filtered out, those tests mean "
            "nothing."
        )
    if unlike := _unlike(samples, measures.conditions):
        warn(
            f"The groups also differ in {', and in '.join(unlike)}. The comparison allows for that, at some "
            "cost in power, but what made the samples differ so may have changed their programs too."
        )


def _unlike(samples: Samples, conditions: Floats) -> list[str]:
    """Describe each condition in which all samples of one group exceed all those of another, and by much."""
    found = []
    for (name, (power, least)), column in zip(_UNLIKE.items(), conditions.T, strict=True):
        by_group = pd.Series(column).dropna().groupby(samples.table["group"]).agg(["min", "mean", "max"])
        if len(by_group) > 1:
            low, high = by_group["mean"].idxmin(), by_group["mean"].idxmax()
            ratio = 2 ** (power * (by_group["mean"][high] - by_group["mean"][low]))
            if ratio > least and by_group["min"][high] > by_group["max"][low]:
                found.append(f"{name}, which in {high!r} is {ratio:.2g} times that in {low!r}")
    return found


def explain_untested(tests: pd.DataFrame) -> None:
    """Say why some tests have no p-value. That a program has no range in some samples is no fault."""
    untested = tests[tests["pval"].isna()].groupby("measure")["cluster"].unique()
    if "level" in untested:
        warn(
            f"The levels of the programs {examples(untested['level'])} could not be tested in every group, "
            "since too few samples have their genes. Those p-values are NaN."
        )
    if "range" in untested:
        announce(
            f"The range is not tested for {examples(untested['range'])}, since too few samples show one.",
            unexpected=True,
        )
