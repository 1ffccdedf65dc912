"""Tell from their symbols the genes that vary for technical reasons, in any organism that spells them so."""

import re

from srgmm._genesets._identifiers import ORGANISMS, is_bundled, nomenclature

# All patterns are for folded symbols.
_CLASSES = {
    "Mitochondrial": re.compile(
        r"MT[-:_].+|MT(?:ND|CO|CYB|ATP|RNR)\d?L?(?:[PL]\d+)?|ND[1-6]L?|COX[123]|CYTB|ATP[68]|ATMG\d+"
    ),
    # With the abundant genes of translation, which go with the ribosome's in every tissue.
    "Ribosomal": re.compile(
        r"(?:RP[LS](?:\d+[ABXYL]{0,2}\d?|P[012]|A)|FAU|UBA52|RACK1|TPT1|NACA|EEF1(?:A1|B2|G|D)|EEF2)"
        r"(?:P\d+|-PS\d*)?"
    ),
    # With the clones and gene models that overlap ribosomal DNA in the human and mouse references.
    "Structural RNA": re.compile(
        r"RNA?\d+(?:-8)?S.*|RNV?U\d.*|SNOR[AD]\d.*|Y_RNA.*|METAZOA_SRP.*|RMRP|RPPH1|\d+(?:[-_]8)?S[-_]?RRNA.*"
        r"|(?:FP236383|FP671120|CH507-513H4|CT010467)-\d+|GM42418|GM26924|AY036118|LARS2"
        r"|MIR(?:6236|6240|6087|3648|3687)(?:-\d)?"
    ),
}
_UNCHARACTERIZED = re.compile(
    r"(?:[A-Z]{2}\d{6}|[A-Z]\d{5})-\d+|(?:RP\d+|CT[A-D])-\d+[A-Z]\d+-\d+|GM\d{4,5}|LOC\d+|ENS[A-Z]*G\d+"
)
_PSEUDOGENE = re.compile(r"(.{3,}?)(?:P\d+|-PS\d*)")
# Human families whose members are so alike that they share their reads.
_COPIES = re.compile(
    r"(NBPF|NPIP|GOLGA[68]|TBC1D3(?!\d)|USP17L|SPDYE|FAM90A|CT4[57]A|GAGE|PCDH[AG]|UGT1A|RGPD|POTE|PRAMEF|TSPY(?!L)"
    r"|RBMY|ANKRD20A|SPATA31|NUTM2|LRRC37A).*"
)


def technical_class(folded: str) -> str | None:
    """Name the class of a gene, if it has one."""
    return next((name for name, pattern in _CLASSES.items() if pattern.fullmatch(folded)), None)


def is_uncharacterized(folded: str) -> bool:
    """Tell a gene that goes by the name of a clone or a gene model, as most pseudogenes do."""
    return _UNCHARACTERIZED.fullmatch(folded) is not None and technical_class(folded) is None


def copied_from(folded: str) -> str | None:
    """Name the gene that this is a pseudogene of, or its family of near copies."""
    if family := _COPIES.fullmatch(folded):
        return family[1]
    found = _PSEUDOGENE.fullmatch(folded)
    if found is None or is_bundled(folded):
        return None
    return found[1] if any(found[1] in nomenclature(organism).current for organism in ORGANISMS) else None
