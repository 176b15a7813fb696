import io
import json
import os
import pty
import signal
import subprocess
import sys
import termios
from dataclasses import fields

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streamsc import SSC, StreamSC
from streamsc.cli import commands, console, main
from streamsc.daemon.state import Progress, write_checkpoint
from streamsc.model.settings import Settings
from tests.support import (
    SMALL_FLAGS,
    accuracy,
    arrow,
    command,
    csv_lines,
    csv_text,
    dicts,
    planted,
    read_csv,
    streamsc,
    wait_until,
)

X, Y = planted(400)


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs a command line in this process, and gives its exit code and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    logger = console.logger
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(logger, name, getattr(logger, name))
    (tmp_path / "in.csv").write_text(csv_text(X))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["streamsc", *line.split()])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code or 0, *capfd.readouterr()

    return run


def encoded(format):
    file = io.BytesIO()
    if format == "arrow":
        with pa.ipc.new_stream(file, arrow(X).schema) as writer:
            writer.write_table(arrow(X))
    elif format in ("parquet", "npy"):
        pq.write_table(arrow(X), file) if format == "parquet" else np.save(file, X)
    else:
        file.write(
            (csv_text(X) if format == "csv" else "\n".join(map(json.dumps, dicts(X)))).encode()
        )
    return file.getvalue()


@pytest.mark.parametrize("format", ["csv", "jsonl", "arrow", "parquet", "npy"])
def test_standard_input_to_standard_output(format):
    result = streamsc("run", "-", *SMALL_FLAGS, input=encoded(format))
    header, *rows = result.stdout.decode().splitlines()
    assert header == "row,cluster,score"
    assert accuracy(Y, [row.split(",")[1] for row in rows]) > 0.99
    assert b"400 rows in" in result.stderr.splitlines()[-1]


def test_rows_on_a_slow_pipe_are_labelled_as_they_come():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command("run", "-", "--id", "id", *SMALL_FLAGS), **pipes) as process:
        print(csv_text(X[:150]), end="", file=process.stdin, flush=True)
        assert [process.stdout.readline() for _ in range(151)][-1].startswith("149,r149,")
        print(csv_lines(X)[150], end="", file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("150,r150,")
        process.stdout.close()
        print(csv_lines(X)[151], end="", file=process.stdin, flush=True)
    assert process.returncode == 1


def test_a_signal_ends_the_wait_for_a_quiet_pipe(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        command("run", "-", "--state", tmp_path, *SMALL_FLAGS), **pipes
    ) as process:
        process.stdin.write(encoded("arrow")[:-8])
        process.stdin.flush()
        process.stdout.readline()
        process.terminate()
        assert process.wait(30) == 0
    assert StreamSC.load(tmp_path).n_seen == 400


def test_progress_is_drawn_on_a_terminal(tmp_path):
    (tmp_path / "in.csv").write_text(csv_text(X))
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run(
        command("run", "in.csv", "-o", "out.csv", *SMALL_FLAGS),
        cwd=tmp_path,
        stderr=theirs,
        check=True,
    )
    assert b" rows [" in os.read(ours, 1 << 16)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.csv", "absent.csv does not exist"),
        ("run in.csv out.csv", "the source out.csv"),
        ("run in.csv --clusters 0", "--clusters"),
        ("run in.csv -k auto", "not a valid whole number"),
        ("run in.csv --klusters 3", "--klusters"),
        ("run in.csv --alpha 5", "--coder ssc"),
        ("run in.csv --id nope --state s", "'nope' is not there"),
        ("run in.csv --id cluster", "clashes"),
        ("run in.csv -o out.xlsx", ".csv, .jsonl"),
        ("run in.csv -o nowhere/out.csv", "no folder"),
        ("run in.csv --encoding klingon", "klingon"),
        ("run in.csv --two-pass --follow", "--two-pass"),
        ("run in.csv --state in.csv", "is a file"),
        ("run s3://bucket/rows", "s3:// is not supported"),
        ("run kafka://127.0.0.1:1", "kafka://host:port/topic"),
        ("predict in.csv --state s", "no checkpoint"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing_behind(cli, line, message):
    code, out, err = cli(line)
    assert (code != 0, out, os.listdir()) == (True, "", ["in.csv"])
    [only] = err.splitlines()
    assert only.startswith("streamsc: error: ")
    assert message in only


def test_every_model_option_has_a_flag(cli):
    assert {f.name for f in fields(Settings)} <= {p.name for p in commands.run.params}
    cli("run in.csv --state s -k 3 --coder ssc --alpha 50 --no-affine --atoms 10 --label-outliers")
    model = StreamSC.load("s")
    assert (model.coder, model.affine, model.n_atoms, model.label_outliers) == (
        SSC(alpha=50),
        False,
        10,
        True,
    )


def test_logs_can_be_json(cli):
    _, _, err = cli("run in.csv -k 3 -o out.csv --log-format json")
    records = list(map(json.loads, err.splitlines()))
    assert {tuple(record) for record in records} == {("time", "level", "message")}
    assert any("coder=LSR(lam=" in record["message"] for record in records)


def test_columns_in_different_units_are_standardised_unless_told_not_to(cli, tmp_path):
    assert "standardize=False" in cli("run in.csv -k 3")[2]
    (tmp_path / "in.csv").write_text(csv_text(X * np.r_[np.ones(11), 1e4]))
    assert "standardize=True" in cli("run in.csv -k 3")[2]
    assert "standardize=False" in cli("run in.csv -k 3 --no-standardize")[2]


def test_the_demo_reports_its_accuracy(cli):
    code, out, _ = cli("demo")
    assert code == 0
    assert float(out.partition("accuracy")[2].split()[0]) > 0.75


def test_help_does_not_import_the_numerical_stack():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "streamsc", "run", "--help"],
        capture_output=True,
        text=True,
    )
    assert "--clusters" in result.stdout
    assert "click" in result.stderr
    assert not any(name in result.stderr for name in ("numpy", "pyarrow", "river"))


