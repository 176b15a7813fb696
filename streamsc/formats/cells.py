"""Numbers as people and spreadsheets write them."""

import math
import re
from collections import Counter
from collections.abc import Iterable

_WORDS = "na n/a n.a. nan -nan null none nil missing <na> #n/a #na ? - -- . \\n"
_SPREADSHEET_ERRORS = "#div/0! #value! #ref! #name? #num! #null! #spill! #calc! #error!"
MISSING = frozenset(["", *f"{_WORDS} {_SPREADSHEET_ERRORS} \N{EN DASH} \N{EM DASH}".split()])
_TRUTHS = {"true": 1.0, "false": 0.0}
_CODE = re.compile(r"0\d+")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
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


def blanked(cells: tuple[str, ...], words: list[str]) -> tuple[str, ...]:
    """Without the user's own words for a value that was not observed."""
    own = {word.casefold() for word in words}
    return tuple("" if cell.strip().casefold() in own else cell for cell in cells) if own else cells


def are_codes(cells: Iterable[str]) -> bool:
    """Leading zeros make a code, such as a postcode, of what would be a number."""
    return sum(map(bool, map(_CODE.fullmatch, cells))) > 1


def readings(cell: str) -> dict[str, float]:
    """What the cell is worth with each decimal mark under which it is a number."""
    cell = tidy(cell)
    if _INFINITY.fullmatch(cell):
        return dict.fromkeys(_NUMBER, float(cell))
    marks = (mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))
    return {mark: float(cell.translate(_TO_PYTHON[mark])) for mark in marks}


def parse_number(cell: str, decimal: str | None) -> float:
    """The cell's value, NaN if it is missing. With no `decimal`, either will do if it is plain."""
    found = readings(cell)
    if decimal in found:
        return found[decimal]
    if found and decimal is None and len(set(found.values())) == 1:
        return next(iter(found.values()))
    if is_missing(cell):
        return math.nan
    if (truth := _TRUTHS.get(cell.strip().casefold())) is not None:
        return truth
    if not found:
        raise ValueError(f"{cell!r:.60} is not a number")
    if decimal is None:
        raise ValueError(f"{cell!r} could be {found['.']:g} or {found[',']:g}; give --decimal")
    raise ValueError(f"{cell!r} is not a number with the decimal mark {decimal!r}; see --decimal")


def decimal_mark(cells: Iterable[dict[str, float]]) -> str | None:
    """The mark that most of the cells which can be read only one way have, if any can."""
    votes = Counter(next(iter(found)) for found in cells if len(found) == 1)
    return votes.most_common(1)[0][0] if votes else None
