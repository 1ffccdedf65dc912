"""From the programs that were found to the clusters that are reported."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_expit

from ..compute.cached import cached
from ..covariance.likelihood import one_hot
from ..mixture.chain import History
from ..mixture.interface import Clustering, Course, by_falling_size, named_by_first
from ..mixture.selection import Candidate
from .factors import fit_factors, log_posterior
from .families import Tree
from .growing import grow
from .membership import place_genes
from .programs import FEWEST_MARKERS
from .stability import stability

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..mixture.interface import Settings
    from ..scales.spectrum import Spectrum
    from .core import Core
    from .factors import Factors
    from .membership import Membership
    from .programs import Programs
    from .search import Search


@dataclass(frozen=True)
class _Placed:
    """Programs with all their genes."""

    views: list[Spectrum]
    tested: Ints
    core: Core
    programs: Programs
    genes: Membership

    @cached
    def factors(self) -> Factors:
        return fit_factors(self.core.network, self.programs)

    @cached
    def tree(self) -> Tree:
        return Tree.of(self.factors.similarities, self.genes.sizes)

    def instead(self, programs: Programs, n_held: int) -> _Placed:
        genes = place_genes(self.views, self.tested, self.core, programs, n_held)
        return _Placed(self.views, self.tested, self.core, programs, genes)


@dataclass(frozen=True)
class _Partition:
    """Programs joined into groups. The background, if it is a cluster, is the one after the last group."""

    placed: _Placed
    groups: Ints  # (programs,)
    labels_all: bool
    has_background: bool

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    @cached
    def labels(self) -> Ints:
        labels = self.groups[self.placed.genes.best]
        if self.labels_all and not self.has_background:
            return labels
        return np.where(self.placed.genes.is_member, labels, self.n_groups if self.has_background else -1)

    def log_probabilities(self, labelled: Bools) -> Floats:
        """The chance that a gene belongs to no cluster, or only lies near one, is spread over them all."""
        genes = self.placed.genes
        order = np.argsort(self.groups, kind="stable")
        firsts = np.searchsorted(self.groups[order], np.arange(self.n_groups))
        shares = np.logaddexp.reduceat(genes.log_shares[labelled][:, order], firsts, axis=1)
        inside = shares + log_expit(genes.log_odds[labelled, None])
        outside = log_expit(-genes.log_odds[labelled, None])
        if self.has_background:
            chances = np.hstack([inside, outside])
        else:
            chances = np.logaddexp(inside, outside - np.log(self.n_groups))
        responding = np.where(genes.is_member, genes.log_responding, 0)[labelled, None]
        with np.errstate(divide="ignore"):
            near = np.log(-np.expm1(responding))
        return np.logaddexp(chances + responding, near - np.log(chances.shape[1]))


def cluster_by_pattern(
    views: list[Spectrum], tested: Ints, found: Search, settings: Settings, *, labels_all: bool
) -> Clustering:
    """Report the largest candidate that the programs can fill. With `labels_all`, every gene gets one."""
    started = time.perf_counter()
    min_size = settings.min_size_or(FEWEST_MARKERS, len(tested))
    placed = _Placed(views, tested, found.core, found.programs, found.membership)
    if settings.init_labels is None:
        placed = _without_small(placed, min_size)
    n_programs = placed.programs.number
    natural = max(n_programs + int(labels_all and not placed.genes.is_member.all()), 1)
    numbers = settings.candidates or tuple(range(1, natural + 1))
    n_clusters = max((k for k in numbers if k <= natural), default=numbers[0])

    # One cluster and no program is the background alone, which has no partition and scores 0.
    partitions = {
        k: _resize(placed, k, min_size, labels_all=labels_all) for k in numbers if k > 1 or n_programs
    }
    values = dict.fromkeys(numbers, 0.0)
    for k, partition in partitions.items():
        values[k] = log_posterior(found.core.network, partition.placed.factors, partition.groups)
    histories = [found.history._replace(n_clusters=natural)]
    if not np.isclose(values[n_clusters], found.history.log_posteriors[-1]):
        seconds = time.perf_counter() - started
        histories.append(History(n_clusters, found.history.n_spots, [values[n_clusters]], [seconds]))
    was_given = settings.candidates is not None and len(numbers) == 1
    table = None if was_given else _selection(n_clusters, values, partitions, len(tested))
    course = Course(values[n_clusters], found.converged, histories, len(histories) - 1, table)
    if n_clusters in partitions:
        clustering = _report(partitions[n_clusters], min_size, course)
    else:
        clustering = _all_background(tested, min_size, course)
    return replace(clustering, n_programs=n_programs, n_too_small=found.programs.number - n_programs)


def _without_small(placed: _Placed, min_size: int) -> _Placed:
    """Drop the programs that have too few genes, the smaller ones first, whose genes may save the others."""
    while len(small := placed.genes.sizes[placed.genes.sizes < min_size]):
        placed = placed.instead(placed.programs.keep(placed.genes.sizes > np.median(small)), FEWEST_MARKERS)
    return placed


def _resize(placed: _Placed, n_clusters: int, min_size: int, *, labels_all: bool) -> _Partition:
    """Divide programs until there are enough, and cut their tree where there are too many."""
    has_background = labels_all and not placed.genes.is_member.all()
    while placed.programs.number + has_background < n_clusters:
        programs = placed.programs
        for _ in range(n_clusters - has_background - programs.number):
            programs = grow(placed.core.network, programs, min_size)
        placed = placed.instead(programs, min_size)
        has_background = labels_all and not placed.genes.is_member.all()
    if has_background and placed.programs.number >= n_clusters:
        # To keep it, two more programs have to be joined. A few stray genes are not worth that.
        n_strays = np.count_nonzero(~placed.genes.is_member)
        has_background = n_clusters > 1 and bool(n_strays >= placed.genes.sizes.min())
    return _Partition(placed, placed.tree.cut(n_clusters - has_background), labels_all, has_background)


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


def _report(partition: _Partition, min_size: int, course: Course) -> Clustering:
    placed, genes = partition.placed, partition.placed.genes
    labelled = partition.labels >= 0
    order, labels = by_falling_size(partition.labels[labelled])
    log_probabilities = partition.log_probabilities(labelled)[:, order]
    own = labels[:, None] == np.arange(len(order))
    if len(order) > 1:
        log_confidence = log_probabilities[own]
        margins = log_confidence - np.where(own, -np.inf, log_probabilities).max(axis=1)
    else:  # the only alternative is the background
        margins = genes.log_odds[labelled]
        log_confidence = log_expit(margins) + genes.log_responding[labelled]
    confidence = np.exp(log_confidence)

    in_group = one_hot(partition.groups, partition.n_groups) * genes.sizes
    stabilities = in_group @ stability(placed.core, placed.programs) / in_group.sum(axis=1)
    families = placed.tree.families[in_group.argmax(axis=1)]
    background = order == partition.n_groups
    if partition.has_background:
        stabilities = np.append(stabilities, confidence[background[labels]].mean())
        families = np.append(families, -1)
    return Clustering(
        cluster_by="pattern",
        genes=placed.tested[labelled],
        labels=labels,
        probabilities=np.exp(log_probabilities),
        confidence=confidence,
        margins=margins,
        weights=genes.weights[labelled],
        background=background,
        stability=stabilities[order],
        families=named_by_first(families[order]),
        n_programs=None,
        n_emptied=0,
        min_size=min_size,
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
        families=np.zeros(1, np.int64),
        n_programs=0,
        n_emptied=0,
        min_size=min_size,
        course=course,
    )
