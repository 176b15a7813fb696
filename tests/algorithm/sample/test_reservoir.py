import numpy as np
import pytest

from streamsc import StreamSC
from tests.support import World


@pytest.fixture(scope="module")
def stream():
    X, y = World(3, features=20).draw(20_000, shares=[0.9, 0.09, 0.01])
    model = StreamSC(3, seed=0, max_points=600)
    model.learn_many(X)
    return model._model.clustering.sample, y


def test_a_rare_cluster_gets_more_than_its_share_of_the_room(stream):
    sample, y = stream
    assert len(sample) <= 600
    assert np.mean(y[sample.points.numbers] == 2) > 0.05


def test_the_masses_still_tell_the_sizes(stream):
    sample, y = stream
    totals = np.bincount(y[sample.points.numbers], sample.points.masses)
    assert totals[:2] == pytest.approx(np.bincount(y)[:2], rel=0.3)


def test_points_are_found_by_their_fingerprints(stream):
    prints = stream[0].points.fingerprints
    asked = np.array([prints[7], prints.max() + 1, prints[0], prints[7], 0], np.uint64)
    assert stream[0].slots_of(asked).tolist() == [7, -1, 0, 7, -1]
