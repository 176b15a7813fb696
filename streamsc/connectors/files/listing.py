"""Which files a list of paths, folders and globs stands for."""

import contextlib
import functools
import glob
import logging
import os
import re
import stat
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple

from streamsc.connectors.files.ledger import FileStat
from streamsc.errors import ConnectorError
from streamsc.features.text.redaction import redacted
from streamsc.formats.detection import SUFFIXES

logger = logging.getLogger("streamsc")

COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".lz4")

_PACKING = f"(?:{'|'.join(map(re.escape, COMPRESSED))})?"
_DATA_FILE = re.compile(rf"[^._].*\.({'|'.join(SUFFIXES)}){_PACKING}", re.IGNORECASE)
# What rotating and compressing add to a log's name: .1, -20260131, .2026-01-31_13, .2.gz
_ENDING = re.compile(rf"(?:[.-]\d[\d_-]*)?{_PACKING}$")
# What lies beside the rows of a Hugging Face data set.
_HUGGING_FACE = re.compile(r"(state|dataset_(infos?|dict))\.json|cache-.*\.arrow")
_TABLES = {
    "a Delta": ("_delta_log", "deltalake.DeltaTable(PATH).to_pandas().to_parquet('rows.parquet')"),
    "a Hudi": (".hoodie", "Spark, to Parquet"),
    "an Iceberg": ("metadata/*.metadata.json", "pyiceberg's table.scan().to_arrow(), to Parquet"),
}
_TABLE_MARKS = {pattern.partition("/")[0] for pattern, _ in _TABLES.values()}


class ListedFile(NamedTuple):
    name: str  # an absolute path
    stamp: FileStat
    archive: bool = False  # not listed itself, but a rotation of a file that is or was
    regular: bool = True


def original_of(name: str) -> str:
    """The name that a file had before it was rotated or compressed."""
    return _ENDING.sub("", name, count=1)


class Listing:
    def __init__(self, patterns: Iterable[str | os.PathLike[str]]) -> None:
        self.patterns = [os.path.expanduser(pattern) for pattern in patterns]

    def scan(self) -> list[ListedFile]:
        """In the order given, and within a folder or glob by name, with 2 before 10.

        A log's archives come before it, oldest first.
        """
        files: dict[str, ListedFile] = {}
        links: list[str] = []
        for pattern in self.patterns:
            group = []
            for name, archive in self._expand(os.path.abspath(pattern)):
                with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                    if stat.S_ISLNK((status := os.lstat(name)).st_mode):
                        status = os.stat(name)
                        links.append(name)
                    group.append(
                        ListedFile(name, FileStat.of(status), archive, stat.S_ISREG(status.st_mode))
                    )
            for found in sorted(group, key=_in_order):
                if found.name not in files or files[found.name].archive:
                    files[found.name] = found
        # A link to a file that is listed anyway, such as `latest.csv`, is not a second file.
        linked = set(links)
        targets = {found.stamp for name, found in files.items() if name not in linked}
        return [f for name, f in files.items() if name not in linked or f.stamp not in targets]

    def absent(self) -> str | None:
        """A file or folder that was named, and is not there."""
        roots = (_root(pattern) if _is_glob(pattern) else pattern for pattern in self.patterns)
        return next((root for root in roots if not os.path.exists(root)), None)

    def check(self, *, follow: bool) -> None:
        """A followed folder or glob may be empty for now, but must be somewhere that exists."""
        for pattern in self.patterns:
            if any(not archive and os.path.exists(name) for name, archive in self._expand(pattern)):
                continue
            if not _is_glob(pattern) and not os.path.exists(pattern):
                raise ConnectorError(f"the source {redacted(pattern)} does not exist")
            if not (follow and os.path.isdir(_root(pattern))):
                raise ConnectorError(
                    f"there is no CSV, JSON Lines, Parquet or other data file in {pattern}; "
                    "for lines of text, give a glob such as 'logs/*.log'"
                )

    def covers(self, path: Path) -> bool:
        """Whether it is, or once written would be or hold, one of the files."""
        target = path.resolve()
        for pattern in self.patterns:
            place = Path(pattern).resolve()
            if place.is_relative_to(target) or (
                path.exists() and place.exists() and place.samefile(path)
            ):
                return True
            if place.is_dir() and target.is_relative_to(place):
                hidden = any(part[0] in "._" for part in target.relative_to(place).parts)
                if not hidden and _DATA_FILE.fullmatch(target.name):
                    return True
            elif _is_glob(pattern) and _matches(target, place):
                return True
        return False

    def _expand(self, pattern: str) -> Iterator[tuple[str, bool]]:
        """Each name, and whether it is there only as an archive."""
        matches = glob.glob(pattern, recursive=True) if _is_glob(pattern) else [pattern]
        for folder in set(map(os.path.dirname, matches)) if _is_glob(pattern) else ():
            _refuse_tables(folder)
        for match in matches:
            if os.path.isdir(match):
                yield from _walk(match)
            else:
                yield match, False
        if not os.path.isdir(pattern) and not pattern.startswith("/dev/"):
            stem = pattern if _is_glob(pattern) else glob.escape(pattern)
            for name in glob.iglob(f"{stem}[.-]*", recursive=True):
                if _matches(Path(original_of(name)), Path(stem)) and os.path.isfile(name):
                    yield name, True


