"""Which of the counts are due to a program.

A member's share of a spot's counts is a baseline, plus a slope times its program's activity. Faint members
are mostly baseline. So the activity is read from the *indicators*, the hubs that have least of it, and is
scaled to the sum of all members' slopes.
"""

from __future__ import annotations

from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..mixture.interface import N_HUBS
from .coverage import comparable

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Bools, Floats, Ints
    from ..counts.panels import Panels
    from ..counts.residuals import Residuals
    from ..mixture.members import Members

_N_LEADING = 10  # the best of these say what a pure response is
_SHARPNESS = 2  # a hub that is half baseline gets a quarter of the weight
_CLEAR_Z = 4.0  # of the covariance of the hubs; under it the program is off, and slopes are chance


class Attribution(NamedTuple):
    """How to read each cluster's level."""

    indicators: Members  # with the weights of their counts
    amounts: Floats  # (K,) the share of all counts that is due to each; of other values, their mean
    purities: Floats  # (genes,) from 0 to 1, how free of a baseline each hub is


def attribute(residuals: Residuals, members: Members, panels: Panels) -> Attribution:
    """Pass over the counts. A cluster without a map is due all the counts of its genes."""
    n_genes, n_clusters = len(panels.shares), len(members.background)
    shared = comparable(members, panels.measured)
    if not panels.is_counts:
        weights = members.matrix(n_genes)
        return Attribution(
            shared, weights @ panels.shares / np.maximum(weights.sum(axis=1), 1e-300), np.ones(n_genes)
        )

    # Between summing counts, where one gene can be all, and summing ratios, where rare ones are noise.
    evenly = 1 / np.sqrt(np.where(panels.shares > 0, panels.shares, np.inf))
    labels = members.label_columns(n_genes)
    amounts = members.matrix(n_genes).sign() @ panels.shares
    purities = np.ones(n_genes)
    if members.share_maps:
        is_leading = _leading(shared, panels, _N_LEADING)
        is_hub = _leading(shared, panels, N_HUBS)
        loadings = members.matrix(n_genes).sum(axis=0)
        slopes, z = _slopes(residuals, panels, labels, loadings * evenly * is_hub, n_clusters)
        for k in members.programs:
            own = np.flatnonzero((labels == k) & (panels.shares > 0))
            if z[k] > _CLEAR_Z:
                purities[own], amounts[k] = _due(
                    slopes[own], panels.shares[own], is_leading[own], is_hub[own]
                )
            else:
                purities[own], amounts[k] = is_leading[own], panels.shares[own] @ is_leading[own]
    indicators = shared._replace(weights=(purities * evenly)[shared.genes])
    return Attribution(indicators.among(indicators.weights > 0), amounts, purities)


def _distinct(panels: Panels) -> tuple[Bools, Ints]:
    """Return the genes that each distinct panel measured, and the panel of each section."""
    _, firsts, places = np.unique([row.tobytes() for row in panels.measured], True, True)
    return panels.measured[firsts], places


def _leading(members: Members, panels: Panels, n: int) -> Bools:
    """Mark the columns that are among a program's `n` leading genes in any of the sections' panels."""
    is_leading = np.zeros(len(panels.shares), dtype=bool)
    for is_measured in _distinct(panels)[0]:
        measured = members.among(is_measured[members.genes])
        for k in members.programs:
            is_leading[measured.genes[measured.leading(k, n)]] = True
    return is_leading


def _slopes(
    residuals: Residuals, panels: Panels, labels: Ints, instrument: Floats, n_clusters: int
) -> tuple[Floats, Floats]:
    """Return each gene's slope within sections, but for a factor, and each program's z.

    A gene is left out of its own instrument, so that its noise is no slope.
    """
    measured, of_sections = _distinct(panels)
    shape = len(measured), n_clusters + 1
    add_up = partial(_products, labels=labels, weights=instrument, shape=shape)
    parts = residuals.counts.apply(add_up, residuals.depths, of_sections[residuals.sections])

    def of_program(values: Floats) -> np.ndarray:
        return np.bincount(labels, values, n_clusters + 1)

    def of_others(values: Floats) -> Floats:
        return of_program(values)[labels] - values

    by_panel = reduce(np.add, parts.stream())
    for panel, sums, total in zip(of_sections, panels.sums, panels.totals, strict=True):
        by_panel[panel] -= sums * of_others(instrument * sums) / total  # which chance gives
    of_hubs = np.array([of_program(instrument * own) for own in by_panel])
    errors = np.sqrt(2 * len(residuals.depths)) * of_program(instrument**2 * panels.shares)
    # A gene that some panels lack has covaried only in the others.
    parts_of_variance = np.maximum(of_hubs, errors + 1e-300)[:, labels]
    covered = np.average(measured, axis=0, weights=parts_of_variance)
    slopes = by_panel.sum(axis=0) / (of_others(instrument * panels.shares) * covered + 1e-300)
    return slopes, of_hubs.sum(axis=0) / (errors + 1e-300)


def _products(
    counts: csr_array, depths: Floats, groups: Ints, *, labels: Ints, weights: Floats, shape: tuple[int, int]
) -> Floats:
    """Add up `loops.add_products` in each group of spots. `shape` is the number of groups and of labels."""
    from ..counts import loops

    products = np.zeros((shape[0], len(labels)))
    loops.add_products(
        loops.Columns.of(counts), depths, groups, labels, weights, np.zeros(shape[1]), products
    )
    return products


def _due(slopes: Floats, shares: Floats, is_leading: Bools, is_hub: Bools) -> tuple[Floats, float]:
    """Return how purely each member indicates its program, and the share of all counts that is due to it."""
    responses = np.maximum(slopes / shares, 0)
    clear = np.quantile(responses[is_leading], 0.75) or responses[is_hub].max()
    purities = is_hub * np.minimum(responses / clear, 1) ** _SHARPNESS
    response = np.average(responses, weights=purities * np.sqrt(shares))
    return purities, float(np.clip(slopes.sum() / response, purities @ shares, shares.sum()))
