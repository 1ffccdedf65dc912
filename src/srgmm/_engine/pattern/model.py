"""From the programs that were found to the clusters that are reported."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_expit, log_ndtr

from ..compute.cached import cached
from ..mixture.chain import History
from ..mixture.interface import Clustering, Course, by_falling_size, named_by_first
from ..mixture.selection import Candidate
from .factors import log_posterior
from .programs import FEWEST_MARKERS
from .proposals import propose_anyway
from .rounds import held_rounds
from .stability import stability

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..mixture.interface import Settings
    from .search import Search


@dataclass(frozen=True)
class _Partition:
    """Programs joined into groups. The background, if it is a cluster, is the one after the last group."""

    found: Search
    groups: Ints  # (programs,)
    labels_all: bool
    has_background: bool

    @property
    def n_groups(self) -> int:
        return int(self.groups.max(initial=-1)) + 1

    @cached
    def labels(self) -> Ints:
        genes = self.found.membership
        labels = np.append(self.groups, 0)[genes.best]
        if self.labels_all and not self.has_background:
            return labels
        return np.where(genes.is_member, labels, self.n_groups if self.has_background else -1)

    def log_probabilities(self, labelled: Bools) -> Floats:
        """Spread over all clusters the chance that a gene belongs to none, or only lies near its own."""
        genes = self.found.membership
        order = np.argsort(self.groups, kind="stable")
        firsts = np.searchsorted(self.groups[order], np.arange(self.n_groups))
        shares = np.logaddexp.reduceat(genes.log_shares[labelled][:, order], firsts, axis=1)
        inside = shares + log_expit(genes.log_odds[labelled, None])
        outside = log_expit(-genes.log_odds[labelled, None])
        if self.has_background:
            chances = np.hstack([inside, outside])
        else:
            chances = np.logaddexp(inside, outside - np.log(self.n_groups))
        response_z = genes.response_z[labelled, None]
        return np.logaddexp(chances + log_ndtr(response_z), log_ndtr(-response_z) - np.log(chances.shape[1]))


def cluster_by_pattern(found: Search, settings: Settings, *, labels_all: bool) -> Clustering:
    """Report the largest candidate that the programs can fill. With `labels_all`, every gene gets one."""
    started, n_found = time.perf_counter(), found.programs.number
    min_size = settings.min_size_or(FEWEST_MARKERS, len(found.tested))
    # The smaller half of the programs that are too small go first, since their genes may save the others.
    while settings.init_labels is None and (sizes := found.membership.sizes).min(initial=min_size) < min_size:
        found = replace(found, programs=found.programs.keep(sizes > np.median(sizes[sizes < min_size])))
    natural = max(found.programs.number + int(labels_all and not found.membership.is_member.all()), 1)
    numbers = settings.candidates or tuple(range(1, natural + 1))
    n_clusters = max((k for k in numbers if k <= natural), default=numbers[0])

    partitions = {k: _resize(found, k, min_size, labels_all=labels_all) for k in numbers}
    values = [log_posterior(found.core.network, own.found.factors, own.groups) for own in partitions.values()]
    gains = np.diff(values, prepend=np.nan) / np.diff(numbers, prepend=0)
    table = [
        Candidate(k, value, gain, int(np.bincount(own.labels[own.labels >= 0]).min()), k == n_clusters)
        for (k, own), value, gain in zip(partitions.items(), values, gains, strict=True)
    ]
    value = values[numbers.index(n_clusters)]
    histories = [found.history._replace(n_clusters=natural)]
    if value != found.history.log_posteriors[-1] or value < max(found.history.log_posteriors):
        histories.append(History(n_clusters, found.history.n_spots, [value], [time.perf_counter() - started]))
    was_given = settings.candidates == (n_clusters,)
    course = Course(value, found.converged, histories, len(histories) - 1, None if was_given else table)
    clustering = _report(partitions[n_clusters], min_size, course)
    return replace(clustering, n_programs=found.programs.number, n_too_small=n_found - found.programs.number)


def _resize(found: Search, n_clusters: int, min_size: int, *, labels_all: bool) -> _Partition:
    """Add programs until there are enough, and cut their tree where there are too many."""
    if n_clusters == 1 and not found.programs.number:
        return _Partition(found, np.zeros(0, np.int64), labels_all, has_background=True)
    while found.programs.number + (labels_all and not found.membership.is_member.all()) < n_clusters:
        new = propose_anyway(found.core.network, found.programs, min_size)
        programs = next(held_rounds(found.core, found.programs.beside(new), min_size))
        found = replace(found, programs=programs, n_held=min_size)
    # A few stray genes are not worth a cluster, if two programs would have to be joined for it.
    n_strays = np.count_nonzero(~found.membership.is_member) if labels_all and n_clusters > 1 else 0
    has_background = found.programs.number < n_clusters or bool(n_strays >= found.membership.sizes.min() > 0)
    return _Partition(found, found.tree.cut(n_clusters - has_background), labels_all, has_background)


def _report(partition: _Partition, min_size: int, course: Course) -> Clustering:
    found, genes = partition.found, partition.found.membership
    labelled = partition.labels >= 0
    order, labels = by_falling_size(partition.labels[labelled])
    background = order == partition.n_groups
    log_probabilities = partition.log_probabilities(labelled)[:, order]
    own = labels[:, None] == np.arange(len(order))
    log_confidence = log_probabilities[own]
    margins = log_confidence - np.where(own, -np.inf, log_probabilities).max(axis=1)
    if len(order) == 1 and not background.any():  # the only alternative is the background
        margins = genes.log_odds[labelled]
        log_confidence = log_expit(margins) + log_ndtr(genes.response_z[labelled])
    confidence = np.exp(log_confidence)

    in_group = (partition.groups == order[:, None]) * genes.sizes
    stabilities = in_group @ stability(found.core, found.programs) / in_group.sum(axis=1).clip(1)
    stabilities[background] = (np.bincount(labels, confidence) / np.bincount(labels))[background]
    families = np.where(in_group > 0, found.tree.families, -1).max(axis=1, initial=-1)
    return Clustering(
        cluster_by="pattern",
        genes=found.tested[labelled],
        labels=labels,
        probabilities=np.exp(log_probabilities),
        confidence=confidence,
        margins=margins,
        weights=genes.weights[labelled],
        background=background,
        stability=stabilities,
        families=named_by_first(families),
        n_programs=None,
        n_emptied=0,
        min_size=min_size,
        course=course,
    )
