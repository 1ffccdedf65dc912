from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from srgmm._logging import examples

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

Kernel = Literal["exponential", "gaussian"]

_POWERS = {"exponential": 1, "gaussian": 2}


def simulate(
    n_genes: int | Sequence[int] = (100, 100),
    *,
    n_spots: int = 500,
    variance: float | Sequence[float] = 2.0,
    scale: float | Sequence[float] = 1.0,
    nugget: float | Sequence[float] = 0.0,
    kernel: Kernel | Sequence[Kernel] | None = None,
    rng: int | np.random.Generator | None = 0,
) -> AnnData:
    """Simulate clusters of genes that differ only in their spatial covariance, as the paper does.

    Spots are uniform on the square (0, 10)². Each gene is an independent Gaussian field with mean zero
    and its cluster's covariance, ``variance * exp(-(d / scale) ** p) + nugget * (d == 0)`` at distance
    ``d``. The draw is exact, so time is cubic in `n_spots`: stay within a few thousand.

    Parameters
    ----------
    n_genes
        The size of each cluster. The options below take one value for all clusters, or one for each.
    n_spots
        The number of spots.
    variance
        The spatial variance, the paper's σ².
    scale
        The length scale, the paper's φ.
    nugget
        The variance of independent noise, the paper's τ.
    kernel
        ``"exponential"`` (``p = 1``) or ``"gaussian"`` (``p = 2``). By default they alternate, in that order.
    rng
        A seed or a generator.

    Returns
    -------
    An :class:`~anndata.AnnData` of spots × genes, with these slots.

    ``X``
        The fields, as ``float64``.
    ``obsm["spatial"]``
        The coordinates.
    ``var["true_cluster"]``
        Categorical ``"0"``, ``"1"``, …, in the order of `n_genes`.
    ``uns["simulation"]``
        The arrays ``kernel``, ``variance``, ``scale`` and ``nugget``, with one value for each cluster.

    Examples
    --------
    >>> import srgmm as sg
    >>> adata = sg.datasets.simulate((150, 50), nugget=(0, 1))
    >>> adata.shape
    (500, 200)
    >>> adata.uns["simulation"]["kernel"].tolist()
    ['exponential', 'gaussian']
    """
    from scipy.spatial.distance import cdist

    sizes = np.atleast_1d(n_genes)
    if sizes.ndim != 1 or sizes.dtype.kind not in "iu" or (sizes < 1).any() or n_spots < 1:
        raise ValueError(f"`n_genes` and `n_spots` must be positive integers, not {n_genes} and {n_spots}.")
    n_clusters = len(sizes)
    names = np.resize(list(_POWERS), n_clusters) if kernel is None else kernel
    kernels = _per_cluster("kernel", names, n_clusters, object)
    variances = _per_cluster("variance", variance, n_clusters, float)
    scales = _per_cluster("scale", scale, n_clusters, float)
    nuggets = _per_cluster("nugget", nugget, n_clusters, float)
    if unknown := [name for name in kernels if name not in _POWERS]:
        raise ValueError(f"`kernel` must be one of {examples(_POWERS)}, not {examples(unknown)}.")
    if not (
        np.isfinite([variances, scales, nuggets]) & (variances >= 0) & (scales > 0) & (nuggets >= 0)
    ).all():
        raise ValueError("`scale` must be positive, `variance` and `nugget` at least 0, and all finite.")

    rng = np.random.default_rng(rng)
    coordinates = rng.uniform(0, 10, (n_spots, 2))
    distances = cdist(coordinates, coordinates)
    fields = []
    for k, size in enumerate(sizes):
        spatial = variances[k] * np.exp(-((distances / scales[k]) ** _POWERS[kernels[k]]))
        fields.append(_draw(spatial + nuggets[k] * np.eye(n_spots), size, rng))

    labels = pd.Categorical.from_codes(np.repeat(range(n_clusters), sizes), list(map(str, range(n_clusters))))
    return AnnData(
        np.hstack(fields),
        obs=pd.DataFrame(index=[f"spot_{i}" for i in range(n_spots)]),
        var=pd.DataFrame({"true_cluster": labels}, index=[f"gene_{i}" for i in range(len(labels))]),
        obsm={"spatial": coordinates},
        uns={"simulation": {"kernel": kernels, "variance": variances, "scale": scales, "nugget": nuggets}},
    )


def _per_cluster(name: str, value: Any, n_clusters: int, dtype: type) -> NDArray[Any]:
    values: NDArray[Any] = np.asarray(value, dtype=dtype)
    if values.shape not in {(), (n_clusters,)}:
        raise ValueError(f"`{name}` takes one value, or one for each of the {n_clusters} clusters: {value}.")
    return np.full(n_clusters, values)


def _draw(covariance: NDArray[np.float64], size: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Draw `size` columns through the symmetric square root.

    Unlike Cholesky's factor it needs no jitter for smooth kernels, and unlike the eigenvectors it is unique,
    so that a seed gives the same data with any LAPACK.
    """
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return root @ rng.standard_normal((len(covariance), size))
