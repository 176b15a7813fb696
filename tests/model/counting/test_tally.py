from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsc.model.counting import periods
from streamsc.model.counting.periods import UNDATED
from streamsc.model.counting.tally import Tally

MONDAY = 1_772_409_600  # 2 March 2026
LENGTHS = {"hour": 3600, "day": 86_400, "week": 604_800}
ROWS = st.lists(
    st.tuples(st.none() | st.integers(-(10**6), 3 * 10**6), st.integers(-1, 4)), min_size=1
)


def tallied(rows, batch):
    tally = Tally()
    for start in range(0, len(rows), batch):
        times, labels = zip(*rows[start : start + batch], strict=True)
        tally.note_times(start, MONDAY + np.array(times, float))
        tally.add(start + np.arange(len(labels)), np.array(labels))
        tally.place_as_labelled()
        tally.settle()
    return tally


def by_hand(rows, length):
    starts = [UNDATED if time is None else MONDAY + time // length * length for time, _ in rows]
    return Counter(zip(starts, (label for _, label in rows), strict=True))


def cells(counts):
    return {(start, label): rows for start, label, rows in counts.cells.tolist()}


@given(ROWS, st.integers(1, 20), st.sampled_from(list(LENGTHS)))
def test_counts_are_exact_in_any_order_and_batching(rows, batch, by):
    assert cells(tallied(rows, batch).counts[by]) == by_hand(rows, LENGTHS[by])


@pytest.mark.parametrize("batch", [7, 500])
def test_the_oldest_periods_make_way_and_the_rest_stay_exact(batch, rng, monkeypatch):
    monkeypatch.setattr(periods, "_MOST_CELLS", 50)
    rows = list(
        zip(rng.integers(10**6, size=2000).tolist(), rng.integers(3, size=2000), strict=True)
    )
    tally = tallied(rows, batch)
    hours, exact = cells(tally.counts["hour"]), by_hand(rows, 3600)
    assert 42 < len(hours) <= 50
    assert hours == {key: n for key, n in exact.items() if key[0] >= min(hours)[0]}
    assert cells(tally.counts["day"]) == by_hand(rows, 86_400)


def test_stretches_of_rows_grow_with_the_stream():
    tally = tallied([(None, row % 2) for row in range(30_000)], 1000)
    expected = {(start, label): 400 for start in range(0, 29_600, 800) for label in (0, 1)}
    assert cells(tally.counts["rows"]) == expected | {(29_600, 0): 200, (29_600, 1): 200}
    assert sorted(tally.spans[:, :3].tolist()) == [[0, 0, 29_998], [1, 1, 29_999]]
