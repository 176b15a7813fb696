"""Parsing CSV: by Arrow while all is well, and record by record where it is not.

A column comes as numbers if Arrow can read all of its cells, and otherwise as text.
"""

import contextlib
import functools
import logging
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from streamsc.errors import BadRecord
from streamsc.features import limits
from streamsc.features.batch import DECIMAL, Batch, Faults, Reject, each_record, preview
from streamsc.features.names import simplify
from streamsc.features.numbers import NULLS
from streamsc.features.wanted import Wanted
from streamsc.formats.base import at_line
from streamsc.formats.csv.dialect import Dialect
from streamsc.formats.csv.headers import is_comment
from streamsc.formats.csv.records import (
    Record,
    restyle,
    split_fields,
    split_records,
    stray_quotes,
    with_doubled_quotes,
)
from streamsc.formats.streams import arrow_owned

logger = logging.getLogger("streamsc")

# Arrow's reader sets aside tens of kilobytes for each column.
_WIDEST_FOR_ARROW = 5000
# A column that is declared to hold names comes in this type, which is never taken for numbers.
_NAMES = pa.large_string()
_TOTALS = re.compile(rb'(?i)\W{0,20}((grand )?totals?|sum|summe|gesamt)"?:? *"?[,;|\t]')

# Gives the records of a block, and the bytes that they take.
Split = Callable[[], tuple[list[Record], int]]


