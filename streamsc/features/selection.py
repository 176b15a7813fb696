"""Finding the chosen features again in each later file or message, however it spells them."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa

from streamsc.errors import BadFile, ParameterError
from streamsc.features.choice import EMBEDDING_WIDTH, Chosen, is_nested
from streamsc.features.names import Finder, simplify
from streamsc.features.numbers import Notation
from streamsc.features.survey import VECTORS, Column, Survey, survey
from streamsc.features.wanted import Wanted
from streamsc.wording import option

logger = logging.getLogger("streamsc")


class Selection(NamedTuple):
    columns: list[str]  # as the table spells them
    names: list[str] | None = None  # the model's names for them, or None to go by position
    is_vector: bool = False


class Selector:
    """`known` are the features that a model has taken in since the choice."""

    def __init__(self, wanted: Wanted, chosen: Chosen, known: Iterable[str]) -> None:
        self._wanted, self._chosen = wanted, chosen
        self._features = dict.fromkeys([*chosen.features, *known])
        self._spellings = Finder(self._features)
        # A column that has been empty so far may yet turn out to hold numbers.
        left_out = [name for name, kind in chosen.left_out.items() if kind != "empty"]
        self._others = set(map(simplify, [*left_out, *wanted.exclude, *wanted.passthrough]))

    def takes(self, name: str) -> bool:
        """Whether numbers under this name are a feature. New ones are for the model to take in."""
        is_open = self._chosen.form == "numbers" and not self._wanted.features
        return name in self._features or (is_open and simplify(name) not in self._others)

    def select(self, table: pa.Table, notation: Notation | None, *, ragged: bool) -> Selection:
        """Only a `ragged` table, whose records may leave keys out, need not have every feature."""
        chosen, columns = self._chosen, table.schema.names
        names = [self._spellings.find(column) or column for column in columns]
        found = {n: c for n, c in zip(names, columns, strict=True) if n in self._features}
        found |= {name: name for name in found.keys() & columns}
        if chosen.form == "vector" and found:
            return Selection(list(found.values())[:1], is_vector=True)
        unknown = [c for c, n in zip(columns, names, strict=True) if n not in self._features]
        unknown = [name for name in unknown if "\0" not in name]
        if not found and (positional := self._by_position(table, unknown, notation, ragged)):
            return positional
        if not ragged:
            finder = Finder(columns)
            needed = [finder.need(n, "the feature") for n in chosen.features[: chosen.required]]
            if len(set(needed)) < len(needed):
                raise BadFile(
                    "two features whose names differ only in case or spaces need two columns"
                )
        found = {name: found[name] for name in self._features if name in found}
        found |= {name: name for name in self._new(table, unknown, notation)}
        return Selection(list(found.values()), list(found))

    def _new(self, table: pa.Table, unknown: list[str], notation: Notation | None) -> list[str]:
        """The numeric columns that were not there at the start."""
        if not (names := list(filter(self.takes, unknown))):
            return []
        parents = {name.partition(".")[0] for name in names}.intersection(table.schema.names)
        columns, new = survey(table, {*names, *parents}, notation), []
        for name in names:
            if columns[name].kind == "number" and not is_nested(name, columns):
                new.append(name)
            elif columns[name].kind != "empty":
                self._check_late(name, columns[name])
                self._others.add(simplify(name))
        return new

    def _check_late(self, name: str, column: Column) -> None:
        """Had a column's vectors come in the first rows, they would have been the features."""
        if column.kind not in VECTORS or column.width < EMBEDDING_WIDTH:
            return
        again = f"to cluster them start anew with {option('features', [name])}"
        if name in self._chosen.left_out:
            raise ParameterError(
                f"{name!r} was empty at first, and now holds vectors; {again}, or else go on "
                f"with {option('exclude', [name])}"
            )
        logger.warning("%r is new, and its vectors are left out; %s", name, again)

    def _by_position(
        self, table: pa.Table, unknown: list[str], notation: Notation | None, ragged: bool
    ) -> Selection | None:
        """Where one side has no names, the right number of features is enough."""
        chosen, is_vector = self._chosen, self._chosen.form == "vector"
        columns = survey(table, [n for n in unknown if not self._wanted.asks_for(n)], notation)
        lists = _of_kind(columns, "list") or (_of_kind(columns, "packed") if is_vector else [])
        numbers = _of_kind(columns, "number", "counter")
        if len(numbers) != chosen.width:
            numbers = _of_kind(columns, "number")
        if len(lists) == 1:
            return Selection(lists, is_vector=True)
        unnamed = any(all(map(str.isdigit, names)) for names in (numbers, chosen.features))
        if (is_vector or unnamed) and len(numbers) == chosen.width:
            return Selection(numbers)
        if is_vector and not ragged:
            raise BadFile(
                f"it has {len(numbers)} numeric columns, but the model takes {chosen.width}"
            )
        return None


def _of_kind(columns: Survey, *kinds: str) -> list[str]:
    return [name for name, column in columns.items() if column.kind in kinds]
