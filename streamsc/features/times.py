"""Times as people write them, as seconds since 1970. One with no zone is taken as UTC."""

import contextlib
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from email.utils import parsedate_to_datetime
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import Array
from streamsc.errors import DataError
from streamsc.features.cells import as_values
from streamsc.features.plain import plain

UNREADABLE = (
    "a time cannot be read; such rows are learned and labelled, and counted as undated. "
    "Write times as in 2026-03-01 09:30, with the year, or as Unix times"
)

# Seconds pass this in the year 5138, and milliseconds did in 1973. So it tells the units apart.
_MOST_SECONDS = 1e11
# The years 1678 to 2261, which pandas can hold. A time beyond them stands in for "none" or "never".
_EARLIEST, _LATEST = -9.2e9, 9.2e9
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_ISO = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T _-]+(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r"(?: ?(?:UTC|GMT)?([+-]\d\d(?::?\d\d)?(?!\d)))?(?: ([A-Z]{3,4})\b)?)?",
    re.IGNORECASE,
)
# Hours ahead of UTC. The last few each name more than one zone.
_ZONES = {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4}
_ZONES |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11}
_ZONES |= {"MSK": 3, "SAST": 2, "HKT": 8, "SGT": 8, "KST": 9, "NZST": 12, "NZDT": 13}
_AMBIGUOUS = ("AST", "BST", "CST", "IST")
_OTHER_FORMS = (
    *(f"%d.%m.%Y{time}" for time in ("", " %H:%M", " %H:%M:%S")),
    "%b %d, %Y",
    "%B %d, %Y",
    "%d %b %Y",
    "%d %B %Y",
    "%d/%b/%y %H:%M",
)
_HALF_DAY = re.compile(r"(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([AP])M\b", re.IGNORECASE)
_OFFSET = re.compile(r" (?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?\b")
_CTIME = re.compile(r"([A-Z][a-z]{2}) +(\d\d?) (\d\d:\d\d:\d\d)(?:\.\d+)? (\d{4})\b")
_WEB_SERVER = re.compile(r"(\d\d)/([A-Z][a-z]{2})/(\d{4}):(\d\d:\d\d:\d\d [+-]\d{4})")


def as_times(given: Any, count: int) -> Array | None:
    """From one time for all the rows, or any container with one for each."""
    if given is None:
        return None
    given = given[()] if isinstance(given, np.ndarray) and not given.ndim else given
    if isinstance(given, str | bytes) or not hasattr(given, "__len__"):
        return np.full(count, _in_range(np.array([_of_cell(given)]))[0])
    if len(given) != count or getattr(given, "ndim", 1) != 1:
        found = " x ".join(map(str, getattr(given, "shape", [len(given)])))
        raise DataError(f"there are {count} rows, but {found} times; give one for each row")
    given = given.to_arrow() if hasattr(given, "to_arrow") else given
    if isinstance(given, pa.Array | pa.ChunkedArray):
        return read_times(given)
    if getattr(getattr(given, "dtype", None), "kind", "O") != "O":
        with contextlib.suppress(pa.ArrowException, TypeError):
            return read_times(pa.array(given, from_pandas=True))
    return _in_range(np.array(list(map(_of_cell, given))))


def read_times(column: pa.Array | pa.ChunkedArray) -> Array:
    """NaN for each that cannot be read."""
    column = plain(column)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us"), pa.int64()):
            with contextlib.suppress(pa.ArrowException):
                column = column.slice(0, 1).cast(kind) and column.cast(kind)
                break
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"), safe=False)
    if pa.types.is_timestamp(column.type):
        ticks = column.cast(pa.int64()).to_numpy(zero_copy_only=False)
        return _in_range(ticks // _PER_SECOND[column.type.unit])
    return _in_range(np.array(list(map(_of_cell, as_values(column))), np.float64))


def _in_range(seconds: Array) -> Array:
    return np.where((seconds > _EARLIEST) & (seconds < _LATEST), seconds, np.nan)


def _of_cell(cell: object) -> float:
    try:
        if isinstance(cell, str | bytes):
            return _of_text(cell.strip() if isinstance(cell, str) else cell.decode().strip())
        cell = getattr(cell, "start_time", cell)  # of a pandas period
        if isinstance(cell, np.datetime64):
            return _of_cell(cell.astype("datetime64[s]").item())
        if isinstance(cell, datetime):
            return (cell if cell.tzinfo else cell.replace(tzinfo=UTC)).timestamp()
        if isinstance(cell, date):
            return datetime(cell.year, cell.month, cell.day, tzinfo=UTC).timestamp()
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            return _of_number(float(cell))
    except (ValueError, OverflowError):
        pass
    return np.nan


def _of_number(value: float) -> float:
    if value % 1 == 0 and _COMPACT.fullmatch(digits := f"{value:.0f}"):
        return _of_cell(datetime.fromisoformat(f"{digits[:8]}T{digits[8:] or '00'}"))
    return next((value / n for n in _PER_SECOND.values() if abs(value) < _MOST_SECONDS * n), np.nan)


def _of_text(text: str) -> float:
    """The first time in it, so that a log line has its own. 01/02/2026 is two dates, and none."""
    with contextlib.suppress(ValueError):
        return _of_number(float(text))
    with contextlib.suppress(ValueError):
        return _of_cell(datetime.fromisoformat(text))
    text = _HALF_DAY.sub(_in_24_hours, text)
    if found := _WEB_SERVER.search(text):
        return _of_cell(parsedate_to_datetime(" ".join(found.groups())))
    if found := _ISO.search(text):
        year, month, day, hour, rest, zone, named = found.groups("")
        written = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}{zone}"
        ahead = 0 if zone else np.nan if named in _AMBIGUOUS else _ZONES.get(named, 0)
        return _of_cell(datetime.fromisoformat(written)) - 3600 * ahead
    if found := _CTIME.search(text):
        return _of_cell(parsedate_to_datetime(" ".join(found.group(2, 1, 4, 3))))
    for form in _OTHER_FORMS:
        with contextlib.suppress(ValueError):
            return _of_cell(datetime.strptime(text, form))
    return _of_mail_date(text)


def _of_mail_date(text: str) -> float:
    """The mail parser drops any offset but +hhmm, so the others are rewritten for it."""
    text = _OFFSET.sub(lambda found: f" {found[1]}{found[2]:0>2}{found[3] or '00'}", text)
    time = parsedate_to_datetime(text)
    named = next((word for word in text.split() if word in _ZONES or word in _AMBIGUOUS), "")
    if not named or re.search(r" [+-]\d{4}\b", text):
        return _of_cell(time)
    return _of_cell(time.replace(tzinfo=None)) - 3600 * _ZONES.get(named, np.nan)


def _in_24_hours(found: re.Match[str]) -> str:
    hour, rest, half = found.groups()
    return f"{int(hour) % 12 + (12 if half in 'Pp' else 0):02}{rest}"
