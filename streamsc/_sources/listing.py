"""Which files a list of paths, folders and globs stands for."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from pathlib import Path

from streamsc._formats.detection import SUFFIXES
from streamsc.errors import ConnectorError

_DATA_FILE = re.compile(
    rf"[^._].*\.({'|'.join(SUFFIXES)})(\.(gz|bz2|xz|zst|lz4))?",
    re.IGNORECASE,
)


class Listing:
    def __init__(self, patterns: Iterable[str | os.PathLike[str]]) -> None:
        self._patterns = [os.path.expanduser(pattern) for pattern in patterns]

    def files(self) -> list[Path]:
        """In the order given, and within a folder or glob by name, with 2 before 10."""
        found = (sorted(self._expand(pattern), key=_natural) for pattern in self._patterns)
        paths = [Path(os.path.abspath(path)) for group in found for path in group]
        # A link to a file that is listed anyway, such as `latest.csv`, is not a second file.
        targets = {path.resolve() for path in paths if not path.is_symlink()}
        return [p for p in dict.fromkeys(paths) if not (p.is_symlink() and p.resolve() in targets)]

    def check(self, *, follow: bool) -> None:
        """A followed folder or glob may be empty for now, but must be somewhere that exists."""
        for pattern in self._patterns:
            if any(self._expand(pattern)):
                continue
            if not _is_glob(pattern) and not os.path.exists(pattern):
                raise ConnectorError(f"{pattern} does not exist")
            root = os.path.dirname(re.split(r"[*?\[]", pattern)[0]) or "."
            if not (follow and os.path.isdir(root)):
                raise ConnectorError(
                    f"there is no CSV, JSON Lines, Parquet, Arrow or NumPy file in {pattern}"
                )

    def covers(self, path: Path) -> bool:
        """Whether it is, or once written would be or hold, one of the files."""
        target = path.resolve()
        for pattern in self._patterns:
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

    def _expand(self, pattern: str) -> Iterator[str]:
        for match in glob.iglob(pattern, recursive=True) if _is_glob(pattern) else [pattern]:
            if os.path.isdir(match):
                for folder, inner, names in os.walk(match):
                    inner[:] = [name for name in inner if name[0] not in "._"]
                    yield from (os.path.join(folder, n) for n in names if _DATA_FILE.fullmatch(n))
            elif os.path.exists(match):
                yield match


def _is_glob(pattern: str) -> bool:
    return glob.has_magic(pattern) and not os.path.exists(pattern)


def _matches(path: Path, pattern: Path) -> bool:
    if "**" in pattern.parts:
        return fnmatch(str(path), str(pattern).replace("**/", "*"))
    return len(path.parts) >= len(pattern.parts) and all(map(fnmatch, path.parts, pattern.parts))


def _natural(path: str) -> list[str | int]:
    return [
        int(part) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]+)", path))
    ]
