import numpy as np
from samples import counts, reading_of
from scipy import ndimage
from synthetic import planted

import srgmm as sg


def test_without_noise_nothing_is_smoothed():
    reading = reading_of(counts(20), np.repeat([0, 1], [300, 100]))
    values, gains = np.random.default_rng(0).normal(size=400), np.ones(reading.spectrum.variances.shape[1])
    denoised = reading.denoiser()(values, gains)
    np.testing.assert_allclose(denoised, values / np.sqrt(reading.residuals.depths), atol=1e-12)


def test_scores_are_about_as_good_as_the_best_blur():
    adata = planted(80, 15, 0, n_programs=3, n_flat=600)
    sg.tl.srgmm(adata, max_neighbors=4)
    assert adata.var["srgmm"].nunique() == 3
    for label, program in adata.var.groupby("srgmm", observed=True)["truth"].median().items():
        truth, noisy = adata.obsm["truth"][:, int(program)], adata.obs[f"srgmm_mean_{label}"].fillna(0)
        blurred = [
            ndimage.gaussian_filter(noisy.to_numpy().reshape(80, 80), width).ravel()
            for width in (0.7, 1.5, 3)
        ]
        ours, plain, *blurs = np.corrcoef(
            [truth, adata.obsm["srgmm_scores"][:, int(label)], noisy, *blurred]
        )[0, 1:]
        assert ours > max(plain + 0.05, max(blurs) - 0.06)
