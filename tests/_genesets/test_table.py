import numpy as np
import pytest

from srgmm._genesets._collection import load_collection
from srgmm._genesets._identifiers import nomenclature
from srgmm._genesets._matching import match_sets
from srgmm._genesets._naming import read_naming
from srgmm._genesets._table import TABLE, hallmark


def test_is_small_complete_and_credited():
    assert TABLE.stat().st_size < 500_000
    assert len(hallmark()) == 50
    assert len(set().union(*hallmark().values())) == 4384
    assert "CC BY 4.0" in TABLE.with_name("NOTICE").read_text()


@pytest.mark.parametrize(
    ("file", "organism", "mean_jaccard"),
    [
        ("h.all.v2024.1.Hs.symbols.gmt", "human", 1),
        ("h.all.v2024.1.Hs.entrez.gmt", "human", 0.999),
        ("mh.all.v2022.1.Mm.symbols.gmt", "mouse", 0.9),
    ],
)
def test_agrees_with_msigdb(real_data, file, organism, mean_jaccard):
    published = load_collection(real_data / "genesets" / file).sets
    published = {term.replace("OXIGEN", "OXYGEN"): genes for term, genes in published.items()}
    names = sorted(nomenclature(organism).symbols)
    ours, theirs = (match_sets(sets, names, read_naming(names, organism)) for sets in (hallmark(), published))
    jaccard = [len(ours[term] & theirs[term]) / len(ours[term] | theirs[term]) for term in theirs]
    assert ours.keys() == theirs.keys()
    assert all(len(ours[term] & genes) >= 0.97 * len(genes) for term, genes in theirs.items())
    assert np.mean(jaccard) >= mean_jaccard
