"""Matching a batch's columns to the model's features."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import repeat
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import Array, Matrix
from streamsc.algorithm.coding.blanks import ABSENT
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.kernels.rows import read_dict
from streamsc.errors import DataError
from streamsc.features.table import Table

# A batch that names less than this share of the features is a sparse matrix, if there are more
# features than a machine has sensors. What it leaves out is then always zero.
_SPARSE_BELOW = 0.25
_MOST_SENSORS = 256


class Features:
    """The features' names in column order. Unnamed features are a `range`.

    It never changes. Those that are `extended` from it share its list and its dict of places,
    which only grow, and each reads no further than its own `count`.
    """

    def __init__(
        self,
        names: Sequence[Hashable] = (),
        ragged: bool = False,
        left_out: frozenset[Hashable] = frozenset(),
    ) -> None:
        self.ragged = ragged  # learned from dicts, so that no batch need hold every feature
        self.left_out = left_out  # columns that rows may have, and that are none
        self.count, self._given = len(names), names

    @cached_property
    def names(self) -> Sequence[Hashable]:
        return self._given[: self.count]

    @cached_property
    def keys(self) -> Array:
        return _keys(self.names)

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        """Also by its text, for a name that is a number: rows lose such names in JSON."""
        return _places(self.names, 0)

    @cached_property
    def _listed(self) -> list[Hashable]:
        return list(self.names)

    def __contains__(self, name: Hashable) -> bool:
        return self._places.get(name, self.count) < self.count

    def are(self, names: Sequence[Hashable] | None) -> bool:
        return names is not None and len(names) == self.count and names == self.names

    def read_row(self, x: Mapping[Any, Any]) -> Array | None:
        """The values of a dict with just these features, if each is None or an ordinary number.

        Most rows of a loop are like that, and need none of the work that any others get.
        """
        if type(x) is not dict:
            return None
        return read_dict(x, self._listed, self.count, self._places, self.left_out)

    def unknown(self, table: Table) -> Sequence[Hashable]:
        """The table's features that are not among these."""
        if table.names is None:
            return () if self.count else range(table.values.shape[1])
        return [name for name in table.names if name not in self and name not in self.left_out]

    def extended(self, names: Sequence[Hashable], *, ragged: bool) -> "Features":
        """These features followed by `names`."""
        keys = np.append(self.keys, _keys(names))  # which checks the names
        if not self.count:
            grown = Features(names, ragged or self.ragged, self.left_out)
        else:
            is_latest = len(self._listed) == self.count
            own = self if is_latest else Features(self.names)
            listed, places = own._listed, own._places
            for name, place in _places(names, self.count).items():
                places.setdefault(name, place)
            listed += names
            grown = Features(listed, ragged or self.ragged, self.left_out)
            vars(grown).update(_listed=listed, _places=places)
        vars(grown)["keys"] = keys
        return grown

    def align(self, table: Table, *, keep_unknown: bool) -> Rows:
        """The table with these features as its columns, followed if wanted by any others."""
        values, names = table.values, table.names
        if names and not self.left_out.isdisjoint(names):
            kept = [place for place, name in enumerate(names) if name not in self.left_out]
            values, names = values[:, kept], [names[place] for place in kept]
        if names is None and values.shape[1] != self.count:
            if values.shape[1] or not values.shape[0]:
                raise DataError(
                    f"the rows have {values.shape[1]} features, but the model has {self.count}"
                )
            values = np.full((values.shape[0], self.count), np.nan, dtype=np.float32)
        if names is None or self.are(names):
            return Rows(values, self.keys)
        places = np.fromiter(map(self._places.get, names, repeat(-1)), np.intp, len(names))
        places[places >= self.count] = -1
        new, keys = np.flatnonzero(places < 0), self.keys
        all_unknown = len(names) == len(new) > 0 and not keep_unknown
        lenient = table.ragged or (self.ragged and not all_unknown)
        if len(names) - len(new) < self.count and not lenient:
            absent = self.names[np.setdiff1d(np.arange(self.count), places)[0]]
            raise DataError(
                f"the rows lack feature {absent!r}, which the model has; "
                "send it as a column of nulls if it was not observed"
            )
        if all_unknown:
            return Rows(np.full((values.shape[0], len(keys)), np.nan, dtype=np.float32), keys)
        if keep_unknown and len(new):
            places[new] = len(keys) + np.arange(len(new))
            keys = np.append(keys, _keys([names[place] for place in new]))
        return Rows(_rearrange(values, places, len(keys)), keys)


def _places(names: Sequence[Hashable], start: int) -> dict[Hashable, int]:
    places = {name: place for place, name in enumerate(names, start)}
    return {str(name): place for name, place in places.items() if type(name) is not str} | places


def _rearrange(values: Matrix, places: Array, width: int) -> Matrix:
    """Move each column to its place, dropping those whose place is -1."""
    if (places < 0).any():
        values, places = values[:, places >= 0], places[places >= 0]
    m, count = values.shape
    if not isinstance(values, np.ndarray):
        return sparse.csr_array((values.data, places[values.indices], values.indptr), (m, width))
    if count < _SPARSE_BELOW * width and width > _MOST_SENSORS:
        parts = (values.ravel(), np.tile(places, m), np.arange(m + 1) * count)
        return sparse.csr_array(parts, (m, width))
    moved = np.full((m, width), ABSENT, dtype=values.dtype)
    moved[:, places] = values
    return moved


def _keys(names: Sequence[Hashable]) -> Array:
    if isinstance(names, range):
        return np.arange(len(names), dtype=np.uint64)
    return np.fromiter(map(_key, names), np.uint64, len(names))


def _key(name: Hashable) -> int:
    """Unlike `hash`, the same in every process. A whole number is its own key, like a position."""
    if isinstance(name, Integral):
        return int(name) % 2**64
    if isinstance(name, tuple):
        text = repr(list(map(_key, name)))
    elif name is None or isinstance(name, str | Real):
        text = str(name)
    else:
        raise DataError(f"a feature's name must be text, a number or a tuple of them, not {name!r}")
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little")
