import numpy as np
from layouts import two_sections

import srgmm as sg


def test_draws_rescaled_statistics_without_a_fit():
    adata = two_sections()
    adata.obsm["spatial"][0] = np.nan
    axes = sg.pl.spot_summary(adata, library_key="piece", mask_var=np.arange(6) < 4, show=False)
    assert [ax.get_title() for ax in axes[3:]] == [
        "b\nMean",
        "b\nStandard deviation",
        "b\nCorrelation with neighbours",
    ]
    for column, statistic in enumerate([np.mean, np.std]):
        expected = statistic(adata.X[1:, :4], axis=1)
        low, high = np.percentile(expected, [1, 99])
        drawn = np.concatenate([ax.collections[0].get_array() for ax in axes[column::3]])
        np.testing.assert_allclose(drawn, (expected - low) / (high - low), atol=1e-5)
    assert (list(adata.obs), list(adata.var), list(adata.uns)) == (["piece"], [], [])
