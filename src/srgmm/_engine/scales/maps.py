"""The map that the genes of a cluster share, and how well any gene matches it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.cached import cached
from ..compute.simd import SINGLE_LANES, aligned_zeros
from . import loops

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..compute.arrays import Bools, Floats, Ints
    from .coefficients import Coefficients

_LEAST_GAIN = 0.05  # over the root of a band's size, so that genes which share nothing still have a map
_CAUTION = 0.5  # the weight of a gene's own scatter; Poisson tails need a third, and bursts need more
_BROAD = 0.3  # of what the genes share, in the coarsest band; on tissue it is mostly under a tenth
_CUTS_AT_ONCE = 4096


class Matches(NamedTuple):
    """Each gene against each map, which is taken without that gene. All are ``(genes, K)``."""

    z: Floats  # the gene's slope on the map, beyond the background's, in standard errors
    dispersions: Floats  # the sandwich variance of z, which is over 1 as far as it comes from a few cuts
    correlations: Floats

    @property
    def robust_z(self) -> Floats:
        """The z, discounted for its dispersion."""
        return self.z / np.sqrt(1 + _CAUTION * np.maximum(self.dispersions - 1, 0))


@dataclass(frozen=True)
class Maps:
    """Weighted sums of genes. With a normal prior for each band, a map's posterior mean is ``gain · sum``."""

    coefficients: Coefficients
    labels: Ints  # (genes,) -1 for a gene in no map
    weights: Floats  # (genes,)
    n_maps: int

    @classmethod
    def of(cls, data: Coefficients, genes: Ints, labels: Ints, weights: Floats, n_maps: int) -> Maps:
        """Take the labels and weights of some `genes` only."""
        all_labels, all_weights = np.full(data.n_genes, -1), np.zeros(data.n_genes)
        all_labels[genes], all_weights[genes] = labels, weights
        return cls(data, all_labels, all_weights, n_maps)

    @cached
    def members(self) -> Ints:
        """The genes that are in a map."""
        return np.flatnonzero(self.labels >= 0)

    @cached
    def carriers(self) -> Ints:
        """The members that have weight, map by map. Only those are read, and left out of their own map."""
        carriers = self.members[self.weights[self.members] != 0]
        return carriers[np.argsort(self.labels[carriers], kind="stable")]

    @cached
    def sums(self) -> Floats:
        """The coefficients ``(K, cuts)`` of each sum."""
        data, labels = self.coefficients, self.labels[self.carriers]
        sums = np.zeros((self.n_maps, len(data.bands)))
        bounds = np.searchsorted(labels, np.arange(self.n_maps + 1))

        def add_up(maps: Ints) -> None:
            genes = self.carriers[bounds[maps[0]] : bounds[maps[-1] + 1]]
            data.run(loops.add_members, genes, self.labels, self.weights, sums)

        costs = np.bincount(labels, data.costs(self.carriers), self.n_maps)
        data.threads.map(add_up, data.threads.runs(costs))
        return sums

    @cached
    def powers(self) -> Floats:
        """The sums' energies ``(K, bands)``."""
        data = self.coefficients
        bands = data.bands.astype(np.uint32)
        return self._over_maps(loops.add_by_cell, (len(data.sizes), 4), self.sums, bands).sum(axis=2)

    @property
    def is_one_spot(self) -> Bools:
        """Mark the sums that are a single bright spot. It lies in two cuts of each band, even the finest."""
        data = self.coefficients
        loudest = self._over_maps(loops.find_loudest, (len(data.sizes), 4), data.damping, data.bands)
        first, second, third, total = loudest.T
        return ((first + second).sum(axis=0) > 0.6 * total.sum(axis=0)) & (first[0] > 10 * third[0])

    def _over_maps(self, loop: Callable[..., None], shape: tuple[int, ...], *args: np.ndarray) -> Floats:
        threads, sums, out = self.coefficients.threads, self.sums, np.zeros((self.n_maps, *shape))
        threads.map(
            lambda maps: loop(maps, sums, *args, out), threads.runs(np.full(len(sums), sums.shape[1]))
        )
        return out

    @cached
    def own_energies(self) -> Floats:
        """What the sums' energies ``(K, bands)`` would be if their genes shared nothing."""
        squares = (self.labels == np.arange(self.n_maps)[:, None]) * self.weights**2
        return squares @ self.coefficients.energies

    @cached
    def gains(self) -> Floats:
        """The share ``(K, bands)`` of each sum that is signal, less one standard error."""
        data = self.coefficients
        noise = self.own_energies * (1 + np.sqrt(2 / data.sizes))
        signal = 1 - noise / np.maximum(self.powers, 1e-30)
        return np.maximum(signal, _LEAST_GAIN / np.sqrt(data.sizes))

    @cached
    def similarities(self) -> Floats:
        """The correlations ``(K, K)`` between the posterior means."""
        products = self.products(self.gains**2)
        lengths = np.sqrt(products.diagonal()) + 1e-30
        return products / lengths / lengths[:, None]

    def amplitudes(self, band_weights: Floats) -> Floats:
        """Return the root ``(K, strata)`` of the sums' energy beyond their genes' finest variance."""
        data = self.coefficients
        squares = (self.labels == np.arange(self.n_maps)[:, None]) * self.weights**2
        noise = squares @ np.square(data.scales[:, :1] / data.scales)
        excess = self._by_cell(self.sums) - noise[:, :, None] * data.n_cuts
        return np.sqrt(np.maximum(band_weights @ excess, 0))

    def products(self, band_weights: Floats) -> Floats:
        """Return the products ``(K, K)`` of the sums. `band_weights` are for all maps, or a row for each."""
        data, sums, roots = self.coefficients, self.sums, np.sqrt(band_weights)

        def over(start: int) -> Floats:
            cuts = slice(start, start + _CUTS_AT_ONCE)
            block = sums[:, cuts] * roots.take(data.bands[cuts], axis=-1)
            return block @ block.T

        return np.sum(data.threads.map(over, range(0, len(data.bands), _CUTS_AT_ONCE)), axis=0)

    def match(self) -> Matches:
        """Pass over the genes once.

        Counts are shares of a total, so wherever programs are off, all other genes seem to rise together.
        A gene therefore has to rise more than those in no map do.
        """
        data = self.coefficients
        sums, shift = data.threads.together(self._products, lambda: data.background_shift(self.members))
        products, scatter, lengths = sums
        correlations = self._correlations(products, lengths)
        products -= np.maximum(self.responses(shift), 0)
        matches = Matches(products / np.sqrt(lengths), scatter / lengths, correlations)
        jobs = [(k, shift, *data.coarsest) for k in self.broad_maps]
        for (k, *_), broad_z in zip(jobs, data.threads.map(lambda x: self._broad_z(*x), jobs), strict=True):
            is_clearer = (matches.z[:, k] > 0) & (broad_z > matches.robust_z[:, k])
            matches.z[is_clearer, k] = broad_z[is_clearer]
            matches.dispersions[is_clearer, k] = 1
        return matches

    def correlations(self) -> Floats:
        """Do as `match`, for the correlations alone."""
        products, _, lengths = self._products()
        return self._correlations(products, lengths)

    def _correlations(self, products: Floats, lengths: Floats) -> Floats:
        energies = self.coefficients.energies.sum(axis=1, keepdims=True)
        return np.clip(products / np.sqrt(lengths * energies + 1e-30), -1, 1)

    @cached
    def broad_maps(self) -> Ints:
        """The maps, such as gradients, whose genes share much in the coarsest band and little elsewhere.

        A few cuts then hold all of a gene's signal. Its own variance there is no measure of its noise, and
        its scatter no sign of a burst, so both kinds of z would miss it.
        """
        shared = np.maximum(
            self.powers - self.own_energies * (1 + 2 * np.sqrt(2 / self.coefficients.sizes)), 0
        )
        return np.flatnonzero((shared[:, -1] > _BROAD * shared.sum(axis=1)) & (shared.shape[1] > 1))

    def _broad_z(self, k: int, shift: Floats, values: Floats, shares: Floats) -> Floats:
        data, own = self.coefficients, self.labels == k
        whole, shift = self.sums[k, data.is_coarsest], shift[data.is_coarsest]
        levels = data.levels[data.strata[data.is_coarsest]].T
        others = whole - self.weights[own, None] * values[own]
        products, background = values @ whole, levels @ (whole * shift)
        products[own], background[own] = (
            np.einsum("gj,gj->g", values[own], others),
            (levels[own] * others) @ shift,
        )
        products -= np.maximum(background / data.scales[:, -1], 0)
        lengths = np.full(len(own), np.linalg.norm(whole))
        lengths[own] = np.linalg.norm(others, axis=1)
        return data.broad_z(
            products / (lengths * np.sqrt(np.einsum("gj,gj->g", values, values)) + 1e-30), shares
        )

    @property
    def sensitivities(self) -> Floats:
        """How the z ``(genes, K)`` of one fold change along a map differs between genes."""
        data = self.coefficients
        levels = (
            np.sqrt(data.shares[:, None]) / data.scales if data.shares.any() else np.ones_like(data.scales)
        )
        shared = self.gains**2 * self.powers
        measured = data.n_measured.sum(axis=1, keepdims=True) / data.sizes.sum()
        return levels @ shared.T * np.sqrt(measured) + 1e-300

    def responses(self, shift: Floats) -> Floats:
        """Return each gene's product ``(genes, K)`` with the maps, if its level were to follow `shift`."""
        data = self.coefficients
        slopes, bands = self._by_cell(shift[None]) * self.gains[:, :, None], range(len(data.sizes))
        return reduce(np.add, (data.levels.T / data.scales[:, [b]] @ slopes[:, b].T for b in bands))

    def _by_cell(self, other: Floats) -> Floats:
        """Return the products ``(K, bands, strata)`` of the sums with one row, or with a row each."""
        data = self.coefficients
        products = self._over_maps(loops.add_by_cell, (data.n_cuts.size, 4), other, data.cells).sum(axis=2)
        return products.reshape(self.n_maps, *data.n_cuts.shape)

    def _products(self) -> tuple[Floats, Floats, Floats]:
        """Return ``Σ u``, ``Σ u²`` and ``Σ map²`` for ``u = gene · map``."""
        data, sums, gains, members = self.coefficients, self.sums, self.gains, self.carriers
        by_panel = map(self._panel_products, range(0, max(self.n_maps, 1), loops.MAPS_IN_PANEL))
        products, scatter = np.concatenate(list(by_panel), axis=2, dtype=np.float64)
        own = np.zeros((data.n_genes, 3))
        data.over_genes(
            loops.add_own_products, members, data.bands, sums, gains, self.labels, self.weights, own
        )
        whole, places = (gains**2 * self.powers).sum(axis=1), (members, self.labels[members])
        if data.measured is None:
            lengths = np.tile(whole, (data.n_genes, 1))
        else:
            lengths = data.measured.T @ np.einsum("kb,kbs->sk", gains**2, self._by_cell(sums))
        products[places], scatter[places] = own[members, 0], own[members, 1]
        lengths[places] += own[members, 2]
        return products, scatter, np.maximum(lengths, 1e-6 * whole + 1e-30)

    def _panel_products(self, first: int) -> np.ndarray:
        """Return ``(2, genes, maps)`` for as many maps from the `first` as one pass over the genes takes."""
        data, maps = self.coefficients, slice(first, first + loops.MAPS_IN_PANEL)
        sums, gains, n_cuts = self.sums[maps], self.gains[maps], len(data.bands)
        panel = aligned_zeros(n_cuts, max(-(-len(sums) // SINGLE_LANES), 1), single=True)
        flat = panel.reshape(n_cuts, panel.shape[1] * SINGLE_LANES)
        runs = [run for run in data.threads.runs(np.full(n_cuts, len(sums)), 1) if len(run)]
        data.threads.map(lambda cuts: loops.fill_panel(cuts, data.bands, sums, gains, flat), runs)
        out, cursors = aligned_zeros(data.n_genes, 2, 2, single=True), np.empty(data.n_genes, np.int64)
        data.over_genes(loops.add_products, np.arange(data.n_genes), panel, cursors, out)
        return out.reshape(data.n_genes, 2, -1)[:, :, : len(sums)].swapaxes(0, 1)


def match_in_views(maps: list[Maps]) -> Matches:
    """Average the matches of the same sums on several trees, so that they hang on none of them."""
    found = maps[0].coefficients.threads.map(Maps.match, maps)
    return Matches(*(np.mean(parts, axis=0) for parts in zip(*found, strict=True)))
