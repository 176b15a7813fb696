"""Numbers as people and spreadsheets write them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamsc.algorithm.arrays import Array
from streamsc.errors import BadFile, BadRecord
from streamsc.features.batch import Faults, each_record
from streamsc.wording import option

_WORDS = "na n/a n.a. nan -nan null none nil missing <na> #n/a #na ? - -- . \\n"
_SPREADSHEET_ERRORS = "#div/0! #value! #ref! #name? #num! #null! #spill! #calc! #error!"
MISSING = frozenset(["", *f"{_WORDS} {_SPREADSHEET_ERRORS} \N{EN DASH} \N{EM DASH}".split()])
# The usual ways to write those, for Arrow to look for.
NULLS = sorted({form for word in MISSING for form in (word, word.upper(), word.title())} | {"NaN"})
_TRUTHS = {"true": 1.0, "false": 0.0}
# Most cells: with a point that cannot be taken to group thousands.
_PLAIN = re.compile(r"-?[0-9]+\.(?![0-9]{3}$)[0-9]+")
_CODE = re.compile(r"0\d+")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
# Any word may be a unit after a space, but only these right after a number: 12B is a seat.
_MEASURES = (
    r"[nµμumckKMGT]?(?:s|m|g|V|A|W|Wh|Hz|Pa|J|N|iB|bps|bit|bar|[lL])|[kKMGT]B|kb|mb|gb|min|sec|h|hr"
    "|rpm|ppm|ppb|psi|dBm?|lx|lux|mph|kph|mi|ft|in|lbs?|oz|px|deg|pcs|USD|EUR|GBP|CHF|JPY"
)
_CURRENCY = "[$€£¥₹]|USD|EUR|GBP|CHF|JPY"
_UNIT = re.compile(rf"[%‰$€£¥₹℃℉]|° ?[CF]?|(?:{_MEASURES})[²³]?(?:/\w{{1,3}})?")
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+]?)(?:(?P<before>{_CURRENCY})\s?)?(?P<number>[-+]?[\d.,][\d.,'\s]*?)"
    rf"(?:\s?(?P<after>{_UNIT.pattern}|(?<=\s)[^\W\d][\w/²³]{{0,7}}))?"
)
_LONGEST_NUMBER = 40
_SPACERS = (
    " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), f"[{re.escape(grouping + _SPACERS)}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2}})*({group}\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _SPACERS),
    ",": str.maketrans(",", ".", "." + _SPACERS),
}


def tidy(cell: str) -> str:
    return cell.strip().replace("\N{MINUS SIGN}", "-")


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def are_codes(cells: Iterable[str]) -> bool:
    """Leading zeros make a code, such as a postcode, of what would be a number."""
    return sum(map(bool, map(_CODE.fullmatch, cells))) > 1


def readings(cell: str) -> dict[str, float]:
    """What the cell is worth with each decimal mark under which it is a number."""
    if _PLAIN.fullmatch(cell):
        return {".": float(cell)}
    if cell.isascii() and cell.isdigit():
        return dict.fromkeys(_NUMBER, float(cell))
    cell = tidy(cell)
    if _INFINITY.fullmatch(cell):
        return dict.fromkeys(_NUMBER, float(cell))
    marks = (mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))
    return {mark: float(cell.translate(_TO_PYTHON[mark])) for mark in marks}


def split_unit(cell: str) -> tuple[str, str]:
    """The number and its unit or currency, if it has one. An accountant's (5) or 5- is -5."""
    cell = tidy(cell)
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-") and cell[:1].isdigit():
        cell = "-" + cell[:-1]
    found = _WITH_UNIT.fullmatch(cell) if len(cell) <= _LONGEST_NUMBER else None
    if not found:
        return cell, ""
    return found["sign"] + found["number"], found["before"] or found["after"] or ""


def any_readings(cell: str) -> dict[str, float]:
    """With or without a unit."""
    return readings(cell) or readings(split_unit(cell)[0])


def are_units(words: Sequence[str]) -> bool:
    """One word that follows every number is a unit. Of several, each must be a known one."""
    return len(words) < 2 or all(map(_UNIT.fullmatch, words))


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers."""

    decimal: str  # empty if nothing has shown which mark it is
    missing: Sequence[str] = ()  # the user's own words and numbers for "not observed"

    @cached_property
    def stand_ins(self) -> list[float]:
        return [found["."] for found in map(readings, self.missing) if "." in found]

    @cached_property
    def _blanks(self) -> frozenset[str]:
        return MISSING.union(word.casefold() for word in self.missing)

    @cached_property
    def _nulls(self) -> pa.Array:
        return pa.array([*NULLS, *self.missing])

    def is_blank(self, cell: str) -> bool:
        return cell.strip().casefold() in self._blanks

    def without_blanks(self, column: pa.Array) -> pa.Array:
        """With nulls for most cells that `is_blank`, quickly."""
        return pc.if_else(pc.is_in(column, self._nulls), None, column)

    def all_at_once(self, columns: list[pa.Array]) -> Array | None:
        """Columns of text as a matrix, if Arrow can read every cell."""
        if self.decimal != "." or any(column.type != pa.string() for column in columns):
            return None
        try:
            cells = self.without_blanks(pa.concat_arrays(columns)).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        return cells.to_numpy(zero_copy_only=False).reshape(len(columns), -1).T

    def read(self, column: pa.Array, unit: str) -> tuple[pa.Array, Faults]:
        """A column of text as numbers, and what is wrong with the cells that are none."""
        if (values := self.all_at_once([column])) is not None:
            return pa.array(values.ravel()), {}
        coded, bad = column.fill_null("").dictionary_encode(), Faults()
        cells, codes = dict(enumerate(coded.dictionary.to_pylist())), coded.indices.to_numpy()
        numbers = each_record(cells, partial(self._number, unit=unit), bad)
        values = np.array([numbers.get(code, math.nan) for code in cells])[codes]
        rows = np.flatnonzero(np.isin(codes, list(bad))).tolist()
        return pa.array(values), {row: bad[codes[row]] for row in rows}

    def _number(self, cell: str, unit: str) -> float:
        if self.is_blank(cell):
            return math.nan
        found = readings(cell)
        if not found and (parts := split_unit(cell))[1] in ("", unit):
            found = readings(parts[0])
        if self.decimal in found:
            return found[self.decimal]
        if not found:
            if (truth := _TRUTHS.get(cell.strip().casefold())) is None:
                raise BadRecord(f"{cell!r:.60} is not a number" + (f" in {unit}" if unit else ""))
            return truth
        if self.decimal:
            raise BadRecord(f"{cell!r} is not a number with the decimal mark {self.decimal!r}")
        if len(set(found.values())) > 1:
            raise BadFile(
                f"{cell.strip()!r} could be {found['.']:g} or {found[',']:g}; "
                f"say which mark is the decimal one with {option('decimal')}"
            )
        return next(iter(found.values()))


def decimal_mark(cells: Iterable[dict[str, float]]) -> str | None:
    """The mark that most of the cells which can be read only one way have, if any can."""
    votes = Counter(next(iter(found)) for found in cells if len(found) == 1)
    return votes.most_common(1)[0][0] if votes else None
