"""Whatever is done to a folder of logs, and in whatever order, each row is read once."""

import contextlib
import copy
import gzip
import shutil
import tempfile
import threading
from pathlib import Path
from unittest import mock

import confluent_kafka as kafka
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from streamsc import streaming
from streamsc.connectors.files import source as files
from streamsc.connectors.kafka import transactions
from streamsc.streaming import open_source
from tests.connectors.files.test_source import Follower, append
from tests.connectors.kafka.brokers import Noida
from tests.support import SMALL, csv_lines, csv_text, planted

HEADER = csv_text(np.empty((0, 3)))


class Logs(RuleBasedStateMachine):
    """`labelled` is the output, which a crash cuts back to the checkpoint."""

    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp())
        self.folder, self.rng = self.root / "0", np.random.default_rng(0)
        self.folder.mkdir()
        self.written, self.names, self.labelled, self.checkpoint = 0, 0, [], (None, 0)
        self.impatience = mock.patch.object(files, "_SETTLE_SECONDS", -1)
        self.impatience.start()

    @property
    def log(self):
        return self.folder / "log.csv"

    @property
    def archives(self):
        return sorted(self.folder.glob("old*.csv"))

    def new_name(self):
        self.names += 1
        return self.folder / f"old{self.names}.csv"

    @initialize()
    def start(self):
        self.log.write_text(HEADER)
        self.crash()

    @rule(count=st.sampled_from([1, 3, 200]))
    def write(self, count):
        header = [] if self.log.stat().st_size else [HEADER]
        append(self.log, header + csv_lines(self.rng.normal(size=(count, 3)), self.written))
        self.written += count

    @rule(header=st.sampled_from(["", HEADER]))
    def rotate_by_renaming(self, header):
        self.log.rename(self.new_name())
        self.log.write_text(header)

    @rule()
    def rotate_by_copying_and_truncating(self):
        shutil.copy(self.log, self.new_name())
        self.log.write_text("")

    @precondition(lambda self: self.archives)
    @rule()
    def compress(self):
        path = self.archives[0]
        path.with_suffix(".csv.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()

    @rule()
    def restore_from_a_copy(self):
        for path in list(self.folder.iterdir()):
            shutil.copy(path, self.root / "copy")
            (self.root / "copy").replace(path)

    @rule()
    def move_the_folder(self):
        self.folder = self.folder.rename(self.root / str(int(self.folder.name) + 1))
        self.crash()

    @rule(commit=st.booleans())
    def read(self, commit):
        self.labelled += self.follower.look()
        assert sorted(self.labelled) == sorted(f"r{i}" for i in range(self.written))
        assert not self.follower.rejects
        if commit:
            self.checkpoint = copy.deepcopy(self.follower.source.position()), len(self.labelled)

    @rule()
    def stop(self):
        self.read(commit=True)
        self.crash()

    @rule()
    def crash(self):
        position, count = self.checkpoint
        del self.labelled[count:]
        self.follower = follower = Follower(self.folder, restarting=False)
        follower.source = open_source(self.folder)
        batches = follower.source.read(copy.deepcopy(position), follower.context)
        follower.batches = follower.columns.extract_all(batches)

    def teardown(self):
        try:
            if self.written:
                self.read(commit=False)
        finally:
            self.impatience.stop()
            shutil.rmtree(self.root)


TestLogs = Logs.TestCase
TestLogs.settings = settings(stateful_step_count=25)


@pytest.mark.parametrize("step", ["send_offsets_to_transaction", "commit_transaction"])
def test_a_step_of_a_transaction_that_hangs_is_done_again(tmp_path, monkeypatch, step):
    released, hung = threading.Event(), []

    class Hanging(kafka.Producer):
        pass

    def hang_once(self, *arguments):
        if not hung:
            hung.append(self)
            return released.wait()
        return getattr(super(Hanging, self), step)(*arguments)

    setattr(Hanging, step, hang_once)
    monkeypatch.setattr(kafka, "Producer", Hanging)
    monkeypatch.setattr(transactions, "_HUNG_SECONDS", 1.5)
    (tmp_path / "in.csv").write_text(csv_text(planted(300)[0]))
    with contextlib.closing(Noida(tmp_path / "broker")) as noida:
        sink = streaming.open_sink(noida.create("labels"), exactly_once=True)
        streaming.run(tmp_path / "in.csv", sink, SMALL, state=tmp_path / "state")
        released.set()
        assert hung
        assert [label["row"] for label in noida.committed("labels")] == list(range(300))
