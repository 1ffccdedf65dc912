"""Make the values independent of the order that spots and genes came in."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .spots import add_up

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.chunks import Chunks
    from .geometry import Geometry


def standardize(values: Chunks, geometry: Geometry, *, center: bool) -> tuple[Chunks, Ints]:
    """Sort the genes by their values, so that their order cannot matter, and centre them in each section."""
    sizes = np.bincount(geometry.sections)
    probe = np.random.default_rng(0).standard_normal(values.n_rows)[np.argsort(geometry.order)]
    sum_genes = partial(_sum_genes, n_sections=len(sizes))
    sums, fingerprints = add_up(values.apply(sum_genes, geometry.sections, probe).compute())
    genes, offsets = np.argsort(fingerprints, kind="stable"), center * sums / sizes[:, None]
    return values.apply(partial(_rearrange, genes=genes, offsets=offsets), geometry.sections), genes


def _sum_genes(chunk: Floats, sections: Ints, probe: Floats, *, n_sections: int) -> tuple[Floats, Floats]:
    members = sparse.csr_array((np.ones(len(chunk)), (sections, range(len(chunk)))), (n_sections, len(chunk)))
    return members @ chunk, probe @ chunk


def _rearrange(chunk: Floats, sections: Ints, *, genes: Ints, offsets: Floats) -> Floats:
    return (chunk - offsets[sections]).take(genes, axis=1)


def fingerprint_spots(chunk: Floats | sparse.csr_array) -> Floats:
    """Tell apart the spots at one position, in a way that does not depend on the order of the genes."""
    return chunk.sin().sum(axis=1) if isinstance(chunk, sparse.csr_array) else np.sin(chunk + 1).sum(axis=1)
