import logging
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("STREAMSC_EXAMPLES", 30)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

DATA = Path(os.environ.get("STREAMSC_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(autouse=True)
def usual_process(monkeypatch):
    """A command that runs inside this process must not change its heap or its logs for good."""
    monkeypatch.setattr("streamsc.cli._HEAP", {})
    logger = logging.getLogger("streamsc")
    before = logger.handlers[:], logger.propagate, logger.level
    yield
    logger.handlers, logger.propagate, level = before
    logger.setLevel(level)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def real():
    """Loads a real data set, shuffled."""

    def load(name):
        if not (DATA / f"{name}.npz").exists():
            pytest.skip(f"{name}.npz is not here; set STREAMSC_DATA to the folder that has it")
        saved = np.load(DATA / f"{name}.npz")
        order = np.random.default_rng(0).permutation(len(saved["y"]))
        return saved["X"][order].astype(np.float32), saved["y"][order]

    return load
