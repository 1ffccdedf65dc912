"""The EM loop of one start."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..compute.arrays import Floats, Ints
    from ..covariance.likelihood import Mixture


@dataclass(frozen=True)
class State:
    """A partition of the genes, with the hyperparameters that go with it."""

    labels: Ints  # (genes,)
    parameters: Floats  # (K, parameters) in the coordinates that the flavor optimises
    log_posterior: float

    @property
    def sizes(self) -> Ints:
        """The number of genes in each cluster."""
        return np.bincount(self.labels, minlength=len(self.parameters))


@dataclass(frozen=True)
class VecchiaState(State):
    """A state of a model whose likelihood is that of `covariance`."""

    mixture: Mixture
    weights: Floats  # (genes,) the membership of a gene that is wholly in a cluster
    log_prior: Floats  # (K, genes) the part of a gene's log Gibbs weights that is not a sum over spots


_PATIENCE = 3

S = TypeVar("S", bound=State)


class Stopping(NamedTuple):
    """A start has converged when it has not beaten its best, by `tol` a value, for a few iterations."""

    max_iter: int
    tol: float
    on_iteration: Callable[[], object] | None = None


class History(NamedTuple):
    """What one start did."""

    n_clusters: int
    n_spots: int
    log_posteriors: list[float]
    seconds: list[float]


class Chain(Generic[S]):
    """One start. It draws a state from `states` in each iteration, and keeps the best."""

    best: S

    def __init__(self, states: Iterator[S], n_clusters: int, n_spots: int, stopping: Stopping) -> None:
        self._states, self._stopping, self._stalled = states, stopping, 0
        self.history = History(n_clusters, n_spots, [], [])

    @property
    def converged(self) -> bool:
        """Whether the log posterior has stopped rising."""
        return self._stalled >= _PATIENCE

    def advance(self, n_iterations: int | None = None) -> Chain[S]:
        """Run some more iterations, or by default all that are left."""
        max_iter, tol, on_iteration = self._stopping
        for _ in range(max_iter - len(self.history.seconds))[:n_iterations]:
            if self.converged:
                break
            started = time.perf_counter()
            gain = self.record(next(self._states), started)
            self._stalled = (
                0 if gain > tol * self.history.n_spots * len(self.best.labels) else self._stalled + 1
            )
            if on_iteration is not None:
                on_iteration()
        return self

    def record(self, state: S, started: float) -> float:
        """Note an iteration that began at a `time.perf_counter`, and return its gain over the best."""
        if not np.isfinite(state.log_posterior):
            raise FloatingPointError(
                "The likelihood is not finite. Rescale the expression, or pass raw counts."
            )
        gain = state.log_posterior - max(self.history.log_posteriors, default=-np.inf)
        if gain > 0:
            self.best = state
        self.history.log_posteriors.append(state.log_posterior)
        self.history.seconds.append(time.perf_counter() - started)
        return gain

    def close(self) -> Chain[S]:
        """Let go of the working data, after which the chain can be pickled but not advanced."""
        self._states, self._stopping = iter(()), self._stopping._replace(on_iteration=None)
        return self
