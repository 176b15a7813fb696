"""The one step from a source's table to the rows that the model takes, and their ids.

It opens envelopes, chooses the features if that has yet to be done, finds them, and types them.
"""

import json
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamsc.algorithm.arrays import Array
from streamsc.errors import BadFile
from streamsc.features import limits
from streamsc.features.batch import Batch, Reject, not_utf8, preview
from streamsc.features.cells import as_values, text_of
from streamsc.features.choice import Chosen, announce, choose
from streamsc.features.groups import group_names
from streamsc.features.selection import Selector
from streamsc.features.table import Table
from streamsc.features.text.embedder import TextInput
from streamsc.features.times import NAMED_FOR_DAYS, Calendar
from streamsc.features.typed import TypedTable
from streamsc.features.wanted import Wanted, no_text
from streamsc.wording import option


class Extracted(NamedTuple):
    rows: Table
    rejects: list[Reject]
    places: Array  # of the rows in their batch
    ids: Sequence[pa.Array] = ()
    keys: pa.Array | None = None
    weights: Array | None = None
    texts: pa.Array | None = None  # the start of each
    times: Array | None = None  # NaN where one cannot be read
    groups: pa.Array | None = None

    @classmethod
    def blank(cls, count: int, rejects: Iterable[Reject] = ()) -> "Extracted":
        return cls(Table(np.empty((count, 0)), None), list(rejects), np.arange(count))

    @property
    def n_rows(self) -> int:
        return len(self.places)

    @property
    def group_names(self) -> list[str | None]:
        return [] if self.groups is None else group_names(self.groups, self.n_rows)

    def without(self, rejects: dict[int, Reject]) -> "Extracted":
        """With the rows at these places set aside."""
        if not rejects:
            return self
        good = np.delete(np.arange(self.n_rows), list(rejects))
        rows = self.rows._replace(values=self.rows.values[good])
        ids = [column.take(good) for column in self.ids]
        others = [None if column is None else column.take(good) for column in self[4:]]
        added = [reject for _, reject in sorted(rejects.items())]
        return Extracted(rows, [*self.rejects, *added], self.places[good], ids, *others)


