"""Times as people write them, as seconds since 1970: right, or else NaN. No zone means UTC."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamsc.algorithm.arrays import Array
from streamsc.errors import DataError, ParameterError
from streamsc.features.cells import as_text, as_values
from streamsc.features.plain import plain
from streamsc.features.stamps import HEAD, MONTHS, ZONES, stamp_in

UNREADABLE = (
    "a time cannot be read; such rows are learned and labelled, and counted as undated. "
    "Write times as in 2026-03-01 09:30, with the year, or as Unix times"
)

# Each unit has these numbers from 1973 on. Smaller ones are years, days or time elapsed. Before
# 2001, nanoseconds could as well be the ticks of Windows or .NET.
_UNIX = {1: (1e8, 1e11), 1e3: (1e11, 1e14), 1e6: (1e14, 1e17), 1e9: (1e18, 1e20)}
# The years 1678 to 2261, which pandas can hold. A time beyond them stands in for "none" or "never".
_FARTHEST = 9.2e9
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
# A spreadsheet counts days since 1900. These are from 1990 to 2060, in a column with such a name.
SERIAL_DAYS = (32_874, 58_441)
_SERIAL_1970 = 25_569
NAMED_FOR_DAYS = re.compile(r"(?i)date|datum|created|stamp|when")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_NUMERIC_DATE = re.compile(r"(?<![\d:/.-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d/.-])")
_NAMED_MONTH = re.compile(rf"(?ai)(\d\d?)[-/ ]({'|'.join(MONTHS)})[-/ ](\d{{4}})(?= \d\d:)")
# dateutil takes GMT+2 as POSIX does, for two hours behind; and it knows no remarks.
_NOT_FOR_DATEUTIL = re.compile(r"\b(?:UTC|GMT) ?(?=[+-]\d)|\s*[(\[][\w /+-]*[)\]]$")
# A time with no year gets this one, which is out of range.
_NO_YEAR = datetime(4, 1, 1)


class Times(NamedTuple):
    seconds: Array
    day_first: bool | None = None  # as it was, or as these dates have shown
    ambiguous: str | None = None  # a date that could not be read for want of that


@dataclass(frozen=True)
class Calendar:
    """How a column writes its dates."""

    format: str | None = None  # for `strptime`
    day_first: bool | None = None
    are_logs: bool = False  # whose lines may have no year, and are of the last twelve months
    has_days: bool = False  # by its name, so its numbers may be a spreadsheet's days

    def read_any(self, given: Any, count: int) -> Times:
        """From one time for all the rows, or any container with one for each."""
        given = given[()] if isinstance(given, np.ndarray) and not given.ndim else given
        if isinstance(given, str | bytes) or not hasattr(given, "__len__"):
            times = self._of_cells([given])
            return times._replace(seconds=times.seconds.repeat(count))
        if len(given) != count or getattr(given, "ndim", 1) != 1:
            found = " x ".join(map(str, getattr(given, "shape", [len(given)])))
            raise DataError(f"there are {count} rows, but {found} times; give one for each row")
        if hasattr(given, "to_arrow"):
            given = given.to_arrow()
        elif getattr(getattr(given, "dtype", None), "kind", "O") == "M":
            with contextlib.suppress(pa.ArrowException):  # it has no minutes or hours as units
                given = pa.array(given, from_pandas=True)
        is_arrow = isinstance(given, pa.Array | pa.ChunkedArray)
        return self.read(given) if is_arrow else self._of_cells(list(given))

    def read(self, column: pa.Array | pa.ChunkedArray) -> Times:
        column = plain(column)
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = pc.utf8_slice_codeunits(as_text(column), 0, HEAD)
            for kind in () if self.format else (pa.timestamp("us", "UTC"), pa.timestamp("us")):
                with contextlib.suppress(pa.ArrowException):
                    column = column.slice(0, 1).cast(kind) and column.cast(kind)
                    break
        if pa.types.is_date(column.type):
            column = column.cast(pa.timestamp("s"), safe=False)
        if not pa.types.is_timestamp(column.type):
            return self._of_cells(as_values(column))
        ticks = column.cast(pa.int64()).to_numpy(zero_copy_only=False)
        return Times(_in_range(ticks // _PER_SECOND[column.type.unit]), self.day_first)

    def _of_cells(self, cells: list[Any]) -> Times:
        cells = [c.decode(errors="replace") if isinstance(c, bytes) else c for c in cells]
        if self.format:
            return Times(_in_range([_by_format(cell, self.format) for cell in cells]))
        cells = [stamp_in(cell, self.are_logs) if isinstance(cell, str) else cell for cell in cells]
        day_first, dates = self.day_first, []
        if day_first is None:
            texts = {cell for cell in cells if isinstance(cell, str)}
            dates = [found for found in map(_NUMERIC_DATE.search, sorted(texts)) if found]
            day_first = _has_day_first(dates)
        seconds = [_of_text(c, day_first) if isinstance(c, str) else _of_value(c) for c in cells]
        if self.has_days:
            days = np.array([_as_number(cell) for cell in cells])
            are_days = (days > SERIAL_DAYS[0]) & (days < SERIAL_DAYS[1])
            seconds = np.where(are_days, ((days - _SERIAL_1970) * 86_400).round(), seconds).tolist()
        others = (date.string for date in dates if day_first is None and not _is_european(date))
        undecided = next(others, None)
        return Times(_in_range(seconds), day_first, undecided)


def check_format(format: str | None) -> None:
    """It must give back the day that it wrote."""
    day = datetime(2026, 3, 21, tzinfo=UTC)
    if format is not None and _by_format(day.strftime(str(format)), format) != day.timestamp():
        raise ParameterError(
            f"{format!r} is not a strptime format with a year, a month and a day, "
            "such as '%d/%m/%Y %H:%M'"
        )


def _has_day_first(dates: Sequence[re.Match[str]]) -> bool | None:
    """By most of those that can be read in only one way."""
    if not dates:
        return None
    first, second, years = np.array([[int(found[n]) for n in (1, 3, 4)] for found in dates]).T
    # In 26-03-01, 26 may be the year. It is not if it changes more often than the last number.
    if years.max() < 100 and len(set(first)) <= len(set(years)) and second.max() <= 12:
        return None
    lead = np.sum(first > 12) - np.sum(second > 12)
    return bool(lead > 0) if lead else None


def _is_european(date: re.Match[str]) -> bool:
    """01.03.2026 has its day first, unless other dates show otherwise."""
    return date[2] == "." and len(date[4]) == 4


def _as_number(cell: object) -> float:
    text = str(cell).replace(",", ".")
    return float(text) if re.fullmatch(r"\d{5}(\.\d*)?", text) else np.nan


def _in_range(seconds: Array | list[float]) -> Array:
    return np.where(np.abs(seconds) < _FARTHEST, seconds, np.nan)


def _by_format(cell: object, format: str) -> float:
    """The cell, or as many of its first words as the format has."""
    if isinstance(cell, date):
        return _of_value(cell)
    text = f"{cell:.0f}" if isinstance(cell, float) else str(cell)
    words = text[:HEAD].split()
    try:
        return _of_value(datetime.strptime(" ".join(words[: len(format.split())]), format))
    except (ValueError, re.error):
        return np.nan


def _of_value(cell: object) -> float:
    if type(cell) is float:
        return _of_number(cell)
    cell = getattr(cell, "start_time", cell)  # of a pandas period
    if isinstance(cell, np.datetime64):
        return np.nan if np.isnat(cell) else float(cell.astype("datetime64[s]").astype(int))
    if isinstance(cell, datetime):
        is_known = cell == cell  # pandas' NaT is a datetime
        return cell.replace(tzinfo=cell.tzinfo or UTC).timestamp() if is_known else np.nan
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day, tzinfo=UTC).timestamp()
    if isinstance(cell, int | float | np.integer | np.floating | Decimal):
        return (
            _of_number(float(str(cell))) if not isinstance(cell, bool | np.timedelta64) else np.nan
        )
    return np.nan


def _of_number(number: float) -> float:
    if number % 1 == 0 and _COMPACT.fullmatch(digits := f"{number:.0f}"):
        return _of_text(f"{digits[:8]}T{digits[8:] or '00'}", None)
    return next((number / n for n, (low, high) in _UNIX.items() if low <= number < high), np.nan)


@lru_cache(maxsize=4096)
def _of_text(text: str, day_first: bool | None) -> float:
    if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", text):
        return _of_number(float(text))
    if found := _NUMERIC_DATE.search(text):
        if day_first is None and not _is_european(found):
            return np.nan
        day, month = found.group(3, 1) if day_first is False else found.group(1, 3)
        year = found[4] if len(found[4]) == 4 else ("19" if found[4] > "68" else "20") + found[4]
        text = f"{text[: found.start()]}{year}-{month:0>2}-{day:0>2}{text[found.end() :]}"
        if int(month) > 12:
            return np.nan
    elif found := _NAMED_MONTH.match(text):  # as in e-mail and web servers' logs
        month = MONTHS.index(found[2].lower()) + 1
        text = f"{found[3]}-{month:02}-{found[1]:0>2}{text[found.end() :]}"
    with contextlib.suppress(ValueError):
        return _of_value(datetime.fromisoformat(re.sub(" (GMT|UTC)$", "Z", text)))
    from dateutil import parser

    try:
        bare = _NOT_FOR_DATEUTIL.sub("", text)
        return _of_value(parser.parse(bare, default=_NO_YEAR, tzinfos=_offset_of))
    except (ValueError, ArithmeticError, KeyError):
        return np.nan


def _offset_of(name: str | None, seconds: int | None) -> int:
    """KeyError for a zone that is not known, or whose name several have."""
    return seconds if seconds is not None else round(3600 * ZONES[name or "UTC"])
