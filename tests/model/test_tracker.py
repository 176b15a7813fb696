import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsc.model.tracker import EDITED, Overlap, Tracker


def follow(had, positions, tenures=1, kept=None, born=(), tracker=None):
    had, positions = np.array(had), np.array(positions)
    old, ages = np.unique(had[had >= 0]), np.broadcast_to(tenures, had.shape)
    overlap = Overlap.of(old, had, ages, positions, positions.max() + 1)
    tracker, ids, events = (tracker or Tracker(10)).named(overlap, kept or {}, born, 99)
    return tracker, ids.tolist(), [(event.kind, event.before, event.after) for event in events]


def test_clusters_that_stay_together_keep_their_ids_in_any_order():
    assert follow([3, 3, 7, 7], [1, 1, 0, 0])[1:] == ([7, 3], [])


def test_the_larger_part_of_a_split_keeps_the_id():
    assert follow([3, 3, 3], [0, 1, 1])[1:] == ([10, 3], [("split", (3,), (3, 10))])


def test_the_part_that_had_an_id_first_gets_it_back():
    assert follow([3, 3, 3], [0, 1, 1], tenures=[9, 1, 1])[1] == [3, 10]


def test_a_merge_is_into_an_id_that_was_there():
    assert follow([3, 7, 7], [0, 0, 0])[1:] == ([7], [("merge", (7, 3), (7,))])


def test_a_protected_cluster_keeps_its_id_however_small():
    assert follow([3, 3, 3], [0, 1, 1], kept={0: 3})[1] == [3, 10]


def test_a_new_kind_takes_no_old_id_and_is_protected():
    tracker, ids, events = follow([3, 3, 3], [0, 1, 1], born=[1])
    assert ids[1] != 3 and ("birth", (), (ids[1],)) in events
    assert tracker.protected == {ids[1]: 99}


def test_only_kinds_lose_their_protection():
    tracker = Tracker(protected={0: EDITED, 1: 10, 2: 50, 3: 60})
    assert set(tracker.released(20, 5).protected) == {0, 2, 3}
    assert set(tracker.released(0, 1).protected) == {0, 3}


@given(st.lists(st.tuples(st.integers(-1, 4), st.integers(0, 4)), min_size=1, max_size=40))
def test_the_events_lead_from_the_old_ids_to_the_new(points):
    had, positions = np.array(points).T
    _, ids, events = follow(had, np.unique(positions, return_inverse=True)[1])
    live = set(had.tolist()) - {-1}
    for _, before, after in events:
        assert set(before) <= live
        live = live - set(before) | set(after)
    assert sorted(live) == sorted(ids)
