"""Notice that what is given as one section holds several, and find the key that would part them."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from srgmm._logging import examples
from srgmm._text import plain_name

from .fields_of_view import are_stacked, is_field_column
from .slides import USUAL_NAMES, VISIUM_GRID, groupings, has_grid, is_usual, libraries, library_column
from .spacing import nearest_spots

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats, Ints

    from .layout import Layout

_FEWEST_SPOTS = 20  # of a section
_N_SAMPLED, _N_NEIGHBORS = 20_000, 6
_TOUCHING = 0.1  # times the root of the number of spots; a straight border has over ten times as many
_LEAST_APART = 0.1  # of the spots lie outside the largest group; fewer are a crumb of the tissue
_SPACED = 0.45  # the closest twentieth of the gaps over their median; random points have 0.27
# Shares of the pairs. Where sections overlap in part, only the very closest are too close for cells.
_CLOSEST = 0.25, 0.08, 0.03, 0.01
_MOST_COLUMNS, _MOST_CROSSED = 3, 8  # in the key that is advised, and among which pairs are tried


class Suspicion(NamedTuple):
    """Why there seem to be more sections, and the columns that together name them."""

    evidence: str
    columns: list[str]


def suspect_sections(adata: AnnData, layout: Layout) -> Suspicion | None:
    """Judge each section by itself, and then the sections that a better key would give."""
    obs = groupings(adata.obs)
    found = _from_slides(adata, layout, obs) if layout.library_key is None else None
    given = [] if layout.library_key is None else [layout.library_key]
    found = found or _within(obs, layout, layout.spots_by_section())
    if (
        found is None
        and not given
        and len(slides := libraries(adata)) > 1
        and not library_column(obs, slides)
    ):
        return Suspicion(f"uns['spatial'] has {examples(slides)}", [])
    if found is None or not found.columns:
        return found
    columns = [*given, *found.columns]
    while (
        len(columns) < _MOST_COLUMNS
        and (more := _within(obs, layout, _parts(adata, layout, columns)))
        and more.columns
    ):
        columns += more.columns
    n_parts = len(_parts(adata, layout, columns))
    alone = (column for column in columns if len(_parts(adata, layout, [column])) == n_parts)
    return found._replace(columns=next(([column] for column in alone), columns))


def _parts(adata: AnnData, layout: Layout, columns: list[str]) -> list[Ints]:
    placed = np.flatnonzero(layout.sections >= 0)
    groups = adata.obs[columns].iloc[placed].groupby(columns, observed=True, sort=False)
    return [placed[rows] for rows in groups.indices.values()]


def _from_slides(adata: AnnData, layout: Layout, obs: pd.DataFrame) -> Suspicion | None:
    """Go by what the object says of itself."""
    if layout.separate_regions is not None:
        evidence = "the table annotates elements that overlap or share no coordinate system"
        return Suspicion(evidence, [layout.separate_regions])
    placed, slides = layout.sections >= 0, libraries(adata)
    if len(slides) > 1 and (column := library_column(obs.loc[placed], slides)):
        codes = pd.factorize(obs[column][placed])[0]
        laid_out = is_field_column(column) and not are_stacked(layout.coordinates[placed], codes)
        if codes.max() > 0 and not laid_out:  # else the fields of one slide, or what subsetting left in uns
            return Suspicion(f"uns['spatial'] has {examples(slides)}", [column])
    return None


def _within(obs: pd.DataFrame, layout: Layout, sections: list[Ints]) -> Suspicion | None:
    """Return the first thing that speaks against any of the `sections`."""
    # Usual names come first, since several columns can part the same sections.
    ranks = {x: [usual in plain_name(x) and is_usual(x) for usual in USUAL_NAMES] for x in obs}
    codes = {
        x: pd.factorize(obs[x], use_na_sentinel=False)[0]
        for x in sorted(obs, key=ranks.__getitem__, reverse=True)
    }
    # Slides from different scans may lie anywhere in pixels, but they share the array's grid.
    grid = obs[VISIUM_GRID].to_numpy(dtype=np.float64) if has_grid(obs) else None
    for spots in (spots for spots in sections if len(spots) >= _FEWEST_SPOTS):
        own = {
            x: np.unique(values[spots], return_inverse=True)[1]
            for x, values in codes.items()
            if np.ptp(values[spots])
        }
        own = {x: groups for x, groups in own.items() if groups.max() < len(spots) / 10}
        if own:
            places = _Places(layout.coordinates[spots] if grid is None else grid[spots], len(sections))
            if found := _by_groups(own, layout.coordinates[spots], places):
                return found
        if grid is not None and len(np.unique(grid[spots] @ [1, 1j])) < 0.9 * len(spots):
            return Suspicion("many spots share their `array_row` and `array_col`", [])
    return None


def _by_groups(columns: dict[str, Ints], positions: Floats, places: _Places) -> Suspicion | None:
    """Look for a column, or two, whose groups are the sections. The surest evidence comes first."""
    for column, groups in columns.items():
        if places.are_stacked(groups):
            return Suspicion(f"the groups of obs[{column!r}] lie on top of each other", [column])
    for first, second in combinations(list(columns)[:_MOST_CROSSED], 2):
        if places.are_stacked(columns[first] * (columns[second].max() + 1) + columns[second], caution=3):
            evidence = f"the groups of obs[{first!r}] and obs[{second!r}] lie on top of each other"
            return Suspicion(evidence, [first, second])
    if apart := _lie_apart(columns, positions):
        also = f", as do those of {examples(apart[1:], 3)}" if apart[1:] else ""
        return Suspicion(
            f"the groups of obs[{apart[0]!r}] lie apart like the cores of an array{also}", apart[:1]
        )
    for column, groups in columns.items():
        if is_usual(column) and not places.are_mixed(groups):
            return Suspicion(f"obs[{column!r}] has {groups.max() + 1:,} values", [column])
    return None


class _Places:
    """The closest pairs of spots. Those of one section keep their distance, and those of a stack do not."""

    def __init__(self, positions: Floats, n_tested: int) -> None:
        spots, neighbors, distances = nearest_spots(positions)
        least, usual = np.quantile(distances, [0.05, 0.5])
        self._positions = positions
        self._are_spaced = least > _SPACED * usual
        self._limits = np.quantile(distances, _CLOSEST)
        self._pairs = spots, neighbors
        self._distances = distances
        self._fewest = 10 + 3 * np.log(n_tested)

    def _alike(self, groups: Ints, limit: float) -> tuple[int, float, int]:
        """Count the pairs within `limit` that share their group, those that chance would give, and all."""
        first, second = (groups[spots[self._distances <= limit]] for spots in self._pairs)
        by_chance = len(first) * np.square(np.bincount(groups) / len(groups)).sum()
        return int(np.sum(first == second)), by_chance, len(first)

    def are_stacked(self, groups: Ints, caution: float = 1) -> bool:
        """Close pairs share a type of cell or a domain at least by chance, and a section hardly ever."""
        for n_tried, limit in enumerate(self._limits, 1):
            n_alike, by_chance, _ = self._alike(groups, limit)
            if by_chance >= caution * self._fewest * np.sqrt(n_tried) and n_alike <= 0.2 * by_chance:
                # The rows of a lattice pass that test too, but each is no sparser than the whole.
                largest = self._positions[groups == np.bincount(groups).argmax()]
                if limit < 0.5 * np.median(nearest_spots(largest)[2]):
                    return True
        return False

    def are_mixed(self, groups: Ints) -> bool:
        """Tell whether the groups are strewn over what can only be one section."""
        n_alike, by_chance, n_pairs = self._alike(groups, self._limits[0])
        return bool(self._are_spaced and by_chance / 2 < n_alike < (by_chance + n_pairs) / 2)


def _lie_apart(columns: dict[str, Ints], positions: Floats) -> list[str]:
    """Return the columns whose groups do not touch, the finest first. Fields of one tissue often do not."""
    from scipy.spatial import KDTree

    spots = np.random.default_rng(0).permutation(len(positions))[:_N_SAMPLED]
    near = spots[KDTree(positions[spots]).query(positions[spots], _N_NEIGHBORS + 1)[1]]
    found = {}
    for column, groups in columns.items():
        sizes, n_touching = np.bincount(groups), np.ptp(groups[near], axis=1).astype(bool).sum()
        is_large = np.median(sizes) >= _FEWEST_SPOTS and sizes.max() < (1 - _LEAST_APART) * len(groups)
        if (
            is_large
            and n_touching < _TOUCHING * np.sqrt(len(spots) * (len(sizes) - 1))
            and not is_field_column(column)
        ):
            found[column] = len(sizes)
    return sorted(found, key=lambda column: -found[column])
