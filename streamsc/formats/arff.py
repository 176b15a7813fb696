"""Weka's ARFF: a header of its own, and rows that are nearly CSV."""

import re

from streamsc.errors import BadFile
from streamsc.formats.csv.dialect import Dialect

_START = re.compile(rb"(?:\s*+%[^\n]*+\n)*+\s*+@relation\s", re.IGNORECASE)
_DATA = re.compile(rb"^[ \t]*@data[ \t\r]*\n", re.IGNORECASE | re.MULTILINE)
_ATTRIBUTE = re.compile(
    r"""^[ \t]*@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))\s*(\S+)""",
    re.IGNORECASE | re.MULTILINE,
)


def sniff_arff(sample: bytes) -> tuple[Dialect, int] | None:
    if not _START.match(sample):
        return None
    if not (data := _DATA.search(sample)):
        raise BadFile("it starts as ARFF, but has no @data line in its first MiB")
    found = _ATTRIBUTE.findall(sample[: data.start()].decode(errors="replace"))
    if not found:
        raise BadFile("it starts as ARFF, but has no @attribute line")
    names = ["".join(parts[:3]) for parts in found]
    kinds = ["number" if p[3].lower() in ("numeric", "real", "integer") else "name" for p in found]
    return Dialect(delimiter=",", decimal=".", names=names, kinds=kinds, style="arff"), data.end()
