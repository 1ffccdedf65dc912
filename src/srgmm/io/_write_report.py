"""One HTML file with all that a fit found."""

from __future__ import annotations

from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from srgmm._adata.container import get_table
from srgmm._adata.stored.collections import read_collections
from srgmm._adata.stored.display import Unit
from srgmm._adata.stored.families import shown_families
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.slots import Slots
from srgmm.pl._figure import CORRELATION_COLORS, LEVEL_COLORS
from srgmm.pl._fit import program_maps
from srgmm.pl._terms import readable

from ._files import check_target, write_text
from ._findings import list_findings
from ._pictures import Mapper, gradient
from ._search import search_index
from ._sections import (
    anatomy_sections,
    local_maps,
    program_sections,
    shared_section,
    space_section,
    study_section,
)

if TYPE_CHECKING:
    from os import PathLike

    from srgmm._adata.container import Data


def write_report(
    adata: Data,
    path: str | PathLike[str],
    *,
    key: str = "srgmm",
    title: str = "Gene programs",
    img: bool | str = True,
    scale: Literal["auto", "level", "standard"] = "auto",
    gene_symbols: str | None = None,
    table_key: str | None = None,
) -> None:
    """Write one HTML file to send to a collaborator. It works offline, in any current browser.

    It opens with a summary of what was found, a table that leads from each :term:`family` to its members,
    and their maps, family by family.

    It also has a composite; each program's maps, genes, range, stability and gene sets; a search for any
    gene, name or set; the results of :func:`srgmm.tl.structures`, :func:`srgmm.tl.by_distance`,
    :func:`srgmm.tl.colocalization`, :func:`srgmm.tl.preservation` and :func:`srgmm.tl.compare`, if there are
    any; and the settings, versions and warnings of the fit. Run
    :func:`srgmm.tl.annotate` first for the names, and :func:`srgmm.tl.hallmark_enrichment` for the sets.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    path
        The file to write. One that exists is replaced.
    key
        The `key_added` of the fit.
    title
        The heading of the page.
    img
        As in :func:`srgmm.pl.spatial_mean`.
    scale
        As in :func:`srgmm.pl.overview`.
    gene_symbols
        A column of `var` with the names to show. By default, symbols take the place of identifiers.
    table_key
        The table of a SpatialData that has several.

    Examples
    --------
    >>> sg.io.write_report(adata, "programs.html")
    """
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    table, slots, target = get_table(adata, table_key, key), Slots(key), check_target(path)
    summary, layout = slots.summary(table), fitted_layout(adata, table, slots)
    shared, local = shared_section(adata, table, slots, gene_symbols), local_maps(adata, table, slots)
    mapper = Mapper(adata, table, layout, img=img)
    maps, options = program_maps(adata, table, slots, layout, scale), {"gene_symbols": gene_symbols}
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "readable": readable}
    page = environment.get_template("report.html").render(
        title=title,
        note=table.uns["simulation"].get("note") if hasattr(table.uns.get("simulation"), "get") else None,
        n_spots=summary["n_spots"],
        n_sections=len(layout.section_names),
        programs=program_sections(table, slots, gene_symbols, mapper, maps, local),
        families=shown_families(table, slots, slots.clusters(table), gene_symbols),
        findings=list_findings(table, slots, gene_symbols),
        shared=shared,
        gradients={"score": gradient(LEVEL_COLORS), "local": gradient(CORRELATION_COLORS)},
        index=search_index(table, slots, gene_symbols),
        collections=[own.params for own in read_collections(table, slots).values()],
        study=study_section(table, slots, options),
        space=space_section(adata, table, slots, options, img=img, scale=scale, table_key=table_key),
        anatomy=anatomy_sections(adata, table, slots, options, img=img, table_key=table_key),
        unit=Unit.of(table, slots),
        params={name: ", ".join(map(str, np.ravel(value))) for name, value in summary["params"].items()},
        versions=dict(summary.get("versions", {})) | {"srgmm, for this page": version("srgmm")},
        warnings=[str(message) for message in summary.get("warnings", [])],
    )
    write_text(target, page)


def _number(value: float, digits: int = 2) -> str:
    if np.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"