class CsvParser:
    def __init__(self, dialect: Dialect, wanted: Wanted, name: str) -> None:
        self._where, self._wanted = functools.partial(at_line, name), wanted
        self._delimiter, self._decimal = dialect["delimiter"], dialect["decimal"]
        self._dialect, self._width = dialect, len(dialect["names"])
        pairs = zip(dialect["names"], dialect["kinds"], strict=True)
        numeric = (name for name, kind in pairs if kind == "number" and self._decimal)
        self._numeric = {name for name in numeric if not wanted.is_copied(name)}

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        if style := self._dialect.get("style"):
            plain = restyle(block, style, self._width)
            return len(block), self._parse(plain, self._splitter(plain, line, last=True))[1]
        block = with_doubled_quotes(block, self._delimiter)
        split = self._splitter(block, line, last=last)
        headers = self._headers(block, split)
        for record, names in headers:
            if names != self._dialect["names"]:
                if record.start:
                    return self.parse(block[: record.start], line, True)
                kinds = dict(zip(self._dialect["names"], self._dialect["kinds"], strict=True))
                self._dialect["names"], self._dialect["kinds"] = names, [kinds[n] for n in names]
                return record.end, Batch()
        skipped = {record.line for record, _ in headers} | self._totals(block, split, last)
        if not skipped:
            return self._parse(block, split)
        records, used = split()
        return used, self._parse_records([each for each in records if each.line not in skipped])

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

    def _totals(self, block: bytes, split: Split, last: bool) -> set[int]:
        """The last line of a table of numbers, if it says that it sums the others."""
        ending = block.rstrip(b"\r\n \t,;|").rpartition(b"\n")[2] if last else b""
        if not (self._numeric and _TOTALS.match(ending)):
            return set()
        logger.info("%s is a row of totals, and is skipped", self._where(split()[0][-1].line))
        return {split()[0][-1].line}

    def _parse(self, block: bytes, split: Split) -> tuple[int, Batch]:
        """The block is split into records only if something is amiss, or it ends inside quotes."""
        is_plain = b'"' not in block or not stray_quotes(block, self._delimiter)
        used = len(block) if is_plain else split()[1]
        is_plain = is_plain or not stray_quotes(block[:used], self._delimiter)
        table = self._parse_with_arrow(block[:used]) if used and is_plain else None
        if table is not None and self._is_whole(table, block[:used], split):
            return used, self._batch(table, [], lambda row: split()[0][row])
        return split()[1], self._parse_records(split()[0])

    def _is_whole(self, table: pa.Table, block: bytes, split: Split) -> bool:
        """Whether Arrow saw the records that `split_records` would, and no comment."""
        first = table.column(0)
        if first.type == pa.string():
            first = pc.if_else(pc.match_substring_regex(first, r'^($|[#"\s\x1a])'), None, first)
        has_lone_returns = b"\r" in block and block.count(b"\r") != block.count(b"\r\n")
        is_long = b'"' in block and block.count(b"\n") - len(table) >= limits.QUOTED_LINES
        if not (first.null_count or has_lone_returns or is_long):
            return True
        rows = split()[0]
        are_rows = all(each.width == self._width and not self._is_comment(each) for each in rows)
        return len(rows) == len(table) and are_rows

    def _parse_with_arrow(self, block: bytes) -> pa.Table | None:
        names = self._dialect["names"]
        for numeric in (self._numeric, set()) if self._width <= _WIDEST_FOR_ARROW else ():
            types = {
                str(place): pa.float64() if name in numeric else pa.string()
                for place, name in enumerate(names)
            }
            # A signal also ends Arrow's reading, which passes it on to its handler.
            with contextlib.suppress(pa.ArrowInvalid, pa.ArrowCancelled):
                return pyarrow.csv.read_csv(
                    arrow_owned(block),
                    pyarrow.csv.ReadOptions(
                        column_names=list(types), block_size=max(len(block) // 2 + 1, 1 << 22)
                    ),
                    pyarrow.csv.ParseOptions(
                        delimiter=self._delimiter, newlines_in_values=b'"' in block
                    ),
                    pyarrow.csv.ConvertOptions(
                        column_types=types,
                        null_values=[*NULLS, *self._wanted.missing],
                        decimal_point=self._decimal or ".",
                        check_utf8=False,
                    ),
                )
        return None

    def _parse_records(self, records: list[Record]) -> Batch:
        """Give each bad record its reason, and keep the others."""
        given = {record.line: record for record in records if not self._is_comment(record)}
        faults: Faults = {}
        rows = each_record(given, self._fields, faults)
        cells = pa.array([cell for row in rows.values() for cell in row], pa.binary())
        by_column = cells.take(np.arange(len(cells)).reshape(-1, self._width).T.ravel())
        texts, count = by_column.view(pa.string()), len(rows)
        columns = [texts.slice(place * count, count) for place in range(self._width)]
        rejects = [Reject(self._where(n), why, preview(given[n].data)) for n, why in faults.items()]
        whole = [given[line] for line in rows]
        return self._batch(pa.table(columns, self._dialect["names"]), rejects, whole.__getitem__)

    def _fields(self, record: Record) -> list[bytes]:
        if not record.width:
            raise BadRecord("a quote is opened and never closed")
        if record.width != self._width:
            raise BadRecord(f"it has {record.width} fields, not {self._width}")
        if b'"' not in record.data:
            return record.data.split(self._delimiter.encode())
        cells = split_fields(record.data.decode("latin-1"), self._delimiter)
        return [cell.encode("latin-1") for cell in cells]

    def _is_comment(self, record: Record) -> bool:
        # Only numbers tell a row from a comment of its width, and a row of text has none.
        if self._wanted.texts and record.width == self._width:
            return False
        return is_comment(record, self._delimiter, self._width)

    def _batch(
        self, table: pa.Table, rejects: list[Reject], record_of: Callable[[int], Record]
    ) -> Batch:
        metadata = {DECIMAL: self._decimal or ""}
        table = table.rename_columns(self._dialect["names"]).replace_schema_metadata(metadata)
        for place in [at for at, kind in enumerate(self._dialect["kinds"]) if kind == "name"]:
            table = table.set_column(place, table.field(place).name, table[place].cast(_NAMES))
        return Batch(
            table,
            rejects,
            lambda row: self._where(record_of(row).line),
            record=lambda row: record_of(row).data,
        )


def _has(block: bytes, name: bytes) -> bool:
    """Looking for one byte is ten times as quick, and among numbers it is seldom there."""
    return all(byte in block for byte in name.translate(None, b"0123456789.eE")) and name in block
