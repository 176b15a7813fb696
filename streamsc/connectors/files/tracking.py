"""Matching the files that are there now to the contents that the ledger knows."""

import contextlib
import logging
import os
from collections.abc import Iterator
from typing import Any

from streamsc.connectors.files.contents import contents_of
from streamsc.connectors.files.ledger import Entry, FileStat, Ledger
from streamsc.connectors.files.listing import COMPRESSED, ListedFile, Listing, original_of

logger = logging.getLogger("streamsc")

_UNREADABLE = (FileNotFoundError, NotADirectoryError, IsADirectoryError)


class Tracker:
    def __init__(self, listing: Listing, ledger: Ledger) -> None:
        self._listing, self.ledger = listing, ledger
        self._unknown: dict[
            str, FileStat
        ] = {}  # files that were looked up in vain, as they were then
        self.layouts: dict[str, Any] = {}  # the last layout of each log, by its original name
        for entry in ledger.entries():
            self.note_layout(entry)

    def look(self, now: float) -> list[ListedFile]:
        """The files to read from, in order. The ledger has those it knows by their names."""
        ledger, files = self.ledger, {found.name: found for found in self._listing.scan()}
        moved = [entry for entry in ledger.present.values() if not _stays(entry, files)]
        for entry in moved:
            ledger.displace(entry, now)
        if moved:
            self._unknown = {}
        entries = ledger.entries() if self.has_new_patterns else ()
        known_until = {os.path.basename(e.name): e.stamp.modified for e in entries}
        for found in files.values():
            self._look_up(found)
        folders: dict[str, list[os.DirEntry[str]]] = {}
        for entry in moved:
            for found in _rename_candidates(entry, files, folders):
                if entry.gone and self._look_up(found):
                    break
        self._unknown = {name: stamp for name, stamp in self._unknown.items() if name in files}
        _report(moved, files)
        if self.has_new_patterns:
            self._ignore_old_archives(files, known_until)
        ledger.expire(now)
        for name in ledger.present.keys() - files.keys():
            with contextlib.suppress(*_UNREADABLE):
                files[name] = ListedFile(name, FileStat.of(os.stat(name)))
        # What was begun is finished first, so that a rotated file comes before its successor.
        begun = [files[name] for name in _begun_order(files, ledger)]
        return begun + [
            f
            for f in files.values()
            if f.name not in ledger.present and not self._is_copy(f, files)
        ]

    def note_layout(self, entry: Entry) -> None:
        """A writer that carries on in a new file may not write its header again."""
        if layout := entry.cursor.get("dialect") or entry.cursor.get("inherited"):
            self.layouts[original_of(entry.origin or entry.name)] = layout

    @property
    def has_new_patterns(self) -> bool:
        return not set(self._listing.patterns) <= set(self.ledger.patterns)

    def _look_up(self, found: ListedFile) -> bool:
        """Give the file the entry of the contents that it holds, if they are known."""
        name, ledger = found.name, self.ledger
        if name in ledger.present or not ledger.absent or not found.regular:
            return False
        if self._unknown.get(name) == found.stamp:
            return False
        try:
            with contents_of(name) as contents:
                entry = ledger.find(contents, name)
        except _UNREADABLE:
            return False
        if entry is None:
            self._unknown[name] = found.stamp
            return False
        logger.debug("%s holds what was %s", name, entry.name)
        ledger.place(entry, name)
        return True

    def _ignore_old_archives(
        self, files: dict[str, ListedFile], known_until: dict[str, int]
    ) -> None:
        """A log's rotations are read from now on, but not those that it had before."""
        for found in files.values():
            until = known_until.get(os.path.basename(original_of(found.name)))
            old = until is None or found.stamp.modified <= until
            if found.archive and old and found.name not in self.ledger.present:
                with contextlib.suppress(OSError), contents_of(found.name) as contents:
                    entry = Entry(
                        found.name, contents.fingerprint(), found.stamp, {"ignored": 1}, True
                    )
                    self.ledger.place(entry, found.name)
        self.ledger.patterns = list(dict.fromkeys([*self.ledger.patterns, *self._listing.patterns]))

    def _is_copy(self, found: ListedFile, files: dict[str, ListedFile]) -> bool:
        """Whether it is being copied or compressed from a file that is still there."""
        name, original = found.name, original_of(found.name)
        sources = {original, os.path.splitext(name)[0], *(name + end for end in COMPRESSED)}
        for source in sources - {name} if name != original or self.ledger.present else ():
            if source in files and (source in self.ledger.present or len(source) < len(name)):
                with (
                    contextlib.suppress(OSError),
                    contents_of(name) as copy,
                    contents_of(source) as whole,
                ):
                    if whole.begin_with(copy.fingerprint()):
                        return True
        return False


def _stays(entry: Entry, files: dict[str, ListedFile]) -> bool:
    """Whether the entry's contents are still at its name, and that is still read."""
    try:
        if entry.name in files:
            stamp = files[entry.name].stamp
        elif entry.origin and os.path.dirname(entry.name) == os.path.dirname(entry.origin):
            stamp = FileStat.of(os.stat(entry.name))
        else:
            return False
        if stamp == entry.stamp:
            return True
        with contents_of(entry.name) as contents:
            return bool(entry.fingerprint.size) and contents.begin_with(entry.fingerprint)
    except _UNREADABLE:
        return False


def _rename_candidates(
    entry: Entry, files: dict[str, ListedFile], folders: dict[str, list[os.DirEntry[str]]]
) -> Iterator[ListedFile]:
    """Unlisted files beside one that has gone, with its inode or a name like its own."""
    folder, name = os.path.split(entry.name)
    if folder not in folders:
        try:
            folders[folder] = [item for item in os.scandir(folder) if item.path not in files]
        except OSError:
            folders[folder] = []
    for item in folders[folder]:
        alike = item.name != name and item.name.startswith(name.partition(".")[0])
        if item.name != name and (alike or item.inode() == entry.stamp.inode) and item.is_file():
            with contextlib.suppress(*_UNREADABLE):
                yield ListedFile(item.path, FileStat.of(item.stat()))


def _begun_order(files: dict[str, ListedFile], ledger: Ledger) -> list[str]:
    known = [name for name in files if name in ledger.present]
    return sorted(known, key=lambda name: not ledger.present[name].origin)


def _report(moved: list[Entry], files: dict[str, ListedFile]) -> None:
    replaced = [
        entry.name
        for entry in moved
        if entry.gone and entry.name in files and entry.fingerprint.size
    ]
    for name in replaced[:10]:
        logger.warning("%s was truncated or replaced, and is read from its start", name)
    if found := [entry for entry in moved if not entry.gone]:
        others = f", and {len(found) - 1:,} more files have moved" * (len(found) > 1)
        logger.info("%s is now %s%s", found[0].origin or found[0].name, found[0].name, others)
