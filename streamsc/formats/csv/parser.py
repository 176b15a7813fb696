"""Parsing CSV: by Arrow while all is well, and record by record where it is not."""

import functools
import math
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from streamsc.features.choice import Columns, Survey, simplify
from streamsc.features.text.embedder import encodable
from streamsc.formats.base import Batch, ParsedBatch, Reject, at_line, preview, with_constants
from streamsc.formats.cells import MISSING, blanked, parse_number
from streamsc.formats.csv.dialect import Dialect, column_kind
from streamsc.formats.csv.headers import is_comment
from streamsc.formats.csv.records import (
    Record,
    quotes_are_plain,
    restyle,
    split_fields,
    split_records,
)
from streamsc.formats.streams import arrow_owned

_NULLS = sorted({form for word in MISSING for form in (word, word.upper(), word.title())} | {"NaN"})
# Arrow's reader sets aside tens of kilobytes for each column.
_WIDEST_FOR_ARROW = 20_000

# Gives the records of a block, and the bytes that they take.
Split = Callable[[], tuple[list[Record], int]]


class CsvParser:
    def __init__(self, dialect: Dialect, columns: Columns, name: str, keys: dict[str, str]) -> None:
        """`keys` are further columns, each with one value."""
        self._keys = {key: value for key, value in keys.items() if key not in dialect["names"]}
        self._where = functools.partial(at_line, name)
        self._delimiter, self._decimal = dialect["delimiter"], dialect["decimal"]
        self._dialect, self._columns, self._width = dialect, columns, len(dialect["names"])
        self._select()

    def _select(self) -> None:
        names, kinds = self._dialect["names"], self._dialect["kinds"]
        survey: Survey = [*zip(names, kinds, strict=True), *((key, "text") for key in self._keys)]
        selection = self._columns.select(survey, self._dialect.get("widths"))
        places = {column: place for place, column in enumerate(names)}
        self._features = [places[column] for column in selection.features]
        self._ids = [places[column] for column in selection.ids if column in places]
        used = {*self._features, *self._ids}
        self._empty = [j for j, kind in enumerate(kinds) if kind == "empty" and j not in used]
        self._selection = selection.with_ids_apart()
        self._names = self._selection.features + [
            n for n in self._selection.ids if n not in self._keys
        ]

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        if style := self._dialect.get("style"):
            plain = restyle(block, style, self._width)
            return len(block), self._parse(plain, self._splitter(plain, line, last=True))[1]
        split = self._splitter(block, line, last=last)
        headers = self._headers(block, split)
        for record, names in headers:
            if names != self._dialect["names"]:
                if record.start:
                    return self.parse(block[: record.start], line, True)
                self._reorder(names)
                return record.end, Batch()
        if not headers:
            return self._parse(block, split)
        (records, used), skipped = split(), {r.line for r, _ in headers}
        return used, self._parse_records(
            [record for record in records if record.line not in skipped]
        )

    def _splitter(self, block: bytes, line: int, *, last: bool) -> Split:
        return functools.cache(lambda: split_records(block, self._delimiter, line, last=last))

    def _headers(self, block: bytes, split: Split) -> list[tuple[Record, list[str]]]:
        """Where files were joined, the header comes again, perhaps in another order."""
        names = self._dialect["names"]
        longest = max(names, key=len)
        forms = {
            each.encode(errors="replace") for each in (longest, longest.upper(), longest.lower())
        }
        if len(names) < 2 or longest.isdigit() or not any(_has(block, form) for form in forms):
            return []
        own, found = {simplify(name): name for name in names}, []
        for record in split()[0]:
            if record.width == self._width and any(form in record.data for form in forms):
                cells = split_fields(record.data.decode("utf-8-sig", "replace"), self._delimiter)
                given = [own.get(simplify(cell), cell) for cell in cells]
                if sorted(given) == sorted(names):
                    found.append((record, given))
        return found

    def _reorder(self, names: list[str]) -> None:
        kinds = dict(zip(self._dialect["names"], self._dialect["kinds"], strict=True))
        self._dialect["names"], self._dialect["kinds"] = names, [kinds[name] for name in names]
        self._select()

    def _parse(self, block: bytes, split: Split) -> tuple[int, Batch]:
        """The block is split into records only if it has quotes, or if something is amiss."""
        records, used = split() if b'"' in block else (None, len(block))
        plain = records is None or quotes_are_plain(block[:used], self._delimiter)
        table = self._parse_with_arrow(block[:used]) if used and plain else None
        if table is not None and self._is_whole(table, block, records):
            return used, self._batch(table, [], lambda row: split()[0][row].line)
        return used, self._parse_records(split()[0])

    def _is_whole(self, table: pa.Table, block: bytes, records: list[Record] | None) -> bool:
        """Whether Arrow saw the records that `split_records` would."""
        if records is None and not table.column(0).null_count:
            return b"\r" not in block or block.count(b"\r") == block.count(b"\r\n")
        if records is None:
            records = split_records(block, self._delimiter, 1, last=True)[0]
        return len(records) == len(table) and all(r.width == self._width for r in records)

    def _parse_with_arrow(self, block: bytes) -> pa.Table | None:
        if len({*self._ids, *self._features}) < len(self._names) or (
            self._decimal is None and b"." in block
        ):
            return None
        if self._width > _WIDEST_FOR_ARROW:
            return None
        kind = pa.string() if self._selection.vector else pa.float64()
        types = dict.fromkeys(self._features, kind) | dict.fromkeys(self._ids, pa.string())
        types |= dict.fromkeys(self._empty, pa.null())
        try:
            table = pyarrow.csv.read_csv(
                arrow_owned(block),
                pyarrow.csv.ReadOptions(
                    column_names=list(map(str, range(self._width))),
                    block_size=max(len(block) // 2 + 1, 1 << 22),
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self._delimiter, newlines_in_values=b'"' in block
                ),
                pyarrow.csv.ConvertOptions(
                    column_types={str(place): kind for place, kind in types.items()},
                    include_columns=list(map(str, types)),
                    null_values=[*_NULLS, *self._columns.missing],
                    decimal_point=self._decimal or ".",
                ),
            )
        except pa.ArrowCancelled:  # by a signal, which Arrow has passed on to its handler
            return self._parse_with_arrow(block)
        except pa.ArrowInvalid:
            return None
        return table.select(range(len(self._names))).rename_columns(self._names)

    def _parse_records(self, records: list[Record]) -> Batch:
        """Give each bad record its reason, and keep the others."""
        records = [record for record in records if not self._is_comment(record)]
        faults = {
            record.line: self._shape_fault(record)
            for record in records
            if record.width != self._width
        }
        whole = [record for record in records if record.line not in faults]
        rows = [
            split_fields(r.data.decode(errors="surrogateescape"), self._delimiter) for r in whole
        ]
        cells = list(zip(*rows, strict=True)) or [()] * self._width
        for place in self._empty:
            kind = column_kind(self._dialect["names"][place], cells[place], self._decimal)
            if kind != "empty":
                self._dialect["kinds"][place] = kind
                self._select()
        columns = []
        for name, place in zip(self._selection.features, self._features, strict=True):
            column, bad = self._numbers(blanked(cells[place], self._columns.missing))
            faults = {
                whole[row].line: f"column {name!r}: {why}" for row, why in bad.items()
            } | faults
            columns.append(column)
        for place in self._ids:
            texts = list(map(encodable, cells[place]))
            for record, text, cell in zip(whole, texts, cells[place], strict=True):
                if text != cell:
                    faults.setdefault(record.line, "its id or text is not UTF-8; give --encoding")
            columns.append(pa.array(texts, pa.string()))
        good = [record.line not in faults for record in whole]
        table = pa.table(columns, names=self._names).filter(pa.array(good, pa.bool_()))
        lines = [record.line for record in whole if record.line not in faults]
        rejects = [
            Reject(self._where(record.line), faults[record.line], preview(record.data))
            for record in records
            if record.line in faults
        ]
        return self._batch(table, rejects, lines.__getitem__)

    def _is_comment(self, record: Record) -> bool:
        # Only numbers tell a row from a comment of its width, and a row of text has none.
        if self._columns.embeds and record.width == self._width:
            return False
        return is_comment(record, self._delimiter, self._width)

    def _numbers(self, cells: tuple[str, ...]) -> tuple[pa.Array, dict[int, str]]:
        """A column's values, and what is wrong with those that are not numbers."""
        if self._selection.vector:
            return pa.array(map(encodable, cells), pa.string()), {}
        if self._decimal == ".":
            try:
                return pc.cast(pa.array(cells, pa.string()), pa.float64()), {}
            except (pa.ArrowInvalid, UnicodeError):
                pass
        values, bad = [], {}
        for row, cell in enumerate(cells):
            try:
                values.append(parse_number(cell, self._decimal))
            except ValueError as error:
                values.append(math.nan)
                bad[row] = str(error)
        return pa.array(values, pa.float64()), bad

    def _shape_fault(self, record: Record) -> str:
        if not record.width:
            return "a quote is opened and never closed"
        return f"it has {record.width} fields, not {self._width}"

    def _batch(
        self, table: pa.Table, rejects: list[Reject], line_of: Callable[[int], int]
    ) -> Batch:
        table, where = with_constants(table, self._keys), self._where
        return ParsedBatch(table, rejects, lambda n: where(line_of(n)), selection=self._selection)


def _has(block: bytes, name: bytes) -> bool:
    """Looking for one byte is ten times as quick, and among numbers it is seldom there."""
    return all(byte in block for byte in name.translate(None, b"0123456789.eE")) and name in block
