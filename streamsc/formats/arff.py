"""Weka's ARFF: a header of its own, and rows that are nearly CSV."""

import re

from streamsc.errors import DataError
from streamsc.formats.csv.dialect import Dialect, column_kind
from streamsc.formats.csv.records import restyle, split_fields

_START = re.compile(rb"(?:\s*+%[^\n]*+\n)*+\s*+@relation\s", re.IGNORECASE)
_DATA = re.compile(rb"^[ \t]*@data[ \t\r]*\n", re.IGNORECASE | re.MULTILINE)
_ATTRIBUTE = re.compile(
    r"""^[ \t]*@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))\s*(\S+)""",
    re.IGNORECASE | re.MULTILINE,
)
_SAMPLE_ROWS = 50


def sniff_arff(sample: bytes) -> tuple[Dialect, int] | None:
    if not _START.match(sample):
        return None
    if not (data := _DATA.search(sample)):
        raise DataError("it starts as ARFF, but has no @data line in its first MiB")
    found = _ATTRIBUTE.findall(sample[: data.start()].decode(errors="replace"))
    names = ["".join(parts[:3]) for parts in found]
    dialect = Dialect(delimiter=",", decimal=".", names=names, kinds=[], style="arff")
    head = b"\n".join(sample[data.end() :].split(b"\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS])
    lines = restyle(head, "arff", len(names)).decode(errors="replace").split("\n")
    rows = [row for line in lines if len(row := split_fields(line, ",")) == len(names)]
    for place, (name, parts) in enumerate(zip(names, found, strict=True)):
        kind = column_kind(name, tuple(row[place] for row in rows), ".")
        numeric = parts[3].lower() in ("numeric", "real", "integer")
        dialect["kinds"].append(
            ("number" if kind in ("empty", "text") else kind) if numeric else "text"
        )
    return dialect, data.end()
