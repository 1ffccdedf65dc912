"""What a fit is asked for, and what it needs of a flavor."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..compute.arrays import Floats, Ints
    from ..covariance.likelihood import Mixture
    from .chain import Chain, State, Stopping


class Hyperpriors(NamedTuple):
    """The paper's λ, ξ and ν. Each may be infinite."""

    mean_prior_variance: float
    theta_prior_variance: float
    weight_concentration: float


class Settings(NamedTuple):
    """The options of a fit; see `srgmm.tl.srgmm`."""

    flavor: str
    candidates: tuple[int, ...] | None  # None to choose freely
    cluster_by: str
    min_size: int
    max_neighbors: int
    hyperpriors: Hyperpriors
    n_init: int
    stopping: Stopping
    init_labels: Ints | None


class Description(NamedTuple):
    """The clusters as they are reported: each gene wholly in one."""

    mixture: Mixture
    columns: dict[str, Floats]  # the hyperparameters in the user's terms, one value a cluster


class Flavor(Protocol):
    """A prior, and a way to search under it."""

    cluster_by: str

    @property
    def chains(self) -> Sequence[Chain[Any]]:
        """Every start made so far."""

    def explore(self, n_clusters: int, smaller: Chain[Any] | None) -> Chain[Any]:
        """Fit well enough to compare numbers of clusters. `smaller` is the last fit with fewer."""

    def fit(self, n_clusters: int, explored: Chain[Any] | None) -> Chain[Any]:
        """Fit as well as possible, on all spots."""

    def describe(self, state: State, unit: float) -> Description:
        """Report a state. `unit` is the spacing of the spots in the user's units."""
