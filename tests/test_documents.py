"""The examples, and the code in the docs, run as they stand."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from streamsc._cli import commands

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The least that the figure on each example's last line must be.
EXAMPLES = {
    "arrow_batches": 0.8,
    "changing_stream": 1.0,
    "kafka_daemon": 0.75,
    "on_dask": 0.8,
    "river_loop": 0.45,
    "text": 0.3,
    "topics": 0.9,
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, tmp_path):
    if path.stem == "topics" and not find_spec("bertopic"):
        pytest.skip("BERTopic is not installed")
    environment = os.environ | {"MPLBACKEND": "agg"}
    printed = subprocess.check_output(
        [sys.executable, path], cwd=tmp_path, env=environment, timeout=200
    )
    assert EXAMPLES[path.stem] <= float(printed.split()[-1]) <= 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, names = page.read_text(), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link


def test_every_flag_is_documented():
    text = (ROOT / "docs" / "command-line.md").read_text()
    flags = {p.opts[0] for command in commands.ALL for p in command.params if p.opts[0][0] == "-"}
    assert {flag for flag in flags if not re.search(rf"{flag}\b", text)} == set()
