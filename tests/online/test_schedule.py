from types import SimpleNamespace

import pytest

from streamsc._online.schedule import Action, Schedule, next_action


def settings(**options):
    defaults = {"recluster_every": None, "half_life": None, "max_points": 10_000}
    return SimpleNamespace(**defaults | options)


@pytest.mark.parametrize(
    ("options", "agreement", "due"),
    [
        ({}, 0.5, 32_000),
        ({}, 0.95, 80_000),
        ({"recluster_every": 3000}, 1, 9000),
        ({"half_life": 4000}, 1, 10_000),
        ({"max_points": 10}, 1, 9000),
    ],
)
def test_the_wait_grows_as_the_clusters_settle_within_what_was_asked(options, agreement, due):
    schedule = Schedule()
    schedule.plan(settings(**options), 8000)
    schedule.review(settings(**options), agreement)
    assert schedule.due == due


def test_a_short_half_life_shortens_the_delay_in_which_evicted_points_pile_up():
    given = settings(recluster_every=800_000, half_life=400)
    assert Schedule().delay(given, 800_000, urgent=False) == 50


def test_a_change_starts_the_schedule_again_whatever_the_recluster_found():
    schedule = Schedule()
    assert schedule.delay(settings(), 500_000, urgent=True) == 500
    schedule.plan(settings(), 500_000, changed=True)
    schedule.review(settings(), 1.0)
    assert schedule.due == 503_000
    assert schedule.stride(settings(), 503_000, 503_000) == 1


@pytest.mark.parametrize(
    ("now", "stale", "misfit", "action"),
    [
        (9000, False, False, Action.CONTINUE),
        (9000, False, True, Action.REACT),
        (9000, True, True, Action.REFRESH),
        (5100, True, True, Action.CONTINUE),
    ],
)
def test_alarms_are_acted_on_after_a_rest(now, stale, misfit, action):
    schedule = Schedule(changed_at=5000, sketched_at=5000)
    assert next_action(schedule, now, stale=stale, misfit=misfit) is action
