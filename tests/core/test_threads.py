import subprocess
import sys
import threading
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from streamsc import StreamSC
from streamsc._core.threads import one_blas_thread, spread
from tests.support import planted, wait_until


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def no_background_work():
    wait_until(lambda: not one_blas_thread._holders)


def test_blas_gets_its_threads_back_when_a_background_holder_leaves_last():
    entered, leave = threading.Event(), threading.Event()
    holder = threading.Thread(target=one_blas_thread()(lambda: (entered.set(), leave.wait())))
    with threadpool_limits(2):
        with one_blas_thread():
            holder.start()
            entered.wait()
        held = blas_threads()
        leave.set()
        holder.join()
        assert (held, blas_threads()) == ({1}, {2})


@pytest.mark.parametrize("cores", [1, 2])
def test_tasks_keep_their_order_and_to_the_cores_allowed(cores):
    def task(a, b):
        return spread(lambda c: (c, threading.get_ident()), [a, b])

    with threadpool_limits(cores):
        results = [
            pair for pairs in spread(task, range(0, 20, 2), range(1, 20, 2)) for pair in pairs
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
        spread(lambda divisor: 1 / divisor, [1, 2, 0, 3])


PENDING = """
import atexit, os, time
from streamsc import StreamSC
from streamsc._core import clustering, job
from tests.support import SMALL, planted
model, X = StreamSC(**SMALL), planted(900)[0]
model.learn_many(X[:150])
job.cluster = lambda *a: time.sleep(0.3) or clustering.cluster(*a)
model.learn_many(X[150:700])
def finish():
    model.learn_many(X[700:])
    print(model._model.engine.learner.reclusters, flush=True)
"""


@pytest.mark.parametrize(
    "ending", ["atexit.register(finish)", "os.wait() if os.fork() else (finish(), os._exit(0))"]
)
def test_a_running_recluster_survives_an_exit_and_a_fork(ending):
    line = [sys.executable, "-W", "ignore", "-c", PENDING + ending]
    root = Path(__file__).parents[2]
    done = subprocess.run(line, capture_output=True, timeout=60, cwd=root)
    assert (done.stdout, done.stderr) == (b"2\n", b"")
