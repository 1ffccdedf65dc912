"""Express gene sets in the keys of the data."""

from collections.abc import Collection, Mapping

from srgmm._genesets._identifiers import detect_organism
from srgmm._genesets._naming import Naming, are_row_numbers
from srgmm._logging import examples, warn

_MIN_SHARED = 0.05
_MIN_RECOGNISED = 0.25
_WAY_OUT = "Name a column of `var` with symbols in `gene_symbols`"


def match_sets(
    sets: Mapping[str, Collection[str]], names: Collection[str], naming: Naming, option: str = "gene_sets"
) -> dict[str, set[str]]:
    """Return the keys of each set, for data whose genes are `names`.

    Sets of the other organism are mapped by orthology. Sharing few genes with the data is an error only
    if the names on one side are also unknown, since a small panel can simply miss the sets.
    """
    members = {name for genes in sets.values() for name in genes}
    named_alike = len(members & set(names)) >= 0.9 * len(members)
    if are_row_numbers(names) and not named_alike:
        raise ValueError(f"The genes are named by row numbers: {examples(names)}. {_WAY_OUT}.")
    origin = naming.organism if named_alike else detect_organism(members)
    keys = {name: naming.keys(name, origin) for name in members}
    ours, theirs = set(map(naming.key, names)), set().union(*keys.values())
    known_ours, known_theirs = (sum(map(naming.is_known, side)) / len(side) for side in (names, members))
    few_match = len(ours & theirs) < _MIN_SHARED * min(len(ours), len(theirs))
    if few_match and min(known_ours, known_theirs) < _MIN_RECOGNISED:
        reading = "" if naming.organism is None else f", read as {naming.organism}"
        raise ValueError(
            f"Only {len(ours & theirs):,} of {len(ours):,} genes match the gene sets{reading}. The data have "
            f"{examples(names)}; the sets have {examples(sorted(members))}. {_WAY_OUT}, check `organism`, or "
            f"pass `{option}` with the same names."
        )
    if naming.organism is None and known_theirs > 0.9 and len(members & ours) < len(ours & theirs) / 2:
        warn(
            "The genes are neither human nor mouse, but the sets are. They are matched by name alone, which "
            f"is not orthology. Pass `{option}` of your organism, or set `organism` if this is wrong."
        )
    return {term: {key for name in genes for key in keys[name]} for term, genes in sets.items()}
