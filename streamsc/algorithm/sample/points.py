"""A growing table of retained points."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, magnitudes, widen
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder

# A centre this many times the spread from the origin takes up too many of float32's digits.
_FAR_OFF = 100
_FLOAT32_RANGE = (1e-30, 1e30)


@dataclass
class Points:
    """Columns of equal length. Appending never moves or alters the rows that a view holds."""

    coordinates: Array
    outside: Array
    lengths: Array
    codes: Array  # unit length
    rows: Array  # the working rows; no columns unless the dictionary may be refreshed
    fingerprints: Array
    numbers: Array  # where in the stream each first came
    seen: Array  # and where last
    copies: Array
    weights: Array  # of all its copies together
    positions: Array  # of the cluster; -1 for a point that fits none
    alive: Array
    _room: dict[str, Array] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls,
        embedded: Embedded,
        encoder: Encoder,
        rows: Array | None,
        fingerprints: Array,
        numbers: Array,
        weights: Array,
        positions: Array,
    ) -> Self:
        """One point for each row, with its code."""
        count = len(numbers)
        return cls(
            *embedded,
            codes=encoder.unit_codes(embedded),
            rows=np.empty((count, 0), np.float32) if rows is None else rows,
            fingerprints=fingerprints,
            numbers=numbers,
            seen=numbers.copy(),
            weights=weights.astype(np.float64),
            copies=np.ones(count, dtype=np.int64),
            positions=positions,
            alive=np.ones(count, dtype=bool),
        )

    def __len__(self) -> int:
        return len(self.alive)

    @property
    def embedded(self) -> Embedded:
        return Embedded(self.coordinates, self.outside, self.lengths)

    def take(self, which: Array) -> Self:
        return type(self)(**{name: getattr(self, name)[which] for name in _COLUMNS})

    def snapshot(self) -> Self:
        """The points as they are now. Only what can change is copied."""
        changing = ("seen", "copies", "weights", "positions", "alive")
        return replace(self, **{name: getattr(self, name).copy() for name in changing})

    def extend(self, other: "Points") -> None:
        size, total = len(self), len(self) + len(other)
        if other.rows.shape[1] > self.rows.shape[1] or other.rows.itemsize > self.rows.itemsize:
            wider = widen(self.rows, max(other.rows.shape[1], self.rows.shape[1]))
            self.rows = wider.astype(np.result_type(self.rows, other.rows))
            self._room.pop("rows", None)
        other.rows = widen(other.rows, self.rows.shape[1])
        for name in _COLUMNS:
            column, room = getattr(self, name), self._room.get(name)
            if room is None or len(room) < total:
                room = self._room[name] = np.empty(
                    (total + min(3 * total, 4000) + total // 4, *column.shape[1:]), column.dtype
                )
                room[:size] = column
            room[size:total] = getattr(other, name)
            setattr(self, name, room[:total])


def storable(rows: Array, encoder: Encoder) -> Array:
    """The rows in float32, which takes half the room, if that loses nothing that matters."""
    if rows.dtype == np.float32:
        return rows
    geometry = encoder.geometry
    if geometry.centre is not None and np.abs(geometry.centre).max() / geometry.scale > _FAR_OFF:
        return rows
    sizes = magnitudes(rows)
    in_range = (sizes == 0) | (sizes == np.clip(sizes, *_FLOAT32_RANGE))
    return rows.astype(np.float32) if in_range.all() else rows


_COLUMNS = [column.name for column in fields(Points) if column.init]
