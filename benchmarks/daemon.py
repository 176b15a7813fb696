"""The daemon's throughput, latency and memory, on mnist_scatter. Run it with nothing else going."""

import json
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.json
import pyarrow.parquet as pq

from benchmarks import common
from benchmarks.speed import endless, latencies, rows_for
from streamsc import StreamSC, streaming

# The steady state is that of a model which has had this many rows, between two reclusters.
SETTLED_ROWS = 700_000
ROWS = 40_000


def table(X: np.ndarray) -> pa.Table:
    return pa.table({f"x{j}": column for j, column in enumerate(X.T)})


def json_records(X: np.ndarray) -> list[bytes]:
    template = "{" + ",".join(f'"x{j}":%.6g' for j in range(X.shape[1])) + "}"
    return [(template % tuple(values)).encode() for values in X.tolist()]


def settled(X: np.ndarray, folder: Path) -> Callable[[], StreamSC]:
    if not (folder / "settled").exists():
        model = StreamSC(10, seed=0)
        model.learn_many(table(X[:2000]))
        latencies(model, endless(X, SETTLED_ROWS))
        model.save(folder / "settled")
    return lambda: StreamSC.load(folder / "settled")


def run_rate(source: Any, model: StreamSC, folder: Path) -> float:
    """Rows per second from the end of the first batch to the end of the last."""
    marks = {}
    note = lambda summary: marks.setdefault(summary.rows, time.perf_counter())  # noqa: E731
    streaming.run(source, folder / "out.parquet", model, overwrite=True, on_batch=note)
    first, last = min(rows for rows in marks if rows), max(marks)
    return (last - first) / (marks[last] - marks[first])


def report(work: str, ours: float, peer: str, theirs: float) -> None:
    common.row(work, f"{ours:,.0f}", peer, f"{theirs:,.0f}", f"{ours / theirs:.2f}")


def files(X: np.ndarray, folder: Path) -> None:
    fresh, rows = (
        settled(X, folder),
        np.vstack(list(endless(X, len(X) + ROWS))[-ROWS // common.BATCH :]),
    )
    pq.write_table(table(rows), folder / "in.parquet")
    pyarrow.csv.write_csv(table(rows), folder / "in.csv")
    (folder / "in.jsonl").write_bytes(b"\n".join(json_records(rows)))
    alone = ROWS / sum(latencies(fresh(), common.batches(rows)))
    common.heading("Source", "streamsc, rows/s", "Slower of", "Its rows/s", "Ratio of rates")
    for kind, read in {
        "parquet": pq.read_table,
        "csv": pyarrow.csv.read_csv,
        "jsonl": pyarrow.json.read_json,
    }.items():
        path = folder / f"in.{kind}"
        reading = ROWS / min(common.seconds(lambda read=read, path=path: read(path)) for _ in "12")
        peer = "pyarrow reading" if reading < alone else "the model alone"
        report(kind, max(run_rate(path, fresh(), folder) for _ in "12"), peer, min(reading, alone))


def kafka(X: np.ndarray, folder: Path) -> None:
    """Needs a broker that holds 100 MB, named by STREAMSC_TEST_KAFKA."""
    import confluent_kafka

    if not (address := os.environ.get("STREAMSC_TEST_KAFKA")):
        print("\nKafka is skipped: set STREAMSC_TEST_KAFKA to a broker's host:port")
        return
    topic, count = f"streamsc-bench-{uuid.uuid4().hex[:8]}", ROWS // 4
    producer = confluent_kafka.Producer({"bootstrap.servers": address})
    for record in (records := json_records(X[-count:])):
        producer.produce(topic, record, partition=0)
    producer.flush()
    settings = {"bootstrap.servers": address, "group.id": topic, "fetch.queue.backoff.ms": 10}
    consumer, marks, seen = confluent_kafka.Consumer(settings), [], 0
    consumer.assign([confluent_kafka.TopicPartition(topic, 0, 0)])
    while seen < count:
        if messages := consumer.consume(500, 0.2):
            seen += sum(bool(json.loads(message.value())) for message in messages)
            marks.append((seen, time.perf_counter()))
    consumer.close()
    bare = (marks[-1][0] - marks[0][0]) / (marks[-1][1] - marks[0][1])
    common.heading("Source", "streamsc, rows/s", "Peer", "Its rows/s", "Ratio of rates")
    ours = run_rate(f"kafka://{address}/{topic}", settled(X, folder)(), folder)
    report("Kafka, JSON", ours, "a consumer that only parses", bare)
    parsing = count / common.seconds(lambda: sum(len(json.loads(record)) for record in records))
    report("Kafka, JSON", ours, "its parsing alone, with no broker", parsing)


def memory(X: np.ndarray, folder: Path) -> None:
    """A whole `streamsc run` process on Parquet files of 70,000 rows each."""
    (folder / "many").mkdir()
    stream, per_file = endless(X, 10 * len(X)), len(X) // common.BATCH
    for number in range(10):
        rows = np.vstack([next(stream) for _ in range(per_file)])
        pq.write_table(
            table(rows), folder / "many" / f"{number}.parquet", use_dictionary=number == 0
        )
    common.heading("streamsc run", "Peak memory, MiB", "Microseconds per row")
    # The peak is read from inside a fresh process: a child's own figure includes its parent's.
    script = "import atexit, streamsc.cli as c; atexit.register(lambda: print(*(l for l in open('/proc/self/status') if 'VmHWM' in l))); c.main()"  # noqa: E501
    for source, count in (("many/0.parquet", len(X)), ("many", 10 * len(X))):
        line = [
            sys.executable,
            "-c",
            script,
            "run",
            source,
            "-k",
            "10",
            "--seed",
            "0",
            "-o",
            f"{count}.parquet",
        ]
        started = time.perf_counter()
        printed = subprocess.run(line, cwd=folder, capture_output=True, check=True).stdout
        each = (time.perf_counter() - started) / count * 1e6
        common.row(f"{count:,} rows", f"{int(printed.split()[1]) / 1024:.0f}", f"{each:.0f}")


PARTS = {"files": files, "kafka": kafka, "memory": memory}


def main() -> None:
    options = common.parser(__doc__, PARTS).parse_args()
    X = rows_for(options.data)
    with tempfile.TemporaryDirectory() as folder:
        for part in options.only:
            PARTS[part](X, Path(folder))


if __name__ == "__main__":
    main()
