import re

import pytest
from samples import MODELS, fit


@pytest.mark.parametrize("model", MODELS)
def test_the_bar_names_its_stages_and_ends(adata, capsys, model):
    fit(adata, show_progress_bar=True, **MODELS[model])
    stages, shares = zip(*re.findall(r"\r([A-Za-z ]+): +(\d+)%", capsys.readouterr().err), strict=True)
    assert {"Reading the matrix", "Clustering genes", "Correlating spots"} <= set(stages)
    assert list(map(int, shares)) == sorted(map(int, shares))
    assert (shares[0], shares[-1]) == ("0", "100")


def test_no_bar_goes_to_a_log_file(adata, reference, capsys):
    fit(adata)
    assert "%" not in capsys.readouterr().err
