import gzip

import pytest

from srgmm._genesets.reading.files import read_file, share_of

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "TGF-β, up\tabout\tTP53\tMYC\nB\t\tEGFR\n"
VARIANTS = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]},
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "blank lines": ("\n" + CLEAN.replace("\n", "\n \n\t\t\n")).encode(),
    "trailing tabs": CLEAN.replace("\n", "\t\t\n").encode(),
    "quotes": '"TGF-β, up"\t"about"\t"TP53"\t"MYC"\n"B"\t""\t"EGFR"\t""'.encode(),
    "comment": ("# by hand\n" + CLEAN).encode(),
    "repeated": (CLEAN * 2).encode(),
    "weights after commas": "TGF-β, up\tabout\tTP53,1.0\tMYC,2e-3\tKRAS,-1\nB\t\tEGFR,1\n".encode(),
    "weights after colons": "TGF-β, up\tabout\tTP53:0.5\tMYC:1\nB\t\tEGFR:1\n".encode(),
    "weights in columns": "TGF-β, up\tabout\tTP53\t0.5\tMYC\t1\tKRAS\t-2\nB\t\tEGFR\t3\n".encode(),
    "commas": '"TGF-β, up",about,TP53,MYC\nB,,EGFR,\n'.encode(),
    "semicolons": "sep=;\nTGF-β, up;about;TP53;MYC\nB;;EGFR;\n".encode(),
    "header": ("name\tdescription\tgenes\n" + CLEAN).encode(),
    "a line for each gene": "set\tgene\nTGF-β, up\tTP53\nB\tEGFR\nTGF-β, up\tMYC".encode(),
    "a set in each column": "TGF-β, up\tB\nna\tna\nTP53\tEGFR\nMYC\t".encode(),
    "an empty first column": ("\t" + CLEAN.replace("\nB", "\n\tB")).encode(),
    "a line break in quotes": CLEAN.replace("about", '"ab\nout"').encode(),
    "a stray quote": CLEAN.replace("about", '"about').encode(),
    "named columns": "Gene symbol;weight;Term\nTP53;1;TGF-β, up\nEGFR;1;B\nMYC;2;TGF-β, up".encode(),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
}


def parse(content, name="a.gmt"):
    return read_file(content, name, share_of({"TP53", "MYC", "EGFR", "7157", "4609"}.__contains__))


@pytest.mark.parametrize(
    ("content", "sets", "message"),
    [
        ("A\tTP53\tMYC\nB\tEGFR\tMYC", {"A": ["TP53", "MYC"], "B": ["EGFR", "MYC"]}, "no descriptions"),
        ("A\tB\nTP53\tEGFR\nMYC\t", {"A": ["TP53", "MYC"], "B": ["EGFR"]}, "no descriptions"),
        ("A\t\tTP53\nA\t\tMYC", {"A": ["TP53"], "A (2)": ["MYC"]}, "same name"),
        ("My sets\nA\t\tTP53", {"A": ["TP53"]}, "'My sets', has no genes"),
    ],
)
def test_what_is_ambiguous_is_read_with_a_warning(content, sets, message):
    with pytest.warns(UserWarning, match=message):
        assert parse(content.encode()) == sets


def test_lookalikes_are_left_alone():
    targets = b"TP53\tTP53\tMYC\tEGFR\nMYC\tMYC\tTP53\nEGFR\tEGFR\tMYC"
    assert parse(targets) == {"TP53": ["MYC", "EGFR"], "MYC": ["TP53"], "EGFR": ["MYC"]}
    assert parse(b"A\tna\t7157\t4609") == {"A": ["7157", "4609"]}
    assert parse(b"A\t7157\tMYC\tTP53") == {"A": ["MYC", "TP53"]}
    assert parse(b"A\tB\nx\ty\nfoo\tbar", "a.gmx") == {"A": ["foo"], "B": ["bar"]}


@pytest.mark.parametrize("variant", VARIANTS)
def test_same_as_clean(variant):
    assert parse(VARIANTS[variant]) == {"TGF-β, up": ["TP53", "MYC"], "B": ["EGFR"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no genes in a.gmt"),
        (b"A\t\tTP53\n\t\tMYC", "'MYC' have no set"),
        (b"A about TP53", "Line 1 .* separated by tabs"),
        (b"PK\x03\x04\x00\xff\x00", "not a text file"),
        (VARIANTS["gzip"][:-9], "damaged gzip"),
    ],
    ids=["empty", "no name", "spaces", "binary", "truncated"],
)
def test_error_names_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        parse(content)


def test_a_windows_code_page():
    assert parse("A\tSjögren\tTP53\tMYC".encode("cp1252")) == {"A": ["TP53", "MYC"]}
    with pytest.warns(UserWarning, match="'Sjögren' look wrong"):
        assert list(parse("Sjögren\t\tTP53\tMYC".encode("cp1252"))) == ["Sjögren"]
