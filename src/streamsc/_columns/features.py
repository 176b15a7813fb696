"""Matching a batch's columns to the model's features."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from streamsc._arrays import Array, Matrix
from streamsc._coding.preparation import Rows
from streamsc._columns.table import Table
from streamsc._kernels.rows import read_dict
from streamsc.errors import DataError

# A batch that names fewer than this share of the features is laid out as a sparse matrix.
_SPARSE_BELOW = 0.25


@dataclass(frozen=True)
class Features:
    """The features' names in column order. Unnamed features are a `range`."""

    names: Sequence[Hashable] = ()
    ragged: bool = False  # learned from dicts, so that no batch need hold every feature
    _cache: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def keys(self) -> Array:
        if "keys" not in self._cache:
            self._cache["keys"] = _keys(self.names)
        return self._cache["keys"]

    @property
    def places(self) -> dict[Hashable, int]:
        if "places" not in self._cache:
            self._cache["places"] = {name: place for place, name in enumerate(self.names)}
        return self._cache["places"]

    def read_row(self, x: Mapping[Any, Any]) -> Array | None:
        """The values of a dict with just these features, in order, if all are ordinary numbers.

        Most rows of a loop are like that, and need none of the work that any others get.
        """
        if "listed" not in self._cache:
            self._cache["listed"] = list(self.names)
        return read_dict(x, self._cache["listed"]) if type(x) is dict else None

    def unknown(self, table: Table) -> Sequence[Hashable]:
        """The table's features that are not among these."""
        if table.names is None:
            return () if self.names else range(table.values.shape[1])
        places = self.places
        return [name for name in table.names if name not in places]

    def extended(self, names: Sequence[Hashable], *, ragged: bool) -> "Features":
        """These features followed by `names`."""
        if not self.names:
            grown = Features(names, ragged)
            grown._cache["keys"] = _keys(names)
            return grown
        grown = Features([*self.names, *names], ragged or self.ragged)
        added = {name: place for place, name in enumerate(names, len(self.names))}
        grown._cache.update(keys=np.append(self.keys, _keys(names)), places=self.places | added)
        return grown

    def align(self, table: Table, *, keep_unknown: bool) -> Rows:
        """The table with these features as its columns, followed if wanted by any others."""
        values, names = table.values, table.names
        if names is None and values.shape[1] != len(self.names):
            if values.shape[1] or not values.shape[0]:
                raise DataError(
                    f"the rows have {values.shape[1]} features, but the model has {len(self.names)}"
                )
            values = np.full((values.shape[0], len(self.names)), np.nan, dtype=np.float32)
        if names is None or names == self.names:
            return Rows(values, self.keys)
        places = np.fromiter(map(self.places.get, names, repeat(-1)), np.intp, len(names))
        new, keys = np.flatnonzero(places < 0), self.keys
        strangers = len(names) == len(new) > 0 and not keep_unknown
        lenient = table.ragged or (self.ragged and not strangers)
        if len(names) - len(new) < len(self.names) and not lenient:
            absent = next(name for name in self.names if name not in names)
            raise DataError(
                f"the rows lack feature {absent!r}, which the model has; "
                "send it as a column of nulls if it was not observed"
            )
        if strangers:
            return Rows(np.full((values.shape[0], len(keys)), np.nan, dtype=np.float32), keys)
        if keep_unknown and len(new):
            places[new] = len(keys) + np.arange(len(new))
            keys = np.append(keys, _keys([names[place] for place in new]))
        return Rows(_rearrange(values, places, len(keys)), keys)


def _rearrange(values: Matrix, places: Array, width: int) -> Matrix:
    """Move each column to its place, dropping those whose place is -1."""
    if (places < 0).any():
        values, places = values[:, places >= 0], places[places >= 0]
    m, count = values.shape
    if not isinstance(values, np.ndarray):
        return sparse.csr_array((values.data, places[values.indices], values.indptr), (m, width))
    if count < _SPARSE_BELOW * width:
        parts = (values.ravel(), np.tile(places, m), np.arange(m + 1) * count)
        return sparse.csr_array(parts, (m, width))
    moved = np.zeros((m, width), dtype=values.dtype)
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
