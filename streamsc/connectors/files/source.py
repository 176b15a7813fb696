"""Files, folders and globs as a source."""

import copy
import logging
import os
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from streamsc.connectors.base import Source
from streamsc.connectors.files.contents import Contents
from streamsc.connectors.files.ledger import Entry, FileStat, Ledger
from streamsc.connectors.files.listing import ListedFile, Listing, original_of
from streamsc.connectors.files.tracking import Tracker
from streamsc.connectors.pipe import PipeSource
from streamsc.errors import BadFile, DamagedFile
from streamsc.features.batch import Batch, Reject
from streamsc.formats.base import POLL_SECONDS, Context, RunContext, TextOptions
from streamsc.formats.detection import in_file, read_stream
from streamsc.formats.streams import Stream
from streamsc.storage.disk import checksum

logger = logging.getLogger("streamsc")

# A small new file is left alone for this long, so that its layout is judged on more than a line.
_SETTLE_SECONDS = 1.0
_SMALL_BYTES = 1 << 16
# A file unchanged for this long is finished: its last line needs no line end, and if it
# cannot be read it never will be.
_FINISHED_SECONDS = 300.0
# A follower gives a file that has gone this long to turn up, before it reports the loss.
_MISSING_SECONDS = 10.0
# It waits this many times as long as its last look took, so that many files do not keep it busy.
_IDLE_FACTOR = 40
_LONGEST_WAIT = 8.0


class _Replaced(Exception):
    """The file is no longer the one that was being read."""


