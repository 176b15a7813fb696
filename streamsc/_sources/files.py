"""Files, folders, globs and standard input as a source."""

import copy
import logging
import os
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamsc._disk import mark
from streamsc._formats.batch import POLL_SECONDS, Batch, Context, Reject
from streamsc._formats.detection import read_stream
from streamsc._formats.options import TextOptions
from streamsc._formats.streams import DAMAGE, Stopped, Stream, from_pipe
from streamsc._sources import tracking
from streamsc._sources.base import Source
from streamsc._sources.listing import Listing
from streamsc.errors import DataError

logger = logging.getLogger("streamsc")

# A small new file is left alone for this long, so that its layout is judged on more than a line.
_SETTLE_SECONDS = 1.0
_SMALL_BYTES = 1 << 16
# A followed file unchanged for this long is finished: its last line needs no line end, and if it
# cannot be read it never will be.
_FINISHED_SECONDS = 300.0


class FileSource(Source):
    """Each row of each file is read once, also across runs. `lag` is in bytes."""

    def __init__(self, paths: list[str], text: TextOptions) -> None:
        self._listing, self.text = Listing(paths), text
        self._entries: dict[str, tracking.Entry] = {}
        self._tried: dict[str, list[int]] = {}  # the stamp at which each file was last read out
        self._first_seen: dict[str, float] = {}
        self._others: dict[str, Any] = {}

    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        self._listing.check(follow=context.follow)
        self._others = position or {}
        self._entries, self._tried = copy.deepcopy(self._others.get("files", {})), {}
        while True:
            listed = self._listing.files()
            tracking.reconcile(self._entries, listed)
            draining = [Path(name) for name, entry in self._entries.items() if entry["rotated"]]
            new = tracking.new_entry()
            # What was begun is finished first, so that a rotated file comes before its successor.
            begun = [path for path in listed if self._entries.get(str(path), new)["size"]]
            paths = list(dict.fromkeys([*draining, *begun, *listed]))
            due = [
                (path, size) for path in paths if (size := self._unread(path, context)) is not None
            ]
            self.lag = sum(size for _, size in due)
            for path, size in due:
                yield from self._read_file(path, context)
                self.lag -= size
            if not context.follow:
                return
            self._tried = {name: s for name, s in self._tried.items() if name in self._entries}
            yield Batch()
            context.stop.wait(POLL_SECONDS)

    def position(self) -> Any:
        return self._others | {"files": self._entries}

    def reads(self, path: Path) -> bool:
        return self._listing.covers(path)

    def files(self) -> list[Path]:
        self._listing.check(follow=False)
        return self._listing.files()

    def rereadable(self) -> bool:
        """Whether none of the files is a pipe."""
        return all(path.is_file() for path in self._listing.files())

    def _unread(self, path: Path, context: Context) -> int | None:
        """Bytes not yet read, or None if the file needs no look now."""
        try:
            status = path.stat()
        except FileNotFoundError:
            return None
        name, stamp = str(path), tracking.stamp(status)
        entry = self._entries.get(name, tracking.new_entry())
        if entry["done"] and entry["stamp"] == stamp:
            return None
        if not self._is_finished(entry, status, context):
            if self._tried.get(name) == stamp:
                return None
            if not entry["size"] and status.st_size < _SMALL_BYTES:
                now = time.monotonic()
                if now - self._first_seen.setdefault(name, now) < _SETTLE_SECONDS:
                    return None
                del self._first_seen[name]
        return max(status.st_size - int(entry["cursor"].get("offset", 0)), 0)

    def _is_finished(self, entry: tracking.Entry, status: os.stat_result, context: Context) -> bool:
        quiet = _SETTLE_SECONDS if entry["rotated"] else _FINISHED_SECONDS
        return not context.follow or time.time() - status.st_mtime > quiet

    def _read_file(self, path: Path, context: Context) -> Iterator[Batch]:
        try:
            status = path.stat()
        except FileNotFoundError:
            return
        if not stat.S_ISREG(status.st_mode):
            yield from PipeSource(self.text, path).read(None, context)
            return
        entry = self._entries.setdefault(str(path), tracking.new_entry())
        finished = self._is_finished(entry, status, context)
        try:
            yield from self._read_on(path, entry, status, context, finished)
        except FileNotFoundError:
            return
        except (DataError, *DAMAGE) as error:
            problem, unusable = _problem(error), isinstance(error, DataError)
            # Before any row is read, an unusable file is likelier a mistake in the command.
            if not context.follow or (unusable and not context._columns.features):
                raise DataError(f"{_shown(path)}: {problem}") from None
            # Otherwise a damaged file is taken to be still being written.
            finished = finished or unusable
            if finished and entry["cursor"].get("refused") != problem:
                entry["cursor"]["refused"] = problem
                yield Batch(rejects=[Reject(_shown(path), f"the file is skipped: {problem}")])
        entry["done"], self._tried[str(path)] = finished, tracking.stamp(status)

    def _read_on(
        self,
        path: Path,
        entry: tracking.Entry,
        status: os.stat_result,
        context: Context,
        finished: bool,
    ) -> Iterator[Batch]:
        """Read no further than the size in `status`, so that the entry's mark covers all of it."""
        size = status.st_size
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_ino != status.st_ino or not tracking.continues(
                entry, file.fileno()
            ):
                raise FileNotFoundError  # replaced just now; the next look sorts it out
            entry["size"], entry["mark"] = size, mark(file.fileno(), size)
            entry["stamp"], entry["done"] = tracking.stamp(status), False
            stream = Stream(lambda count: file.read(max(min(count, size - file.tell()), 0)), file)
            yield from read_stream(
                stream, _shown(path), entry["cursor"], self.text, context, finished=finished
            )


class PipeSource(Source):
    """Standard input, or a named pipe. It cannot be read again, so it has no position."""

    def __init__(self, text: TextOptions, path: Path | None = None) -> None:
        self._text, self._path = text, path

    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        self._position = position
        name = str(self._path or "standard input")
        handle = os.open(self._path, os.O_RDONLY) if self._path else os.dup(sys.stdin.fileno())
        try:
            stream = from_pipe(handle, context.stop)
            yield from read_stream(stream, name, {}, self._text, context, finished=True)
        except Stopped:
            yield Batch()
        except (DataError, *DAMAGE) as error:
            raise DataError(f"{name}: {_problem(error)}") from None
        finally:
            os.close(handle)

    def position(self) -> Any:
        return self._position


def _problem(error: BaseException) -> str:
    if isinstance(error, DataError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return f"it is damaged or cut short ({' '.join(str(error).split())[:200]})"


def _shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
