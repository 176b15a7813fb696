"""Telling the lines above a table apart: titles, comments, names and units."""

import re

import numpy as np

from streamsc.errors import BadFile
from streamsc.features.numbers import Notation, any_readings, readings
from streamsc.formats.csv.records import Record, split_fields
from streamsc.wording import option

# Below the names there may be a line of units and one of types or dashes. More are rows.
_MOST_UNIT_LINES = 2
# A first line of numbers that rise all the way, as wavelengths do, may be a header if this long.
_RISING = 8
_EVEN = 0.05  # the steps of an axis differ by less than this part, for rounding


def is_comment(record: Record, delimiter: str, width: int) -> bool:
    """A line that starts with `#` may also be a row, whose id does."""
    if not record.data.startswith(b"#"):
        return False
    cells = split_fields(record.data.decode(errors="replace"), delimiter)
    if len(cells) == width and not record.data.startswith((b"# ", b"##")):
        return False
    return 2 * sum(bool(readings(cell)) for cell in cells[1:]) < width - 1 or len(cells) > width


class Top:
    """The first records of a table that is `width` wide. The later half of them are rows."""

    def __init__(self, records: list[Record], delimiter: str, width: int, blanks: Notation) -> None:
        self.width, self._is_blank = width, blanks.is_blank
        self.comments = {i for i, r in enumerate(records) if is_comment(r, delimiter, width)}
        texts = (record.data.decode(errors="backslashreplace") for record in records)
        self.rows = [
            split_fields(text.removeprefix("# ") if i in self.comments else text, delimiter)
            for i, text in enumerate(texts)
        ]
        self.found = [list(map(any_readings, row)) for row in self.rows]
        widths = enumerate(map(len, self.rows))
        self.full = [i for i, count in widths if count == width and i not in self.comments]
        self.numeric, self.blank, self._shapes = [], set(), {}
        later = self.full[len(self.full) // 2 :]
        for j in range(width):
            present = [i for i in later if not self._is_blank(self.rows[i][j])]
            if 2 * sum(bool(self.found[i][j]) for i in present) >= max(len(present), 1):
                self.numeric.append(j)
            elif not any(self.rows[i][j].strip() for i in later):
                self.blank.add(j)
            elif len(shapes := {_shape(self.rows[i][j]) for i in later}) == 1 < len(later):
                self._shapes[j] = shapes.pop()

    def find_header(self, told: bool | None) -> tuple[list[int], int]:
        """The places of the lines that name the columns, and that of the first row of data."""
        rows, found, full, width = self.rows, self.found, self.full, self.width
        if told is False or not full:
            return [], 0
        first = next(filter(self._is_like_a_row, full), len(rows))
        named = {i: sum(not self._is_blank(cell) for cell in rows[i]) for i in range(first)}
        fitting = [
            i for i in named if named[i] > sum(map(bool, found[i])) and self._fits(i, named[i])
        ]
        # The header is the first line that names the most columns, and the fewest empty ones.
        header = max(fitting, key=self._score, default=None)
        if header is not None and named[header] >= (width - len(self.blank)) / 2:
            end = header + 1
            while end < min(first, header + 1 + _MOST_UNIT_LINES) and self._is_units(end):
                end += 1
            if len(set(filter(None, rows[header]))) == sum(map(bool, rows[header])):
                return [header], end
            return [i for i in (header - 1, header, header + 1) if i in full and i < end][-2:], end
        later = [found[i] for i in full if i > first]
        if first < len(rows) and (told or _is_numeric_header(found[first], later)):
            return [first], first + 1
        # With no header, a line as wide as the rows is one of them, even if it is a bad one.
        return [], min(first, *(i for i in full if named.get(i, 2) != 1), len(rows))

    def names(self, header: list[int]) -> list[str]:
        """Of two lines, the upper names groups, and each of its names holds until the next."""
        *upper, lower = ([name.strip() for name in self.rows[i]] for i in header)
        if not upper:
            return lower
        groups = list(upper[0])
        for place in range(1, len(groups)):
            groups[place] = groups[place] or groups[place - 1]
        return [" ".join(filter(None, pair)) for pair in zip(groups, lower, strict=True)]

    def _is_like_a_row(self, i: int) -> bool:
        """By its numbers or, as in an outage, by a time or an id that is shaped like the rows'."""
        numbers, words = self._tally(i)
        shapes = ((shape, self.rows[i][j]) for j, shape in self._shapes.items() if "00" in shape)
        return 0 < numbers >= words or any(shape == _shape(cell) for shape, cell in shapes)

    def _tally(self, i: int) -> tuple[int, int]:
        """The numbers and the words that a line has where the rows have numbers."""
        numbers = sum(bool(self.found[i][j]) for j in self.numeric)
        missing = sum(self._is_blank(self.rows[i][j]) for j in self.numeric)
        return numbers, len(self.numeric) - numbers - missing

    def _is_units(self, i: int) -> bool:
        """Whether a line has units, or dashes for want of one, where the rows have numbers."""
        if i not in self.full or self.rows[i] in self.rows[i + 1 : i + 2]:
            return False
        numbers, words = self._tally(i)
        dashes = [set(cell.strip()) <= set("-\N{EN DASH}") for cell in self.rows[i]]
        if all(dashes) or words > len(self.numeric) / 2 > 0:
            return True
        return bool(words and not numbers and words + sum(dashes) >= len(self.numeric))

    def _fits(self, i: int, named: int) -> bool:
        row, width = self.rows[i], self.width
        if i in self.comments:
            return len(row) == len(set(row)) == width
        return len(row) == width or named == width - 1 > 1 or (named == width and not row[-1])

    def _score(self, i: int) -> tuple[int, int, bool]:
        named = {j for j, cell in enumerate(self.rows[i]) if not self._is_blank(cell)}
        extra = len(named & self.blank) if self.numeric else 0
        return len(named - self.blank), -extra, i not in self.comments


def _shape(cell: str) -> str:
    return re.sub(r"\d", "0", cell)


def _is_numeric_header(first: list[dict[str, float]], later: list[list[dict[str, float]]]) -> bool:
    """Whether the numbers are 0, 1, 2, ... as pandas writes, or an axis, unlike the later rows'."""
    places = [j for j, cell in enumerate(first) if cell]
    table = np.array(
        [[min(row[j].values(), default=np.nan) for j in places] for row in (first, *later)]
    )
    steps = np.diff(table, axis=1)
    if not steps.size:
        return False
    own, others = steps[0], steps[1:]
    is_even = np.isclose(steps, steps[:, :1], rtol=_EVEN).all(axis=1) & (steps[:, 0] != 0)
    is_axis = bool(is_even[0] and 2 * is_even[1:].sum() <= len(later))
    if (own == 1).all() and table[0, 0] in (0, 1):
        return is_axis
    if len(places) < _RISING or not later or not ((own > 0).all() or (own < 0).all()):
        return False
    if is_even[0] or (others * own >= 0).all(axis=1).any():
        return is_axis
    if (
        np.mean((table[0] < np.fmin.reduce(table[1:])) | (table[0] > np.fmax.reduce(table[1:])))
        > 0.5
    ):
        return True
    raise BadFile(
        "the first line's numbers are in order, as wavelengths are, but are the size of a row's; "
        f"give {option('header', True)} or {option('header', False)}"
    )
