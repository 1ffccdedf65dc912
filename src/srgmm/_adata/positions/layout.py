"""The spots in space."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .fields_of_view import Positions

GIVEN = "`microns_per_unit`"


@dataclass(frozen=True)
class Layout:
    """The spots in space, in the order of ``obs``."""

    coordinates: NDArray[np.float64]
    """Spots × 2 or 3. A spot with any coordinate that is not finite has a row of NaN."""
    sections: NDArray[np.intp]
    """Positions in `section_names`; -1 for a spot without coordinates or without a section."""
    section_names: list[str]
    """The sections with a placed spot. Without `library_key` there is one, with an empty name."""
    key: str
    """The entry of ``obsm`` that was read or, if the coordinates are from elsewhere, that was asked for."""
    origin: str
    """Where the coordinates are from, for a message."""
    is_unexpected: bool
    """Whether they take the place of an entry that is local to each field of view."""
    library_key: str | None
    separate_regions: str | None
    """The column that names the elements of a SpatialData, if they are not parts of one section."""
    passed_over: Positions | None
    """The positions on the slide, if local ones were asked for."""
    microns: NDArray[np.float64] | None = None
    """The µm in a unit of each section's coordinates, if that is known of all."""
    microns_origin: str | None = None
    """What says so."""
    microns_per_unit: float | None = None
    """The µm in a unit of `points`: that of the first section, when they were fitted."""

    @property
    def stretches(self) -> NDArray[np.float64]:
        """For each spot, the factor from its `coordinates` to its `points`."""
        if self.microns is None:
            return np.ones(len(self.sections))
        return (self.microns / (self.microns_per_unit or 1))[self.sections]

    @property
    def points(self) -> NDArray[np.float64]:
        """The coordinates in one unit."""
        if self.microns is None or (self.microns == self.microns_per_unit).all():
            return self.coordinates
        return self.coordinates * self.stretches[:, None]

    def spots_by_section(self) -> list[NDArray[np.intp]]:
        """Return each section's positions in ``obs``."""
        sizes = np.bincount(self.sections + 1, minlength=len(self.section_names) + 1)
        return np.split(np.argsort(self.sections, kind="stable"), np.cumsum(sizes)[:-1])[1:]

    def describe(self) -> str:
        """Say where the positions and their scale are from."""
        if self.microns is None:
            return self.origin
        return f"{self.origin}, at {self.microns[0]:.3g} µm a unit by {self.microns_origin}"

    def params(self) -> dict[str, Any]:
        """Record how it was read."""
        is_by_section = self.microns_origin == GIVEN and self.microns is not None and np.ptp(self.microns) > 0
        return (
            {"sections": self.section_names, "microns_of_sections": self.microns} if is_by_section else {}
        ) | {
            "spatial_key": self.key,
            "positions_replaced": self.is_unexpected,
            "library_key": self.library_key,
            "microns_per_unit": self.microns_per_unit,
            "microns_from": self.microns_origin,
        }
