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
    unchanged, counts = dict(zip(categories, categories, strict=True)), np.bincount(codes + 1)[1:]
    if categories == [label for label in labels if label in unchanged]:
        return unchanged
    are_labels = unchanged.keys() <= set(labels)
    if probabilities is None:
        counts = np.pad(counts, (0, len(categories) - len(counts)))
        fits = len(categories) == len(labels) and (counts >= sizes.to_numpy()).all()
        found, is_whole = dict(zip(categories, labels, strict=False)), bool(fits)
        if are_labels:
            return unchanged
    else:
        likeliest = np.nan_to_num(np.asarray(probabilities)).argmax(axis=1)
        found = {
            categories[code]: labels[np.bincount(likeliest[codes == code]).argmax()]
            for code in np.flatnonzero(counts)
        }
        is_whole = sorted(found.values()) == sorted(labels[k] for k in np.unique(likeliest[codes >= 0]))
        if are_labels and not is_whole:  # genes were moved, and no category was renamed
            return unchanged
    is_swapped = any(category in labels and category != label for category, label in found.items())
    return found if is_whole and not is_swapped else None
