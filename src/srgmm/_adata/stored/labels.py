"""Find the clusters that a user means, by their labels or their names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from srgmm._logging import examples

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

Chosen: TypeAlias = "str | int | Iterable[str | int] | None"


def choose(names: Mapping[str, str], chosen: Chosen, key: str) -> list[str]:
    """Return the labels that `names` has: all of them, or those of the `chosen` labels and names."""
    if chosen is None:
        return list(names)
    several: Any = chosen if hasattr(chosen, "__iter__") and not isinstance(chosen, str) else [chosen]
    asked = [str(entry) for entry in several]
    labels = {name: label for label, name in names.items()} | {label: label for label in names}
    if not asked or not set(asked) <= labels.keys():
        known = [label if name == label else f"{label}: {name}" for label, name in names.items()]
        raise KeyError(f"Asked for clusters {examples(asked)}, but {key!r} has {examples(known, 40)}.")
    return [labels[entry] for entry in asked]


def trace_categories(column: pd.Series, sizes: pd.Series, probabilities: Any) -> dict[str, str] | None:
    """Return the label behind each category of a fit's column, or None if renaming has hidden it.

    A fit's `probabilities` tell each gene's cluster. A projection has none, so its categories must be in the
    order and of the `sizes` of its clusters.
    """
    values, labels = pd.Categorical(column), list(map(str, sizes.index))
    categories, codes = list(map(str, values.categories)), values.codes
    unchanged = dict(zip(categories, categories, strict=True))
    if categories == [label for label in labels if label in unchanged]:
        return unchanged
    counts = np.bincount(codes[codes >= 0], minlength=len(categories))
    if probabilities is None:
        found = dict(zip(categories, labels, strict=False))
        is_whole = len(categories) == len(labels) and bool((counts >= sizes.to_numpy()).all())
    else:
        likeliest = np.nan_to_num(np.asarray(probabilities)).argmax(axis=1)
        found = {
            categories[c]: labels[np.bincount(likeliest[codes == c]).argmax()] for c in np.flatnonzero(counts)
        }
        is_whole = sorted(found.values()) == sorted(labels[k] for k in np.unique(likeliest[codes >= 0]))
    if not is_whole:  # unless a category is new, they were only reordered, or genes were moved
        return unchanged if unchanged.keys() <= set(labels) else None
    is_swapped = any(category in labels and category != label for category, label in found.items())
    return None if is_swapped else found
