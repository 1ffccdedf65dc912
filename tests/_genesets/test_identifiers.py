import pytest

from srgmm._genesets._identifiers import detect_organism, nomenclature

HUMAN = ["TP53", "HLA-DRA", "CXCL8", "ACTB", "MYC"]
MOUSE = ["Trp53", "H2-Aa", "Car2", "Actb", "Myc"]


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("ENSG00000141510", "TP53"),
        ("ENSG00000141510.7", "TP53"),
        ("7157", "TP53"),
        ("7157.0", "TP53"),
        (" tp53", "TP53"),
        ("CTGF", "CCN2"),
        ("CENPJ", "CPAP"),
        ("HLA.DRA", "HLA-DRA"),
        ("TBCE-1", "TBCE"),
        ("TBCE.1", "TBCE"),
        ("NKX2-1", "NKX2-1"),
        ("NKX2.1", "NKX2-1"),
        ("NKX2-1-1", "NKX2-1"),
        ("AL627309.1", "AL627309-1"),
        ("ENSG99999999999.2", "ENSG99999999999"),
    ],
)
def test_human_names(name, key):
    assert nomenclature("human").key(name) == key


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("ENSMUSG00000059552.3", "TRP53"),
        ("Ctgf", "CCN2"),
        ("mt.Co1", "MT-CO1"),
        ("X1110004F10Rik", "1110004F10RIK"),
    ],
)
def test_mouse_names(name, key):
    assert nomenclature("mouse").key(name) == key


def test_approved_symbol_wins_over_a_former_one():
    assert nomenclature("human").key("MCM2") == "MCM2"  # also a former symbol of MCM7
    for organism in "human", "mouse":
        known = nomenclature(organism)
        assert not known.former.keys() & known.current.keys()


@pytest.mark.parametrize("case", [str, str.upper, str.lower, str.capitalize])
def test_organism_in_any_case(case):
    assert detect_organism(map(case, HUMAN)) == "human"
    assert detect_organism(map(case, MOUSE)) == "mouse"


@pytest.mark.parametrize(
    ("names", "organism"),
    [
        (["Actb", "Myc"], "mouse"),
        (["ACTB", "MYC"], "human"),
        (["ENSMUSG00000059552"], "mouse"),
        (["x"], "human"),
    ],
)
def test_organism_in_close_calls(names, organism):
    assert detect_organism(names) == organism
