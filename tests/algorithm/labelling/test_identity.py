import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsc import Event
from streamsc.algorithm.labelling.identity import Lineage, changes, inherited_ids, reused_ids
from streamsc.algorithm.labelling.past import Past


def match(old, new, earlier=(), born=(), bound=None):
    """Each entry stands for twenty rows. New ids start at 10."""
    past, new = np.array([*earlier, old]), np.array(new)
    lineage = Lineage(np.unique(past[-1][past[-1] >= 0]), past, new, new.max() + 1, 0 * new + 20)
    ids = inherited_ids(lineage)
    inherited = ids >= 0
    ids = (
        reused_ids(lineage, ids, bound)
        if bound
        else np.where(inherited, ids, 9 + (~inherited).cumsum())
    )
    return ids.tolist(), list(changes(lineage, ids, inherited, np.isin(range(len(ids)), born), 500))


@given(st.permutations(range(3)))
def test_ids_follow_the_points_not_the_positions(order):
    ids, events = match([4, 7, 9], order)
    assert [ids[place] for place in order] == [4, 7, 9]
    assert events == []


def test_the_larger_part_of_a_split_keeps_the_id():
    assert match([4, 4, 4, 7, 9], [3, 0, 0, 1, 2]) == (
        [4, 7, 9, 10],
        [Event("split", 500, (4,), (4, 10))],
    )


def test_the_larger_part_of_a_merge_keeps_the_id():
    assert match([4, 7, 7, 9], [0, 0, 0, 1]) == ([7, 9], [Event("merge", 500, (7, 4), (7,))])


def test_a_cluster_of_new_rows_is_born_though_they_were_labelled_with_an_old_id():
    assert match([4, 4, 4, 7], [0, 0, 2, 1], born=[2])[1] == [Event("birth", 500, (), (10,))]


def test_a_newcomer_does_not_inherit_a_retired_id():
    ids, events = match([4, 7, 9, -1], [0, 1, -1, 2])
    assert ids == [4, 7, 10]
    assert events == [Event("death", 500, (9,), ()), Event("birth", 500, (), (10,))]


def test_an_id_stays_with_what_it_first_meant_through_a_merge_and_a_split():
    assert match([4, 4, 4], [0, 1, 1], earlier=[[4, 7, 7]])[0] == [4, 10]


def test_an_id_retires_in_a_cluster_of_which_it_would_be_a_sliver():
    assert match(range(20, 32), [0] * 12) == (
        [10],
        [Event("merge", 500, tuple(range(20, 32)), (10,))],
    )


def test_an_id_that_is_used_again_comes_with_a_death_and_a_birth():
    assert match([0, 1, 2, -1], [0, 1, -1, 2], bound=3) == (
        [0, 1, 2],
        [Event("death", 500, (2,), ()), Event("birth", 500, (), (2,))],
    )


def test_the_past_is_bounded_and_keeps_its_first_and_last_times():
    past, numbers = Past(), np.arange(5)
    for row in range(1, 200):
        past = past.then(row, numbers, np.full((1, 5), row), 8)
    assert len(past.rows) == 8
    assert past.of(np.array([3, 77]))[[0, -1], 0].tolist() == [[1, -1], [199, -1]]
