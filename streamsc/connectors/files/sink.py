"""Files and standard output as sinks."""

import contextlib
import glob
import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from streamsc.connectors.base import Forwarding, Output, Sink
from streamsc.connectors.files.appending import GrowingFile
from streamsc.errors import ConnectorError, StateError
from streamsc.features.arrow import is_number
from streamsc.features.cells import as_text
from streamsc.features.wanted import OUTPUT_COLUMNS
from streamsc.formats.base import Context, RunContext
from streamsc.formats.output import Format, Writer
from streamsc.storage.disk import PRIVATE, USUAL, copy_access, open_new, sync_file, sync_folder
from streamsc.wording import option

logger = logging.getLogger("streamsc")

_SNIFF_BYTES = 1 << 16
_PART = re.compile(r"\.?part-(\d+)\.\w+(\.tmp)?")


class PipeSink(Output):
    """Standard output, or a device or named pipe: at least once."""

    def __init__(self, format: Format, device: Path | None = None) -> None:
        self._format, self._device, self.untyped = format, device, format.appendable
        self._writer: Writer | None = None

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        if self._writer is None:
            self._file = self._device.open("wb") if self._device else sys.stdout.buffer
            self._writer = self._format(self._file, fresh=True)
        self._writer.write(_without_control_characters(table) if self._file.isatty() else table)
        self._file.flush()

    def commit(self) -> Any:
        return None

    def close(self, *, complete: bool) -> None:
        if self._writer and complete:
            self._writer.close()
            self._file.flush()
        if self._writer and self._device:
            with contextlib.suppress(OSError):  # its reader may have gone
                self._file.close()


def _without_control_characters(table: pa.Table) -> pa.Table:
    """Without the control characters that would steer a terminal."""
    columns = [
        c if is_number(c.type) else pc.replace_substring_regex(as_text(c), r"\p{Cc}", "?")
        for c in table.columns
    ]
    return pa.table(columns, names=table.schema.names)


class FileSink(Forwarding):
    """Exactly once. What it is on disk depends on the run and the format."""

    path: Path

    def __init__(self, path: Path, format: Format) -> None:
        path = Path(os.path.abspath(path))
        super().__init__(_WholeFile(path, format))  # until the run is known
        self.path, self._format, self.untyped = path, format, format.appendable

    def open(self, position: Any, context: Context) -> None:
        if not self.path.parent.is_dir():
            raise ConnectorError(f"cannot write {self.path}: there is no folder {self.path.parent}")
        lasting = context.follow or context.resumable
        kind = _WholeFile if not lasting else _Appended if self._format.appendable else _Parts
        if self.path.is_dir() and not (kind is _Parts and _holds_only_parts(self.path, position)):
            raise ConnectorError(
                f"cannot write {self.path}: it is a folder that holds other things"
            )
        taken = any(self.path.iterdir()) if self.path.is_dir() else self.path.exists()
        if position is None and taken and not context.overwrite:
            if _holds_labels(self.path):
                raise ConnectorError(
                    f"{self.path} has the labels of an earlier run; choose another output, "
                    f"or give {_overwrite()} to discard them"
                )
            raise ConnectorError(
                f"{self.path} exists; choose another output, or give {_overwrite()}"
            )
        self.inner = kind(self.path, self._format)
        self.inner.open(position, context)

    def continues(self, position: Any, path: str) -> bool:
        same_name = os.path.basename(path) == self.path.name
        if not isinstance(position, dict):
            return False
        if position.get("size"):
            return GrowingFile(self.path, position).is_intact()
        last = f"*part-{position.get('parts', 0) - 1:08d}.*"
        return same_name and (not os.path.exists(path) or any(self.path.glob(last)))


def _overwrite() -> str:
    return option("overwrite", True)


def _mode(context: Context) -> int:
    return PRIVATE if RunContext.of(context).private else USUAL


class _Draft:
    """A hidden file that is written and made durable before it gets its name."""

    def __init__(self, path: Path, format: Format, mode: int) -> None:
        self.file = open_new(path, "wb", mode)
        self.path, self.writer = path, format(self.file, fresh=True)

    def finish(self) -> None:
        self.writer.close()
        sync_file(self.file)
        self.file.close()

    def abandon(self) -> None:
        for step in (self.writer.close, self.file.close, self.path.unlink):
            with contextlib.suppress(OSError, ValueError):
                step()


class _WholeFile(Sink):
    """One file, which appears when the run ends. One that was stopped early replaces nothing.

    A link is written through, and a file that is replaced keeps its mode and owner.
    """

    def __init__(self, path: Path, format: Format) -> None:
        self._path, self._format = Path(os.path.realpath(path)), format
        self._draft: _Draft | None = None

    def open(self, position: Any, context: Context) -> None:
        context = RunContext.of(context)
        self._cut_short, self._mode = context.cut_short, _mode(context)

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        if not self._draft:
            hidden = self._path.with_name(f".{self._path.name}.{os.getpid()}.tmp")
            self._draft = _Draft(hidden, self._format, self._mode)
            copy_access(self._path, hidden)
        self._draft.writer.write(table)

    def commit(self) -> Any:
        return None

    def close(self, *, complete: bool) -> None:
        if self._draft:
            try:
                if complete:
                    self._draft.finish()
                    self._draft.path.replace(self._destination())
                    sync_folder(self._path.parent)
            finally:
                self._draft.abandon()

    def _destination(self) -> Path:
        if not (self._cut_short.is_set() and self._path.exists()):
            return self._path
        beside = self._path.with_stem(f"{self._path.stem}.partial-{os.getpid()}")
        logger.warning("%s is left as it was; the rows so far are in %s", self._path, beside)
        return beside


