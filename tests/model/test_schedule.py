from types import SimpleNamespace

import pytest

from streamsc.model.schedule import Schedule


def settings(**options):
    defaults = {"recluster_every": None, "fading": None, "max_points": 10_000}
    return SimpleNamespace(**defaults | options)


@pytest.mark.parametrize(
    ("options", "agreement", "due"),
    [
        ({}, 0.5, 16_000),
        ({}, 0.95, 32_000),
        ({"max_points": 8000}, 0.95, 80_000),
        ({"recluster_every": 3000}, 1, 9000),
        ({"fading": 4000}, 1, 10_000),
        ({"max_points": 10}, 1, 13_000),
    ],
)
def test_the_wait_grows_as_the_clusters_settle_within_what_was_asked(options, agreement, due):
    schedule = Schedule()
    schedule.plan(settings(**options), 8000)
    schedule.review(settings(**options), agreement, 8000)
    assert schedule.due == due


def test_a_short_half_life_shortens_the_delay_in_which_evicted_points_pile_up():
    assert Schedule().delay(settings(recluster_every=800_000, fading=400), 800_000) == 50


@pytest.mark.parametrize(("points", "wait"), [(100, 100), (1000, 300), (10_000, 10_000)])
def test_a_change_starts_the_schedule_again(points, wait):
    schedule = Schedule()
    schedule.restart(settings(), 500_000, points)
    schedule.plan(settings(), 500_000)
    assert schedule.due == 500_000 + wait
    assert schedule.stride(settings(), 503_000, 503_000) == 1
