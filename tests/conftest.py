import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")

DATA = Path(os.environ.get("SRGMM_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real tissue data, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("no real data: set SRGMM_DATA to the folder described in docs/benchmarks.md")
    return DATA
