"""Every command that reads a state works on every kind of state."""

import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from streamsc import streaming
from streamsc.cli import answers

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = sorted(path.parent for path in FIXTURES.rglob("checkpoint*"))


def check_commands(state):
    page = state.parent / "report.html"
    for command, words in [
        (answers.inspect, []),
        (answers.inspect, ["--json"]),
        (answers.trends, []),
        (answers.trends, ["--json"]),
        (answers.report, ["-o", str(page)]),
    ]:
        result = CliRunner().invoke(command, [str(state), *words])
        is_warming_up = "no clusters" in str(result.exception)
        assert result.exit_code == 0 or is_warming_up, (command.name, words, result.exception)


@pytest.mark.parametrize("stored", STORED, ids=lambda path: str(path.relative_to(FIXTURES)))
def test_those_of_earlier_releases(stored, tmp_path):
    check_commands(shutil.copytree(stored, tmp_path / "state"))


def test_one_of_logs_which_has_a_single_level(tmp_path):
    (tmp_path / "app.log").write_text("cache hit for key 7\nuser 9 logged in\n" * 150)
    streaming.run(tmp_path / "app.log", tmp_path / "out.csv", state=tmp_path / "state", logs=True)
    check_commands(tmp_path / "state")
    assert "logged" in (tmp_path / "report.html").read_text()
