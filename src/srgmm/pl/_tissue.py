"""The tissue image under a section."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData

from srgmm._adata.sections import libraries, library_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Tissue:
    """An image, and the factor that takes coordinates to its pixels."""

    image: NDArray[Any]
    scale: float

    def draw(self, ax: Axes) -> None:
        """Have squidpy draw the image, so that its own plots of the slide line up with ours."""
        try:
            import squidpy as sq
        except ImportError:  # squidpy 1.8 cannot be imported beside scanpy 1.13
            ax.imshow(self.image[..., :3])
            return

        # squidpy writes to the AnnData that it plots, and needs a spot: it gets one without a size.
        scalefactors = {"tissue_hires_scalef": self.scale, "spot_diameter_fullres": 0.0}
        blank = AnnData(
            np.zeros((1, 1)),
            obsm={"spatial": np.zeros((1, 2))},
            uns={"spatial": {"slide": {"images": {"hires": self.image}, "scalefactors": scalefactors}}},
        )
        n_before = len(ax.collections)
        sq.pl.spatial_scatter(blank, fig=ax.figure, ax=ax, axis_label=["", ""])
        for spot in ax.collections[n_before:]:
            spot.remove()


def find_tissue(adata: AnnData, spots: NDArray[np.intp], *, spatial_key: str, whole: bool) -> Tissue | None:
    """Return the sharpest image of the slide that `spots` lie on. They are the only section if `whole`."""
    slides = libraries(adata, spatial_key)
    if not slides or spatial_key not in adata.obsm:
        return None
    obs = adata.obs.iloc[spots]
    if column := library_column(obs, slides):
        names = [str(name) for name in obs[column].unique()]
    else:
        names = list(slides) if whole else []
    if len(names) != 1:
        return None
    slide = slides[names[0]]
    for resolution in ("hires", "lowres"):
        image = slide.get("images", {}).get(resolution)
        scale = slide.get("scalefactors", {}).get(f"tissue_{resolution}_scalef")
        if image is not None and scale is not None:
            image = np.asarray(image)
            return Tissue(np.dstack([image] * 3) if image.ndim == 2 else image, float(scale))
    return None
