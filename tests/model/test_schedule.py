import pytest

from streamsc import StreamSC
from streamsc.model.monitor import Signal
from streamsc.model.schedule import Schedule, Task

SETTINGS = StreamSC()._model.settings


def waits(agreements):
    schedule, found = Schedule(), []
    for agreement in agreements:
        due = schedule.due(1000, SETTINGS)
        found.append(due - schedule.last)
        schedule.note_start(Task.RECLUSTER, due, backs_off=False)
        schedule.note_agreement(agreement, 1000)
    return schedule, found


def test_the_wait_grows_the_more_the_less_changes():
    assert waits([1, 0.9375, 0.5, 1, 1])[1] == [500, 1000, 3200, 3200, 25_600]


def test_a_signal_resets_the_wait():
    schedule = waits([1] * 5)[0]
    schedule.note_signal(schedule.last + 1)
    assert schedule.due(1000, SETTINGS) == schedule.last + 500


@pytest.mark.parametrize(
    ("signal", "may_sketch", "task"),
    [
        (Signal(), True, None),
        (Signal(new_kind=True), True, Task.RECLUSTER),
        (Signal(drifted=True), True, Task.SKETCH),
        (Signal(drifted=True), False, None),
    ],
)
def test_what_a_signal_calls_for(signal, may_sketch, task):
    schedule = Schedule(wait=8000, last=9000, sketched=9000)
    assert schedule.next(signal, 9300, 1000, SETTINGS, may_sketch=may_sketch) == task


def test_signals_that_keep_coming_wait_longer_each_time_until_a_quiet_spell():
    schedule, signal, found = Schedule(), Signal(new_kind=True), []
    for quiet_spells in (0, 0, 0, 0, 0, 3):
        for _ in range(quiet_spells):
            schedule.note_start(Task.RECLUSTER, schedule.last + 800, backs_off=False)
        now = schedule.last
        while not schedule.next(signal, now, 1600, SETTINGS, may_sketch=False):
            now += 50
        found.append(now - schedule.last)
        schedule.note_start(Task.RECLUSTER, now, backs_off=True)
    assert found == [100, 200, 400, 800, 800, 100]


def test_a_long_stream_is_thinned_until_it_changes():
    schedule = Schedule()
    assert schedule.stride(10**7, 10**7, SETTINGS) > 10
    schedule.note_signal(10**7)
    assert schedule.stride(10**7, 10**7, SETTINGS) == 1
