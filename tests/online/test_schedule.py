from types import SimpleNamespace

import pytest

from streamsc._online.memory import Motion
from streamsc._online.schedule import Action, Alarms, Schedule


def settings(**options):
    defaults = {"recluster_every": None, "fading": None, "max_points": 10_000}
    return SimpleNamespace(**defaults | options)


@pytest.mark.parametrize(
    ("options", "agreement", "due"),
    [
        ({}, 0.5, 32_000),
        ({}, 0.95, 80_000),
        ({"recluster_every": 3000}, 1, 9000),
        ({"fading": 4000}, 1, 10_000),
        ({"max_points": 10}, 1, 13_000),
    ],
)
def test_the_wait_grows_as_the_clusters_settle_within_what_was_asked(options, agreement, due):
    schedule = Schedule()
    schedule.plan(settings(**options), 8000)
    schedule.review(settings(**options), agreement)
    assert schedule.due == due


def test_a_short_half_life_shortens_the_delay_in_which_evicted_points_pile_up():
    given = settings(recluster_every=800_000, fading=400)
    assert Schedule().delay(given, 800_000, 10_000, urgent=False) == 50


def test_a_change_starts_the_schedule_again_whatever_the_recluster_found():
    schedule = Schedule()
    assert schedule.delay(settings(), 500_000, 10_000, urgent=True) == 400
    schedule.plan(settings(), 500_000, changed=True)
    schedule.review(settings(), 1.0)
    assert schedule.due == 503_000
    assert schedule.stride(settings(), 503_000, 503_000) == 1


@pytest.mark.parametrize(
    ("now", "alarms", "motion", "action"),
    [
        (9000, Alarms(), Motion(), Action.CONTINUE),
        (20_000, Alarms(), Motion(), Action.RECLUSTER),
        (9000, Alarms(), Motion(unsteady=True), Action.KEEP_UP),
        (9000, Alarms(), Motion(True, since=8000), Action.REACT),
        (9000, Alarms(misfit=True), Motion(), Action.REACT),
        (9000, Alarms(True, True), Motion(), Action.REFRESH),
        (5100, Alarms(True, True), Motion(True, since=4000), Action.CONTINUE),
    ],
)
def test_what_is_seen_is_acted_on_after_a_rest(now, alarms, motion, action):
    schedule = Schedule(changed_at=5000, last=5000, due=20_000)
    assert schedule.next_action(now, 5000, alarms, motion) is action


@pytest.mark.parametrize(("points", "wait"), [(1000, 100), (2000, 200), (10_000, 5000)])
def test_a_moving_stream_waits_longer_the_more_of_it_is_kept(points, wait):
    schedule, moved = Schedule(last=points, due=10**9), Motion(True, since=1)
    actions = [schedule.next_action(points + w, points, Alarms(), moved) for w in (wait - 1, wait)]
    assert actions == [Action.CONTINUE, Action.REACT]
