"""The model's options, checked once."""

import secrets
import zlib
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from streamsc.algorithm.clustering.cut import Goal
from streamsc.algorithm.clustering.weights import WEIGHTS
from streamsc.algorithm.coding.coders import CODERS, LSR, Coder
from streamsc.algorithm.coding.given import GivenAtoms
from streamsc.algorithm.coding.preparation import Standardize
from streamsc.algorithm.coding.sketches import SKETCHES
from streamsc.checks import check_choice, check_count, check_positive
from streamsc.errors import ParameterError
from streamsc.features import limits
from streamsc.wording import option

# The least value of each whole-number option, and whether it may be None.
_COUNTS = {
    "n_clusters": (1, True),
    "target_clusters": (1, True),
    "n_atoms": (1, True),
    "reduce_dim": (1, True),
    "n_neighbors": (1, True),
    "warmup": (1, False),
    "max_points": (2, False),
    "recluster_every": (1, True),
    "seed": (0, True),
}
# Besides True and False, these may leave it to the model.
_UNDECIDED = {("affine", None), ("standardize", "auto"), ("refresh_dictionary", "auto")}


@dataclass(frozen=True)
class Settings:
    """The arguments of `StreamSC`, which documents them."""

    n_clusters: int | None
    coder: str | Coder
    sketch: str
    n_atoms: int | None
    reduce_dim: int | None
    n_neighbors: int | None
    graph_weights: str | None
    affine: bool | None
    standardize: Standardize
    warmup: int
    max_points: int
    recluster_every: int | None
    half_life: float | Literal["auto"] | None
    refresh_dictionary: bool | Literal["auto"]
    label_outliers: bool
    seed: int | None
    target_clusters: int | None
    redact: bool
    init: GivenAtoms | None

    def __post_init__(self) -> None:
        for name, (least, optional) in _COUNTS.items():
            check_count(name, getattr(self, name), least, optional)
        if not self.adaptive:
            check_positive("half_life", self.half_life, ', "auto"')
        if not isinstance(self.coder, Coder) or isinstance(self.coder, type):
            check_choice("coder", self.coder, CODERS, ", or a Coder such as LSR(lam=1)")
        if self.init is not None:
            self._take_init(GivenAtoms.of(self.init))
        check_choice("sketch", self.sketch, SKETCHES)
        if self.graph_weights is not None:
            check_choice("graph_weights", self.graph_weights, WEIGHTS, ", or None")
        for name in ("affine", "standardize", "refresh_dictionary", "label_outliers", "redact"):
            value = getattr(self, name)
            undecided = isinstance(value, str | None) and (name, value) in _UNDECIDED
            if not (undecided or isinstance(value, bool | np.bool_)):
                raise ParameterError(f"{name} must be True or False, not {value!r}")
        if self.n_clusters and self.target_clusters:
            raise ParameterError(
                "give n_clusters for an exact number or target_clusters for a rough one, not both"
            )
        if self.n_clusters and self.max_points < 2 * self.n_clusters:
            raise ParameterError(
                f"max_points={self.max_points} is too few for n_clusters={self.n_clusters}: "
                "keep at least two rows per cluster, and hundreds if you can"
            )

    def _take_init(self, init: GivenAtoms) -> None:
        if self.n_atoms not in (None, len(init.values)):
            raise ParameterError(
                f"init has {len(init.values)} atoms; leave out {option('n_atoms')}"
            )
        if self.refresh_dictionary not in (False, "auto"):
            raise ParameterError(f"init stays fixed; leave out {option('refresh_dictionary')}")
        vars(self).update(init=init, refresh_dictionary=False)

    def check_limits(self) -> None:
        """For a new model. One that was stored with more goes on as it is."""
        most = {
            "n_atoms": limits.ATOMS if isinstance(self.base_coder, LSR) else limits.ITERATED_ATOMS,
            "n_clusters": limits.CLUSTERS,
            "target_clusters": limits.CLUSTERS,
            "n_neighbors": limits.NEIGHBORS,
            "reduce_dim": limits.REDUCED_WIDTH,
        }
        given = vars(self) | ({"n_atoms": len(self.init.values)} if self.init else {})
        for name, limit in most.items():
            if (value := given[name] or 0) > limit:
                raise ParameterError(
                    f"{option(name, value)} is over the limit of {limit:,}, and would take minutes"
                )

    @property
    def adaptive(self) -> bool:
        """Whether the memory chooses itself."""
        return isinstance(self.half_life, str) and self.half_life == "auto"

    @property
    def must_standardize(self) -> bool:
        """Whether it was asked for, and not left to the data."""
        return self.standardize not in (False, "auto")

    @property
    def fading(self) -> float | None:
        """The half-life, if one was stated."""
        return None if isinstance(self.half_life, str) else self.half_life

    @property
    def goal(self) -> Goal:
        return Goal(self.n_clusters, self.target_clusters, self.n_neighbors, self.graph_weights)

    @property
    def base_coder(self) -> Coder:
        return CODERS[self.coder] if isinstance(self.coder, str) else self.coder


@dataclass(frozen=True)
class Setup:
    """The settings, with the seed that was drawn if they have none."""

    settings: Settings
    seed: int

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings, secrets.randbits(63) if settings.seed is None else int(settings.seed))

    def rng(self, row: int, purpose: str) -> np.random.Generator:
        """Randomness is a function of the seed and the row, so there is none to save."""
        return np.random.default_rng([self.seed, row, zlib.crc32(purpose.encode())])
