"""Turn each form of the ``gene_sets`` argument into one."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from srgmm._genesets._identifiers import fold, is_bundled
from srgmm._genesets._library import download_library
from srgmm._genesets._table import HALLMARK_VERSION, hallmark
from srgmm._genesets.reading.files import only_up, read_file, read_frame, read_mapping, share_of

GeneSets: TypeAlias = "str | PathLike[str] | Mapping[str, Iterable[str | int]] | pd.DataFrame"

_FILE_SUFFIXES = {".gmt", ".gmx", ".gz", ".tsv", ".txt", ".csv", ".json", ".xlsx", ".xls"}


@dataclass(frozen=True)
class Collection:
    """Gene sets, and what identifies them: the release where it is known, else a digest of the content."""

    name: str
    version: str
    sets: dict[str, list[str]]


def load_collection(
    gene_sets: GeneSets | None, own_names: Iterable[str] = (), option: str = "gene_sets"
) -> Collection:
    """Load the bundled Hallmark, a file, a named library, a mapping or a table.

    `own_names` are those of the data, and help to tell what is a gene in a file. Messages name the `option`.
    """
    if gene_sets is None:
        return Collection("MSigDB Hallmark", HALLMARK_VERSION, hallmark())
    own = set(map(fold, own_names))
    gene_share = share_of(lambda name: fold(name) in own or is_bundled(name))
    if isinstance(gene_sets, pd.DataFrame):
        return _collection("custom", read_frame(gene_sets, f"the table in `{option}`", gene_share))
    if isinstance(gene_sets, Mapping):
        return _collection("custom", read_mapping(gene_sets, f"`{option}`", gene_share))
    if not isinstance(gene_sets, str | PathLike):
        raise TypeError(
            f"`{option}` takes the path of a file, a library name, a dict of gene lists or a DataFrame, "
            f"not {type(gene_sets).__name__}. For a single set, pass `{{'name': genes}}`."
        )
    path = Path(gene_sets).expanduser()
    if path.is_file():
        return _collection(path.name, read_file(path.read_bytes(), str(path), gene_share))
    if gene_sets != path.name or path.suffix.lower() in _FILE_SUFFIXES:
        raise FileNotFoundError(f"There is no file {path.absolute()}. Check the path in `{option}`.")
    return _collection(path.name, download_library(path.name))


def _collection(name: str, members: dict[str, list[str]]) -> Collection:
    sets = {term: sorted(set(genes)) for term, genes in only_up(members).items()}
    if not any(sets.values()):
        raise ValueError("The sets hold no genes. Leave them out to use the bundled ones.")
    digest = hashlib.sha256(json.dumps(sets, sort_keys=True).encode()).hexdigest()
    return Collection(name, f"sha256:{digest[:12]}", sets)
