"""Python's records as Arrow columns, whatever each holds.

A column has the type that most of its values have. The others go into one beside it, as text.
"""

import contextlib
import json
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.features.names import ODD, RARE
from streamsc.features.packed import is_spark
from streamsc.features.text.embedder import encodable

# Where records have more keys than this, as counts of words do, those that under this share of them
# have are gathered in a map. A column for each would be nearly all nulls.
_MANY_KEYS = 256
_RARE_SHARE = 0.25
_NUMBERS = (int, float)


class Written(float):
    """A number with its digits as they were written, for an id such as 1.50."""

    def __init__(self, text: str) -> None:
        self.text = text


class ColumnMaker:
    """`is_copied` names the keys whose values must stay as they were written."""

    def __init__(self, is_copied: Callable[[str], bool], is_asked_for: Callable[[str], bool]):
        self._is_copied, self._is_asked_for = is_copied, is_asked_for
        self.needs_digits = False  # one of those was a float, and not `Written`

    def columns(self, records: Sequence[dict[str, Any]]) -> dict[str, pa.Array]:
        counts, columns = Counter(chain.from_iterable(records)), {}
        least = _RARE_SHARE * len(records) if len(counts) > _MANY_KEYS else 0
        rare = {key for key, count in counts.items() if count < least}
        rare -= {key for key in rare if self._is_asked_for(key) or self._is_copied(key)}
        for key in (key for key in counts if key not in rare):
            values = [record.get(key) for record in records]
            usual, odd = self._column(values, is_copied=self._is_copied(key))
            columns[encodable(key)] = usual
            if odd is not None:
                columns[encodable(key) + ODD] = odd
        if rare:
            columns[RARE] = _map_of(records, rare)
        return columns

    def _column(self, values: list[Any], *, is_copied: bool) -> tuple[pa.Array, pa.Array | None]:
        kinds = set(map(type, values)) - {type(None)}
        if is_copied and not kinds <= {dict}:
            self.needs_digits |= float in kinds
            whole = _typed(values, pa.int64()) if kinds == {int} else None
            return _texts(values) if whole is None else whole, None
        if (column := self._of_one_type(values, kinds)) is not None:
            return column, None
        forms = list(map(_form, values))
        [(usual, _)] = Counter(filter(None, forms)).most_common(1)
        most = [v if form == usual else None for v, form in zip(values, forms, strict=True)]
        others = [None if form == usual else v for v, form in zip(values, forms, strict=True)]
        column = self._of_one_type(most, set(map(type, most)) - {type(None)})
        return (_texts(values), None) if column is None else (column, _texts(others))

    def _of_one_type(self, values: list[Any], kinds: set[type]) -> pa.Array | None:
        if not kinds:
            return pa.nulls(len(values))
        if all(issubclass(kind, _NUMBERS) and kind is not bool for kind in kinds):
            whole = _typed(values, pa.int64()) if kinds == {int} else None
            floats = _typed(values, pa.float64()) if whole is None else whole
            return pa.array(map(_float, values), pa.float64()) if floats is None else floats
        if kinds == {dict}:
            return self._structs(values)
        if kinds == {list}:
            return self._lists(values)
        return _texts(values) if kinds == {str} else pa.array(values) if kinds == {bool} else None

    def _structs(self, values: list[Any]) -> pa.Array | None:
        if any(value and is_spark(value) for value in values[:1]):
            return _texts(values) if (found := _typed(values, None)) is None else found
        fields = self.columns([value or {} for value in values]) or {RARE: pa.nulls(len(values))}
        mask = pa.array([value is None for value in values])
        return pa.StructArray.from_arrays(list(fields.values()), list(fields), mask=mask)

    def _lists(self, values: list[Any]) -> pa.Array | None:
        items = list(chain.from_iterable(filter(None, values)))
        inner = self._of_one_type(items, set(map(type, items)) - {type(None)})
        if inner is None:
            return None
        inner = inner.cast(pa.float64(), safe=False) if inner.type == pa.int64() else inner
        offsets = np.cumsum([0, *(len(value or ()) for value in values)])
        return pa.ListArray.from_arrays(offsets, inner, mask=pa.array([v is None for v in values]))


def _form(value: Any) -> object:
    """Values of one form fit one column."""
    if isinstance(value, list):
        return frozenset([list, *map(_form, value)]) - {None}
    return None if value is None else float if type(value) in (int, Written) else type(value)


def _typed(values: list[Any], kind: pa.DataType | None) -> pa.Array | None:
    with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
        return pa.array(values, kind)
    return None


def _float(value: float | None) -> float | None:
    """Python's whole numbers may be larger than any float."""
    return None if value is None else float(str(value))


def _texts(values: list[Any]) -> pa.Array:
    plain = _typed(values, pa.string())
    return pa.array(map(_text, values), pa.string()) if plain is None else plain


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, Written):
        return None if value is None else value.text
    return encodable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _map_of(records: Sequence[dict[str, Any]], keys: set[str]) -> pa.Array:
    """Of their numbers alone."""
    pairs = [
        [(encodable(k), _float(v)) for k, v in record.items() if k in keys and _form(v) is float]
        for record in records
    ]
    return pa.array(pairs, pa.map_(pa.string(), pa.float64()))
