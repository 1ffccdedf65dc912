import numpy as np
import pytest
from samples import fit, scales_of
from synthetic import large

from srgmm._engine import budget
from srgmm._engine.compute import memory
from srgmm._engine.scales import nesting


@pytest.mark.parametrize("most_leaves", [2**17, 2**9])
@pytest.mark.parametrize("depth", [20, 2000])
def test_the_number_of_coefficients_is_foreseen(monkeypatch, most_leaves, depth):
    monkeypatch.setattr(nesting, "MOST_READ_IN_FULL", most_leaves)
    residuals, *_, spectrum = scales_of(large(3000, 1500, depth))
    foreseen = budget._entries(residuals.n_seen, len(residuals.depths))[1].sum()
    assert foreseen == pytest.approx(np.sum(spectrum.coefficients.columns.sizes), rel=0.1)


def test_the_results_are_checked_once_the_clusters_are_known(adata, monkeypatch):
    free = iter([np.inf, 1000])
    monkeypatch.setattr(memory, "available_bytes", lambda: next(free))
    with pytest.raises(MemoryError, match=r"Describing 3 clusters at 144 spots needs .*`pool_size`"):
        fit(adata)
