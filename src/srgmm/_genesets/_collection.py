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

from srgmm._genesets._gmt import parse_gmt
from srgmm._genesets._identifiers import fold, is_bundled
from srgmm._genesets._library import download_library
from srgmm._genesets._table import HALLMARK_VERSION, hallmark
from srgmm._logging import examples

GeneSets: TypeAlias = "str | PathLike[str] | Mapping[str, Iterable[str | int]] | pd.DataFrame"

_FILE_SUFFIXES = {".gmt", ".gmx", ".gz", ".tsv", ".txt", ".csv"}


@dataclass(frozen=True)
class Collection:
    """Gene sets, and what identifies them: the release where it is known, else a digest of the content."""

    name: str
    version: str
    sets: dict[str, list[str]]


def load_collection(
    gene_sets: GeneSets | None, own_names: Iterable[str] = (), option: str = "gene_sets"
) -> Collection:
    """Load the bundled Hallmark, a GMT file, a named library, a mapping or a long table.

    `own_names` are those of the data, and help to tell what is a gene in a file. Messages name the `option`.
    """
    if gene_sets is None:
        return Collection("MSigDB Hallmark", HALLMARK_VERSION, hallmark())
    if isinstance(gene_sets, pd.DataFrame):
        return _collection("custom", _from_frame(gene_sets))
    if isinstance(gene_sets, Mapping):
        return _collection("custom", gene_sets)
    if not isinstance(gene_sets, str | PathLike):
        raise TypeError(
            f"`{option}` takes a GMT path, a library name, a dict of gene lists or a DataFrame, "
            f"not {type(gene_sets).__name__}. For a single set, pass `{{'name': genes}}`."
        )
    path = Path(gene_sets).expanduser()
    if path.is_file():
        own = set(map(fold, own_names))

        def is_gene(name: str) -> bool:
            return fold(name) in own or is_bundled(name)

        return _collection(path.name, parse_gmt(path.read_bytes(), str(path), is_gene))
    if gene_sets != path.name or path.suffix.lower() in _FILE_SUFFIXES:
        raise FileNotFoundError(f"There is no file {path.absolute()}. Check the path in `{option}`.")
    return _collection(path.name, download_library(path.name))


def _from_frame(frame: pd.DataFrame) -> dict[str, Iterable[str]]:
    if not {"source", "target"} <= set(frame.columns):
        raise ValueError(
            "A DataFrame of gene sets needs the columns 'source' (the set) and 'target' (the gene), "
            f"but has {examples(frame.columns)}. Rename them."
        )
    return dict(iter(frame.groupby("source", observed=True)["target"]))


def _collection(name: str, members: Mapping[str, Iterable[str | int]]) -> Collection:
    if bad := [term for term, genes in members.items() if not pd.api.types.is_list_like(genes)]:
        raise TypeError(f"Each gene set must be a list of genes, and these are not: {examples(bad)}.")
    sets = {str(term): sorted({str(g) for g in genes if pd.notna(g)}) for term, genes in members.items()}
    if not any(sets.values()):
        raise ValueError("The sets hold no genes. Leave them out to use the bundled ones.")
    digest = hashlib.sha256(json.dumps(sets, sort_keys=True).encode()).hexdigest()
    return Collection(name, f"sha256:{digest[:12]}", sets)
