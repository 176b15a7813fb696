"""`target_clusters`, in Python and on the command line."""

import pickle

import numpy as np
import pytest
from click.testing import CliRunner

from streamsc import StreamSC
from streamsc.cli import cli
from streamsc.errors import ParameterError
from tests.support import accuracy, csv_text, fitted

RNG = np.random.default_rng(0)
CENTRES = np.repeat(RNG.normal(size=(3, 30)), 4, axis=0) + 0.4 * RNG.normal(size=(12, 30))
Y = RNG.integers(12, size=1200)
X = CENTRES[Y] + 0.25 * RNG.normal(size=(1200, 30))


@pytest.mark.parametrize(("target", "truth"), [(3, Y // 4), (11, Y), (13, Y)])
def test_the_best_number_near_the_target_is_taken(target, truth):
    assert accuracy(truth, fitted(X, target_clusters=target).predict_many(X)) > 0.98


def test_it_can_change_on_a_live_model_and_is_saved():
    model = fitted(X, target_clusters=3)
    coarse = set(model.subspaces)
    model.target_clusters = 12
    model = pickle.loads(pickle.dumps(model))
    assert (model.target_clusters, model.clone().target_clusters) == (12, 12)
    assert len(model.subspaces) == 12 and coarse <= set(model.subspaces)


def test_a_new_kind_is_still_born():
    model = fitted(X, target_clusters=3, warmup=1000)
    later = X[:600].copy()
    later[::5] = RNG.normal(size=30) + 0.25 * RNG.normal(size=(120, 30))
    model.learn_many(later)
    [birth] = [event for event in model.events if event.kind == "birth"]
    assert set(model.predict_many(later[::5])) == set(birth.after)


def test_an_exact_number_leaves_no_room_for_it():
    model = fitted(X, 3)
    with pytest.raises(ParameterError, match="not both"):
        model.target_clusters = 12
    assert (model.target_clusters, len(model.subspaces)) == (None, 3)


def test_an_edit_stands_until_a_run_is_given_another_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rows.csv").write_text(csv_text(X))
    run = ["run", "rows.csv", "-o", "out.csv", "--state", "s", "--seed", "0", "--target-clusters"]
    for words, count in [
        ([*run, "3"], 3),
        (["edit", "s", "--target-clusters", "12"], 12),
        ([*run, "3"], 12),
        ([*run, "2"], 2),
    ]:
        assert CliRunner().invoke(cli, words).exit_code == 0
        assert len(StreamSC.load("s").subspaces) == count
