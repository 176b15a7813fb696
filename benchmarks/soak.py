"""Kill the daemon at random moments while rows keep coming, and count what is lost or repeated.

The broker is Apache Kafka if STREAMSC_KAFKA_JARS names its jars, as `make soak` does.
"""

import argparse
import contextlib
import logging
import multiprocessing
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import common
from streamsc import StreamSC, streaming
from tests.connectors.kafka.brokers import Broker, start_broker
from tests.support import SMALL, World, csv_lines, csv_text, dicts, read_csv

ROWS_A_TURN = 40
# A kill comes after fewer than so many turns of the daemon's loop, and then within so many seconds.
TURNS, LONGEST_DELAY = 4, 0.12
# Before this share of the kills, the broker stops answering for up to so many seconds.
OUTAGES, LONGEST_OUTAGE = 0.05, 6.0


def daemon(source: str, sink: str, folder: Path, turned: Any = None) -> None:
    logging.disable(logging.WARNING)
    streaming.run(
        source,
        streaming.open_sink(sink, exactly_once=sink.startswith("kafka:")),
        SMALL,
        state=folder / "state",
        ids=["id"],
        follow=turned is not None,
        checkpoint_rows=ROWS_A_TURN // 2,
        checkpoint_seconds=0.03,
        on_batch=lambda _: turned and turned.send(None),
    )


def to_logs(folder: Path) -> Callable[[np.ndarray, int], None]:
    """Append to a log that is now and then rotated, by either method."""
    log, rng = folder / "log.csv", np.random.default_rng(1)
    folder.mkdir()
    log.touch()

    def write(X: np.ndarray, start: int) -> None:
        if (chance := rng.random()) < 0.05:
            log.rename(folder / f"old{start}.csv")
        elif chance < 0.1:
            (folder / f"old{start}.csv").write_bytes(log.read_bytes())
            log.write_text("")
        with log.open("a") as file:
            file.write("".join(csv_lines(X, start)) if file.tell() else csv_text(X, start))

    return write


def soak(kills: int, folder: Path, broker: Broker, reads: str, writes: str) -> None:
    name, world, rng = f"{reads}-{writes}", World(), np.random.default_rng(0)
    folder.mkdir()
    source = broker.create(f"{name}-in") if reads == "Kafka" else str(folder / "logs")
    sink = broker.create(f"{name}-out") if writes == "Kafka" else str(folder / "out.csv")

    def to_topic(X: np.ndarray, start: int) -> None:
        broker.send(f"{name}-in", [{"id": f"r{i}"} | x for i, x in enumerate(dicts(X), start)])

    write = to_topic if reads == "Kafka" else to_logs(folder / "logs")
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(
        [
            "benchmarks.common",
            "filelock",
            "streamsc.streaming",
            "tests.connectors.kafka.brokers",
            "tests.support",
        ]
    )
    for turn in range(kills):
        write(world.draw(ROWS_A_TURN)[0], turn * ROWS_A_TURN)
        heard, turned = processes.Pipe(duplex=False)
        child = processes.Process(target=daemon, args=(source, sink, folder, turned))
        child.start()
        for _ in range(turn % TURNS):
            if heard.poll(30):
                heard.recv()
        time.sleep(rng.uniform(0, LONGEST_DELAY))
        if reads == "Kafka" and rng.random() < OUTAGES:
            with broker.paused():
                time.sleep(rng.uniform(0, LONGEST_OUTAGE))
            time.sleep(rng.uniform(0, 1))
        if not child.is_alive():
            raise RuntimeError(f"the daemon ended by itself in turn {turn}")
        child.kill()
        child.join()
    before = StreamSC.load(folder / "state").n_seen
    daemon(source, sink, folder)
    output = broker.committed(f"{name}-out") if writes == "Kafka" else read_csv(sink)
    counts, rows = Counter(record["id"] for record in output), kills * ROWS_A_TURN
    lost = sum(f"r{i}" not in counts for i in range(rows))
    learned = StreamSC.load(folder / "state").n_seen
    common.row(reads, writes, kills, rows, before, learned, lost, len(output) - len(counts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    kills = parser.parse_args().kills
    common.heading(
        "Source", "Sink", "Kills", "Rows", "Learned between kills", "In all", "Lost", "Repeated"
    )
    with (
        tempfile.TemporaryDirectory() as root,
        contextlib.closing(start_broker(Path(root, "broker"))) as broker,
    ):
        for share, *ends in (
            (0.5, "files", "CSV"),
            (0.25, "Kafka", "CSV"),
            (0.25, "Kafka", "Kafka"),
        ):
            soak(int(share * kills), Path(root, "-".join(ends)), broker, *ends)


if __name__ == "__main__":
    main()