class FileSource(Source):
    """Each row of each file is read once, also across runs. `lag` is in bytes."""

    def __init__(self, paths: list[str], text: TextOptions) -> None:
        self._listing, self.text = Listing(paths), text
        self._open(None)

    def _start_position(self, position: Any, context: RunContext) -> Any:
        self._open(position)
        if self._tracker.has_new_patterns:
            self._listing.check(follow=context.follow)
            self._tracker.look(time.time())
        return self.position()

    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        context = RunContext.of(context)
        self._open(position)
        if self._tracker.has_new_patterns or not (context.follow or self._listing.scan()):
            self._listing.check(follow=context.follow)
        while True:
            started = time.process_time()
            due = self._due(context)
            wait = min(_IDLE_FACTOR * (time.process_time() - started), _LONGEST_WAIT)
            try:
                for found in due:
                    yield from self._read_file(found, context)
                    self.lag = max((self.lag or 0) - self._unread[found.name], 0)
            except _Replaced:
                yield Batch()
                continue
            if not context.follow:
                return
            self.lag = 0
            for _ in range(1 + int(wait / POLL_SECONDS)):
                yield Batch()
                context.stop.wait(POLL_SECONDS)

    def position(self) -> Any:
        return self._others | {"files": self._ledger.saved()}

    def reads(self, path: Path) -> bool:
        return self._listing.covers(path)

    def files(self) -> list[Path]:
        self._listing.check(follow=False)
        return [Path(found.name) for found in self._listing.scan() if not found.archive]

    def rereadable(self) -> bool:
        """Whether none of the files is a pipe."""
        return all(found.regular for found in self._listing.scan())

    def _open(self, position: Any) -> None:
        self._others: dict[str, Any] = position or {}
        self._ledger = Ledger(self._others.get("files", {}))
        self._tracker = Tracker(self._listing, self._ledger)
        self._tried: dict[str, FileStat] = {}  # at which each unfinished file was last read out
        self._refused: dict[str, FileStat] = {}  # the same for those that cannot be used
        self._has_given_rows = any("refused" not in e.cursor for e in self._ledger.entries())
        self._first_seen: dict[str, float] = {}
        self._failing: dict[str, str] = {}  # files that the system keeps from being read, and why
        self._unread: dict[str, int] = {}  # bytes
        self._present_at = time.monotonic()

    def _due(self, context: RunContext) -> list[ListedFile]:
        """The files that have something to read. One that must settle holds back those after it."""
        now, due = time.time(), []
        files = self._tracker.look(now)
        self._tried = {f.name: f.stamp for f in files if self._tried.get(f.name) == f.stamp}
        self._refused = {f.name: f.stamp for f in files if self._refused.get(f.name) == f.stamp}
        self._failing = {f.name: self._failing[f.name] for f in files if f.name in self._failing}
        for found in files:
            entry = self._ledger.present.get(found.name)
            if entry and (entry.ignored or (entry.done and entry.stamp == found.stamp)):
                continue
            if self._refused.get(found.name) == found.stamp:
                continue
            if context.follow and not self._is_quiet(found):
                if found.name in self._tried:
                    continue
                if not entry and self._must_settle(found, now):
                    break
            due.append(found)
        self._unread = {f.name: max(f.stamp.length - self._offset(f), 0) for f in due}
        self.lag = sum(self._unread.values())
        self._count_losses(now, context)
        self._watch_for_absence()
        return due

    def _offset(self, found: ListedFile) -> int:
        entry = self._ledger.present.get(found.name)
        return entry.cursor.get("offset", 0) if entry else 0

    def _must_settle(self, found: ListedFile, now: float) -> bool:
        fresh = now - found.stamp.modified / 1e9 < _SETTLE_SECONDS
        if fresh and found.stamp.length < _SMALL_BYTES:
            return now - self._first_seen.setdefault(found.name, now) < _SETTLE_SECONDS
        return False

    def _is_quiet(self, found: ListedFile) -> bool:
        quiet = _SETTLE_SECONDS if found.archive else _FINISHED_SECONDS
        return time.time() - found.stamp.modified / 1e9 > quiet

    def _count_losses(self, now: float, context: RunContext) -> None:
        for entry in self._ledger.absent:
            overdue = not context.follow or now - entry.gone >= _MISSING_SECONDS
            if overdue and not entry.lost and entry.unread_rows:
                self._lose(entry)

    def _lose(self, entry: Entry) -> None:
        entry.lost = entry.unread_rows
        self.lost += entry.lost
        logger.warning(
            "%s went before it was read to its end: about %d rows are lost", entry.name, entry.lost
        )

    def _watch_for_absence(self) -> None:
        if (absent := self._listing.absent()) is None:
            self._present_at = time.monotonic()
            self.trouble = next(iter(self._failing.values()), None)
        elif time.monotonic() - self._present_at > _MISSING_SECONDS and not self.trouble:
            self.trouble = f"{absent} does not exist"
            logger.warning("%s; waiting for it", self.trouble)

    def _read_file(self, found: ListedFile, context: RunContext) -> Iterator[Batch]:
        if not found.regular:
            yield from PipeSource(self.text, Path(found.name)).read(None, context)
            return
        self._first_seen.pop(found.name, None)
        name = _shown(found.name)
        try:
            with open(found.name, "rb") as file:
                yield from self._read_on(self._enter(found, file), file, name, found, context)
            self._failing.pop(found.name, None)
        except FileNotFoundError:
            raise _Replaced from None
        except OSError as error:
            if not context.follow:
                raise in_file(name, error) from None
            problem = f"{name} cannot be read: {error.strerror}"
            if self._failing.get(found.name) != problem:
                logger.warning("%s; it is tried again", problem)
            self.trouble = self._failing[found.name] = problem
            return
        self._tried[found.name] = found.stamp

    def _read_on(
        self, entry: Entry, file: IO[bytes], name: str, found: ListedFile, context: RunContext
    ) -> Iterator[Batch]:
        """A bad file ends a run. A follower goes on, and tries again if it changes."""
        is_finished = self._is_quiet(found) or not context.follow
        has_last_line = self._is_quiet(found) or not (context.follow or context.may_grow)
        try:
            is_whole = yield from self._batches(entry, file, name, context, has_last_line)
            entry.done = is_finished and is_whole
            if not (is_whole or context.follow):
                logger.warning(
                    "the last line of %s has no end, so it may still be being written; the next "
                    "run reads it once it has one, or once the file is five minutes old",
                    name,
                )
        except BadFile as error:
            is_damaged = isinstance(error, DamagedFile)
            # Before any row is read, an unusable file is likelier a mistake in the command.
            if not context.follow or not (is_damaged or self._has_given_rows):
                raise in_file(name, error) from None
            if is_finished or not is_damaged:
                self._refused[found.name] = found.stamp
                if entry.cursor.get("refused") != str(error):
                    entry.cursor = entry.cursor | {"refused": str(error)}
                    self._ledger.place(entry, found.name)
                    yield Batch(rejects=[Reject(name, f"the file is skipped: {error}")])

    def _enter(self, found: ListedFile, file: IO[bytes]) -> Entry:
        """The file's entry, made to vouch for all that the file held when it was listed."""
        entry, contents = self._ledger.present.get(found.name), Contents(file, found.stamp.length)
        now = FileStat.of(os.fstat(file.fileno()))
        rewritten = now.length == found.stamp.length and now != found.stamp
        if now.inode != found.stamp.inode or now.length < found.stamp.length or rewritten:
            raise _Replaced
        if entry is None:
            layout = self._tracker.layouts.get(original_of(found.name))
            return Entry(
                found.name,
                contents.fingerprint(),
                found.stamp,
                {"inherited": layout} if layout else {},
            )
        if entry.fingerprint.size and not contents.begin_with(entry.fingerprint):
            raise _Replaced
        self.lost -= entry.lost  # it has come back
        entry.fingerprint, entry.stamp, entry.done, entry.lost = (
            contents.fingerprint(),
            found.stamp,
            False,
            0,
        )
        return entry

    def _batches(
        self, entry: Entry, file: IO[bytes], name: str, context: RunContext, finished: bool
    ) -> Generator[Batch, None, bool]:
        """Each counts only if the file is still the same once it has been read, and if it is not
        refused. Returns whether no unfinished line is left."""
        cursor, length = copy.deepcopy(entry.cursor), entry.stamp.length
        refusals: list[BadFile] = []

        def take_back(before: dict[str, Any], error: BadFile) -> None:
            entry.cursor = before
            refusals.append(error)

        with open(os.dup(file.fileno()), "rb", buffering=0) as raw:
            ends = _ends(raw, length)
            batches = read_stream(
                Stream.of_file(raw, length), name, cursor, self.text, context, finished=finished
            )
            while not refusals:
                try:
                    batch, before = next(batches, None), entry.cursor
                finally:
                    if _ends(raw, length) != ends:
                        raise _Replaced
                if batch is None:
                    return not cursor.get("unfinished")
                # Until it has a row, nothing tells a file from any other with that header.
                if batch.table is not None or batch.rejects:
                    entry.cursor = dict(cursor)
                    self._ledger.place(entry, entry.name)
                    self._tracker.note_layout(entry)
                yield replace(batch, refuse=partial(take_back, before))
                self._has_given_rows |= bool(batch.table) and not refusals
        raise refusals[0]


def _ends(file: IO[bytes], length: int) -> str:
    place = file.tell()
    try:
        return checksum(file, length)
    finally:
        file.seek(place)


def _shown(name: str) -> str:
    return name.removeprefix(os.path.join(os.getcwd(), ""))
