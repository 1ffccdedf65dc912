"""Fewer or more programs than were found."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.cluster import hierarchy

from .core import Programs
from .divisions import second_axis

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .core import Core


def join(similarities: Floats, count: int) -> Ints:
    """Put the programs in `count` groups, by average linkage of their maps. Size plays no part."""
    if count == len(similarities):
        return np.arange(count)
    distances = np.maximum(1 - similarities[np.triu_indices(len(similarities), 1)], 0)
    groups = np.arange(n := len(similarities))
    for step, (one, other) in enumerate(hierarchy.linkage(distances, "average")[: n - count, :2].tolist()):
        groups[(groups == one) | (groups == other)] = n + step
    return np.unique(groups, return_inverse=True)[1]


def grow(core: Core, programs: Programs, min_size: int) -> Programs:
    """Add a program: half of the one that is most like two or, if all are too small, the best clique left."""
    splits = [
        _split(core, programs, programs.leading(k, size), min_size) for k, size in enumerate(programs.sizes)
    ]
    strength, genes = max(splits, key=lambda split: split[0], default=(-np.inf, None))
    labels, weights = programs.labels.copy(), programs.weights.copy()
    if genes is None or strength == -np.inf:
        genes = _recruit(core, programs, min_size)
        weights[genes] = 1
    labels[genes] = programs.number
    return Programs(labels, weights)


def _split(core: Core, programs: Programs, genes: Ints, min_size: int) -> tuple[float, Ints]:
    """Cut a program across its second axis. Returns the strength of that, and the genes of one side."""
    if len(genes) < 2 * min_size:
        return -np.inf, genes
    strength, side = second_axis(core.network.among(genes), programs.weights[genes].astype(np.float32))
    size = np.clip(np.count_nonzero(side < 0), min_size, len(genes) - min_size)
    return strength, genes[np.argsort(side, kind="stable")[:size]]


def _recruit(core: Core, programs: Programs, size: int) -> Ints:
    free = np.flatnonzero(programs.labels < 0)
    if len(free) < size:
        free = np.flatnonzero(programs.pin(np.full(len(programs.labels), -1), size) < 0)
    correlations = core.network.among(free).correlations + 2 * np.eye(len(free), dtype=np.float32)
    cliques = np.argpartition(-correlations, size - 1, axis=1)[:, :size]
    return free[cliques[np.take_along_axis(correlations, cliques, axis=1).sum(axis=1).argmax()]]
