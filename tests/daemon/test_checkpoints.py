import errno
import itertools
import json
import os
import resource
import shutil
import signal
import subprocess
import threading
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest

from streamsc import StreamSC, streaming
from streamsc.connectors.files.source import FileSource
from streamsc.errors import StateError
from streamsc.formats.base import TextOptions
from streamsc.storage.lock import locked
from tests.support import (
    SMALL,
    SMALL_FLAGS,
    World,
    command,
    csv_lines,
    csv_text,
    planted,
    read_csv,
    streamsc,
    wait_until,
)

X = planted(500, noise=0.2)[0]


def write_data(folder, rows=X):
    lines = csv_text(rows).splitlines(keepends=True)
    for place in range(40, len(lines), len(lines) // 4):
        lines.insert(place, f"bad {place}\n")
    (folder / "in.csv").write_text("".join(lines))


def run(folder, name, format="csv", model=SMALL, **options):
    options = {"ids": ["id"], "checkpoint_rows": 120, "state": folder / name} | options
    return streaming.run(folder / "in.csv", folder / f"{name}.{format}", model, **options)


def results(folder, name, format="csv"):
    output = folder / f"{name}.{format}"
    rows = read_csv(output) if format == "csv" else pq.read_table(output).to_pylist()
    rejects = [json.loads(line)["record"] for line in (folder / name / "rejects.jsonl").open()]
    model = StreamSC.load(folder / name)
    return (
        [(row["row"], row["id"], row["cluster"]) for row in rows],
        rejects,
        model.n_seen,
        model.events,
    )


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_failure_at_every_step_of_every_commit_is_recovered_from(tmp_path, monkeypatch, format):
    write_data(tmp_path, X[:260])
    model = SMALL | {"affine": False}
    run(tmp_path, "clean", format, model)
    for step in itertools.count():
        calls, name = itertools.count(), f"failing{step}"

        def failing(real, calls=calls, step=step):
            def call(*arguments):
                if next(calls) == step:
                    raise OSError(errno.ENOSPC, "No space left on device")
                return real(*arguments)

            return call

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", failing(os.fsync))
            patch.setattr(os, "replace", failing(os.replace))
            try:
                run(tmp_path, name, format, model)
                break
            except OSError as error:
                assert error.errno == errno.ENOSPC
        for part in (tmp_path / f"{name}.parquet").glob("part-*"):
            assert len(pq.read_table(part))
        run(tmp_path, name, format, model)
        assert results(tmp_path, name, format) == results(tmp_path, "clean", format), step
    assert step > 12


@pytest.mark.parametrize(("format", "kills"), [("csv", (200, 3500)), ("parquet", (1500, 5000))])
@pytest.mark.slow
def test_killing_the_process_changes_nothing(tmp_path, format, kills, rng):
    world = World(count=5, features=30, noise=0.03)
    rows = np.vstack([world.draw(3000, [0, 1, 2])[0], world.draw(4000, [1, 2, 3, 4])[0]])
    write_data(tmp_path, rows)
    model = {"warmup": 600, "n_atoms": 12, "half_life": 2000, "refresh_dictionary": True, "seed": 0}
    run(tmp_path, "clean", format, model, checkpoint_rows=10**6)
    flags = "--warmup 600 --atoms 12 --half-life 2000 --refresh-dictionary --seed 0 --id id"
    arguments = ["run", "in.csv", "--state", "killed", "-o", f"killed.{format}", *flags.split()]
    checkpoint = tmp_path / "killed" / "checkpoint.streamsc"
    for seen in kills:
        process = subprocess.Popen(
            command(*arguments, "--checkpoint-every", 250, "--follow"), cwd=tmp_path
        )
        try:
            wait_until(
                lambda seen=seen: checkpoint.exists() and StreamSC.load(checkpoint).n_seen >= seen
            )
            threading.Event().wait(rng.uniform(0, 0.05))
        finally:
            process.kill()
        assert process.wait() == -signal.SIGKILL
    assert streamsc(*arguments, cwd=tmp_path).returncode == 0
    (killed, *ours), (clean, *theirs) = (results(tmp_path, n, format) for n in ("killed", "clean"))
    assert (killed[600:], ours) == (clean[600:], theirs)
    assert [row[:2] for row in killed[:600]] == [row[:2] for row in clean[:600]]  # provisional
    assert sorted(path.name for path in checkpoint.parent.iterdir()) == [
        checkpoint.name,
        "rejects.jsonl",
    ]


def test_a_disk_that_fills_up_stops_the_run_cleanly(tmp_path):
    """The kernel's limit on file size makes real writes fail part of the way through."""
    write_data(tmp_path)
    run(tmp_path, "clean")
    arguments = ["run", "in.csv", "--state", "full", "-o", "full.csv", "--id", "id", *SMALL_FLAGS]
    result = streamsc(
        *arguments,
        *("--checkpoint-every", 100),
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert result.returncode == 1
    assert result.stderr.decode().endswith("checkpoint.streamsc: File too large\n")
    run(tmp_path, "full")
    assert results(tmp_path, "full") == results(tmp_path, "clean")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_checkpoints_even_rows_that_wait_in_the_warm_up(tmp_path, number):
    (tmp_path / "in.csv").write_text(csv_text(X[:20]) + "bad\n")
    arguments = ["run", "in.csv", "--follow", "--state", "s", "-o", "s.csv", "--id", "id"]
    process = subprocess.Popen(
        command(*arguments, *SMALL_FLAGS), cwd=tmp_path, stderr=subprocess.PIPE
    )
    try:
        wait_until((tmp_path / "s" / "rejects.jsonl").exists)
        process.send_signal(number)
        assert b"stopped after 20 rows" in process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert process.returncode == 0
    assert read_csv(tmp_path / "s.csv") == []
    with (tmp_path / "in.csv").open("a") as file:
        file.writelines(csv_lines(X)[20:])
    run(tmp_path, "s")
    run(tmp_path, "clean")
    assert results(tmp_path, "s") == results(tmp_path, "clean")


def test_running_again_reads_only_what_is_new(tmp_path):
    write_data(tmp_path)
    run(tmp_path, "s")
    assert run(tmp_path, "s", model=None, ids=()).rows == 0
    (tmp_path / "more.csv").write_text(csv_text(X[:10]))
    streaming.run(tmp_path / "more.csv", tmp_path / "other.csv", state=tmp_path / "s")
    assert [row["row"] for row in read_csv(tmp_path / "other.csv")] == list(
        map(str, range(500, 510))
    )


def damage(folder):
    path = folder / "s" / "checkpoint.streamsc"
    path.write_bytes(path.read_bytes()[:-100])


def postdate(folder):
    with (folder / "s" / "checkpoint.streamsc").open("r+b") as file:
        file.write(b"STREAMSC\x63")


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (damage, {}, "damaged"),
        (postdate, {}, "upgrade"),
        (lambda folder: (folder / "s.csv").write_text("mine"), {}, "no longer holds"),
        (lambda folder: shutil.copy(folder / "in.csv", folder / "s.csv"), {}, "no longer holds"),
        (lambda folder: os.truncate(folder / "s.csv", 10**6), {}, "no longer holds"),
        (id, {"model": {"n_clusters": 4}}, "n_clusters=3, not 4"),
        (id, {"model": StreamSC(3)}, "warmup=150, not 2000"),
        (id, {"ids": ["x0"]}, r"ids=\['id'\]"),
        (id, {"exclude": ["x0"]}, "exclude"),
    ],
)
def test_a_refusal_changes_nothing(tmp_path, spoil, options, message):
    write_data(tmp_path)
    run(tmp_path, "s")
    spoil(tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(StateError, match=message):
        run(tmp_path, "s", **options)
    assert snapshot(tmp_path) == before


def test_a_second_process_is_refused(tmp_path):
    write_data(tmp_path)
    run(tmp_path, "s")
    before = snapshot(tmp_path)
    with locked(tmp_path / "s"):
        result = streamsc("run", "in.csv", "--state", "s", "-o", "s.csv", cwd=tmp_path)
    assert result.returncode == 1
    assert b"another process" in result.stderr
    assert snapshot(tmp_path) == before


def test_the_output_cannot_change_after_a_crash(tmp_path):
    def crash(summary):
        raise MemoryError

    write_data(tmp_path)
    with pytest.raises(MemoryError):
        run(tmp_path, "s", on_batch=crash)
    with pytest.raises(StateError, match="cut short"):
        run(tmp_path, "s", "jsonl")


@pytest.mark.parametrize("more", [0, 100])
def test_a_crash_soon_after_the_output_was_rotated_repeats_no_row(tmp_path, more):
    source, output, rotated = (tmp_path / name for name in ("in.csv", "out.csv", "out.csv.1"))
    source.write_text(csv_text(planted(900)[0]))

    class Small(FileSource):
        def read(self, position, context):
            return super().read(position, replace(context, batch_rows=20))

    def meddle(summary):
        if summary.rows > 600 and not rotated.exists():
            output.rename(rotated)
        if summary.rows > 600 + more:
            raise KeyboardInterrupt

    options = {"state": tmp_path / "state", "checkpoint_rows": 400}
    with pytest.raises(KeyboardInterrupt):
        streaming.run(
            Small([str(source)], TextOptions()), output, SMALL, on_batch=meddle, **options
        )
    streaming.run(source, output, **options)
    assert [int(row["row"]) for row in read_csv(rotated) + read_csv(output)] == list(range(900))
