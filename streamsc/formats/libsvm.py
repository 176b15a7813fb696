"""Lines of `label index:value ...`, kept sparse."""

import re

import pyarrow as pa

from streamsc.features import limits
from streamsc.features.choice import Columns, Survey
from streamsc.formats.base import Batch, ParsedBatch, Reject, at_line, preview, with_constants
from streamsc.formats.csv.dialect import Dialect
from streamsc.formats.json.values import ARRAY

_NUMBER = rb"[-+]?(?:[\d.]+(?:[eE][-+]?\d+)?|nan|inf)"
_LINE = re.compile(
    rb"\s*+([^\s:]*+)(?:\s++qid:\d+)?((?:\s++\d{1,9}:%s)*+)\s*+(?:#.*)?" % _NUMBER, re.IGNORECASE
)
_SPARSE = pa.struct(
    {"size": pa.int64(), "indices": pa.list_(pa.int64()), "values": pa.list_(pa.float64())}
)
_SAMPLE_LINES = 30


def sniff_libsvm(sample: bytes) -> tuple[Dialect, int] | None:
    lines = [line for line in sample.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if _is_row(line)]
    found = [match for line in lines if (match := _LINE.fullmatch(line)) and match[2]]
    # A date and a time of day would be one pair.
    if len(found) <= len(lines) / 2 or max(match[2].count(b":") for match in found) < 2:
        return None
    return Dialect(delimiter=" ", decimal=".", names=["label", ARRAY], kinds=[], style="libsvm"), 0


class LibsvmParser:
    def __init__(self, columns: Columns, name: str, keys: dict[str, str]) -> None:
        self._name, self._keys = name, keys
        survey: Survey = [(ARRAY, "list"), *((each, "text") for each in {"label": "", **keys})]
        self._selection = columns.select(survey, {ARRAY: limits.FEATURES})

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        labels, rows, places, rejects = [], [], [], []
        for number, text in enumerate(block.split(b"\n"), line):
            if not _is_row(text):
                continue
            where = at_line(self._name, number)
            try:
                if not (match := _LINE.fullmatch(text)):
                    raise ValueError
                cells = match[2].replace(b":", b" ").split()
                indices, values = list(map(int, cells[::2])), list(map(float, cells[1::2]))
            except ValueError:
                rejects.append(Reject(where, "it is not `label index:value ...`", preview(text)))
                continue
            rows.append({"indices": indices, "values": values})
            labels.append(match[1].decode(errors="replace"))
            places.append(where)
        table = pa.table({"label": pa.array(labels, pa.string()), ARRAY: pa.array(rows, _SPARSE)})
        table = with_constants(table, self._keys)
        return len(block), ParsedBatch(
            table, rejects, places.__getitem__, selection=self._selection
        )


def _is_row(line: bytes) -> bool:
    return line.strip()[:1] not in (b"", b"#")
