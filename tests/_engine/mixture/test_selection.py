import numpy as np
import pytest

from srgmm._engine.mixture.selection import is_worthwhile


@pytest.mark.parametrize(
    ("gains", "last"),
    [
        ([10], None),
        ([70, -5], 0),
        ([1e5, 400, 20], 1),  # small beside the first step, but the end of the structure
        ([2e4, 2000, 1500, 600, 400, 300], 2),  # a continuum
    ],
)
def test_last_worthwhile_step(gains, last):
    steps = np.flatnonzero(is_worthwhile(np.array(gains), np.cumsum(gains), 50))
    assert max(steps, default=None) == last
