import threading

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
    X, found = planted(4000, count=5, features=40, noise=0.2)[0], []
    for cores in (1, 2):
        with threadpool_limits(cores):
            model = StreamSC(5, warmup=800, seed=0)
            model.learn_many(X)
            model.recluster()
        with threadpool_limits(1):
            found.append(model.score_many(X).tolist())
    assert found[0] == found[1]
