import numpy as np
import pytest
from samples import fit, scales_of
from scipy import sparse, stats
from scipy.special import softmax
from sklearn.metrics import adjusted_rand_score

import srgmm as sg
from srgmm._engine.mixture.chain import Stopping
from srgmm._engine.mixture.interface import Settings
from srgmm._engine.texture import spectra


@pytest.fixture(scope="module")
def counts():
    """Three kernels, and in each cluster levels from 0.3 to 30."""
    rng = np.random.default_rng(0)
    adata = sg.datasets.simulate(
        (90, 70, 40), n_spots=1000, kernel="gaussian", scale=(2, 0.7, 0.1), variance=0.3
    )
    adata.X = sparse.csr_matrix(rng.poisson(np.exp(adata.X) * 0.3 * 100 ** rng.random(200)))
    return adata


def test_counts_are_not_sorted_by_level(counts):
    fitted = fit(counts, "auto", n_init=10)
    assert fitted.uns["srgmm"]["params"]["cluster_by"] == "texture"
    assert fitted.var["srgmm"].nunique() == 3
    assert adjusted_rand_score(counts.var["true_cluster"], fitted.var["srgmm"]) > 0.85


def test_the_weights_are_those_of_scaled_chi_squares(counts, monkeypatch):
    monkeypatch.setattr(spectra, "_STEPS_PER_ITERATION", 1)
    labels, spectrum = np.arange(200) % 2, scales_of(counts)[3]
    settings = Settings("adaptive", (2,), "texture", None, 6, None, None, 1, Stopping(1, 0), labels)
    flavor = spectra.SpectraFlavor(spectrum, np.arange(200), 1000, settings, None)
    state = flavor.fit(2, None).best
    for gene in range(0, 200, 20):
        shape = flavor._half_dofs[gene]
        means = 1 + spectra._AMPLITUDES[:, None] * state.parameters[:, None]
        densities = (
            stats.gamma(shape, scale=means / shape).pdf(spectrum.variances[gene]).prod(axis=2).sum(axis=1)
        )
        np.testing.assert_allclose(
            softmax(state.log_weights[:, gene]), densities / densities.sum(), atol=1e-5
        )
