import numpy as np
import pytest
from samples import counts, reading_of
from scipy import stats

from srgmm._engine.scales.autocorrelation import spatial_log_pvalues


def spatial_pvalues(maps, reading):
    return np.exp(spatial_log_pvalues(maps, reading, reading.outline.sections))[0]


@pytest.fixture(scope="module")
def tissue():
    return reading_of(counts(24))


def test_pvalues_equal_the_formula(tissue):
    geometry, nesting = tissue.geometry, tissue.nesting
    values = np.random.default_rng(0).gamma(2, size=576) + 0.3 * np.sin(geometry.points[:, 0] / 2)
    x, points = values - values.mean(), geometry.points

    def sums(pairs):
        a, b = np.transpose(pairs)
        return np.array([a @ b, max(a**2 @ b**2, (a @ a) * (b @ b) / len(a))])

    near = [
        np.exp(-np.sum((points[i] - points[j]) ** 2) / 8) * x[[i, j]]
        for i in range(576)
        for j in geometry.neighbors[i, :4]
        if j >= 0
    ]
    halves = np.array(
        [
            [x[run].sum() / np.sqrt(len(run)) for run in (nesting.order[a:b], nesting.order[b:c])]
            for a, b, c in zip(nesting.starts, nesting.middles, nesting.stops, strict=True)
        ]
    )
    bands = [sums(halves[nesting.bands == band]) for band in range(nesting.bands.max() + 1)]
    tests = [sums(near), *(sum(bands[band:]) for band in range(len(bands)))]
    formula = len(tests) * stats.norm.sf(max(total / np.sqrt(variance) for total, variance in tests))
    assert formula < 0.5
    assert spatial_pvalues(values[:, None], tissue)[0] == pytest.approx(formula)


@pytest.mark.parametrize("draw", ["normal", "lognormal", "standard_cauchy", "poisson"])
def test_the_level_holds_for_any_tails(tissue, draw):
    maps = getattr(np.random.default_rng(0), draw)(size=(576, 600)) + 3.0
    assert np.mean(spatial_pvalues(maps, tissue) < 0.05) < 0.06