def test_a_missing_extra_names_its_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "confluent_kafka", None)
    message = cli("run kafka://127.0.0.1:1/rows")[2]
    assert sys.executable in message
    assert '-m pip install "streamsc[kafka]"' in message


def test_mnist_is_labelled_well_on_arrival(real, tmp_path):
    rows, digits = (part[:7000] for part in real("mnist_scatter"))
    pq.write_table(arrow(rows), tmp_path / "in.parquet")
    streamsc(
        "run",
        "in.parquet",
        "--clusters",
        10,
        "--seed",
        0,
        "-o",
        "out.parquet",
        cwd=tmp_path,
        check=True,
    )
    assert accuracy(digits, pq.read_table(tmp_path / "out.parquet")["cluster"].to_numpy()) >= 0.93


def test_an_interrupted_run_with_no_state_fails_and_replaces_nothing(tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    line = command("run", "-", *SMALL_FLAGS, "-o", "out.csv", "--overwrite")
    with subprocess.Popen(line, stdin=subprocess.PIPE, cwd=tmp_path) as process:
        process.stdin.write(csv_text(X).encode())
        process.stdin.flush()
        wait_until(lambda: list(tmp_path.glob(".out.csv.*")))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert (tmp_path / "out.csv").read_text() == "earlier"
    [partial] = tmp_path.glob("out.partial-*.csv")
    assert len(read_csv(partial)) >= 150


@pytest.fixture
def few(tmp_path):
    """Rows enough to get a model, for tests of what is said."""
    (tmp_path / "in.csv").write_text(csv_text(X[:12]))


def test_a_run_that_finds_nothing_new_says_so(cli, few):
    assert "nothing is new" not in cli("run in.csv --state s")[2]
    said = cli("run in.csv --state s")[2]
    assert "nothing is new" in said
    assert "streamsc predict" in said


def test_the_advice_in_a_doubt_can_be_followed_as_printed(cli, tmp_path):
    (tmp_path / "in.csv").write_text(csv_text(X[:5]))
    advice = "run again with --clusters N (and a new folder for any --state)"
    assert advice in cli("run in.csv --state s")[2]
    assert advice in " ".join(cli("inspect s")[1].split())
    assert "the model has 2 clusters" in cli("run in.csv --clusters 2 --state new")[2]


@pytest.mark.parametrize("line", ["predict in.csv --state .", "inspect .", "report . -o r.html"])
def test_a_daemon_that_has_just_started_is_said_to_owe_a_checkpoint(cli, tmp_path, line):
    write_checkpoint(tmp_path, StreamSC()._model, Progress(clean=False))
    _, out, err = cli(line)
    assert "--checkpoint-seconds" in out + err


@pytest.mark.parametrize("flags", ["", "--features body"])
def test_text_that_is_not_clustered_gets_a_hint(cli, tmp_path, flags):
    (tmp_path / "in.csv").write_text("stars,body\n5,late\n1,lost\n4,fine\n")
    assert "name it with --text" in cli(f"run in.csv {flags}")[2]


def test_a_refused_run_says_how_to_go_on(cli, few):
    cli("run in.csv -o out.csv --state s")
    assert "--overwrite to discard" in cli("run in.csv -o out.csv")[2]
    assert "made without n_clusters, not with 3" in cli("run in.csv --state s -k 3")[2]


def test_the_list_of_commands_cuts_no_sentence_short(cli):
    assert "..." not in cli("--help")[1].partition("Commands:")[2]
