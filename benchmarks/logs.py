"""`--logs` beside Drain3 with its defaults: the kinds of line found, and lines a second.

It needs `pip install drain3`. For the rate, each log is repeated to 200,000 lines.
"""

import csv
import gzip
import json
import logging
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from drain3 import TemplateMiner
from sklearn.metrics import adjusted_rand_score

from benchmarks import common
from streamsc import streaming

NAMES = ("apache", "bgl", "hdfs", "healthapp", "linux", "openstack", "thunderbird", "zookeeper")
REPEATS = 100


def ours(log: Path) -> list[str]:
    streaming.run(log, output := log.with_suffix(".csv"), {"seed": 0}, logs=True, overwrite=True)
    with output.open() as file:
        return [line[1] for line in csv.reader(file)][1:]


def drain(log: Path) -> list[int]:
    miner = TemplateMiner()
    with log.open() as file:
        return [miner.add_log_message(line)["cluster_id"] for line in file]


def main() -> None:
    options = common.parser(__doc__, NAMES).parse_args()
    logging.disable(logging.WARNING)
    common.heading("Log", "ARI", "Drain3", "Lines a second", "Drain3", "Ratio")
    table = []
    for name in options.only:
        with gzip.open(options.data / "logs" / f"{name}.jsonl.gz") as file:
            records = list(map(json.loads, file))
        text, truth = "".join(r["text"] + "\n" for r in records), [r["label"] for r in records]
        with tempfile.TemporaryDirectory() as folder:
            (log := Path(folder, "app.log")).write_text(text)
            scores = [adjusted_rand_score(truth, method(log)) for method in (ours, drain)]
            log.write_text(REPEATS * text)
            rates = [REPEATS * len(truth) / common.seconds(partial(m, log)) for m in (ours, drain)]
        table.append([*scores, rates[0] / rates[1]])
        common.row(
            name,
            *common.cells(scores),
            *(f"{round(r, -3):,.0f}" for r in rates),
            f"{table[-1][2]:.2f}",
        )
    ratio = np.exp(np.log(np.array(table)[:, 2]).mean())
    common.row("**Mean**", *common.cells(np.mean(table, axis=0)[:2]), "", "", f"{ratio:.2f}")


if __name__ == "__main__":
    main()
