"""What a model asks of whatever learns for it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.coders import Coder, is_built_in
from streamsc.algorithm.coding.coders.own import name_of
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import Predictor, Reading
from streamsc.errors import StateError
from streamsc.model.clustering import Change, Clustering
from streamsc.model.events import Event
from streamsc.model.settings import Settings, Setup
from streamsc.model.warmup import WarmupBuffer


class LookedAt(NamedTuple):
    """Rows that the learner has labelled for itself. Each stands for `stride` of the stream."""

    numbers: Array
    reading: Reading
    stride: int


Step = Change | LookedAt | Event


@dataclass
class Learner(ABC):
    """The caller gives it rows with `take`, may label them, and then lets it `advance`."""

    looks_at_rows: ClassVar[bool] = True  # and yields `LookedAt`

    setup: Setup
    n_seen: int
    warmup: WarmupBuffer | None  # until the dictionary is fixed
    clustering: Clustering | None  # once there are clusters
    # Told of a failed recluster, after which learning goes on. Without it, the error is raised.
    on_failure: Callable[[Exception], object] | None = field(default=None, init=False, repr=False)

    @abstractmethod
    def take(self, rows: Rows, weights: Array, start: int) -> int:
        """Take the rows from `start` on that one clustering is to label, and say how many."""

    @abstractmethod
    def advance(self) -> Iterator[Step]:
        """Do what is due. Each step has taken effect by the time that it is yielded."""

    @abstractmethod
    def recluster(self) -> Iterator[Step]:
        """The same with every row so far, and at once."""

    def take_row(self, row: Array, keys: Array, weight: Array) -> bool:
        """`take` for one row, unless it would leave something to do."""
        return False

    def unread(self) -> tuple[Array, Array] | None:
        """The working rows that it has yet to look at, if there are any, and their numbers."""
        return None

    def protect(self, ids: set[int]) -> None:
        """From now on keep the clusters with these ids, whatever happens."""
        if self.clustering:
            self.clustering = self.clustering.with_edits(ids)

    def aim_at(self, settings: Settings) -> None:
        """Go on with settings that differ in `target_clusters`."""
        self.setup = replace(self.setup, settings=settings)

    def take_coder(self, coder: Coder) -> None:
        """Go on with a user's own coder, which was not saved."""
        settings = self.setup.settings
        if name_of(coder) != name_of(settings.base_coder):
            was, given = name_of(settings.base_coder), name_of(coder)
            raise StateError(f"the model was made with the coder {was}; {given} cannot replace it")

        if is_built_in(settings.base_coder):
            return
        self.setup = replace(self.setup, settings=replace(settings, coder=coder))
        if old := self.clustering:
            first = old.first and old.first.with_coder(coder)
            self.clustering = replace(old, predictor=old.predictor.with_coder(coder), first=first)

    def skip_ids_of(self, other: "Learner") -> None:
        """Never hand out the ids that a copy of this learner did, when asked to recluster."""
        if self.clustering and other.clustering:
            ours, theirs = self.clustering.tracker, other.clustering.tracker
            counters = ours.next_level_ids[0], theirs.next_level_ids[1]
            self.clustering = replace(
                self.clustering, tracker=replace(ours, next_level_ids=counters)
            )

    def settle(self) -> None:
        """Get ready to be saved."""
        if self.warmup:
            self.warmup.settle()

    @property
    def is_busy(self) -> bool:
        """Whether work is going on in the background."""
        return False

    @property
    def has_drifted(self) -> bool:
        """Whether the dictionary no longer spans the arriving rows."""
        return False

    @property
    def is_up_to_date(self) -> bool:
        """Whether the clusters were made with every row so far."""
        return True

    @property
    def retainable(self) -> tuple[Array, int]:
        """The rows that are retained or yet may be: these, and all from this one on."""
        if self.warmup or not self.clustering:
            return np.empty(0, np.int64), self.warmup.start if self.warmup else 0
        points, unread = self.clustering.sample.points, self.unread()
        return np.union1d(points.numbers, points.seen), unread[1].item(0) if unread else self.n_seen

    @property
    def transformer(self) -> Predictor | None:
        """The predictor whose dictionary gives the codes."""
        clustering = self.clustering
        return (clustering.first or clustering.predictor) if clustering else None
