"""Whatever holds users' rows is for its owner alone."""

import os
import stat
import subprocess
import sys

import pytest

from streamsc import streaming
from tests.support import csv_text, fitted, planted


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(csv_text(planted()[0]) + "a,damaged,line\n")
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.mark.parametrize("state", [None, "deep/state"])
def test_rejects_and_events_are_private_and_labels_are_not(state):
    streaming.run("in.csv", "out.csv", state=state, rejects="bad.jsonl", events="events.jsonl")
    assert list(map(mode, ["bad.jsonl", "events.jsonl", "out.csv"])) == [0o600, 0o600, 0o644]


def test_a_new_state_its_report_and_a_saved_model_are_private():
    streaming.run("in.csv", "out.csv", state="state")
    subprocess.run(
        [sys.executable, "-m", "streamsc", "report", "state", "-o", "report.html"], check=True
    )
    fitted(planted()[0]).save("model.ssc")
    assert list(map(mode, ["state", "report.html", "model.ssc"])) == [0o700, 0o600, 0o600]


def test_a_folder_that_was_made_to_be_shared_stays_so(tmp_path):
    (tmp_path / "state").mkdir(0o750)
    streaming.run("in.csv", "out.csv", state="state")
    assert mode("state") == 0o750
    assert {mode(path) for path in (tmp_path / "state").iterdir()} == {0o644}
