"""The map that the genes of a cluster share, and how well any gene matches it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from . import loops
from .coefficients import over_genes

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .coefficients import Coefficients

_LEAST_GAIN = 0.05  # over the root of a band's size, so that genes which share nothing still have a map
_CAUTION = 0.5  # the weight of a gene's own scatter; Poisson tails need a third, and bursts need more
_BROAD = 0.3  # of what the genes share, in the coarsest band; on tissue it is mostly under a tenth
_LANES = 8


class Matches(NamedTuple):
    """Each gene against each map, which is taken without that gene. All are ``(genes, K)``."""

    z: Floats  # the gene's slope on the map, beyond the background's, in standard errors
    robust_z: Floats  # the same, discounted as far as it comes from a few cuts
    correlations: Floats


@dataclass(frozen=True)
class Maps:
    """Weighted sums of genes. With a normal prior for each band, a map's posterior mean is ``gain · sum``."""

    coefficients: Coefficients
    labels: Ints  # (genes,) -1 for a gene in no map
    weights: Floats  # (genes,)
    n_maps: int

    @cached_property
    def members(self) -> list[Ints]:
        """The genes of each map."""
        return [np.flatnonzero(self.labels == k) for k in range(self.n_maps)]

    @cached_property
    def sums(self) -> Floats:
        """The coefficients ``(K, cuts)`` of each sum."""
        data, weights = self.coefficients, np.outer(self.weights, np.ones(len(self.coefficients.sizes)))
        sums = data.threads.map(lambda genes: data.sum(genes, weights), self.members)
        return np.reshape(sums, (self.n_maps, len(data.bands)))

    @cached_property
    def powers(self) -> Floats:
        """The sums' energies ``(K, bands)``."""
        return self.coefficients.by_band(self.sums**2)

    @cached_property
    def own_energies(self) -> Floats:
        """What the sums' energies ``(K, bands)`` would be if their genes shared nothing."""
        return (
            (self.labels == np.arange(self.n_maps)[:, None]) * self.weights**2
        ) @ self.coefficients.energies

    @cached_property
    def gains(self) -> Floats:
        """The share ``(K, bands)`` of each sum that is signal, less one standard error."""
        data = self.coefficients
        noise = self.own_energies * (1 + np.sqrt(2 / data.sizes))
        signal = 1 - noise / np.maximum(self.powers, 1e-30)
        return np.maximum(signal, _LEAST_GAIN / np.sqrt(data.sizes))

    @cached_property
    def means(self) -> Floats:
        """The posterior means ``(K, cuts)``."""
        return self.sums * self.gains[:, self.coefficients.bands]

    @cached_property
    def similarities(self) -> Floats:
        """The correlations ``(K, K)`` between the posterior means."""
        products = self.means @ self.means.T
        lengths = np.sqrt(products.diagonal()) + 1e-30
        return products / lengths / lengths[:, None]

    def match(self) -> Matches:
        """Pass over the genes once.

        Counts are shares of a total, so wherever programs are off, all other genes seem to rise together.
        A gene therefore has to rise more than those in no map do.
        """
        data = self.coefficients
        products, scatter, lengths = self._products()
        correlations = products / np.sqrt(lengths * data.energies.sum(axis=1, keepdims=True) + 1e-30)
        shift = data.background_shift(np.flatnonzero(self.labels >= 0))
        products -= np.maximum(self.responses(shift), 0)
        cautious = lengths + _CAUTION * np.maximum(scatter - lengths, 0)
        z, robust_z = products / np.sqrt(lengths), products / np.sqrt(cautious)
        for k in self._broad_maps():
            broad_z = self._broad_z(k, shift)
            z[:, k], robust_z[:, k] = (
                np.where(x[:, k] > 0, np.maximum(x[:, k], broad_z), x[:, k]) for x in (z, robust_z)
            )
        return Matches(z, robust_z, np.clip(correlations, -1, 1))

    def _broad_maps(self) -> Ints:
        """Find the maps, such as gradients, whose genes share much in the coarsest band and little elsewhere.

        A few cuts then hold all of a gene's signal. Its own variance there is no measure of its noise, and
        its scatter no sign of a burst, so both kinds of z would miss it.
        """
        shared = np.maximum(
            self.powers - self.own_energies * (1 + 2 * np.sqrt(2 / self.coefficients.sizes)), 0
        )
        return np.flatnonzero((shared[:, -1] > _BROAD * shared.sum(axis=1)) & (shared.shape[1] > 1))

    def _broad_z(self, k: int, shift: Floats) -> Floats:
        data = self.coefficients
        values, shares = data.coarsest
        others = self.sums[k, data.is_coarsest] - (self.weights * (self.labels == k))[:, None] * values
        levels = data.levels[data.strata[data.is_coarsest]].T / data.scales[:, -1:]
        background = (levels * others) @ shift[data.is_coarsest]
        products = np.einsum("gj,gj->g", values, others) - np.maximum(background, 0)
        lengths = np.linalg.norm(values, axis=1) * np.linalg.norm(others, axis=1)
        return data.broad_z(products / (lengths + 1e-30), shares)

    def responses(self, shift: Floats) -> Floats:
        """Return each gene's product ``(genes, K)`` with the maps, if its level were to follow `shift`."""
        data, (n_strata, n_bands) = (
            self.coefficients,
            (len(self.coefficients.levels), len(self.coefficients.sizes)),
        )
        cells = data.bands * n_strata + data.strata
        slopes = (
            sparse.csr_array((shift, (cells, np.arange(len(cells)))), (n_bands * n_strata, len(cells)))
            @ self.means.T
        )
        parts = (
            data.levels.T @ x / scales[:, None]
            for x, scales in zip(np.split(slopes, n_bands), data.scales.T, strict=True)
        )
        return sum(parts, start=np.zeros((data.n_genes, self.n_maps)))

    def _products(self) -> tuple[Floats, Floats, Floats]:
        """Return ``Σ u``, ``Σ u²`` and ``Σ map²`` for ``u = gene · map``."""
        data, width = self.coefficients, -(-self.n_maps // _LANES) * _LANES
        padded, out = (
            np.zeros((len(data.bands), width), np.float32),
            np.zeros((data.n_genes, 2, width), np.float32),
        )
        padded[:, : self.n_maps] = self.means.T
        over_genes(loops.add_products, data.n_genes, data.threads, data.columns, padded, out)
        products, scatter = np.moveaxis(out[..., : self.n_maps].astype(np.float64), 1, 0)
        whole = np.square(self.means).sum(axis=1)
        lengths, own = np.tile(whole, (data.n_genes, 1)), np.zeros((data.n_genes, 3))

        def leave_out(k: int) -> None:
            genes, parts = self.members[k], np.outer(self.weights, self.gains[k])
            loops.add_products_without(genes, data.columns, data.bands, self.means[k], parts, own)
            products[genes, k], scatter[genes, k], lengths[genes, k] = (own[genes] + [0, 0, whole[k]]).T

        data.threads.map(leave_out, range(self.n_maps))
        return products, scatter, np.maximum(lengths, 1e-9 * whole + 1e-30)
