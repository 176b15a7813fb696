import json

import numpy as np
import pytest

from streamsc import StreamSC
from tests.support import planted, streamsc


@pytest.mark.slow
def test_given_atoms_hold_across_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X = planted(300)[0]
    for name, rows in {"rows": X, "atoms": X[:20], "other": X[20:40]}.items():
        np.save(name, rows)
    run = ["run", "rows.npy", "--state", "state", "-o", "out.csv", "--init"]
    assert [streamsc(*run, "atoms.npy").returncode for _ in range(2)] == [0, 0]
    assert np.array_equal(StreamSC.load("state").dictionary, X[:20])
    assert b"made with init" in streamsc(*run, "other.npy").stderr
    assert b".npy file of atoms" in streamsc(*run, "out.csv").stderr
    facts = json.loads(streamsc("inspect", "state", "--json").stdout)
    assert facts["settings"]["init"] == "<20 atoms of 12 features>"
