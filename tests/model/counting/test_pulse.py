import pickle

import numpy as np
import pytest

from streamsc import StreamSC
from streamsc.model.counting.pulse import Pulse

KINDS = ["order accepted", "payment declined", "cache refreshed", "session expired", "email queued"]
MONDAY, DAY = 1_772_409_600, 86_400


def rhythmic(seed, days, factor=1.0, start=16, rates=(300, 100, 60, 40, 20)):
    """Times and kinds, with quiet nights and weekends. For two days, kind 1 has another rate."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * days)
    rhythm = (1 + 0.8 * np.sin(2 * np.pi * (hours - 9) / 24)) * np.where(
        hours // 24 % 7 > 4, 0.4, 1
    )
    means = np.outer(rhythm, rates) / 24
    means[24 * start : 24 * (start + 2), 1] *= factor
    cells = np.repeat(np.arange(means.size), rng.poisson(means).ravel())
    times = MONDAY + 3600 * (cells // 5) + rng.integers(3600, size=len(cells))
    return np.sort(times), (cells % 5)[np.argsort(times)]


def alarms(times, kinds):
    events = Pulse().take(np.column_stack([np.arange(len(times)), times, kinds]))
    return [(e.kind, e.after[0], (times[e.row - 1] - MONDAY) // DAY) for e in events]


def test_a_rhythm_raises_under_one_alarm_in_forty_days():
    assert sum(len(alarms(*rhythmic(seed, 47))) for seed in range(6)) <= 6


@pytest.mark.parametrize(("factor", "kind"), [(3, "spike"), (0, "silence")])
@pytest.mark.parametrize("seed", range(3))
def test_a_kind_that_triples_or_stops_is_announced_once_within_the_day(factor, kind, seed):
    found = alarms(*rhythmic(seed, 30, factor))
    assert [each for each in found if each[1] == 1] == [(kind, 1, 16)]


def test_stray_times_do_not_move_the_clock():
    times, kinds = rhythmic(0, 18, 3)
    times[::40] = 4_000_000_000
    assert ("spike", 1) in [each[:2] for each in alarms(times, kinds)]


def test_the_events_are_the_same_in_any_batches_and_through_a_save():
    times, kinds = rhythmic(0, 18, 3)
    lines, found = [KINDS[kind] for kind in kinds], []
    for size in (len(lines), 333):
        model = StreamSC(logs=True, seed=0)
        for start in range(0, len(lines), size):
            model.learn_many(lines[start : start + size], t=times[start : start + size])
            model = pickle.loads(pickle.dumps(model))
        found.append([event for event in model.events if event.kind == "spike"])
    [spike] = found[0]
    assert found[1] == [spike] and spike.seen >= 2 * spike.expected and spike.example == KINDS[1]
    assert spike.time.timestamp() in times[spike.row - 10 : spike.row]
    assert f"{spike.seen} rows" in str(spike)


@pytest.mark.parametrize(("count", "days"), [(5, 3), (30, 400), (12, -8)])
def test_a_run_of_stray_times_raises_nothing_and_hides_nothing(count, days):
    times, kinds = rhythmic(0, 18, 3)
    times[5000 : 5000 + count] += days * DAY
    assert alarms(times, kinds) == [("spike", 1, 16)]


@pytest.mark.parametrize(("factor", "start"), [(0, 2), (8, 2), (8, 9), (0, 9)])
def test_a_past_outage_or_burst_raises_no_more_alarms_in_later_weeks(factor, start):
    found = [each for seed in range(6) for each in alarms(*rhythmic(seed, 32, factor, start))]
    assert sum(each[1] == 1 and each[2] > start + 2 for each in found) <= 1  # as by chance


@pytest.mark.parametrize("by_day", [False, True])
def test_rows_that_always_come_late_are_no_silence(by_day):
    times, kinds = rhythmic(0, 24, 3)
    order = np.lexsort((kinds, times // DAY) if by_day else [times + 3 * 3600 * (kinds == 0)])
    assert [each[:2] for each in alarms(times[order], kinds[order])] == [("spike", 1)]


def test_hours_pass_before_any_row_has_a_cluster():
    times, kinds = rhythmic(0, 30, 3)
    kinds[times < MONDAY + 2 * DAY] = -1
    assert [each for each in alarms(times, kinds) if each[1] == 1] == [("spike", 1, 16)]
