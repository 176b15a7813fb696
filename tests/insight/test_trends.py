import pickle
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from streamsc import StreamSC
from streamsc.errors import ParameterError
from tests.support import SMALL, World, dicts, planted

START = datetime(2026, 3, 2, tzinfo=UTC)


def weeks(rates, volume=lambda day: 150, world=None, **options):
    """A model of four weeks, and each subspace's id. `rates` gives their weights on a day."""
    world, model = world or World(len(rates(0)), features=30), StreamSC(seed=0, **options)
    for day in range(28):
        shares = np.array(rates(day), float)
        rows = world.draw(volume(day), shares=shares / shares.sum())[0]
        model.learn_many(rows, t=START + timedelta(days=day))
    probes = [model.predict_many(world.draw(50, [k])[0]) for k in range(len(rates(0)))]
    return model, [Counter(labels.tolist()).most_common(1)[0][0] for labels in probes]


def verdicts(model, **by):
    return {line["cluster"]: line["trend"] for line in model.trends(**by).to_pylist()}


@pytest.mark.parametrize("by", ["day", "week", "rows"])
def test_new_growing_and_fading_clusters_are_told_apart_and_come_first(by):
    model, ids = weeks(lambda day: [3, 3, 0.3 + day / 10, 3 - day / 9, 1.0 * (day >= 21)])
    found = verdicts(model, by=by)
    assert [found[i] for i in ids] == ["steady", "steady", "growing", "fading", "new"]
    assert list(found)[:3] == [ids[4], ids[2], ids[3]]


def test_more_rows_of_every_kind_are_no_trend():
    model, _ = weeks(lambda day: [5, 3, 1, 0.3], volume=lambda day: 30 + 12 * day)
    assert set(verdicts(model).values()) == {"steady"}


def test_a_few_stray_times_change_no_trend():
    world = World(3, features=30)
    model, ids = weeks(lambda day: [5, 5, 0.3 + day / 10], world=world)
    outliers = [0, *(START + timedelta(days=400 + day) for day in range(100))]
    model.learn_many(world.draw(101)[0], t=outliers)
    assert [verdicts(model)[i] for i in ids] == ["steady", "steady", "growing"]


def test_rows_that_cannot_be_retained_are_not_kept():
    X, model = planted(3000)[0], StreamSC(**SMALL)
    model.learn_many(X)
    for _ in range(10):
        model.learn_many(X, w=0, t=START)
    assert len(pickle.loads(pickle.dumps(model))._model.tally.rows) < 3000


def test_weekends_are_no_trend():
    model, _ = weeks(lambda day: [3, 3, 4 if day % 7 >= 5 else 1], volume=lambda day: 400)
    assert set(verdicts(model).values()) == {"steady"}


def test_clusters_that_are_drawn_anew_are_no_trend():
    world = World(30, dimension=5, features=40, noise=0.1)
    X, model = world.draw(4200)[0], StreamSC(seed=0, warmup=60, recluster_every=700)
    model.learn_many(X, t=[START + timedelta(days=row // 150) for row in range(len(X))])
    assert any(event.kind == "split" and event.row > 2000 for event in model.events)
    assert set(verdicts(model).values()) == {"steady"}


def test_counts_are_of_the_labels_on_arrival_also_for_late_rows(rng):
    X, model = planted(900)[0], StreamSC(**SMALL)
    model.learn_many(X[:150], t=START - timedelta(days=9))
    expected = Counter()
    for x, hours in zip(dicts(X[150:]), rng.integers(200, size=750).tolist(), strict=True):
        x = dict(enumerate(x.values()))
        expected[START + timedelta(days=hours // 24), model.predict_one(x)] += 1
        model.learn_one(x, t=START + timedelta(hours=hours))
        model = pickle.loads(pickle.dumps(model)) if model.n_seen == 420 else model
    found = {
        (c["period"], c["cluster"]): c["rows"] for c in model.trends(as_given=True).to_pylist()
    }
    assert {key: rows for key, rows in found.items() if key[0] >= START} == expected
    assert sum(found.values()) == 900


@pytest.mark.parametrize("rows", [60, 777, 2100, 9999])
def test_without_times_every_row_is_counted_by_its_number(rows):
    X, y = planted(rows)
    model = StreamSC(3, max_points=300, seed=0)
    model.learn_many(X)
    assert sum(model.trends()["rows"].to_pylist()) == rows
    assert min(model.trends()["period"].to_pylist()) == 0
    np.testing.assert_allclose(
        sorted(model.describe()["rows"].to_pylist()), sorted(np.bincount(y)), 0.1, 8
    )


def test_a_row_whose_time_cannot_be_read_is_learned_and_counted_apart():
    model = StreamSC(**SMALL)
    with pytest.warns(UserWarning, match="time cannot be read"):
        model.learn_many(planted(300)[0], t=["2026-03-02", "2026-03-03 10:00", "later"] * 100)
    totals = model.trends().group_by("period").aggregate([("rows", "sum")]).to_pydict()
    assert dict(zip(totals["period"], totals["rows_sum"], strict=True)) == {
        START: 100,
        START + timedelta(days=1): 100,
        None: 100,
    }


def test_an_event_has_the_time_of_its_row():
    model, _ = weeks(lambda day: [3, 3, 3, 3.0 * (day >= 20)])
    [birth] = [event for event in model.events if event.kind == "birth"]
    assert birth.time == START + timedelta(days=20)


def test_a_model_with_no_rows_has_empty_answers():
    model = StreamSC()
    assert (len(model.trends()), len(model.describe()), len(model.similar({"a": 1}))) == (0, 0, 0)
    with pytest.raises(ParameterError, match="'hour', 'day', 'week'"):
        model.trends("month")
