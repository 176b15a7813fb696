"""The one count, against what `predict` says of the same rows."""

import json
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from streamsc import StreamSC, streaming
from streamsc.cli import cli
from streamsc.errors import DataError, StreamSCError
from streamsc.model.counting import grains, periods, tally
from tests.support import SMALL, World, planted

MONDAY, DAY = 1_772_409_600, 86_400


def counted(model, **options):
    found = Counter()
    for line in model.trends(**options).to_pylist():
        found[int(line["period"].timestamp()) // DAY, line["cluster"]] += line["rows"]
    return found


def predicted(model, X, times, level=None):
    return Counter(zip((times // DAY).tolist(), model.predict_many(X, level).tolist(), strict=True))


def drifting(count=9000):
    """Two blobs that part slowly, one that stays, and one that comes late."""
    rng, progress = np.random.default_rng(0), np.linspace(0, 1, count)[:, None]
    centres, y = 4 * rng.normal(size=(5, 10)), rng.integers(4, size=count)
    y[: count // 2] %= 3
    X = centres[[0, 0, 1, 2]][y] + (y == 1)[:, None] * progress * centres[4]
    return X + 0.3 * rng.normal(size=X.shape), MONDAY + 100 * np.arange(count)


def a_log(count=3000):
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("ghijklmnop"), 6)) for _ in range(240)]
    kinds = [" ".join(words[4 * k : 4 * k + 3]) for k in range(59)] + ["a b c d e f user NAME"]
    picks = np.minimum(rng.zipf(1.4, count), 60) - 1
    lines = [kinds[k].replace("NAME", words[rng.integers(240)]) for k in picks]
    return lines, MONDAY + 200 * np.arange(count)


def test_a_log_is_counted_exactly_with_each_kind_s_first_line():
    (lines, times), model = a_log(), StreamSC(logs=True, seed=0, warmup=1)
    model.learn_many(lines, t=times)
    labels = model.predict_many(lines)
    assert len(set(labels)) > 40 and model._model.tally.heirs
    assert counted(model) == predicted(model, lines, times)
    for cluster in model.describe().to_pylist():
        own = np.flatnonzero(labels == cluster["id"])
        assert (cluster["rows"], cluster["first_row"], cluster["last_row"]) == (
            len(own),
            *own[[0, -1]],
        )
        assert cluster["first_time"].timestamp() == times[own[0]]


@pytest.mark.parametrize("most_grains", [1200, 10])
def test_a_drifting_stream_is_counted_under_today_s_clusters(most_grains, monkeypatch):
    monkeypatch.setattr(grains, "_MOST_GRAINS", most_grains)
    (X, times), model = drifting(), StreamSC(warmup=500, max_points=1000, seed=0)
    model.learn_many(X, t=times)
    model.mutate({"target_clusters": 8})
    truth, found = predicted(model, X, times), counted(model)
    assert found.total() == len(X)
    assert (counted(model, as_given=True) - truth).total() > 0.25 * len(X)
    assert (found - truth).total() < 0.15 * len(X)
    sizes = Counter()
    for (_, cluster), rows in found.items():
        sizes[cluster] += rows
    assert all(sizes[each["id"]] == each["rows"] for each in model.describe().to_pylist())


def test_while_every_row_is_retained_each_level_is_exact():
    (X, times), model = drifting(3000), StreamSC(warmup=300, seed=0)
    model.learn_many(X, t=times)
    model.recluster()
    for level in (0, None, 4):
        assert counted(model, level=level) == predicted(model, X, times, level)
    parents = {each["id"]: each["parent"] for each in model.describe(4).to_pylist()}
    assert list(map(parents.get, model.predict_many(X, 4))) == model.predict_many(X, 3).tolist()


def test_counts_do_not_depend_on_batches_or_saves():
    (X, times), found = drifting(4000), []
    for size in (4000, 173):
        model = StreamSC(warmup=300, max_points=400, seed=0)
        for start in range(0, len(X), size):
            model.learn_many(X[start : start + size], t=times[start : start + size])
            model.describe()
            model = pickle.loads(pickle.dumps(model))
        found.append(counted(model, level=5))
    assert found[0] == found[1]


def test_forgotten_and_blank_rows_are_in_no_cluster_and_are_named(tmp_path):
    world, model = World(4, features=30), StreamSC(warmup=300, half_life=500, seed=0)
    model.learn_many(world.draw(1000, [0, 1])[0], t=MONDAY)
    model.learn_many(np.full((7, 30), np.nan))
    model.learn_many(world.draw(4000, [2, 3])[0], t=MONDAY + DAY)
    model.save(tmp_path / "m")
    facts = json.loads(CliRunner().invoke(cli, ["inspect", str(tmp_path / "m"), "--json"]).stdout)
    assert (facts["blank"], facts["undated"]) == (7, 7) and 950 < facts["unplaced"] < 1200
    assert sum(each["rows"] for each in facts["clusters"]) + 7 + facts["unplaced"] == 5007
    trends = json.loads(CliRunner().invoke(cli, ["trends", str(tmp_path / "m"), "--json"]).stdout)
    assert {each["id"]: each["current"][0] for each in trends["clusters"]}[-1] == 1000
    for key in ("counts", "current"):
        assert sum(sum(each[key]) for each in trends["clusters"]) == 5000


def trend_of(per_day):
    usual, watched, model = "parcel is late", "reset link broken", StreamSC(logs=True, seed=0)
    for day, count in enumerate(per_day):
        model.learn_many([watched] * count + [usual] * (50 - count), t=MONDAY + DAY * day)
    return {e["cluster"]: e["trend"] for e in model.trends().to_pylist()}[
        model.predict_one(watched)
    ]


@pytest.mark.parametrize("first", [0, 1, 5])
@pytest.mark.parametrize("back", [[1], [20] * 5])
def test_a_kind_that_comes_back_is_not_new(first, back):
    assert (trend_of([0] * 5 + [first] + [0] * 120 + back) == "new") == (first == 0)


@pytest.mark.parametrize("stray", [4_102_358_400, 150_000_000, MONDAY + 200 * DAY])
def test_stray_times_make_no_trend(stray):
    (X, y), model = planted(6000), StreamSC(3, seed=0)
    times = MONDAY + 400 * np.arange(len(X))
    times[np.flatnonzero(y == 1)[::10]] = stray
    model.learn_many(X, t=times)
    assert set(model.trends()["trend"].to_pylist()) == {"steady"}


def tenants(count=3000):
    """Tenant "a" has ever more of subspace 0."""
    (X, y), times = planted(count), MONDAY + 600 * np.arange(count)
    chances = np.where(y == 0, np.linspace(0.05, 0.95, count), 0.5)
    groups = np.where(np.random.default_rng(0).random(count) < chances, "a", "=b")
    return pd.DataFrame(X).add_prefix("x"), times, groups


def test_each_group_has_its_own_counts_and_trends():
    (X, times, groups), model = tenants(), StreamSC(**SMALL)
    model.learn_many(X[:2000], t=times[:2000], group=groups[:2000])
    for x, time, group in zip(
        X[2000:].to_dict("records"), times[2000:], groups[2000:], strict=True
    ):
        model.learn_one(x, t=time, group=group)
    model.learn_one(x, t=time)
    table = pickle.loads(pickle.dumps(model)).trends().to_pandas().fillna({"group": ""})
    assert table.groupby("group").rows.sum().to_dict() == Counter([*groups, ""])
    own = table[table.cluster == model.predict_many(X[planted(3000)[1] == 0]).mode()[0]]
    assert {"a": "growing", "=b": "fading"}.items() <= dict(
        zip(own.group, own.trend, strict=True)
    ).items()
    with pytest.raises(DataError, match="2 groups"):
        model.learn_many(X[:3], group=["a", "b"])


@pytest.mark.parametrize("two_pass", [False, True])
def test_groups_in_a_run_and_in_its_tables(tmp_path, two_pass, capfd):
    X, times, groups = tenants(900)
    X.assign(at=times, tenant=np.where(groups == "a", "007", groups)).to_csv(
        tmp_path / "in.csv", index=False
    )
    options = {"state": tmp_path / "s", "time": "at", "group": "tenant", "two_pass": two_pass}
    streaming.run(tmp_path / "in.csv", tmp_path / "out.csv", SMALL, **options)
    capfd.readouterr()
    cli.main(["trends", str(tmp_path / "s"), "--csv", "--level", "4"], standalone_mode=False)
    header, *lines = (line.split(",") for line in capfd.readouterr().out.splitlines())
    assert header == ["period", "cluster", "rows", "group"]
    assert {line[3] for line in lines} == {"007", "'=b"} and "-1" not in {line[1] for line in lines}
    assert sum(int(line[2]) for line in lines) == 900
    assert "group 007" in CliRunner().invoke(cli, ["trends", str(tmp_path / "s")]).stdout


def test_many_groups_take_bounded_room_and_lose_no_row(monkeypatch):
    monkeypatch.setattr(tally, "MOST_GROUPS", 50)
    monkeypatch.setattr(periods, "_MOST_CELLS", 400)
    (X, times, _), model = tenants(), StreamSC(**SMALL)
    model.learn_many(X, t=times, group=np.arange(len(X)) % 80)
    table = model.trends()
    assert sum(table["rows"].to_pylist()) == len(X) and len(table) < 800
    assert "(others)" in table["group"].to_pylist() and len(table["group"].unique()) <= 52


def test_an_id_that_is_used_again_has_none_of_its_earlier_rows(rng):
    centres, model = 4 * rng.normal(size=(12, 8)), StreamSC(3, seed=0, warmup=300, max_points=1000)
    for day in range(16):
        rows = centres[np.arange(500) % 3 + 3 * (day // 4)] + 0.2 * rng.normal(size=(500, 8))
        model.learn_many(rows, t=MONDAY + DAY * day)
    assert [each for each in counted(model) if each[0] < MONDAY // DAY + 8 and each[1] >= 0] == []


def test_outliers_are_counted_as_predict_labels_them_today():
    (X, times), model = drifting(3000), StreamSC(warmup=300, label_outliers=True, seed=0)
    model.learn_many(X, t=times)
    model.recluster()
    assert counted(model) == predicted(model, X, times) != counted(model, as_given=True)


def test_a_misspelt_column_of_groups_is_refused(tmp_path):
    tenants(100)[0].assign(shop=1).to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(StreamSCError, match="shoq"):
        streaming.run(tmp_path / "in.csv", tmp_path / "out.csv", group="shoq")
