"""Tell the genes from the other features that platforms put beside them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from srgmm._text import plain_name

if TYPE_CHECKING:
    import pandas as pd

    from srgmm._engine.compute.arrays import Bools

# A name counts from its start, or from after a genome's prefix. A separator or a number has to follow the
# short words, which also begin the names of genes: NEGR1, BLNK, blanks, ERCC1, FPR1.
_CONTROL_NAME = re.compile(
    r"""(?:^|_)(?:
        neg(?:ative)?[\W_]?(?:control|ctrl|probe|prb) | negative[\W_]?\d | neg[\W_]\d   # Xenium, CosMx, GeoMx
      | unassigned[\W_]?codeword | deprecated | intergenic[\W_]?region | genomic[\W_]?control
      | system[\W_]?control | false[\W_]?(?:code|positive) | control[\W_]?(?:probe|codeword)
      | blank(?:[\W_\d]|$) | no[\W_]?target | ercc[\W_]\d{5}                        # MERSCOPE, spike-ins
    ) | ^antisense_ | ^fp[\W_]\d+$ | [\W_]total[\W_]?seq[\W_]?[a-d]?$""",
    re.IGNORECASE | re.VERBOSE,
)
_TYPE_COLUMNS = {
    "featuretypes",
    "featuretype",
    "featurecategory",
    "codewordcategory",
    "modality",
    "codeclass",
}
_OTHER_TYPE = re.compile(
    r"antibod|antigen|^adt$|^prot(?:ein)?(?:[\W_]expression)?$|control|negative|blank|codeword|crispr"
    r"|multiplex|hashtag|^hto$|peaks|spike",
    re.IGNORECASE,
)


def other_features(var: pd.DataFrame) -> Bools:
    """Mark controls, retired probes, blanks, antibodies and the like, unless there is nothing else."""
    marks = np.array([_CONTROL_NAME.search(str(name)) is not None for name in var.index], dtype=bool)
    for column, values in var.items():
        if plain_name(column) in _TYPE_COLUMNS:
            kinds = values.astype(str)
            marks |= kinds.isin([kind for kind in kinds.unique() if _OTHER_TYPE.search(str(kind))]).to_numpy()
    return marks & (not marks.all())
