import pytest

from streamsc.features.wanted import Wanted
from streamsc.formats.base import RunContext
from streamsc.streaming import open_source

LINES = ["[1] Hello, it is late", '"Never closed, it says', "# 12\t5", "1,234", "NA", "the body"]


def texts_in(path, contents, column="body", **options):
    path.write_bytes(contents.encode())
    batches = list(
        open_source(path, **options).read(None, RunContext(wanted=Wanted(texts=[column])))
    )
    assert not any(batch.rejects for batch in batches)
    tables = [batch.table for batch in batches if batch.table]
    return [text for table in tables for text in table[column].to_pylist()]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\n\n"])
def test_each_line_of_a_txt_file_is_one_text(tmp_path, end):
    assert texts_in(tmp_path / "in.txt", end.join(LINES)) == LINES


@pytest.mark.parametrize("logs", [False, True])
def test_bytes_that_are_no_text_reject_their_line_unless_it_is_a_log_s(read, logs):
    found = read(b"one\n\ncaf\xe9\nthree", "in.txt", text="body", logs=logs)
    assert found.texts == ["one", *["caf\ufffd"] * logs, "three"]
    assert [each.where[-6:] for each in found.rejects] == ["line 3"] * (not logs)


@pytest.mark.parametrize(
    ("contents", "column", "options"),
    [
        ("key\tbody\n1\tlate\n2\tlost\n", "body", {}),
        ('{"body": "late"}\n{"body": "lost"}\n', "body", {}),
        ("late 0.5 0.1\nlost 0.2 0.7\n", "0", {}),
        ("key:body\n1:late\n2:lost\n", "body", {"delimiter": ":"}),
    ],
)
def test_a_txt_file_may_still_be_a_table(tmp_path, contents, column, options):
    assert texts_in(tmp_path / "in.txt", contents, column, **options) == ["late", "lost"]
