"""The names of columns: how they match, and how a message lists them."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from streamsc.errors import BadFile
from streamsc.wording import option

# The column of a record that is a bare array, and that of a log's lines.
ARRAY = "values"
LINE = "line"
# A reader of records adds these endings to a name, for the values that are not of the column's
# usual type, as text; and for a map of the numbers whose keys few records have.
ODD = "\0odd"
RARE = "\0rare"


def simplify(name: str) -> str:
    """Names that differ only in case, spaces or underscores are the same name."""
    return " ".join(name.replace("_", " ").split()).casefold()


def in_words(name: str) -> str:
    """Simplified, with `createdAt` as two words."""
    return simplify(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def listed(names: Iterable[str]) -> str:
    shown = [" ".join(name.split())[:60] or "(unnamed)" for name in names if "\0" not in name]
    return ", ".join(shown if len(shown) <= 12 else [*shown[:8], "...", *shown[-3:]]) or "none"


class Finder:
    """Looks a name up as it is spelled, or else as it simplifies."""

    def __init__(self, names: Iterable[str]) -> None:
        self._counts = Counter(iter(names))

    @cached_property
    def _simple(self) -> dict[str, str]:
        return {simplify(name): name for name in self._counts}

    def find(self, name: str) -> str | None:
        return name if name in self._counts else self._simple.get(simplify(name))

    def need(self, name: str, role: str) -> str:
        found = self.find(name)
        if found is None:
            problem = f"{role} {name!r} is not there; the columns are {listed(self._counts)}"
            if any("\\x" in each for each in self._counts):
                problem += f"; they are not UTF-8, so give {option('encoding')}"
            raise BadFile(problem)
        if self._counts[found] > 1:
            raise BadFile(f"two columns are named {found!r}; give each its own name")
        return found
