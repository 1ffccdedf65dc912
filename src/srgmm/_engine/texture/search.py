"""The search by texture: informed starts that race each other, then split and merge moves."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..covariance.likelihood import Factors, one_hot
from .posterior import REFIT, Guess, Posterior, TextureState
from .starts import Starts

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..compute.arrays import Floats, Ints
    from ..covariance.likelihood import Mixture
    from ..mixture.chain import Chain
    from ..tissue.blocks import Blocks

_STARTS_RACED = 3
_MOVES_RACED = 2
_MAX_ROUNDS = 3


class _Split(NamedTuple):
    gain: float
    cluster: int
    halves: Guess


class Race:
    """Finds the best partition for a number of clusters, and remembers every start that it made."""

    def __init__(self, model: Posterior, rng: np.random.Generator) -> None:
        self.model, self._rng, self._starts = model, rng, Starts(model.tissue, model.pooled)
        self.chains: list[Chain[TextureState]] = []

    def starts(self, n_clusters: int, effort: int) -> list[Guess]:
        """Try many partitions in the space of the genes' features, and return the best few."""
        genes = np.arange(self.model.tissue.n_genes)
        found = self._distinct_partitions(genes, n_clusters, effort)
        return [self.model.guess(labels, n_clusters) for labels in islice(found, min(effort, _STARTS_RACED))]

    def race(self, guesses: list[Guess], holder: Chain[TextureState] | None = None) -> Chain[TextureState]:
        """Run the guesses two iterations at a time, dropping the worse half, and finish the last one."""
        running = [self.model.start(guess) for guess in guesses]
        self.chains += running
        while len(running) > 1:
            self.model.tissue.threads.map(lambda chain: chain.advance(2), running)
            running = sorted(running, key=self._merit, reverse=True)[: len(running) // 2]
        finalists = [chain.advance() for chain in running]
        return max(finalists if holder is None else [holder, *finalists], key=self._merit)

    def improve(self, chain: Chain[TextureState]) -> Chain[TextureState]:
        """Split one cluster and merge another into the rest, for as long as that pays."""
        for _ in range(_MAX_ROUNDS if len(chain.best.sizes) > 1 else 0):
            state = chain.best
            second, first = np.sort(state.log_weights, axis=0)[-2:]
            # What each cluster would lose by sending its genes to their second choice.
            losses = state.mixture.membership @ (first - second)
            losses[self._held_at_floor(state)] = 0
            moves = [
                (split, k) for split in self._splits(state) for k in range(len(losses)) if k != split.cluster
            ]
            moves.sort(key=lambda move: losses[move[1]] - move[0].gain)
            chain = self.race([_rearrange(state, *move) for move in moves[:_MOVES_RACED]], chain)
            if _same(chain.best.labels, state.labels):
                break
        return chain

    def grow(self, state: TextureState) -> list[Guess]:
        """Propose one more cluster by the most rewarding split, if any cluster is large enough."""
        return [_rearrange(state, split) for split in self._splits(state)[:1]]

    def _held_at_floor(self, state: TextureState) -> np.ndarray:
        """Mark the clusters that a few odd genes have taken."""
        return state.sizes <= self.model.min_size

    def _merit(self, chain: Chain[TextureState]) -> tuple[int, float]:
        return -int(self._held_at_floor(chain.best).sum()), chain.best.log_posterior

    def _distinct_partitions(self, genes: Ints, k: int, effort: int) -> Iterator[Ints]:
        seen: list[Ints] = []
        for labels in self._starts.propose(genes, k, self.model.min_size, effort, self._rng):
            if not any(_same(labels, other) for other in seen):
                seen.append(labels)
                yield labels

    def _splits(self, state: TextureState) -> list[_Split]:
        """Halve each cluster that is large enough, and rank by the exact gain in the posterior."""
        model, proposals = self.model, []
        for k in np.flatnonzero(state.sizes > 2 * model.min_size).tolist():
            members = np.flatnonzero(state.labels == k)
            for labels in islice(self._distinct_partitions(members, 2, 4), 2):
                sides = np.zeros_like(state.labels)
                sides[members] = labels
                halves = state.guess.take([k, k])
                proposals.append(_Split(0.0, k, halves._replace(shares=halves.shares * one_hot(sides, 2))))

        def judge(split: _Split) -> _Split:
            halves = model.maximize(split.halves, REFIT)
            terms = model.cluster_terms(halves, model.spots.sum(_log_likelihoods, model.mixture(halves)))
            return _Split(terms.sum() - state.cluster_terms[split.cluster], split.cluster, halves)

        return sorted(model.tissue.threads.map(judge, proposals), key=lambda split: -split.gain)


def _log_likelihoods(blocks: Blocks, mixture: Mixture) -> Floats:
    return Factors(blocks, mixture).log_likelihoods


def _rearrange(state: TextureState, split: _Split, merged: int | None = None) -> Guess:
    kept = [k for k in range(len(state.sizes)) if k not in (split.cluster, merged)]
    guess = Guess(*(np.vstack(pair) for pair in zip(state.guess.take(kept), split.halves, strict=True)))
    if merged is not None:
        heirs = state.log_weights[[*kept, split.cluster]].argmax(axis=0)
        guess.shares[heirs, np.arange(len(heirs))] += state.guess.shares[merged]
    return guess


def _same(first: Ints, second: Ints) -> bool:
    """Tell whether two partitions agree on all but 2% of the genes, whatever their clusters are called."""
    table = one_hot(first, first.max() + 1) @ one_hot(second, second.max() + 1).T
    return bool(min(table.max(axis=0).sum(), table.max(axis=1).sum()) >= 0.98 * len(first))
