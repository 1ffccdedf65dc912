"""A few genes by themselves: their maps, and their correlations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .gram import gram

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from .reading import Reading

_TYPICAL_SIZE = 10.0  # a band counts in full once a sum of so many genes is mostly signal


def gene_maps(reading: Reading, *, denoised: bool) -> Floats:
    """Return ``(spots, columns of the residuals)``: each gene per unit of depth, about its mean."""
    spectrum, depths = reading.spectrum, reading.residuals.depths[:, None]
    places = reading.places(np.arange(len(spectrum.genes)))
    values = spectrum.dense(reading.residuals, places, standardized=True).to_dense()
    if not denoised:
        return values / np.sqrt(depths)
    gains = 1 - 1 / np.maximum.accumulate(np.maximum(spectrum.variances[places], 1.001), axis=1)
    return np.column_stack(list(map(reading.denoiser(), values.T, gains)))


def gene_correlations(reading: Reading) -> Floats:
    """Correlate the columns of the residuals, at the scales at which they share something."""
    data = reading.spectrum.coefficients.take(reading.places(np.arange(len(reading.spectrum.genes))))
    total = np.zeros((data.n_genes, data.n_genes))
    for band, (part, size) in enumerate(
        zip(data.split(data.bands, len(data.sizes)), data.sizes, strict=True)
    ):
        products = gram(part) + np.diag(data.energies[:, band])
        signal = np.sqrt(max(np.square(np.triu(products, 1) / size).mean() * 2 - 1 / size, 1e-9))
        total += products * signal / (1 + _TYPICAL_SIZE * signal)
    total /= np.maximum(data.overlaps(np.ones(len(data.sizes))), 1e-3)
    lengths = np.sqrt(total.diagonal()) + 1e-30
    return np.clip(total / lengths / lengths[:, None], -1, 1)
