import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsc.errors import DataError

# Long enough that the end is parsed after the layout is settled, by the quick path if it can be.
GOOD = "".join(
    json.dumps({"id": f"{i:03}", "a": i % 7, "b": 0.5, "pad": "x" * 200}) + "\n" for i in range(400)
)


def read_json(read, contents, **options):
    return read(contents, "data.jsonl", **{"rows": 50} | options)


def test_objects_match_by_key_and_absent_differs_from_null(read):
    result = read_json(read, GOOD + '{"b": 2, "a": 1.5}\n{"a": 1}\n{"a": 1, "b": null}', ids=["id"])
    np.testing.assert_array_equal(result.values[-3:], [[1.5, 2], [1, 0], [1, np.nan]])
    assert result.ids[7] == "007"
    assert result.ids[-1] is None


@pytest.mark.parametrize("line", ["[1, 2.5, null]", '{"n": 3, "vector": [1, 2.5, null]}'])
def test_arrays_and_list_columns_are_rows(read, line):
    result = read_json(read, (line + "\n") * 9000 + line.replace(", null", ""), rows=4000)
    np.testing.assert_array_equal(result.values, [[1, 2.5, np.nan]] * 9000)
    assert [(r.where[-4:], r.reason) for r in result.rejects] == [
        ("9001", "it has 2 values, not 3")
    ]


def test_a_key_that_appears_late_is_offered_to_the_model(read):
    result = read_json(read, GOOD + '{"a": 1, "b": 2, "c": 3}\n')
    assert result.features == ["a", "b", "c"]
    assert result.parts[-1][-1].tolist() == [1, 2, 3]


@pytest.mark.parametrize("early", [True, False])
@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b'{"a": 1, "b": ', "not JSON"),
        (b'{"a": 1, "b": 1}{"a": 2, "b": 1}', "not JSON"),
        (b'{"a": "high", "b": 1}', "'a': 'high'"),
        (b'{"a": [1], "b": 1}', "not a number"),
        (b'{"a": Infinity, "b": 1}', "infinite"),
        (b'{"a": 1, "b": 1, "id": "\xff"}', "UTF-8"),
        (b'{"pad": "nothing"}', "none of the features"),
        (b"null", "neither"),
        (b'{"a":' + b"[" * 200_000 + b"]" * 200_000 + b"}", "nests deeper"),
    ],
    ids=range(9),
)
def test_a_bad_record_is_rejected_alone(read, bad, reason, early):
    result = read_json(
        read, bad + b"\n" + GOOD.encode() if early else GOOD.encode() * 2 + bad, ids=["id"]
    )
    [reject] = result.rejects
    assert reject.where.endswith("line 1" if early else "line 801")
    assert reason in reject.reason
    assert len(result.values) == (400 if early else 800)


def test_keys_match_whatever_their_case(read):
    result = read_json(read, GOOD + '{"A": 1, " B": 2}')
    assert (result.features, result.values[-1].tolist()) == (["a", "b"], [1, 2])


def test_a_key_that_is_null_at_first_is_judged_when_it_fills(read):
    result = read_json(read, '{"a": 1, "b": null}\n' * 9000 + '{"a": 1, "b": 2}', rows=1000)
    assert result.parts[-1][-1].tolist() == [1, 2]


def test_an_id_is_kept_as_written_even_if_it_is_a_feature(read):
    result = read_json(
        read, '{"a": 1.10, "b": "2"}\n{"a": 1e3, "b": "3"}', ids=["a"], features=["a", "b"]
    )
    assert (result.ids, result.values.tolist()) == (["1.10", "1e3"], [[1.1, 2], [1000, 3]])


def test_one_json_document_is_told_from_json_lines(read):
    with pytest.raises(DataError, match="one record per line"):
        read(json.dumps({"rows": [{"a": 1}, {"a": 2}]}, indent=2), "data.json")
    assert read(json.dumps([{"a": 1}, {"a": 2}], indent=2), "d.json").values.tolist() == [[1], [2]]


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "b", "id", "z"]), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(
    st.lists(ANY_JSON.map(json.dumps) | st.text('{}[]":,a1\\', min_size=1), max_size=5),
    st.booleans(),
)
def test_every_line_becomes_one_row_or_one_reject(read, lines, settled):
    with contextlib.suppress(*() if settled else (DataError,)):
        result = read_json(read, GOOD * settled + "\n".join(lines), ids=["id"] * settled)
        assert sum(map(len, result.parts)) + len(result.rejects) == 400 * settled + len(lines)


@pytest.mark.parametrize("between", [0, 9000])
def test_keys_that_differ_only_in_case_stay_apart_once_seen_together(read, between):
    both = '{"t": 1.5, "T": 2.5, "c": 0.1}\n'
    result = read_json(read, both * (1 + between) + '{"T": 7.5, "c": 0.2}\n{"t": 3.5, "c": 0.2}')
    np.testing.assert_array_equal(result.values[-2:], [[0, 7.5, 0.2], [3.5, 0, 0.2]])


@pytest.mark.parametrize(
    ("field", "name"), [('"id": 1.50', "id"), ('"ID": 1.50', "id"), ('"m": {"id": 1.50}', "m.id")]
)
def test_a_fractional_id_is_kept_as_it_was_written(read, field, name):
    result = read_json(read, f'{{{field}, "a": 1, "b": 2}}\n' * 3000, ids=[name])
    assert set(result.ids) == {"1.50"}
