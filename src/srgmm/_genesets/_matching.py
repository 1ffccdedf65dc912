"""Express gene sets in the keys of the data's organism."""

from collections.abc import Collection, Mapping

from srgmm._genesets._identifiers import Organism, detect_organism, nomenclature, orthologs
from srgmm._logging import examples

_MIN_SHARED = 0.05
_MIN_RECOGNISED = 0.25


def match_sets(
    sets: Mapping[str, Collection[str]], names: Collection[str], organism: Organism
) -> dict[str, set[str]]:
    """Return the keys of each set in `organism`, whose genes in the data are `names`.

    Sets of the other organism are mapped by orthology. Sharing few genes with the data is an error only
    if the names on one side are also unknown, since a small panel can simply miss the sets.
    """
    members = {name for genes in sets.values() for name in genes}
    origin = detect_organism(members)
    source, target = nomenclature(origin), nomenclature(organism)

    def translate(name: str) -> list[str]:
        if origin != organism and (key := source.find(name)):
            return orthologs(origin).get(key, [key])
        return [target.key(name)]

    keys = {name: translate(name) for name in members}
    ours, theirs = set(map(target.key, names)), set().union(*keys.values())
    recognised = min(
        sum(target.find(name) is not None for name in names) / len(names),
        sum(source.find(name) is not None for name in members) / len(members),
    )
    if len(ours & theirs) < _MIN_SHARED * min(len(ours), len(theirs)) and recognised < _MIN_RECOGNISED:
        raise ValueError(
            f"Only {len(ours & theirs):,} of {len(ours):,} genes match the gene sets, read as {organism}. "
            f"The data have {examples(names)}; the sets have {examples(sorted(members))}. Name a column of "
            "`var` with symbols in `gene_symbols`, check `organism`, or pass `gene_sets` with the same names."
        )
    return {term: {key for name in genes for key in keys[name]} for term, genes in sets.items()}
