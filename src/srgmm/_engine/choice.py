"""Whether the adaptive flavor clusters by pattern or by texture.

Independent smooth genes look alike by chance, and make programs that hold only in this draw of the tissue.
So texture is chosen if the genes follow position beyond what the programs explain, unless the pairs of genes
that go together on one side of the tissue also do so on the other.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .scales.gram import gram
from .tissue.spots import evenly_spaced

if TYPE_CHECKING:
    from .compute.arrays import Ints
    from .mixture.interface import Settings
    from .pattern.search import Search
    from .scales.spectrum import Spectrum

_N_GENES = 500
_CLEAR_Z = 4.5
_NEGLIGIBLE = 0.025  # an excess of variance that uneven depth alone can bring about
_LOUD = 3.0  # times the usual variance of a band, over all genes
_CARRY_OVER = 0.5  # on tissue it is from 0.6 to 1, and for independent genes up to 0.3
_NOISE_FREE = 6.0  # a rise of the variance from the finest band to the next that no measured gene shows


def prefers_texture(found: Search, spectrum: Spectrum, genes: Ints, settings: Settings) -> bool:
    """Decide for the `genes` that would be clustered by texture."""
    if (
        not found.programs.number
        and min(settings.candidates or [1]) > 1
        and not spectrum.coefficients.shares.any()
    ):
        return True  # clusters have to be made, and values other than counts can still differ in their scale
    return not _carries_over(found, spectrum) and _has_texture(found, spectrum, genes)


def _carries_over(found: Search, spectrum: Spectrum) -> bool:
    """Compare how well the correlations agree between the two sides, and between two random halves."""
    core, sides, variances = found.core, spectrum.sides, spectrum.variances[found.core.genes]
    # A smooth field without noise is fixed everywhere by one side, so it agrees whatever it is.
    genes = np.flatnonzero(variances[:, :2].max(axis=1) <= _NOISE_FREE * variances[:, 0])[:_N_GENES]
    if not found.programs.number or len(genes) < 2:
        return False
    data, n_bands = core.views[0].take(genes), len(core.band_weights)
    quarters = 2 * sides + (np.random.default_rng(0).random(len(sides)) < 0.5)
    products = data.threads.map(gram, data.split(quarters * n_bands + data.bands, 4 * n_bands))
    by_quarter = (products[i * n_bands : (i + 1) * n_bands] for i in range(4))
    a, b, c, d = (np.tensordot(core.band_weights, bands, 1) for bands in by_quarter)
    apart, mixed = (a + b) * (c + d), (a + c) * (b + d)
    return bool(apart.sum() > max(_CARRY_OVER * mixed.sum(), _CLEAR_Z * np.sqrt(2 * np.square(apart).sum())))


def _has_texture(found: Search, spectrum: Spectrum, genes: Ints) -> bool:
    """Test whether genes, less the programs' maps, vary more in the coarse bands than in the finest."""
    genes = evenly_spaced(genes, _N_GENES)
    data, core = spectrum.coefficients.take(genes), found.core.views[0]
    is_fine = data.bands == 0
    if is_fine.all():
        return False
    values = data.to_dense().T
    values *= data.scales.astype(np.float32)[:, data.bands].T
    if found.programs.number:
        weights = found.programs.weights[:, None] * core.scales / core.scales[:, :1]
        maps = [
            core.sum(np.flatnonzero(found.programs.labels == k), weights)
            for k in range(found.programs.number)
        ]
        basis = np.linalg.qr(np.transpose(maps))[0].astype(np.float32)
        values -= ((values.T @ basis) @ basis.T).T
    values /= data.damping[:, None]
    squares = np.square(values, out=values)
    loudness = squares @ (1 / (squares.mean(axis=0) + 1e-30))
    is_usual = np.ones(len(loudness), dtype=bool)  # as the cuts around one very bright spot are not
    for band in (data.bands == band for band in np.unique(data.bands)):
        is_usual[band] = loudness[band] <= _LOUD * np.median(loudness[band])
    fine, coarse = (squares[cuts & is_usual].mean(axis=0, dtype=np.float64) for cuts in (is_fine, ~is_fine))
    # The variances of a rare gene are skewed, and a bound within their reach would bias its leaning.
    errors = np.sqrt(2 / np.count_nonzero(~is_fine) + 4 / spectrum.n_detected[genes].clip(1))
    errors *= np.maximum(fine, data.scales[:, 0] ** 2)
    # Bounded, so that a few genes do not speak for all.
    leanings = np.tanh((coarse - (1 + _NEGLIGIBLE) * fine) / errors / 3)
    return bool(leanings.sum() > _CLEAR_Z * np.sqrt(np.square(leanings).sum()))
