from types import SimpleNamespace

import pytest

from streamsc._core.schedule import Schedule


def schedule(**options):
    defaults = {"recluster_every": None, "half_life": None, "max_points": 10_000}
    return Schedule(SimpleNamespace(**defaults | options))


@pytest.mark.parametrize(("agreement", "due"), [(0.5, 32_000), (0.95, 80_000)])
def test_a_recluster_that_changes_little_puts_off_the_next(agreement, due):
    plan = schedule()
    plan.plan(8000)
    plan.review(agreement)
    assert plan.due == due


def test_a_short_half_life_shortens_the_grace_in_which_evicted_points_pile_up():
    assert schedule(recluster_every=800_000, half_life=400).grace(800_000, upset=False) == 50


def test_an_upset_starts_the_schedule_again_whatever_the_recluster_found():
    plan = schedule()
    assert plan.grace(500_000, upset=True) == 500
    plan.plan(500_000, upset=True)
    plan.review(1.0)
    assert plan.due == 503_000
    assert plan.stride(503_000, 503_000) == 1


@pytest.mark.parametrize(
    ("options", "due"),
    [({"recluster_every": 3000}, 9000), ({"half_life": 4000}, 10_000), ({"max_points": 10}, 9000)],
)
def test_what_the_user_asked_for_bounds_the_wait(options, due):
    plan = schedule(**options)
    plan.plan(8000)
    plan.review(1.0)
    assert plan.due == due
