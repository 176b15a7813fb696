import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from streamsc import StreamSC
from streamsc.algorithm.clustering.cut import cut
from streamsc.algorithm.threads import parallel_map
from streamsc.model import recluster, stream_learner
from tests.support import SMALL, accuracy, fitted, planted


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def until_busy(model, X):
    """Learn rows until a recluster is running in the background, and return the rest."""
    while not model._model.learner.is_busy:
        model.learn_many(X[:1])
        X = X[1:]
    return X


@pytest.fixture
def held_up(monkeypatch):
    """Reclusters in the background wait until the event is set."""
    release = threading.Event()

    def waiting(*arguments):
        if threading.current_thread().name == "streamsc":
            release.wait(30)
        return cut(*arguments)

    monkeypatch.setattr(stream_learner, "_WORTH_A_THREAD", 0)
    monkeypatch.setattr(recluster, "cut", waiting)
    yield release
    release.set()


def test_rows_are_labelled_by_the_old_clusters_while_a_recluster_runs(held_up):
    (X, y), model = planted(900), StreamSC(**SMALL | {"warmup": 25})
    rest, before = until_busy(model, X), model._model.history.reclusters
    assert accuracy(y, model.predict_many(X)) > 0.9
    held_up.set()
    model.learn_many(rest[:50])
    assert model._model.history.reclusters == before + 1


def test_models_on_different_threads_learn_at_the_same_time(monkeypatch):
    both = threading.Barrier(2, timeout=30)
    monkeypatch.setattr(recluster, "cut", lambda *given: both.wait() is not None and cut(*given))
    models = [StreamSC(3, warmup=25, seed=0) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda model: model.learn_many(planted(25)[0]), models))
    assert [len(model.subspaces) for model in models] == [3, 3]


def test_blas_is_as_the_user_set_it_while_a_recluster_runs_and_after(held_up):
    with threadpool_limits(2):
        model, release = StreamSC(**SMALL | {"warmup": 25}), held_up
        until_busy(model, planted(900)[0])
        during = blas_threads()
        with threadpool_limits(1):  # as scikit-learn's k-means does
            release.set()
            model.recluster()
        assert (during, blas_threads()) == ({2}, {2})


def test_blas_gets_its_threads_back_from_callers_on_many_threads():
    X = planted(3000)[0]
    model = fitted(X[:300], 3)
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        assert len({tuple(labels) for labels in pool.map(model.predict_many, [X] * 60)}) == 1
        assert blas_threads() == {2}


@pytest.mark.parametrize("cores", [1, 2])
def test_tasks_keep_their_order_and_to_the_cores_allowed(cores):
    def task(a, b):
        return parallel_map(lambda c: (c, threading.get_ident()), [a, b])

    with threadpool_limits(cores):
        results = [
            pair for pairs in parallel_map(task, range(0, 20, 2), range(1, 20, 2)) for pair in pairs
        ]
    assert [value for value, _ in results] == list(range(20))
    assert len({thread for _, thread in results}) <= cores


def test_the_number_of_cores_changes_nothing():
    X, found = planted(4000, count=5, features=784, noise=0.2)[0], []
    for cores in (1, 2):
        with threadpool_limits(cores):
            model = StreamSC(5, warmup=800, seed=0)
            model.learn_many(X)
            model.recluster()
            found.append(model.score_many(X).tolist())
    assert found[0] == found[1]


def test_a_failing_task_fails_the_whole():
    with threadpool_limits(2), pytest.raises(ZeroDivisionError):
        parallel_map(lambda divisor: 1 / divisor, [1, 2, 0, 3])


PENDING = """
import atexit, os, time
from streamsc import StreamSC
from streamsc.algorithm.clustering.cut import cut
from streamsc.model import recluster, stream_learner
from tests.support import SMALL, planted
stream_learner._WORTH_A_THREAD = 0
model, X = StreamSC(**SMALL), planted(9000)[0]
model.learn_many(X[:150])
recluster.cut = lambda *a: time.sleep(0.3) or cut(*a)
while not model._model.learner.is_busy:
    model.learn_many(X[model.n_seen :][:1])
def finish():
    before = model._model.history.reclusters
    model.learn_many(X[model.n_seen :][:500])
    print(model._model.history.reclusters > before, flush=True)
"""


@pytest.mark.parametrize(
    "ending", ["atexit.register(finish)", "os.wait() if os.fork() else (finish(), os._exit(0))"]
)
def test_a_running_recluster_survives_an_exit_and_a_fork(ending):
    line = [sys.executable, "-W", "ignore", "-c", PENDING + ending]
    root = Path(__file__).parents[2]
    done = subprocess.run(line, capture_output=True, timeout=60, cwd=root)
    assert (done.stdout, done.stderr) == (b"True\n", b"")
