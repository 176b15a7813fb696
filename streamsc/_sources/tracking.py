"""Knowing a file again by its contents, through renaming, rotation and truncation."""

import logging
import os
import re
from pathlib import Path
from typing import Any, TypedDict

from streamsc._disk import mark

logger = logging.getLogger("streamsc")


class Entry(TypedDict):
    """How far one file has been read."""

    cursor: dict[str, Any]
    size: int  # when it was last opened
    mark: str  # a hash of the start and the end of those bytes
    stamp: list[int]  # inode, size and modification time then
    done: bool  # read to the end of that size, with no unfinished line left over
    rotated: bool  # no longer among the source's files, and only being drained


def new_entry() -> Entry:
    return Entry(cursor={}, size=0, mark="", stamp=[], done=False, rotated=False)


def stamp(status: os.stat_result) -> list[int]:
    return [status.st_ino, status.st_size, status.st_mtime_ns]


def continues(entry: Entry, handle: int) -> bool:
    """Whether the open file starts with the bytes that the entry was read from."""
    return not entry["size"] or mark(handle, entry["size"]) == entry["mark"]


def reconcile(entries: dict[str, Entry], listed: list[Path]) -> None:
    """Move each entry whose file has gone to where its contents now are, or forget it."""
    moved = {name: entry for name, entry in entries.items() if not _holds(Path(name), entry)}
    for name in moved:
        del entries[name]
    for name, entry in moved.items():
        path = Path(name)
        unread = {name for name, other in entries.items() if not other["size"]}
        beside = [*_siblings(path, entry), *listed]
        places = (p for p in beside if str(p) not in entries or str(p) in unread)
        found = next((p for p in places if entry["size"] and _holds(p, entry)), None)
        if found:
            logger.info("%s was rotated to %s", path, found)
            entry["rotated"] = found not in listed
            entry["done"] = False
            entries[str(found)] = entry
            for missed in _rotated_since(path, found):
                if missed not in listed and str(missed) not in entries:
                    entries[str(missed)] = _successor(entry, rotated=True)
        elif path.exists():
            logger.warning("%s was truncated or replaced, and is read from its start", path)
        elif not entry["done"]:
            logger.warning("%s was removed before it was read to its end", path)
        if path in listed and str(path) not in entries:
            entries[str(path)] = _successor(entry, rotated=False)


def _successor(entry: Entry, *, rotated: bool) -> Entry:
    """A writer that carries on in a new file may not write its header again."""
    successor = new_entry()
    successor["rotated"] = rotated
    successor["cursor"]["inherited"] = entry["cursor"].get("dialect") or entry["cursor"].get(
        "inherited"
    )
    return successor


def _rotated_since(path: Path, last: Path) -> list[Path]:
    """Numbered or dated rotations of the file that are newer than `last`, oldest first."""
    pattern = re.compile(re.escape(path.name) + r"[.-]\d[\d-]*")
    try:
        times = {
            p: p.stat().st_mtime_ns for p in path.parent.iterdir() if pattern.fullmatch(p.name)
        }
        return sorted(
            (p for p in times if times[p] > last.stat().st_mtime_ns), key=times.__getitem__
        )
    except OSError:
        return []


def _holds(path: Path, entry: Entry) -> bool:
    try:
        if stamp(path.stat()) == entry["stamp"]:
            return True
        with path.open("rb") as file:
            return continues(entry, file.fileno())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return False


def _siblings(path: Path, entry: Entry) -> list[Path]:
    """Files beside it with the same inode or a name like its own."""
    try:
        beside = [item for item in os.scandir(path.parent) if item.is_file()]
    except OSError:
        return []
    inode = entry["stamp"][:1]
    return sorted(Path(f) for f in beside if [f.inode()] == inode or f.name.startswith(path.name))
