"""Lines of `label index:value ...`, kept sparse."""

import io
import re

import pyarrow as pa
from scipy import sparse

from streamsc.errors import BadRecord
from streamsc.features.batch import Batch, Faults, Reject, each_record, preview
from streamsc.features.names import ARRAY
from streamsc.formats.base import at_line
from streamsc.formats.csv.dialect import Dialect
from streamsc.formats.sparse_files import as_column

_LABEL = re.compile(rb"\s*+([^\s:]++(?=\s|$))?")
_PAIRS = re.compile(rb"(\s++qid:\d+)?(\s*+\d{1,9}:[-+\w.]++)++\s*+(#.*)?")
_SAMPLE_LINES = 30


def sniff_libsvm(sample: bytes) -> tuple[Dialect, int] | None:
    lines = [line for line in sample.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if _is_row(line)]
    found = [pairs for line in lines if _PAIRS.fullmatch(pairs := _LABEL.sub(b"", line, 1))]
    # A date and a time of day would be one pair.
    if len(found) <= len(lines) / 2 or max(pairs.count(b":") for pairs in found) < 2:
        return None
    return Dialect(delimiter=" ", decimal=".", names=["label", ARRAY], kinds=[], style="libsvm"), 0


class LibsvmParser:
    def __init__(self, name: str) -> None:
        self._name = name

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        lines = {n: text for n, text in enumerate(block.split(b"\n"), line) if _is_row(text)}
        faults: Faults = {}
        if not (whole := each_record({0: list(lines.values())}, _load, {})):
            each_record({n: [text] for n, text in lines.items()}, _load, faults)
        kept = [n for n in lines if n not in faults]
        rows = whole[0] if whole else _load([lines[n] for n in kept])
        labels = [lines[n][: len(lines[n]) - len(_LABEL.sub(b"", lines[n], 1))] for n in kept]
        names = pa.array([label.strip().decode(errors="replace") for label in labels], pa.string())
        return len(block), Batch(
            pa.table({"label": names, ARRAY: as_column(rows, None)}),
            [Reject(at_line(self._name, n), why, preview(lines[n])) for n, why in faults.items()],
            lambda row: at_line(self._name, kept[row]),
            record=lambda row: lines[kept[row]],
        )


def _load(lines: list[bytes]) -> sparse.csr_array:
    """scikit-learn would turn the labels into floats, so it gets a zero for each."""
    from sklearn.datasets import load_svmlight_file

    text = b"\n".join(_LABEL.sub(b"0 ", line, 1) for line in lines)
    try:
        return sparse.csr_array(load_svmlight_file(io.BytesIO(text), zero_based=True)[0])
    except (ValueError, OverflowError, IndexError):
        raise BadRecord("it is not `label index:value ...`, with indices that rise") from None


def _is_row(line: bytes) -> bool:
    return line.strip()[:1] not in (b"", b"#")
