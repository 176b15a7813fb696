import bz2
import contextlib
import csv
import gzip
import io
import lzma

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsc.errors import DataError
from streamsc.features import limits
from streamsc.formats.csv.records import split_fields, split_records

VALUES = np.round(np.random.default_rng(0).normal(size=(30, 3)) * 3000, 2)


def text(cell=str, delimiter=",", header=("a", "b", "c"), before=(), after=()):
    lines = [
        [*(f(i) for f in before), *map(cell, row), *(f(i) for f in after)]
        for i, row in enumerate(VALUES.tolist())
    ]
    return "".join(delimiter.join(line) + "\n" for line in ([header] if header else []) + lines)


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


CLEAN = text()
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": text(header=("größe", "b", "c", "ort"), after=[lambda i: "Köln"]).encode("cp1252"),
    "semicolons": text(delimiter=";"),
    "tabs": text(delimiter="\t"),
    "pipes": text(delimiter="|"),
    "spaces": text(delimiter=" ", header=None),
    "padded": text(delimiter=" , "),
    "excel hint": "sep=;\n" + text(delimiter=";"),
    "decimal commas": text(lambda v: str(v).replace(".", ","), ";"),
    "decimal commas, no header": text(lambda v: str(v).replace(".", ","), ";", None),
    "quoted decimal commas": text(lambda v: f'"{european(v)}"'),
    "thousands": text(lambda v: f'"{v:,}"'),
    "european thousands": text(european, ";"),
    "spaced thousands": text(lambda v: f"{v:,}".replace(",", "\N{NO-BREAK SPACE}")),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n \n"),
    "title": "Readings of 3 May, all sites\n\n" + CLEAN,
    "padded title": "Readings,,\n,,\n" + CLEAN,
    "no header": text(header=None),
    "numbered header": text(header=("0", "1", "2")),
    "pandas index": text(header=("", "a", "b", "c"), before=[str]),
    "saved pandas index": text(header=("Unnamed: 0", "a", "b", "c"), before=[str]),
    "r index": text(header=('""', '"a"', '"b"', '"c"'), before=['"{}"'.format]),
    "r table": text(before=[str]),
    "trailing delimiter on the rows": text(after=[lambda i: ""]),
    "trailing delimiter on the header": text(header=("a", "b", "c", "")),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "text and dates": text(
        header=("day", "zip", "timestamp", "a", "b", "c", "when", "note"),
        before=[lambda i: f"202401{i + 1:02}", "0{}1".format, lambda i: str(1_700_000_000 + 7 * i)],
        after=[
            lambda i: "01.02.2024",
            lambda i: '"two\nlines, ""quoted"""' if i % 4 else '5" disk',
        ],
    ),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them_read_as_the_clean_one(read, form):
    result = read(FORMS[form])
    assert result.rejects == []
    assert result.features[-1] in ("c", "2")
    np.testing.assert_array_equal(result.values, VALUES)


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NULL", "#N/A", "?", "-", " nan ", "None"])
@pytest.mark.parametrize("row", [0, 20])
def test_spellings_of_missing(read, word, row):
    expected = VALUES.copy()
    expected[row, 1] = np.nan
    np.testing.assert_array_equal(read(CLEAN.replace(str(VALUES[row, 1]), word)).values, expected)


@pytest.mark.parametrize(("delimiter", "late"), [(",", "1.5"), (";", "1,5"), (";", "1.5")])
def test_a_column_may_look_like_integers_until_late(read, delimiter, late):
    result = read(
        f"a{delimiter}b\n" + f"3{delimiter}7\n" * 20_000 + f"2{delimiter}{late}\n", rows=4000
    )
    assert result.values[-1].tolist() == [2, 1.5]


@pytest.mark.parametrize(("rows", "flag"), [('"1,234",5\n', "."), ("1.234;5\n", ",")])
def test_an_ambiguous_number_asks_for_the_decimal_mark(read, rows, flag):
    with pytest.raises(DataError, match=r"could be .* decimal="):
        read(rows * 3)
    assert read(rows * 3, decimal=flag).values[0].tolist() == [1234, 5]


@pytest.mark.parametrize(("first", "rows", "rejects"), [("NA,NA,NA", 31, 0), ("1,2", 30, 1)])
def test_without_a_header_no_first_line_vanishes(read, first, rows, rejects):
    result = read(f"{first}\n" + text(header=None), header=False)
    assert (len(result.values), len(result.rejects)) == (rows, rejects)


@pytest.mark.parametrize(("late", "features"), [("2.5", ["a", "b"]), ("note", ["a"])])
def test_a_column_that_is_empty_at_first_is_judged_when_it_fills(read, late, features):
    result = read("a,b\n" + "1.5,\n" * 3000 + f"1.5,{late}\n" * 5, rows=500)
    assert (result.features, result.rejects) == (features, [])


def table_of(rows):
    return "\n".join(",".join(map(str, row)) for row in np.asarray(rows).tolist())


def test_a_first_row_that_rises_like_others_is_a_row(read, rng):
    rows = np.cumsum(rng.poisson(4, size=(300, 10)) + 1, axis=1)
    rows[100:, 4] = rows[100:, 3]
    assert len(read(table_of(rows)).values) == 300


def test_an_axis_is_a_header_above_rows_that_rise_or_are_far_smaller(read, rng):
    rising, uneven = np.cumsum(rng.random((20, 10)), axis=1), 400 * 1.1 ** np.arange(10)
    assert len(read(table_of([400 + 2.5 * np.arange(10), *rising])).values) == 20
    assert len(read(table_of([uneven, *rng.random((20, 10))])).values) == 20


