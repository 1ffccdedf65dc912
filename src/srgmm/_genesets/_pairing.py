"""Find the genes of one data set in another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._genesets._naming import are_row_numbers, read_naming
from srgmm._logging import examples

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray


def pair_genes(names: Sequence[str], others: Sequence[str], wanted: Sequence[int]) -> NDArray[np.int64]:
    """Return for each of `names` the place of its gene among the `wanted` of `others`, or -1.

    A name that both have is taken as it is. Of several that fit, the first wanted wins.
    """
    if list(names) == list(others):
        return np.where(np.isin(np.arange(len(names)), wanted), np.arange(len(names)), -1)
    for side, other in ((names, others), (others, names)):
        if are_row_numbers(side) and not are_row_numbers(other):
            raise ValueError(
                f"Genes are named by row numbers: {examples(side)}. Name a column of `var` with symbols in "
                "`gene_symbols` or `reference_gene_symbols`."
            )
    ours, theirs, shared = read_naming(names), read_naming(others), set(names) & set(others)
    by_name: dict[str, int] = {}
    by_key: dict[str, int] = {}
    for place in wanted:
        by_name.setdefault(others[place], place)
        if others[place] not in shared:
            bare, of_prefix = theirs.split(others[place])
            for key in ours.keys(bare, of_prefix or theirs.organism):
                by_key.setdefault(key, place)
    return np.array(
        [by_name.get(name, -1) if name in shared else by_key.get(ours.key(name), -1) for name in names]
    )
