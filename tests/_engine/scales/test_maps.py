import numpy as np
import pytest
from samples import scales_of
from synthetic import gradient, planted

from srgmm._engine.scales.maps import Maps


@pytest.fixture(scope="module")
def maps():
    adata = planted(20, 400, 0, n_programs=3, n_flat=40)
    *_, spectrum = scales_of(adata)
    labels = adata.var["truth"].to_numpy()[spectrum.genes]
    labels[np.flatnonzero(labels == 2)[::2]] = -1  # so that the background follows a map
    return Maps(spectrum.coefficients, labels, np.random.default_rng(0).uniform(0.2, 1, len(labels)), 3)


def test_matches_equal_the_formulas(maps):
    data, matches = maps.coefficients, maps.match()
    y, sizes, outside = data.to_dense().T.astype(float), np.bincount(data.bands), maps.labels < 0
    scales, roots = data.scales.T[data.bands], np.sqrt(data.shares)
    votes = np.minimum(data.shares, 3 / len(roots))[outside]
    shift = np.average((y * scales / roots)[:, outside], axis=1, weights=votes)
    corrections = []
    for k in range(3):
        weights = maps.weights * (maps.labels == k)
        noise, power = np.bincount(data.bands, y**2 @ weights**2), np.bincount(data.bands, (y @ weights) ** 2)
        gains = np.maximum(1 - noise * (1 + np.sqrt(2 / sizes)) / power, 0.05 / np.sqrt(sizes))[data.bands]
        for gene in range(y.shape[1]):
            others = gains * np.delete(y, gene, axis=1).dot(np.delete(weights, gene))
            corrections.append(max((roots[gene] * shift / scales[:, gene]) @ (gains * (y @ weights)), 0))
            u, length = y[:, gene] * others, others @ others
            excess = u.sum() - corrections[-1]
            formulas = [
                excess / np.sqrt(length),
                excess / np.sqrt((length + max(u @ u, length)) / 2),
                u.sum() / np.sqrt(length) / np.linalg.norm(y[:, gene]),
            ]
            found = [part[gene, k] for part in (matches.z, matches.robust_z, matches.correlations)]
            np.testing.assert_allclose(found, formulas, rtol=1e-3, atol=1e-3)
    assert max(corrections) > 1


def test_a_broad_map_is_tested_by_its_likelihood_ratio():
    adata = gradient(24, 1, 12, 60)
    *_, spectrum = scales_of(adata)
    data, labels = spectrum.coefficients, adata.var["truth"].to_numpy()[spectrum.genes]
    y = data.to_dense().T[data.bands == data.bands.max()]
    found = Maps(data, labels, np.ones(72), 1).match()
    ratios = []
    for gene in np.flatnonzero(labels == 0):
        others = y[:, labels == 0].sum(axis=1) - y[:, gene]
        [left] = np.linalg.lstsq(others[:, None], y[:, gene], rcond=None)[1]
        finer = np.square(data.to_dense().T[data.bands == data.bands.max() - 1, gene]).mean()
        noise = (
            len(y)
            * max(finer * data.scales[gene, -2] ** 2, data.scales[gene, 0] ** 2)
            / data.scales[gene, -1] ** 2
        )
        formula = np.sqrt((len(y) - 1) * np.log(y[:, gene] @ y[:, gene] / max(left, noise)))
        ratios.append(found.robust_z[gene, 0] / formula)
    assert np.median(ratios) == pytest.approx(1, rel=1e-3)  # the others do better by the usual z
    assert min(ratios) > 0.999


def test_z_is_standard_among_flat_genes():
    adata = planted(40, 1000, 0, n_programs=1, n_flat=2000)
    *_, spectrum = scales_of(adata)
    labels = adata.var["truth"].to_numpy()[spectrum.genes]
    z = Maps(spectrum.coefficients, labels, np.ones(len(labels)), 1).match().z[labels < 0]
    assert 0.85 < z.std() < 1.05
    assert z.mean() < 0.05
