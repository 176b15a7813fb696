import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from streamsc import StreamSC
from streamsc.errors import StateError
from streamsc.storage.lock import locked
from tests.support import SMALL, fitted, planted


@pytest.fixture(scope="module")
def model():
    return fitted(planted(200)[0], **SMALL)


def test_saving_keeps_the_mode_and_writes_through_a_link(model, tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    model.save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert StreamSC.load(target).n_seen == 200


def test_threads_may_save_to_one_path(model, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(model.save, [tmp_path / "model"] * 20))
    assert os.listdir(tmp_path) == ["model"]
    assert StreamSC.load(tmp_path / "model").n_seen == 200


def test_a_folder_that_cannot_be_synced_is_no_error(model, tmp_path, monkeypatch):
    def files_only(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", files_only)
    model.save(tmp_path / "model")
    assert StreamSC.load(tmp_path / "model").n_seen == 200


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_does_not_keep_the_lock(tmp_path):
    reader, writer = os.pipe()
    with locked(tmp_path):
        if not (child := os.fork()):
            os.read(reader, 1)
            os._exit(0)
        with pytest.raises(StateError), locked(tmp_path):
            pass
    try:
        with locked(tmp_path):
            assert os.waitpid(child, os.WNOHANG) == (0, 0)
    finally:
        os.write(writer, b"x")
        os.waitpid(child, 0)


def test_the_library_works_without_what_windows_lacks(tmp_path):
    script = """
import os, sys
import numpy, pandas, pyarrow, river.base, scipy.sparse, sklearn.cluster, concurrent.futures.thread
sys.modules["fcntl"] = sys.modules["resource"] = None
for name in "pread", "fork", "register_at_fork", "O_DIRECTORY", "fchmod", "sched_getaffinity":
    delattr(os, name)
from streamsc import StreamSC, streaming
numpy.savetxt("in.csv", numpy.random.default_rng(0).normal(size=(60, 4)), delimiter=",")
model = StreamSC(2)
streaming.run("in.csv", "out.csv", model)
model.save("model")
print(StreamSC.load("model").n_seen)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"60"], done.stderr
