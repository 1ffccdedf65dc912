import gzip

import pytest

from srgmm._genesets._gmt import parse_gmt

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
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_same_as_clean(variant):
    assert parse_gmt(VARIANTS[variant], "a.gmt") == {"TGF-β, up": ["TP53", "MYC"], "B": ["EGFR"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no genes in a.gmt"),
        (b"A\tTP53\nB\tMYC", "no genes in a.gmt"),
        (b"A,about,TP53", "Line 1 .* separated by tabs"),
        (b"A\t\tTP53\nA\t\tMYC", "Line 2 .* Rename"),
        ("A\t\tTP53\nSjögren\t\tMYC".encode("cp1252"), "Line 2 .* UTF-8"),
        (VARIANTS["gzip"][:-9], "damaged gzip"),
    ],
    ids=["empty", "two columns", "commas", "one name twice", "code page", "truncated"],
)
def test_error_names_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        parse_gmt(content, "a.gmt")
