"""Spell the names of gene sets for a reader."""

import re

_PREFIX = "HALLMARK_"
_CASED = "AKT DNA E2F IL2 IL6 JAK KRAS mTOR mTORC1 MYC p53 PI3K STAT3 STAT5 TGF UV V1 V2"
_SPELLINGS = {
    **{word.lower(): word for word in _CASED.split()},
    "dn": "down",
    "g2m": "G2/M",
    "nfkb": "NF-κB",
    "tnfa": "TNF-α",
}


def readable(term: str) -> str:
    """Turn ``HALLMARK_E2F_TARGETS`` into ``E2F targets``. Names from other collections stay as they are."""
    if not re.fullmatch(rf"{_PREFIX}[A-Z\d][A-Z\d_]*", term):
        return term
    first, *rest = term.removeprefix(_PREFIX).lower().split("_")
    return " ".join([_SPELLINGS.get(first, first.capitalize()), *(_SPELLINGS.get(w, w) for w in rest)])
