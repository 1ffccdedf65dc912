import pandas as pd
import pytest

from srgmm._genesets import _collection
from srgmm._genesets._collection import load_collection


@pytest.fixture(autouse=True)
def no_download(monkeypatch):
    monkeypatch.setattr(_collection, "download_library", pytest.fail)


def test_every_form_gives_one_collection(tmp_path):
    path = tmp_path / "sets.gmt"
    path.write_text("A\t\tTP53\tMYC\nB\t\t7157\n")
    frame = pd.DataFrame({"source": list("AABB"), "target": ["MYC", "TP53", "7157", None]})
    collections = list(map(load_collection, [path, str(path), frame, {"A": {"TP53", "MYC"}, "B": [7157]}]))
    assert all(collection.sets == {"A": ["MYC", "TP53"], "B": ["7157"]} for collection in collections)
    assert len({collection.version for collection in collections}) == 1
    assert collections[0].name == "sets.gmt"


@pytest.mark.parametrize(
    ("gene_sets", "error", "message"),
    [
        ("missing.gmt", FileNotFoundError, "missing.gmt"),
        ("folder/missing", FileNotFoundError, "Check the path"),
        (["TP53"], TypeError, "single set"),
        ({"A": "TP53"}, TypeError, "list of genes"),
        ({}, ValueError, "no genes"),
        (pd.DataFrame({"set": ["A"]}), ValueError, "'source'.*has 'set'"),
    ],
)
def test_error_names_the_way_out(gene_sets, error, message):
    with pytest.raises(error, match=message):
        load_collection(gene_sets)
