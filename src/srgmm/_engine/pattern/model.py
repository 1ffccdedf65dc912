"""From the programs that were found to the clusters that are reported."""

from __future__ import annotations

import time
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_expit

from ..compute.cached import cached
from ..covariance.likelihood import one_hot
from ..mixture.chain import History
from ..mixture.interface import MAX_CLUSTERS, Clustering, Course, by_falling_size
from ..mixture.selection import Candidate
from .membership import place_genes
from .resizing import grow, join
from .stability import stability

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..compute.arrays import Bools, Floats, Ints
    from ..scales.spectrum import Spectrum
    from .core import Core, Programs
    from .membership import Membership
    from .search import Search


@dataclass(frozen=True)
class _Partition:
    """Programs joined into groups. The background, if it is a cluster, is the one after the last group."""

    programs: Programs
    placed: Membership
    groups: Ints  # (programs,)
    labels_all: bool
    has_background: bool

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    @cached
    def labels(self) -> Ints:
        labels = self.groups[self.placed.best]
        if self.labels_all and not self.has_background:
            return labels
        return np.where(self.placed.is_member, labels, self.n_groups if self.has_background else -1)

    def log_probabilities(self, genes: Bools) -> Floats:
        """Without a cluster of their own, the genes of the background are as likely in one as in another."""
        order, log_odds = np.argsort(self.groups, kind="stable"), self.placed.log_odds[genes, None]
        firsts = np.searchsorted(self.groups[order], np.arange(self.n_groups))
        shares = np.logaddexp.reduceat(self.placed.log_shares[genes][:, order], firsts, axis=1)
        inside, outside = shares + log_expit(log_odds), log_expit(-log_odds)
        if self.has_background:
            return np.hstack([inside, outside])
        return np.logaddexp(inside, outside - np.log(self.n_groups))


def cluster_by_pattern(
    views: list[Spectrum],
    tested: Ints,
    found: Search,
    candidates: tuple[int, ...] | None,
    *,
    labels_all: bool,
) -> Clustering:
    """Report the largest candidate that the programs can fill. With `labels_all`, every gene gets one."""
    started, core, min_size = time.perf_counter(), found.core, found.min_size

    def place(programs: Programs) -> Membership:
        return place_genes(views, tested, core, programs, min_size)

    placed, stabilities = core.network.threads.together(
        lambda: place(found.programs), lambda: stability(core, found.programs, min_size)
    )
    natural = max(found.programs.number + int(labels_all and not placed.is_member.all()), 1)
    numbers = candidates or tuple(range(1, min(natural, MAX_CLUSTERS) + 1))
    n_clusters = max((k for k in numbers if k <= natural), default=numbers[0])
    # One cluster and no program is the background alone, which has no partition and scores 0.
    partitions = {
        k: _resize(found, placed, place, k, labels_all=labels_all)
        for k in numbers
        if k > 1 or found.programs.number
    }
    values = dict.fromkeys(numbers, 0.0) | _score(core, partitions)

    histories = [found.history._replace(n_clusters=natural)]
    if n_clusters != natural:
        seconds = [time.perf_counter() - started]
        histories.append(History(n_clusters, found.history.n_spots, [values[n_clusters]], seconds))
    table = (
        None
        if candidates and len(candidates) == 1
        else _selection(n_clusters, values, partitions, len(tested))
    )
    course = Course(values[n_clusters], found.converged, histories, len(histories) - 1, table)
    if n_clusters not in partitions:
        return _all_background(tested, min_size, course)
    chosen = partitions[n_clusters]
    if chosen.programs.number > found.programs.number:
        stabilities = stability(core, chosen.programs, min_size)
    return _report(chosen, stabilities, tested, found, course)