def _walk(top: str) -> Iterator[tuple[str, bool]]:
    """Links to folders are followed, and each folder is listed once."""
    walked, real = set(), os.path.realpath(top)
    for folder, inner, names in os.walk(top, onerror=_warn_of_unlisted, followlinks=True):
        target = os.path.realpath(folder)
        elsewhere = not Path(target).is_relative_to(real)
        if target in walked or (os.path.islink(folder) and folder != top and not elsewhere):
            inner.clear()
            continue
        walked.add(target)
        if _TABLE_MARKS.intersection(inner) or folder == top:
            _refuse_tables(folder)
        inner.sort()
        if {"dataset_info.json", "dataset_dict.json", "dataset_infos.json"} & set(names):
            names = [name for name in names if not _HUGGING_FACE.fullmatch(name)]
        inner[:] = [name for name in inner if name[0] not in "._"]
        for name in names:
            if (listed := _DATA_FILE.fullmatch(name)) or _DATA_FILE.fullmatch(original_of(name)):
                yield os.path.join(folder, name), not listed


def _warn_of_unlisted(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        _warn_once(f"{error.filename} cannot be listed, so it is left out: {error.strerror}")


@functools.lru_cache(maxsize=1000)
def _warn_once(message: str) -> None:
    logger.warning("%s", message)


def _refuse_tables(folder: str) -> None:
    """A table's log says which of its files are live, also in the folders below it."""
    for place in (Path(folder), *Path(folder).absolute().parents):
        for kind, (pattern, how) in _TABLES.items():
            if next(glob.iglob(os.path.join(glob.escape(str(place)), pattern)), None):
                raise ConnectorError(
                    f"{place} is {kind} table, whose files may hold deleted rows; export the live "
                    f"ones with {how}"
                )


def _root(pattern: str) -> str:
    return os.path.dirname(re.split(r"[*?\[]", pattern)[0]) or "."


def _is_glob(pattern: str) -> bool:
    return glob.has_magic(pattern) and not os.path.exists(pattern)


def _matches(path: Path, pattern: Path) -> bool:
    if "**" in pattern.parts:
        return fnmatch(str(path), str(pattern).replace("**/", "*"))
    return len(path.parts) >= len(pattern.parts) and all(map(fnmatch, path.parts, pattern.parts))


def _in_order(found: ListedFile) -> tuple[Any, ...]:
    if not found.archive:
        return _natural(found.name), True
    # Of archives that are as old, as after a copy, .2 is the older.
    numbers = [-int(digits) for digits in re.findall(r"\.([0-9]+)", found.name)]
    return _natural(original_of(found.name)), False, found.stamp.modified, numbers


@functools.lru_cache(maxsize=1 << 16)
def _natural(path: str) -> tuple[str | int, ...]:
    parts = re.split(r"([0-9]+)", path)
    return tuple(int(part) if place % 2 else part for place, part in enumerate(parts))
