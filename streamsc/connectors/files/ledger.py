"""How far each file has been read, kept by its contents and so through every move and copy."""

import functools
import json
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from streamsc.connectors.files.contents import ENDS_ONLY, Contents, Fingerprint

# A file that has gone is remembered for this long in case it comes back, but only so many are.
_MEMORY_SECONDS = 7 * 86_400
_MOST_REMEMBERED = 50_000
_LAYOUTS = ("dialect", "inherited")


class FileStat(NamedTuple):
    """If it is unchanged, the file need not be opened."""

    inode: int
    length: int
    modified: int

    @classmethod
    def of(cls, status: os.stat_result) -> "FileStat":
        return cls(status.st_ino, status.st_size, status.st_mtime_ns)


@dataclass(eq=False, slots=True)
class Entry:
    """Some contents, and where they were last seen."""

    name: str
    fingerprint: Fingerprint
    stamp: FileStat  # when the fingerprint was taken
    cursor: dict[str, Any] = field(default_factory=dict)
    done: bool = False  # read to the end of that stamp, with no unfinished line left over
    origin: str = ""  # the name under which it was written, if that was another
    gone: float = 0.0  # since when it has been nowhere, by the wall clock
    lost: int = 0  # rows of it that were counted as lost

    @property
    def ignored(self) -> bool:
        """An archive that was there before the first run."""
        return "ignored" in self.cursor

    @property
    def unread_rows(self) -> int:
        """An estimate, from the length of the lines that were read."""
        offset, lines = self.cursor.get("offset", 0), self.cursor.get("line", 1) - 1
        if (
            self.done
            or "refused" in self.cursor
            or offset == self.fingerprint.size == self.stamp.length
        ):
            return 0
        return max(round((self.fingerprint.size - offset) * lines / max(offset, 1)), 1)


class Ledger:
    def __init__(self, saved: dict[str, Any]) -> None:
        self.patterns: list[str] = list(saved.get("patterns", ()))
        self.present: dict[str, Entry] = {}
        self.absent: dict[Entry, None] = {}  # in the order in which they went
        self._by_head: dict[str, dict[int, dict[str, list[Entry]]]] = {}
        for folder, rows in saved.get("folders", {}).items():
            for row in rows:
                entry = _load(folder, row, saved["layouts"])
                self._remember(entry) if entry.gone else self.place(entry, entry.name)

    def saved(self) -> dict[str, Any]:
        layouts: dict[int, int] = {}
        distinct: dict[str, int] = {}

        def number(layout: Any) -> int:
            if id(layout) not in layouts:
                layouts[id(layout)] = distinct.setdefault(json.dumps(layout), len(distinct))
            return layouts[id(layout)]

        folders = defaultdict(list)
        for entry in self.entries():
            folder, name = os.path.split(entry.name)
            cursor = {k: number(v) if k in _LAYOUTS else v for k, v in entry.cursor.items()}
            facts = [int(entry.done), entry.origin, entry.gone, entry.lost]
            folders[folder].append([name, *entry.fingerprint, *entry.stamp, cursor, *facts])
        return {
            "patterns": list(self.patterns),
            "layouts": list(distinct),
            "folders": dict(folders),
        }

    def place(self, entry: Entry, name: str) -> None:
        """Note that the contents are now at this name."""
        if entry in self.absent:
            self._forget(entry)
        elif self.present.get(entry.name) is entry:
            del self.present[entry.name]
        if name != entry.name:
            entry.origin = entry.origin or entry.name
        entry.name, entry.gone, self.present[name] = name, 0.0, entry

    def displace(self, entry: Entry, now: float) -> None:
        """Note that the contents are no longer at their name."""
        del self.present[entry.name]
        entry.gone = now
        self._remember(entry)

    def find(self, contents: Contents, name: str) -> Entry | None:
        """The absent entry that these contents are, or have grown from. The longest is surest."""
        for head in contents.heads():
            sizes = self._by_head.get(head, {})
            for size in sorted(sizes, reverse=True):
                if alike := sizes[size].get(contents.digest(size)):
                    return max(alike, key=lambda entry: _same_file_name(entry.name, name))
        older = self._by_head.get(ENDS_ONLY, {}).values()
        entries = (entry for digests in older for alike in digests.values() for entry in alike)
        return next((entry for entry in entries if contents.begin_with(entry.fingerprint)), None)

    def expire(self, now: float) -> None:
        for entry in list(self.absent):
            if len(self.absent) > _MOST_REMEMBERED or now - entry.gone > _MEMORY_SECONDS:
                self._forget(entry)

    def entries(self) -> Iterable[Entry]:
        return [*self.absent, *self.present.values()]

    def _remember(self, entry: Entry) -> None:
        size, head, digest = entry.fingerprint
        self.absent[entry] = None
        if size:
            digests = self._by_head.setdefault(head, {}).setdefault(size, {})
            digests.setdefault(digest, []).append(entry)

    def _forget(self, entry: Entry) -> None:
        size, head, digest = entry.fingerprint
        del self.absent[entry]
        if size:
            sizes = self._by_head[head]
            sizes[size][digest].remove(entry)
            if not sizes[size][digest]:
                del sizes[size][digest]
            if not sizes[size]:
                del sizes[size]
            if not sizes:
                del self._by_head[head]


def _load(folder: str, row: list[Any], layouts: list[str]) -> Entry:
    name, size, head, digest, inode, length, modified, cursor, done, origin, gone, lost = row
    cursor = {k: _layout(layouts[v]) if k in _LAYOUTS else v for k, v in cursor.items()}
    known = Fingerprint(size, head, digest), FileStat(inode, length, modified)
    return Entry(os.path.join(folder, name), *known, cursor, bool(done), origin, gone, lost)


# Files with one layout share it. A reader that changes one works on a copy.
_layout = functools.lru_cache(maxsize=256)(json.loads)


def _same_file_name(one: str, other: str) -> bool:
    return os.path.basename(one) == os.path.basename(other)
