"""A person's names and merges."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Self

from streamsc.errors import ParameterError
from streamsc.features.text.embedder import encodable
from streamsc.model.events import Event

_LISTED = 40


@dataclass(frozen=True)
class Edits:
    names: dict[int, str] = field(default_factory=dict)
    merged: dict[int, int] = field(default_factory=dict)  # the id that each is now shown by

    @property
    def ids(self) -> set[int]:
        """The clusters that the model must keep."""
        return {*self.names, *self.merged, *self.merged.values()}

    def after(
        self,
        merges: Iterable[Iterable[int]],
        names: Mapping[int, str | None],
        present: Collection[int],
        row: int,
    ) -> tuple[Self, list[Event]]:
        """With these merges and then these names, given the ids that are `present` before both."""
        named, merged, events = dict(self.names), dict(self.merged), []
        for given in merges:
            listed = list(given) if isinstance(given, Iterable) else [given]
            ids = [self._checked(each, present) for each in listed]
            kept, *gone = list(dict.fromkeys(merged.get(each, each) for each in ids)) or [0]
            if not gone:
                raise ParameterError(f"a merge needs two clusters or more, not {listed}")
            merged = {old: kept if new in gone else new for old, new in merged.items()}
            merged |= dict.fromkeys(gone, kept)
            if theirs := [named.pop(each) for each in (kept, *gone) if each in named]:
                named[kept] = theirs[0]
            events.append(Event("merge", row, (kept, *gone), (kept,)))
        for each, name in names.items():
            cluster = merged.get(self._checked(each, present), int(each))
            named[cluster] = _checked_name(name)
            events.append(Event("rename", row, (cluster,), (cluster,), (named[cluster],)))
        return type(self)({i: named[i] for i in sorted(named) if named[i]}, merged), events

    def _checked(self, cluster: object, present: Collection[int]) -> int:
        if isinstance(cluster, bool) or not isinstance(cluster, Integral):
            raise ParameterError(f"a cluster's id is a whole number, not {cluster!r:.60}")
        if cluster in self.merged:
            raise ParameterError(f"cluster {cluster} was merged into {self.merged[int(cluster)]}")
        if cluster not in present:
            raise ParameterError(f"there is no cluster {cluster}; {_listed(sorted(present))}")
        return int(cluster)


def _checked_name(name: object) -> str:
    if not isinstance(name, str | None):
        raise ParameterError(f"a name must be text, or None to remove it, not {name!r:.60}")
    return encodable(name or "").strip()


def _listed(ids: Sequence[int]) -> str:
    some = ", ".join(map(str, ids[:_LISTED])) + ", ..." * (len(ids) > _LISTED)
    return f"the ids are {some}" if ids else "the model has no clusters yet"