def test_a_rising_first_line_that_could_be_either_is_refused(read, rng):
    rows = rng.random((40, 10))
    rows[0].sort()
    with pytest.raises(DataError, match="header=False"):
        read(table_of(rows))


def test_a_header_of_wavelengths_is_not_a_row(read, rng):
    rows = np.vstack([400 + 2.5 * np.arange(10), rng.random((5, 10))])
    contents = "\n".join(",".join(map(str, row)) for row in rows.tolist())
    assert len(read(contents).values) == 5
    assert len(read(contents, header=False).values) == 6


@pytest.mark.parametrize("line", [2, 17, 31])
@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ("1,oops,3", "'b': 'oops' is not"),
        ("1,2", "2 fields"),
        ('1,"2,3', "quote"),
        ("1,1e999,3", "'b' is infinite"),
    ],
)
def test_a_bad_record_is_rejected_alone_with_its_line(read, line, bad, reason):
    lines = CLEAN.splitlines()
    lines[line - 1] = bad
    result = read("\n".join(lines))
    [reject] = result.rejects
    assert reject.where.endswith(f"data.csv, line {line}")
    assert reason in reject.reason
    np.testing.assert_array_equal(result.values, np.delete(VALUES, line - 2, axis=0))


def test_an_overlong_line_is_rejected_and_the_rest_are_read(read, monkeypatch):
    monkeypatch.setattr(limits, "RECORD_BYTES", 1 << 20)
    result = read(CLEAN + "9" * (5 << 20) + "\n1,2,3\nbad\n")
    assert [reject.where[-7:] for reject in result.rejects] == ["line 32", "line 34"]
    assert len(result.values) == 31


def test_too_many_columns_are_refused(read):
    with pytest.raises(DataError, match="limit is 100,000"):
        read("1," * 1_000_001 + "1\n")


def test_ids_pass_through_exactly(read):
    ids = ["007", "1.50", "NA", "", " x ", "1e3", "Köln", 'a "b", c']
    rows = io.StringIO()
    csv.writer(rows).writerows([["Sample ID", "a"], *([name, 1.5] for name in ids)])
    assert read(rows.getvalue(), ids=["sample_id"]).ids == ids
    legacy = rows.getvalue().encode("cp1252")
    assert read(legacy, ids=["sample_id"], encoding="cp1252").ids == ids
    [reject] = read(legacy, ids=["sample_id"]).rejects
    assert "encoding=" in reject.reason


def test_the_features_are_announced_and_a_row_number_is_left_out(read, caplog):
    caplog.set_level("INFO")
    read(text(header=("n", "a", "b", "c", "note"), before=[str], after=[lambda i: "x"]))
    assert "features (3): a, b, c" in caplog.text
    assert "note (text)" in caplog.text
    assert "n (counter)" in caplog.text


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ("a,b\nx,y\nz,w\n", {}, "no column holds numbers"),
        ("a,a\n1,5\n3,4\n", {}, "two columns are named 'a'"),
        (CLEAN, {"ids": ["key"]}, "'key' is not there; the columns are a, b, c"),
        (CLEAN, {"exclude": ["z"]}, "'z' is not there"),
        (CLEAN, {"features": ["a", "z"]}, "'z' is not there"),
        (b"\x00\x01\x02\x00\x07\x09\x00\x10\xfe" * 50, {}, "not CSV"),
        (gzip.compress(CLEAN.encode())[:-30], {}, "cut short"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(read, contents, options, message):
    with pytest.raises(DataError, match=f"data.csv: .*{message}"):
        read(contents, **options)


FIELDS = st.text(',;"\n a1', max_size=6)


@settings(max_examples=300)
@given(st.lists(st.tuples(FIELDS, FIELDS), max_size=6), st.sampled_from(",;\t"))
def test_records_split_as_the_csv_module_wrote_them(rows, delimiter):
    rows, file = [["k", *row] for row in rows], io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows(rows)
    records, _ = split_records(file.getvalue().encode(), delimiter, 1, last=True)
    assert [split_fields(record.data.decode(), delimiter) for record in records] == rows
    assert all(record.width == 3 for record in records)


NOISE = st.lists(
    st.sampled_from([*(bytes([b]) for b in b',;"\n\r\t 1.-e\0\xff'), b"NA", b"1,2,3\n"]),
    max_size=40,
)


@settings(max_examples=400)
@given(NOISE)
def test_any_bytes_are_read_or_refused(read, noise):
    with contextlib.suppress(DataError):
        result = read(b"".join(noise))
        assert not any(np.isinf(part).any() for part in result.parts)


@settings(max_examples=300)
@given(NOISE)
def test_junk_costs_no_good_row_and_reads_the_same_in_any_batches(read, noise):
    contents = CLEAN.encode() * 1 + b"".join(noise) + b"\n" + b"7,8,9\n" * 3
    small, large = read(contents, rows=1), read(contents, rows=4000)
    np.testing.assert_array_equal(small.values[:30], VALUES)
    assert small.values[-3:].tolist() == [[7, 8, 9]] * 3
    np.testing.assert_array_equal(small.values, large.values)
    assert [r.where for r in small.rejects] == [r.where for r in large.rejects]


def test_an_ambiguous_number_in_a_column_that_was_empty_is_asked_about(read):
    with pytest.raises(DataError, match=r"could be 1234 or 1\.234"):
        read("a;b;c\n" + "3;7;\n5;2;\n" * 8000 + "4;6;1,234\n", rows=4000)
