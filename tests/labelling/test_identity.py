import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsc import Event
from streamsc._labelling.identity import Lineage, match_ids

IDS = np.array([4, 7, 9])


def match(old, new, reuse=False, returning=None):
    old, new = np.repeat(old, 10), np.repeat(new, 10)
    lineage = Lineage(IDS, old, new, new.max() + 1)
    ids, events, _ = match_ids(lineage, 10, 500, 10 if reuse else None, returning or {})
    return ids.tolist(), events


@given(st.permutations(range(3)))
def test_ids_follow_the_points_not_the_positions(order):
    ids, events = match([0, 1, 2], order)
    assert [ids[place] for place in order] == [4, 7, 9]
    assert events == []


def test_the_larger_part_of_a_split_keeps_the_id():
    assert match([0, 0, 0, 1, 2], [3, 0, 0, 1, 2]) == (
        [4, 7, 9, 10],
        [Event("split", 500, (4,), (4, 10))],
    )


def test_the_larger_part_of_a_merge_keeps_the_id():
    assert match([0, 1, 1, 2], [0, 0, 0, 1]) == ([7, 9], [Event("merge", 500, (7, 4), (7,))])


def test_a_newcomer_does_not_inherit_a_retired_id():
    ids, events = match([0, 1, -1], [0, 1, 2])
    assert ids == [4, 7, 10]
    assert events == [Event("birth", 500, (), (10,)), Event("death", 500, (9,), ())]


def test_a_fixed_set_of_clusters_keeps_its_ids():
    assert match([0, 1, -1], [0, 1, 2], reuse=True) == ([4, 7, 9], [])


def test_a_cluster_that_is_back_gets_its_old_id_unless_another_has_it():
    assert match([0, 1, 2, -1], [0, 1, 2, 3], returning={2: 3}) == (
        [4, 7, 9, 2],
        [Event("return", 500, (), (2,))],
    )
    assert match([0, 1, 2, -1], [0, 1, 2, 3], returning={7: 3})[0] == [4, 7, 9, 10]
