"""Parsing JSON records, one to a line or a message: by Arrow while all is well."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.json

from streamsc.errors import DataError
from streamsc.features import limits
from streamsc.features.choice import VECTORS, Columns, Kind, Selection, Survey, simplify
from streamsc.features.packed import packing_of, usual_width
from streamsc.formats.base import Batch, ParsedBatch, Reject, at_line, preview
from streamsc.formats.json import values as json_values
from streamsc.formats.json.values import ARRAY, as_id, as_number, as_text, as_vector, opened
from streamsc.formats.streams import arrow_owned

logger = logging.getLogger("streamsc")

_ID_TYPES = {"int": pa.int64(), "text": pa.string()}
_SAMPLE_VALUES = 200


class JsonParser:
    """`supplied` names the id columns that the source adds itself. `defaults` are added here."""

    def __init__(
        self,
        columns: Columns,
        supplied: tuple[str, ...] = (),
        defaults: dict[str, str] | None = None,
    ) -> None:
        self._columns, self._supplied, self._defaults = columns, supplied, defaults or {}
        self._nested: set[str] = set(self._defaults)  # names that Arrow would not find
        self.vector_fields: set[str] = set()  # by a schema, whatever they have held so far
        self._selection: Selection | None = None
        self._known: set[str] = set()
        self._empty: set[str] = set()  # keys that have been null so far
        self._spellings = {simplify(name): name for name in columns.features}
        self._distinct = set(columns.features)  # keys that are no other spelling of another

    def parse(self, records: list[bytes], where: Callable[[int], str]) -> tuple[Batch, list[int]]:
        """The batch, and which of the records its rows are."""
        table = self._parse_with_arrow(records)
        if table is not None:
            return ParsedBatch(table, (), where, selection=self._selection), [*range(len(records))]
        faults: dict[int, str] = {}
        objects = _each(dict(enumerate(records)), self._load, faults)
        table, kept = self._parse_records(objects, faults) if objects else (None, [])
        rejects = [Reject(where(i), why, preview(records[i])) for i, why in sorted(faults.items())]
        selection = self._selection and self._selection.with_ids_apart()
        return ParsedBatch(table, rejects, lambda row: where(kept[row]), selection=selection), kept

    def _load(self, raw: bytes) -> dict[str, Any]:
        """The record, with each key spelled as it first was, and fractional ids as written."""
        record = self._defaults | self._opened(json_values.load_record(raw))
        if missing := {word.casefold() for word in self._columns.missing}:
            kept = self._columns.passthrough
            texts = ((k, v) for k, v in record.items() if type(v) is str and k not in kept)
            record |= {key: None for key, text in texts if text.strip().casefold() in missing}
        if not record.keys() <= self._known:
            self._respell(record)
        ids = self._selection.ids if self._selection else filter(self._is_passthrough, record)
        if fractions := [name for name in ids if type(record.get(name)) is float]:
            written = self._opened(json.loads(raw.decode("utf-8-sig"), parse_float=str))
            self._respell(written)
            record |= {name: written[name] for name in fractions if name in written}
        return record

    def _is_passthrough(self, key: str) -> bool:
        return simplify(key) in map(simplify, self._columns.passthrough)

    def _opened(self, stored: dict[str, Any]) -> dict[str, Any]:
        """The fields of an envelope count only if they are asked for."""
        record, outer = opened(stored)
        if record is not stored:
            asked = [*self._columns.passthrough, *(self._columns.wanted or ())]
            record |= {name: outer[name] for name in asked if name in outer and name not in record}
            self._nested.update(name for name in asked if name in record and name not in stored)
        return record

    def _respell(self, record: dict[str, Any]) -> None:
        for key in [key for key in record if key not in self._distinct]:
            usual = self._spellings.get(simplify(key), key)
            if len(self._spellings) < limits.FEATURES:
                self._spellings.setdefault(simplify(key), key)
            if usual not in record:
                record[usual] = record.pop(key)
            elif usual != key and len(self._distinct) < limits.FEATURES:
                self._distinct.add(key)

    def _fields(self, selection: Selection) -> list[tuple[str, pa.DataType]]:
        kind = pa.list_(pa.float64()) if selection.vector else pa.float64()
        kind = pa.string() if self._columns.embeds else kind
        ids = zip(selection.ids, self._columns.id_types, strict=True)
        own = [(name, _ID_TYPES[id_type]) for name, id_type in ids if name not in self._supplied]
        return [*((name, kind) for name in selection.features), *own]

    def _parse_with_arrow(self, records: list[bytes]) -> pa.Table | None:
        """None if a record needs a closer look: it is bad, or has new, absent or null keys."""
        if self._selection is None or not records or any(map(json_values.too_deep, records)):
            return None
        if self._selection != self._selection.with_ids_apart() or self._nested:
            return None
        if records[0].startswith(b"["):
            records = [b'{"%s":%s}' % (ARRAY.encode(), record) for record in records]
        block = b"\n".join(records)
        if not all(record.startswith(b"{") and record.endswith(b"}") for record in records):
            return None
        try:
            table = pyarrow.json.read_json(
                arrow_owned(block),
                pyarrow.json.ReadOptions(block_size=max(len(block) // 2 + 1, 1 << 22)),
                pyarrow.json.ParseOptions(explicit_schema=pa.schema(self._fields(self._selection))),
            )
            table.validate(full=True)
        except (pa.ArrowException, KeyError, UnicodeError):
            return None
        nulls = any(column.null_count for column in table.columns[: len(self._selection.features)])
        filled = (field.name in self._empty and field.type != pa.null() for field in table.schema)
        # A field that is nested is one that Arrow does not find.
        nulls |= any(
            "." in n and table[n].null_count for n in self._selection.ids if n in table.schema.names
        )
        familiar = self._known.issuperset(table.schema.names) and not (self._empty and any(filled))
        return table if len(table) == len(records) and familiar and not nulls else None

    def _parse_records(
        self, objects: dict[int, dict[str, Any]], faults: dict[int, str]
    ) -> tuple[pa.Table | None, list[int]]:
        keys = {key for record in objects.values() for key in record}
        filled = any(
            record.get(key) is not None for key in self._empty for record in objects.values()
        )
        if self._selection is None or not keys <= self._known or filled:
            self._select(list(objects.values()))
        if self._selection is None:
            why = "it holds no numbers; --text names a text to cluster"
            why = "its feature is null, as in all so far" if self._columns.wanted else why
            faults.update(dict.fromkeys(objects, why))
            return None, []
        for place, name in enumerate(self._selection.ids if self._columns.loose_ids else ()):
            if not all(
                r.get(name) is None or json_values.fits_int(r[name]) for r in objects.values()
            ):
                self._columns.id_types[place] = "text"
        name, chosen = self._selection.features[0], self._columns
        vectors = [record.get(name) for record in objects.values()]
        if self._selection.vector and not (chosen.packing or chosen.embeds):
            chosen.packing = packing_of(vectors, name, chosen.width)
        rows = _each(objects, partial(self._row, self._selection), faults)
        if not rows and not chosen.width and usual_width(vectors):
            raise DataError(f"the vectors cannot be read: {faults[min(objects)]}")
        fields = self._fields(self._selection)
        cells = list(zip(*rows.values(), strict=True)) or [()] * len(fields)
        columns = [pa.array(column, kind) for column, (_, kind) in zip(cells, fields, strict=True)]
        ids = [name for name in self._selection.with_ids_apart().ids if name not in self._supplied]
        return pa.table(columns, names=[*self._selection.features, *ids]), list(rows)

    def _select(self, objects: list[dict[str, Any]]) -> None:
        columns = self._columns
        values: dict[str, list[Any]] = defaultdict(list)
        for record in objects:
            for key, value in record.items():
                if len(values[key]) < _SAMPLE_VALUES and value is not None:
                    values[key].append(value)
        kinds = {name: json_values.kind_of(name, sample) for name, sample in values.items()}
        kinds |= {name: "list" for name in self.vector_fields if kinds.get(name) == "empty"}
        numeric = {"number", "counter", *VECTORS} & set(kinds.values())
        if not (columns.features or columns.wanted or columns.text or numeric):
            return
        # One feature may be a number or a vector, and only a value can tell.
        if not columns.features and [kinds.get(name) for name in columns.wanted or ()] == ["empty"]:
            return
        if columns.frozen and self._selection is None and not columns.vector and ARRAY not in kinds:
            for name in [name for name in columns.features if name not in kinds][:1]:
                logger.warning(
                    "feature %r is in none of the first records, and counts as zero", name
                )
        # Any one record may lack any key, so what has been decided counts as present.
        decided: Kind = "list" if columns.vector else "number"
        if not (self._selection is None and kinds.get(ARRAY) == "list"):
            kinds |= dict.fromkeys(
                self._selection.features if self._selection else columns.features, decided
            )
        expected = columns.passthrough if columns.id_types else ()
        survey: Survey = list((dict.fromkeys([*self._supplied, *expected], "text") | kinds).items())  # type: ignore[arg-type]
        self._selection = columns.select(
            survey,
            {name: json_values.width_of(values[name]) for name, kind in survey if kind in VECTORS},
        )
        if len(columns.id_types) != len(columns.passthrough):
            ids = self._selection.ids[: len(columns.ids)]
            columns.id_types = [json_values.id_type_of(values[name]) for name in ids]
            columns.id_types += ["text"] * (len(columns.passthrough) - len(ids))
        self._known = {*kinds, *self._selection.ids, *columns.others}
        used = {*self._selection.features, *self._selection.ids}
        self._empty = {name for name, kind in kinds.items() if kind == "empty"} - used

    def _row(self, selection: Selection, record: dict[str, Any]) -> list[Any]:
        """An absent feature is zero, and a null one is not observed."""
        features = selection.features
        columns = self._columns
        texts = selection.ids[len(columns.ids) :][: len(columns.texts)]
        if record.keys().isdisjoint(texts if columns.embeds else features):
            raise ValueError("it has none of the features")
        convert: Callable[[Any, str], Any] = as_number
        if selection.vector:
            convert = as_text if columns.embeds else partial(as_vector, packing=columns.packing)
        values = [record.get(name, 0.0) for name in features]
        row = [
            v if type(v) is float and convert is as_number else convert(v, n)
            for v, n in zip(values, features, strict=True)
        ]
        return row + [
            as_text(record.get(n), n) if n in texts else as_id(record.get(n), n, kind)
            for n, kind in zip(selection.ids, columns.id_types, strict=True)
            if n not in self._supplied
        ]


class JsonLinesParser:
    def __init__(self, columns: Columns, name: str, keys: dict[str, str]) -> None:
        self._parser, self._name = JsonParser(columns, defaults=keys), name

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        lines = {n: text for n, raw in enumerate(block.split(b"\n"), line) if (text := raw.strip())}
        numbers = list(lines)
        batch, _ = self._parser.parse(
            list(lines.values()), lambda i: at_line(self._name, numbers[i])
        )
        return len(block), batch


def _each(
    items: dict[int, Any], convert: Callable[[Any], Any], faults: dict[int, str]
) -> dict[int, Any]:
    done = {}
    for place, item in items.items():
        try:
            done[place] = convert(item)
        except ValueError as error:
            faults[place] = str(error)
    return done