class _Appended(Sink):
    """A text file that grows by whole lines."""

    def __init__(self, path: Path, format: Format) -> None:
        self._path, self._format = path, format
        self._writer: Writer | None = None

    def open(self, position: Any, context: Context) -> None:
        self._mode, context = _mode(context), RunContext.of(context)
        self._growing = GrowingFile(self._path, position, self._mode)
        if self._growing.is_intact(may_be_longer=position is None or context.after_crash):
            return
        if not (context.overwrite or self._was_rotated(position, context)):
            if self._path.exists():
                raise StateError(
                    f"{self._path} no longer holds just what this state wrote; restore it, or "
                    "move it away"
                )
            raise StateError(
                f"{self._path} no longer holds what this state wrote, as it is gone; restore "
                f"it, or give {_overwrite()} to carry on in a new file"
            )
        self._growing = GrowingFile(self._path, None, self._mode)

    def _was_rotated(self, position: Any, context: RunContext) -> bool:
        """Whether it lies beside its path, as NAME.1 or the like. If so, it is finished there."""
        if self._path.is_file() and self._path.stat().st_size and not context.after_crash:
            return False
        for path in self._path.parent.glob(f"{glob.escape(self._path.name)}[.-][0-9]*"):
            rotated = GrowingFile(path, position)
            if rotated.size and rotated.is_intact(may_be_longer=context.after_crash):
                with contextlib.closing(rotated):
                    sync_file(rotated.file)
                return True
        return False

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        self._follow_rotation()
        self._writer = self._writer or self._format(
            self._growing.file, fresh=not self._growing.size
        )
        self._writer.write(table)
        self._growing.file.flush()

    def commit(self) -> Any:
        self._follow_rotation()
        return self._growing.commit()

    def publish(self) -> None:
        self._growing.file.flush()

    def close(self, *, complete: bool) -> None:
        self._growing.close()

    def _follow_rotation(self) -> None:
        """A file that was moved keeps its rows. One that was cut may have lost some."""
        moved = self._growing.has_moved()
        if moved and not (self._path.exists() and self._path.stat().st_size):
            logger.warning("%s was moved or removed, so a new one is begun", self._path)
            self._growing.commit()
            self._growing.close()
            self._growing, self._writer = GrowingFile(self._path, None, self._mode), None
        elif moved or self._growing.was_cut():
            raise ConnectorError(
                f"{self._path} was replaced or cut while it was being written; the last checkpoint "
                f"stands, so restore it, or give {_overwrite()} to go on from there in a new file"
            )


class _Parts(Sink):
    """A folder that gains one finished file at each checkpoint."""

    def __init__(self, path: Path, format: Format) -> None:
        self._folder, self._format = path, format
        self._draft: _Draft | None = None
        self._tidied = False

    def open(self, position: Any, context: Context) -> None:
        self._mode = _mode(context)
        self._count = position["parts"] if position else 0
        if self._count and not self._folder.is_dir() and not context.overwrite:
            raise StateError(
                f"{self._folder} is gone; restore it, or give {_overwrite()} to carry on"
            )
        # Parts numbered from here on are an earlier run's, which it was told to overwrite.
        self._clearing = position is None or position["clearing"]
        ahead = [
            p for p in self._parts() if not p.name.startswith(".") and _number(p) >= self._count
        ]
        if ahead and not self._clearing and not context.overwrite:
            raise StateError(f"{ahead[0]} is not from this state; move it away")

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        if len(table):
            self._draft = self._draft or _Draft(self._hidden(self._count), self._format, self._mode)
            self._draft.writer.write(table)

    def commit(self) -> Any:
        if self._draft:
            self._draft.finish()
            sync_folder(self._folder)
            self._draft, self._count = None, self._count + 1
        return {"parts": self._count, "clearing": self._clearing}

    def publish(self) -> None:
        if self._tidied:
            parts = [self._hidden(self._count - 1)]
        else:
            if self._folder.is_file():
                self._folder.unlink()
            self._folder.mkdir(exist_ok=True)
            parts, self._tidied, self._clearing = self._parts(), True, False
        for part in filter(Path.exists, parts):
            if _number(part) >= self._count:
                part.unlink()
            elif part.name.startswith("."):
                part.replace(part.with_name(part.name[1:].removesuffix(".tmp")))
        sync_folder(self._folder)

    def close(self, *, complete: bool) -> None:
        if self._draft:
            self._draft.abandon()

    def _parts(self) -> list[Path]:
        inside = self._folder.iterdir() if self._folder.is_dir() else []
        return sorted(path for path in inside if _PART.fullmatch(path.name))

    def _hidden(self, number: int) -> Path:
        return self._folder / f".part-{number:08d}{self._format.suffix}.tmp"


def _number(part: Path) -> int:
    return int(_PART.sub(r"\1", part.name))


def _holds_only_parts(folder: Path, position: Any) -> bool:
    return position is not None or all(_PART.fullmatch(path.name) for path in folder.iterdir())


def _holds_labels(path: Path) -> bool:
    """Whether streamsc wrote it. Every format names the columns near one end or the other."""
    if path.is_dir():
        return True
    with path.open("rb") as file:
        ends = file.read(_SNIFF_BYTES)
        file.seek(max(path.stat().st_size - _SNIFF_BYTES, 0))
        ends += file.read()
    return all(name.encode() in ends for name in OUTPUT_COLUMNS)
