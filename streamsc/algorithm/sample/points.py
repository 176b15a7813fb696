"""The table of retained rows, in the order of their arrival."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, magnitudes, widen
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder

# The output has a column for each level, so their number is part of the interface.
N_LEVELS = 6
# A centre farther from the origin, in units of the spread, takes up too many of float32's digits.
_FAR_OFF = 100
_FLOAT32_RANGE = (1e-30, 1e30)


@dataclass(frozen=True)
class Records:
    """What is known of each point, whatever the dictionary. A point stands for all its copies."""

    numbers: Array  # where in the stream it first came, rising
    seen: Array  # and where last
    copies: Array
    weights: Array  # of its copies together
    masses: Array  # the rows of the stream that it stands for
    ids: Array  # (points, N_LEVELS): its cluster at each level, or -1
    joined: Array  # (points, N_LEVELS): the row since which it has had each id
    pinned: Array  # it belongs to a protected cluster, and is never evicted

    @classmethod
    def new(cls, numbers: Array, weights: Array, masses: Array | float = 1) -> Self:
        count = len(numbers)
        return cls(
            numbers=numbers,
            seen=numbers.copy(),
            copies=np.ones(count, np.int64),
            weights=weights.astype(np.float64),
            masses=np.full(count, masses, np.float64),
            ids=np.full((count, N_LEVELS), NO_CLUSTER),
            joined=np.repeat(numbers[:, None], N_LEVELS, axis=1),
            pinned=np.zeros(count, bool),
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, which: Array | slice) -> Self:
        return type(self)(**{name: column[which] for name, column in vars(self).items()})

    def pooled(self, firsts: Array, owners: Array) -> Self:
        """The `firsts`, each with the counts of all whose owner it is. An owner of -1 is none."""
        kept = owners >= 0

        def total(column: Array) -> Array:
            return np.bincount(owners[kept], column[kept], len(firsts))

        seen, ids = self.seen[firsts], self.ids[firsts]
        ids[owners[kept & self.pinned]] = self.ids[kept & self.pinned]
        np.maximum.at(seen, owners[kept], self.seen[kept])
        return replace(
            self.take(firsts),
            seen=seen,
            ids=ids,
            copies=total(self.copies).astype(np.int64),
            weights=total(self.weights),
            masses=total(self.masses),
            pinned=total(self.pinned) > 0,
        )


@dataclass(frozen=True)
class Points(Records):
    """With their places in one dictionary."""

    coordinates: Array
    outside: Array
    lengths: Array
    codes: Array  # unit length
    rows: Array  # the working rows; no columns unless the dictionary may be refreshed
    fingerprints: Array

    @classmethod
    def of(
        cls, records: Records, embedded: Embedded, encoder: Encoder, rows: Array, prints: Array
    ) -> Self:
        return cls(
            **{each.name: getattr(records, each.name) for each in fields(Records)},
            **embedded._asdict(),
            codes=encoder.unit_codes(embedded),
            rows=_storable(rows, encoder),
            fingerprints=prints,
        )

    @property
    def embedded(self) -> Embedded:
        return Embedded(self.coordinates, self.outside, self.lengths)

    @property
    def records(self) -> Records:
        return Records(**{each.name: getattr(self, each.name) for each in fields(Records)})


class Appender:
    """Appends to points without copying them each time, by keeping room behind their columns."""

    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}

    def __call__(self, points: Points, more: Points) -> Points:
        width = max(points.rows.shape[1], more.rows.shape[1])
        columns = vars(replace(points, rows=widen(points.rows, width)))
        added = vars(replace(more, rows=widen(more.rows, width)))
        return Points(**{name: self._joined(name, columns[name], added[name]) for name in columns})

    def _joined(self, name: str, column: Array, more: Array) -> Array:
        size, total = len(column), len(column) + len(more)
        buffer, dtype = self._buffers.get(name), np.result_type(column, more)
        if (
            buffer is None
            or column.base is not buffer
            or len(buffer) < total
            or dtype != buffer.dtype
        ):
            buffer = self._buffers[name] = np.empty((total * 3 // 2, *column.shape[1:]), dtype)
            buffer[:size] = column
        buffer[size:total] = more
        return buffer[:total]


def _storable(rows: Array, encoder: Encoder) -> Array:
    """The rows in float32, which takes half the room, if that loses nothing that matters."""
    centre, scale = encoder.geometry.centre, encoder.geometry.scale
    if rows.dtype == np.float32 or (centre is not None and np.abs(centre).max() > _FAR_OFF * scale):
        return rows
    sizes = magnitudes(rows)
    in_range = (sizes == 0) | (sizes == np.clip(sizes, *_FLOAT32_RANGE))
    return rows.astype(np.float32) if in_range.all() else rows
