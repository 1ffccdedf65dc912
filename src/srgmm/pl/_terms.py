"""Spell the names of gene sets for a reader."""

import re

_OF_MSIGDB = re.compile(r"(?:HALLMARK|GO(?:BP|CC|MF)|REACTOME|KEGG|WP)_([A-Z\d][A-Z\d_]*)")
_CASED = "AKT ATP DNA MHC mRNA RNA E2F IL2 IL6 JAK KRAS mTOR mTORC1 MYC p53 PI3K STAT3 STAT5 TGF UV V1 V2"
_SPELLINGS = {
    **{word.lower(): word for word in _CASED.split()},
    "dn": "down",
    "g2m": "G2/M",
    "nfkb": "NF-κB",
    "tnfa": "TNF-α",
}


def readable(term: str) -> str:
    """Turn ``HALLMARK_E2F_TARGETS`` into ``E2F targets``. Names of other forms stay as they are."""
    if not (found := _OF_MSIGDB.fullmatch(term)):
        return term
    first, *rest = found[1].lower().split("_")
    return " ".join([_SPELLINGS.get(first, first.capitalize()), *(_SPELLINGS.get(w, w) for w in rest)])