def _score(core: Core, partitions: dict[int, _Partition]) -> dict[int, float]:
    """Return each partition's log posterior. Those that only join the same programs share the work."""
    values: dict[int, float] = {}
    for _, run in groupby(partitions, key=lambda k: partitions[k].programs.number):
        groupings = {k: partitions[k].groups for k in run}
        scores = core.log_posteriors(partitions[min(groupings)].programs, list(groupings.values()))
        values.update(zip(groupings, scores, strict=True))
    return values


def _resize(
    found: Search,
    placed: Membership,
    place: Callable[[Programs], Membership],
    n_clusters: int,
    *,
    labels_all: bool,
) -> _Partition:
    """Divide programs until there are enough, and join those that are too many."""
    programs, has_background = found.programs, labels_all and not placed.is_member.all()
    while programs.number + has_background < n_clusters:
        for _ in range(n_clusters - has_background - programs.number):
            programs = grow(found.core, programs, found.min_size)
        placed = place(programs)
        has_background = labels_all and not placed.is_member.all()
    if has_background and programs.number >= n_clusters:
        # To keep it, two more programs have to be joined. A few stray genes are not worth that.
        smallest = np.bincount(placed.best[placed.is_member]).min()
        has_background = n_clusters > 1 and bool(np.count_nonzero(~placed.is_member) >= smallest)
    groups = join(placed.similarities, n_clusters - has_background)
    return _Partition(programs, placed, groups, labels_all, has_background)


def _selection(
    chosen: int, values: dict[int, float], partitions: dict[int, _Partition], n_genes: int
) -> list[Candidate]:
    """Tabulate the candidates. One that has no partition is the background alone."""
    numbers, log_posteriors = list(values), np.array(list(values.values()))
    gains = np.diff(log_posteriors, prepend=np.nan) / np.diff(numbers, prepend=0)
    smallest = {k: int(np.bincount(p.labels[p.labels >= 0]).min()) for k, p in partitions.items()}
    return [
        Candidate(k, value, gain, smallest.get(k, n_genes), k == chosen)
        for k, value, gain in zip(numbers, log_posteriors, gains, strict=True)
    ]


def _report(
    partition: _Partition, of_programs: Floats, tested: Ints, found: Search, course: Course
) -> Clustering:
    placed, labelled = partition.placed, partition.labels >= 0
    order, labels = by_falling_size(partition.labels[labelled])
    log_probabilities = partition.log_probabilities(labelled)[:, order]
    own = labels[:, None] == np.arange(len(order))
    if len(order) > 1:
        log_confidence = log_probabilities[own]
        margins = log_confidence - np.where(own, -np.inf, log_probabilities).max(axis=1)
    else:  # the only alternative is the background
        log_confidence, margins = log_expit(placed.log_odds[labelled]), placed.log_odds[labelled]

    sizes, confidence = np.bincount(placed.best[placed.is_member]), np.exp(log_confidence)
    in_group = one_hot(partition.groups, partition.n_groups) * sizes
    stabilities = in_group @ of_programs / in_group.sum(axis=1)
    background = order == partition.n_groups
    if partition.has_background:
        stabilities = np.append(stabilities, confidence[background[labels]].mean())
    return Clustering(
        cluster_by="pattern",
        genes=tested[labelled],
        labels=labels,
        probabilities=np.exp(log_probabilities),
        confidence=confidence,
        margins=margins,
        weights=(placed.weights * placed.is_member)[labelled],
        background=background,
        stability=stabilities[order],
        n_programs=found.programs.number,
        n_emptied=0,
        min_size=found.min_size,
        course=course,
    )


def _all_background(tested: Ints, min_size: int, course: Course) -> Clustering:
    ones = np.ones(len(tested))
    return Clustering(
        cluster_by="pattern",
        genes=tested,
        labels=np.zeros(len(tested), np.int64),
        probabilities=ones[:, None],
        confidence=ones,
        margins=np.inf * ones,
        weights=0 * ones,
        background=np.array([True]),
        stability=np.ones(1),
        n_programs=0,
        n_emptied=0,
        min_size=min_size,
        course=course,
    )
