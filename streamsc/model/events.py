"""What happens to a model, as users are told of it."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, get_args

Kind = Literal[
    "birth",
    "death",
    "split",
    "merge",
    "return",
    "drift",
    "refresh",
    "forget",
    "rename",
    "spike",
    "silence",
]
KINDS: tuple[str, ...] = get_args(Kind)
_SHOWN_WORDS = 5


@dataclass(frozen=True)
class Event:
    """Something that happened to the model.

    Attributes
    ----------
    kind
        "birth" of a cluster of rows that are new; "split" or "merge" of rows that were there
        before; "death" of a cluster whose rows have gone, and its "return"; "drift" when the
        dictionary stops spanning the arrivals; "refresh" when a new one is sketched; "forget" when
        the model starts to forget old rows of its own accord; "rename" when a person names a
        cluster, with the name as its one word; "spike" and "silence" when a cluster has far more
        rows than is usual at that time of the week, or next to none.
    row
        The number of rows learned when it happened.
    before, after
        The ids of the clusters concerned. An id in `before` alone is retired.
    words
        What set the cluster apart then: words of its texts, or features such as "x3 high". The
        cluster is the last of `after`, or else the one that is gone.
    example
        A typical text of that cluster, or else the number of a typical row.
    time
        The time of the latest row, if the rows have times. For a log, that of the line itself.
    seen, expected, hours
        For a spike or a silence: its rows in the last `hours`, and the usual number.
    """

    __module__ = "streamsc"

    kind: Kind
    row: int
    before: tuple[int, ...] = ()
    after: tuple[int, ...] = ()
    words: tuple[str, ...] = field(default=(), compare=False)
    example: str | int | None = field(default=None, compare=False)
    time: datetime | None = field(default=None, compare=False)
    seen: int | None = field(default=None, kw_only=True)
    expected: float | None = field(default=None, kw_only=True)
    hours: int | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        before, after = (" and ".join(map(str, ids)) for ids in (self.before, self.after))
        counts = (
            f"{self.seen:,} rows in {self.hours} h, for a usual {self.expected:,.0f}"
            if self.hours
            else ""
        )
        what = {
            "spike": f"cluster {after} has a spike: {counts}",
            "silence": f"cluster {after} has gone quiet: {counts}",
            "birth": f"cluster {after} appeared",
            "death": f"cluster {before} retired",
            "split": f"cluster {before} split into {after}",
            "merge": f"cluster{'s' * (len(self.before) > 1)} {before} merged into {after}",
            "return": f"cluster {after} came back",
            "rename": f"cluster {after} was renamed",
            "forget": "the stream has moved, so old rows are being forgotten",
            "drift": "the dictionary no longer spans the arriving rows",
            "refresh": "the dictionary was refreshed",
        }
        words = f" ({', '.join(self.words[:_SHOWN_WORDS])})" if any(self.words) else ""
        example = " ".join(str(self.example).split())
        quoted = self.kind == "birth" and isinstance(self.example, str)
        return f"row {self.row:,}: {what[self.kind]}{words}" + f': "{example}"' * quoted


def as_json(event: Event) -> dict[str, Any]:
    """Its fields, as JSON takes them."""
    lists = {name: list(getattr(event, name)) for name in ("before", "after", "words")}
    time = event.time and event.time.isoformat()
    fields = {"kind": event.kind, "row": event.row, **lists, "example": event.example, "time": time}
    counts = {name: getattr(event, name) for name in ("seen", "expected", "hours")}
    return fields | counts if event.hours else fields
