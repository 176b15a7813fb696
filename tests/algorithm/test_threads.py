import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from streamsc import StreamSC
from streamsc.algorithm.clustering.partition import partition
from streamsc.algorithm.threads import parallel_map
from streamsc.model import recluster
from tests.support import SMALL, fitted, planted


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_is_as_the_user_set_it_while_a_recluster_runs_and_after(monkeypatch):
    X, release = planted(900)[0], threading.Event()
    with threadpool_limits(2):
        model = StreamSC(**SMALL)
        model.learn_many(X[:150])
        monkeypatch.setattr(recluster, "partition", lambda *a: release.wait(30) and partition(*a))
        model.learn_many(X[150:360])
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
from streamsc.algorithm.clustering.partition import partition
from streamsc.model import recluster
from tests.support import SMALL, planted
model, X = StreamSC(**SMALL), planted(900)[0]
model.learn_many(X[:150])
recluster.partition = lambda *a: time.sleep(0.3) or partition(*a)
model.learn_many(X[150:360])
def finish():
    before = model._model.history.reclusters
    model.learn_many(X[360:600])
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
