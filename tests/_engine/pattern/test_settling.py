"""Settling, on correlations that are written down."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from srgmm._engine.compute.threads import use_threads
from srgmm._engine.pattern.network import Network
from srgmm._engine.pattern.settling import Rules, settle


def settled(between):
    """Seed two triplets among unrelated genes, and return the genes of each program that is left."""
    correlations = block_diag(np.kron([[0.4, between], [between, 0.3]], np.ones((3, 3))), np.zeros((14, 14)))
    np.fill_diagonal(correlations, 0)
    seeds = np.zeros((20, 2), np.float32)
    seeds[:3, 0] = seeds[3:6, 1] = 1
    with use_threads(1) as threads:
        network = Network(correlations.astype(np.float32), 10_000, None, threads)
        weights = settle(network, seeds, np.ones_like(seeds), Rules(np.full(20, -np.log(20)), 5, 0.8), 15)
    return [np.flatnonzero(column).tolist() for column in weights.T]


@pytest.mark.parametrize("between", [0.1, 0.2, 0.33])
def test_seeds_that_divide_a_small_program_do_not_lose_it(between):
    assert settled(between) == [[0, 1, 2, 3, 4, 5]]


def test_unrelated_seeds_that_are_too_small_are_dropped():
    assert settled(0) == []
