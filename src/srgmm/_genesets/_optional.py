"""Tell the genes that one sample has, and another of the same tissue truly lacks."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from srgmm._genesets._identifiers import fold
from srgmm._genesets._naming import read_naming

if TYPE_CHECKING:
    from collections.abc import Iterable

    from numpy.typing import NDArray

# For folded symbols.
_OPTIONAL = re.compile(
    r"""# Of one sex
    XIST | TSIX | SRY | RPS4Y[12] | KDM5D | PRKY | DAZ\d | TTTY\d+.* | TSPY\d+ | RBMY.* | CDY\d.* | LINC00278
    | (?:DDX3|EIF1A|EIF2S3|USP9|UT|NLGN4|TMSB4|TXLNG|PCDH11|TBL1|AMEL|UBA1)Y | ZFY\d?
    # Deleted in many people, or of a clone
    | GSTM1 | GSTT1 | UGT2B(?:17|28) | HLA-DRB[345] | KIR[23]D[LS].* | RHD | LILRA3 | CFHR[13] | PSPHP1
    | (?:IG[HKL]|TR[ABGD])[VJ]\d.*
    # Transgenes and viruses
    | E?[GYCB]FP | (?:TD)?TOMATO | MCHERRY | ZSGREEN\d? | I?CRE(?:ERT2)? | LACZ | LUC\d? | WPRE | CAS9
    | (?:HPV|EBV|HBV|HIV|H?CMV|SARS).*[-_].*""",
    re.VERBOSE,
)
_NEARLY_ALL = 0.9


def may_be_absent(names: Iterable[object]) -> NDArray[np.bool_]:
    """Mark the genes of one sex, of clones, of viruses and the like.

    Where nearly all genes are known, the others are taken for such: custom probes of a panel mostly are.
    """
    spelt = list(map(str, names))
    naming = read_naming(spelt)
    is_listed = np.array([_OPTIONAL.fullmatch(fold(naming.split(name)[0])) is not None for name in spelt])
    is_known = np.array(list(map(naming.is_known, spelt)))
    return is_listed | (~is_known & (is_known.mean() >= _NEARLY_ALL))
