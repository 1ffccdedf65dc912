"""Find the rare genes that are seen together. Their variance hides the markers of rare cells."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..compute.columns import Columns, entries, select
from ..compute.jit import compiled
from ..scales.nesting import leaf_length

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..scales.spectrum import Spectrum

_GENES_IN_POOL = 500  # spots are pooled until about so many genes are seen in each
_RARE_IN_POOL = 150  # the rarest genes are paired, as many as make so many; the cost goes by its square
_LIFT = 2.0  # over chance, which the large programs alone bring about
_N_PARTNERS = 8


def companionship(spectrum: Spectrum, genes: Ints) -> Floats:
    """Score each gene by the deviances of its two best pairs in which the other gene ranks it highly too."""
    data, scores = spectrum.coefficients, np.zeros(len(genes))
    # A gene has a coefficient at a cut if it is seen there, so the cuts of one level serve as pools.
    finest = np.sqrt(2) * max(leaf_length(spectrum.n_spots), 2)  # of the levels that are read everywhere
    size = max(_GENES_IN_POOL * spectrum.n_spots / spectrum.n_detected.sum(), finest)
    is_pool = np.abs(np.log2(spectrum.cut_sizes / size)) < 0.5
    rarest = np.argsort(spectrum.n_detected[genes], kind="stable")
    rare = rarest[np.cumsum(spectrum.n_detected[genes[rarest]]) * size / spectrum.n_spots < _RARE_IN_POOL]
    by_gene = select(data.columns, genes[rare], is_pool, data.threads)
    by_pool = Columns.of(by_gene.to_scipy(int(is_pool.sum())).tocsr())
    chance = _LIFT * (by_pool.sizes * (by_pool.sizes - 1.0)).sum() / max(by_pool.sizes.sum(), 1) ** 2
    partners = np.zeros((len(rare), _N_PARTNERS), np.int64)
    deviances = np.zeros(partners.shape)

    def pair(run: Ints) -> None:
        _find_partners(run, by_gene, by_pool, chance, np.zeros(len(rare), np.int32), partners, deviances)

    data.threads.map(pair, data.threads.runs(by_gene.sizes * _RARE_IN_POOL))
    is_mutual = (partners[partners] == np.arange(len(rare))[:, None, None]).any(axis=2)
    scores[rare] = np.sort(deviances * is_mutual, axis=1)[:, -2:].sum(axis=1)
    return scores


@compiled
def _find_partners(
    run: Ints,
    by_gene: Columns,
    by_pool: Columns,
    chance: float,
    counts: np.ndarray,
    partners: Ints,
    deviances: Floats,
) -> None:
    """Count the pools that a gene shares with each other one, and keep its best partners in falling order."""
    for g in run:
        for entry in entries(by_gene, g):
            for other in entries(by_pool, by_gene.rows[entry]):
                counts[by_pool.rows[other]] += 1
        rate, best = chance * counts[g], deviances[g]
        for h in range(len(counts)):
            seen, expected = counts[h] - 0.5, rate * (by_gene.starts[h + 1] - by_gene.starts[h])
            counts[h] = 0
            if seen > expected + 1 and h != g:
                deviance, partner = seen * math.log(seen / expected) - seen + expected, h
                for place in range(len(best)):
                    if deviance > best[place]:
                        best[place], deviance = deviance, best[place]
                        partners[g, place], partner = partner, partners[g, place]
