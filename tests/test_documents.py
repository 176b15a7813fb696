"""The examples, and the code in the docs, run as they stand."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from streamsc.cli import commands

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
# The least that the figure on each example's last line must be.
EXAMPLES = {
    "arrow_batches": 0.8,
    "changing_stream": 1.0,
    "kafka_daemon": 0.75,
    "on_dask": 0.8,
    "own_coder": 0.6,
    "river_loop": 0.45,
    "text": 0.3,
    "topics": 0.9,
}


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, tmp_path):
    if path.stem == "topics" and not find_spec("bertopic"):
        pytest.skip("BERTopic is not installed")
    environment = os.environ | {"MPLBACKEND": "agg"}
    printed = subprocess.check_output(
        [sys.executable, path], cwd=tmp_path, env=environment, timeout=200
    )
    assert EXAMPLES[path.stem] <= float(printed.split()[-1]) <= 1


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)


def check_output(shown, printed):
    """Figures and the odd word vary with the processor, so most of the words must be there."""
    words = re.findall(r"[A-Za-z]{3,}", shown)
    missing = [word for word in words if word not in printed]
    assert len(missing) <= len(words) // 4, (missing, printed)


def run_commands(block):
    commands = [line[2:] for line in block.splitlines() if line.startswith("$ ")]
    script = "\n".join(["set -e", "trap 'kill $(jobs -p) 2> /dev/null || :' EXIT", *commands])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["timeout", "200", "bash", "-c", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    check_output(re.sub(r"(?m)^\$ .*", "", block), done.stdout + done.stderr)


def as_case(page):
    marks = [pytest.mark.slow] * ("console" in dict(blocks(page)))
    return pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", list(map(as_case, PAGES)))
def test_a_page_s_code_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names, before = {}, None
    for kind, code in blocks(page):
        if kind == "python":
            capsys.readouterr()
            exec(code, names)
        elif kind == "console":
            run_commands(code)
        elif (before, kind) == ("python", "text"):
            check_output(code, capsys.readouterr().out)
        before = kind


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_anchor_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), (file, anchor)


def test_every_flag_is_documented():
    text = (ROOT / "docs" / "command-line.md").read_text()
    flags = {p.opts[0] for command in commands.ALL for p in command.params if p.opts[0][0] == "-"}
    assert {flag for flag in flags if not re.search(rf"{flag}\b", text)} == set()
