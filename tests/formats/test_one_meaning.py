"""A file means the same however it is cut into batches, and whichever reader takes each."""

import csv
import io
import json
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsc.features.extraction import Extractor
from streamsc.features.wanted import Wanted
from streamsc.formats.base import RunContext
from streamsc.formats.csv.parser import CsvParser
from streamsc.formats.json.records import JsonParser
from streamsc.streaming import open_source

IDS = st.text('ab ",\n\\[]{}é', max_size=6)
NUMBERS = st.floats(-1e6, 1e6) | st.integers(-99, 99)
ODD_CELLS = st.sampled_from(["", "NA", "#DIV/0!", " 1", "1e3", "x", '"2"', '"a" b', ' "c"', "+5"])
ODD_VALUES = st.sampled_from([None, "1.5", "NA", "x", True, [], {"a": 1}, 10**30])


def outcome(path, resume_after=None):
    """The ids, values and rejects. Batches are as small as they can be if it is to resume."""
    columns, position, rows, rejects = Extractor(Wanted(["id"], features=["a", "b"])), None, [], []
    context = RunContext(batch_rows=1 if resume_after else 4000, wanted=columns.wanted)
    for most in (resume_after, None) if resume_after else (None,):
        source = open_source(path)
        for count, batch in enumerate(source.read(position, context), 1):
            found = columns.extract(batch)
            if found.n_rows:
                values = np.nan_to_num(found.rows.values, nan=12345).tolist()
                rows += zip(found.ids[0].to_pylist(), values, strict=True)
            rejects += [reject.where for reject in found.rejects]
            if count == most:
                break
        position = json.loads(json.dumps(source.position()))
    return rows, sorted(rejects)


def agree(path, parser, resume_after):
    with patch.object(parser, "_parse_with_arrow", lambda *_: None):
        careful = outcome(path)
    assert outcome(path) == careful
    assert outcome(path, resume_after) == careful
    return careful


# So much comes first that the layout is settled, and that the rest is cut into batches.
LEAD = [(f"r{i}" + "x" * 60, i * 0.37 % 1, i * 0.71 % 1) for i in range(1000)]


@given(
    st.lists(st.tuples(IDS, NUMBERS, NUMBERS), max_size=30),
    st.lists(st.tuples(ODD_CELLS, ODD_CELLS, ODD_CELLS), max_size=4),
    st.integers(1, 4),
)
def test_csv(tmp_path_factory, rows, odd, resume_after):
    csv.writer(text := io.StringIO()).writerows([("id", "a", "b"), *LEAD, *rows])
    path = tmp_path_factory.mktemp("csv") / "rows.csv"
    path.write_bytes((text.getvalue() + "".join(",".join(row) + "\n" for row in odd)).encode())
    found = agree(path, CsvParser, resume_after)[0]
    assert found[1000 : 1000 + len(rows)] == [(name, [a, b]) for name, a, b in rows]


@given(
    st.lists(st.tuples(IDS, NUMBERS | ODD_VALUES, NUMBERS), max_size=30),
    st.integers(1, 4),
    st.booleans(),
)
def test_json(tmp_path_factory, rows, resume_after, as_array):
    records = [dict(zip(("id", "a", "b"), row, strict=True)) for row in [*LEAD, *rows]]
    path = tmp_path_factory.mktemp("json") / "rows.json"
    path.write_text("\n".join(map(json.dumps, records)))
    expected = agree(path, JsonParser, resume_after)
    if as_array:
        path.write_text(json.dumps(records, indent=1))
        assert outcome(path, resume_after) == expected