@dataclass
class Extractor:
    """What was asked of a run's columns, and what its first rows decided."""

    wanted: Wanted = field(default_factory=Wanted)
    chosen: Chosen | None = None
    day_first: bool | None = None  # in the column of times, once a date has shown it
    is_proven: bool = False  # some rows have had the columns that are wanted
    # Neither is saved: the model's features, and whether the ids are only those that are there.
    known: Sequence[Hashable] = field(default=(), kw_only=True)
    optional_ids: bool = field(default=False, kw_only=True)
    _selector: Selector | None = field(default=None, init=False, repr=False)

    @property
    def text_input(self) -> TextInput | None:
        wanted = self.wanted
        embeds = self.chosen.form == "text" if self.chosen else wanted.embeds or None
        return TextInput(wanted.texts, wanted.embedder, embeds) if wanted.texts else None

    def with_times_of(self, asked: Wanted) -> "Extractor":
        """Any run may name another column of times or of groups, or a format for the times."""
        wanted, time = self.wanted, asked.time or self.wanted.time
        is_same = time == wanted.time
        format = asked.time_format or (wanted.time_format if is_same else None)
        return replace(
            self,
            wanted=replace(
                wanted, time=time, time_format=format, group=asked.group or wanted.group
            ),
            day_first=self.day_first if is_same else None,
            is_proven=self.is_proven and is_same and asked.group in (None, wanted.group),
        )

    def extract_all(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Extracted]]:
        """A batch that cannot be used goes back to its source, which knows what that costs."""
        for batch in batches:
            try:
                found = self.extract(batch)
            except BadFile as error:
                if not batch.refuse:
                    raise
                if instead := batch.refuse(error):
                    yield instead, self.extract(instead)
            else:
                yield batch, found

    def extract(self, batch: Batch) -> Extracted:
        if batch.table is None or not len(batch.table):
            _check_encoding(batch, batch.rejects)
            return Extracted.blank(0, batch.rejects)
        if batch.table.num_columns > limits.COLUMNS:
            raise limits.too_many_columns(batch.table.num_columns)
        features = self.chosen.features if self.chosen else ()
        table = TypedTable(batch, self.wanted, features.__contains__)
        is_first = self.chosen is None
        chosen = self.chosen or self._choose(table)
        found = self._extract(table, chosen) if chosen else Extracted.blank(len(batch.table))
        found = found._replace(rejects=list(batch.rejects), keys=batch.keys)
        found = found.without({row: _reject(batch, row, why) for row, why in table.faults.items()})
        _check_encoding(batch, found.rejects)
        if is_first and chosen:
            self.chosen = replace(chosen, width=found.rows.values.shape[1])
            announce(chosen, self.wanted)
        return found

    def _choose(self, table: TypedTable) -> Chosen | None:
        """None if these rows cannot tell, and are all set aside."""
        wanted, self._selector = self.wanted, None
        if wanted.embeds and not wanted.texts:
            raise no_text()
        columns = table.survey()
        named = [columns.get(table.finder.find(name) or "") for name in wanted.features]
        if len(named) == 1 and named[0] and named[0].kind == "empty":
            table.set_aside("its feature is null, as in all so far")
        if table.is_ragged and all(column.kind == "empty" for column in columns.values()):
            table.set_aside("it holds no values")
        if len(table.faults) == len(table):
            return None
        table.check_passthrough(wanted)
        chosen = choose(wanted, columns)
        table.check_numbers([name for name in chosen.features if chosen.form == "numbers"], columns)
        if chosen.form == "text":
            text = TextInput(wanted.texts, wanted.embedder, wanted.embeds or None)
            self.wanted = wanted.with_text(text.embedding(table.texts(wanted.texts).to_pylist()))
        if chosen.form != "vector":
            return chosen
        vectors = table.vectors(chosen.features[0], 0, None)
        width = vectors.rows.shape[1]
        return replace(chosen, width=width, packing=vectors.packing) if width else None

    def _extract(self, table: TypedTable, chosen: Chosen) -> Extracted:
        if self.optional_ids:
            present = [name for name in self.wanted.ids if table.finder.find(name)]
            self.wanted, self.optional_ids = replace(self.wanted, ids=present), False
        wanted = self.wanted
        # Any one record may lack any key. But if the first all do, it is likelier to be misspelled.
        if not (table.is_ragged and self.is_proven):
            table.check_passthrough(wanted)
        self.is_proven = True
        if self._selector is None:
            known = map(str, self.known) if chosen.form == "numbers" else ()
            self._selector = Selector(wanted, chosen, known)
        texts = table.texts(wanted.texts) if wanted.texts else None
        if chosen.form == "text" and texts is not None:
            table.need_any(wanted.texts)
            rows = Table(wanted.embedder(texts.to_pylist()), None, ragged=True)
        else:
            rows = table.rows(self._selector, chosen)
        kept = wanted.embedder.kept_characters
        return Extracted.blank(len(table))._replace(
            rows=rows,
            ids=[table.ids(name) for name in wanted.ids],
            weights=table.weights(wanted.weight) if wanted.weight else None,
            texts=None if texts is None else pc.utf8_slice_codeunits(texts, 0, kept),
            times=self._times(table, wanted.time) if wanted.time else None,
            groups=table.ids(wanted.group) if wanted.group else None,
        )

    def _times(self, table: TypedTable, name: str) -> Array:
        wanted, has_days = self.wanted, bool(NAMED_FOR_DAYS.search(name))
        calendar = Calendar(wanted.time_format, self.day_first, wanted.embedder.logs, has_days)
        times = calendar.read(table.column(name))
        if times.ambiguous:
            raise BadFile(
                f"{times.ambiguous!r} in {name!r} may have the day or the month first; give "
                f"{option('time_format')} with its strptime format, such as '%d/%m/%Y %H:%M'"
            )
        self.day_first = times.day_first
        return times.seconds


def _reject(batch: Batch, row: int, why: str) -> Reject:
    if batch.record:
        return Reject(batch.where(row), why, preview(batch.record(row)))
    table: pa.Table = batch.table
    cells = (as_values(column)[0] for column in table.slice(row, 1).columns)
    record = dict(zip(table.schema.names, cells, strict=True))
    return Reject(batch.where(row), why, preview(json.dumps(record, default=text_of).encode()))


def _check_encoding(batch: Batch, rejects: Sequence[Reject]) -> None:
    """A stray byte spoils its record. But if other letters than ASCII are mostly unreadable, it is
    the encoding that is wrong, and the rows must wait for the right one."""
    reason = not_utf8()
    if len(bad := [reject for reject in rejects if reject.reason == reason]) < 2:
        return
    rows = range(0 if batch.table is None else len(batch.table))
    records = map(batch.record, rows) if batch.record else ()
    readable = sum(not r.isascii() and "\ufffd" not in r.decode(errors="replace") for r in records)
    if len(bad) > readable:
        raise BadFile(
            f"{bad[0].where.rpartition(', ')[2]} and others are not UTF-8; name the file's "
            f"encoding, as in {option('encoding', 'cp1252')}"
        )
