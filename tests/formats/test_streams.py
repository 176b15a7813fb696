import copy

import pytest

from streamsc.features.extraction import Extractor
from streamsc.features.wanted import Wanted
from streamsc.formats.base import RunContext
from streamsc.streaming import open_source


@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "été"), ("utf-16", "水" * 30)])
def test_text_that_is_longer_in_utf8_resumes_at_the_next_row(tmp_path, encoding, word):
    path, position, found = tmp_path / "in.csv", None, []
    ids = [f"{word}{i}" for i in range(9000)]
    lines = ["id,a,b\n", *(f"{name},0.5,{i % 7}\n" for i, name in enumerate(ids))]
    context = RunContext(wanted=Wanted(["id"]))
    for count in (10, 8000, 9001):
        path.write_text("".join(lines[:count]), encoding)
        source = open_source(path, encoding=encoding)
        for batch in source.read(position, context):
            assert not batch.rejects
            found += Extractor(context.wanted).extract(batch).ids[0].to_pylist()
        position = copy.deepcopy(source.position())
    assert found == ids
