"""Every method and command, through each container, at a usual size and at ten times it.

The rows are made here, so that nothing was tuned to them. Run it with nothing else going.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet as pq
from scipy import sparse
from sklearn.cluster import MiniBatchKMeans
from sklearn.datasets import dump_svmlight_file

from benchmarks import common
from streamsc import SketchSC, StreamSC
from streamsc.cli.tickets import tickets


class Size(NamedTuple):
    rows: int = 5000
    features: int = 48
    clusters: int = 7


class Case(NamedTuple):
    name: str
    work: Callable[[], object]
    baseline: str  # the name of another


USUAL = Size()
LARGER = [USUAL._replace(**{name: 10 * count}) for name, count in USUAL._asdict().items()]
PEER, START = "MiniBatchKMeans", "importing NumPy and Arrow"
# Of the rows, this part goes through the methods that take one at a time.
ONE_IN = 5
QUESTIONS = ("predict", "predict_proba", "score", "transform")


@cache
def rows_of(size: Size) -> np.ndarray:
    """Noisy curved patches, of uneven sizes."""
    rng = np.random.default_rng(0)
    kinds = (size.clusters * rng.random(size.rows) ** 1.5).astype(int)
    X = 0.2 * rng.standard_normal((size.rows, size.features))
    for kind in range(size.clusters):
        places = rng.standard_normal((np.sum(kinds == kind), 3))
        terms = np.column_stack([np.ones(len(places)), places, np.sin(2 * places)])
        X[kinds == kind] += terms @ rng.standard_normal((7, size.features))
    return X.round(4).astype(np.float32)


def frame(X: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(X).add_prefix("x")


def table(X: np.ndarray) -> pa.Table:
    return pa.Table.from_pandas(frame(X))


def with_holes(X: np.ndarray) -> np.ndarray:
    return np.where(np.random.default_rng(0).random(X.shape) < 0.01, np.float32("nan"), X)


def dicts(X: np.ndarray) -> list[dict[str, float]]:
    return frame(X).to_dict("records")


def log_lines(count: int) -> list[str]:
    rng, verbs = np.random.default_rng(0), ["opened", "closed", "refused", "retried", "dropped"]
    return [
        f"2026-03-01 09:{a % 60:02}:{b % 60:02} INFO pool-{a} {verbs[a % 5]} link to 10.0.{a}.{b}"
        for a, b in rng.integers(250, size=(count, 2)).tolist()
    ]


CONTAINERS: dict[str, Callable[[np.ndarray], Any]] = {
    "array": lambda X: X,
    "float64 array": lambda X: X.astype(float),
    "array with 1% NaN": with_holes,
    "pandas": frame,
    "Polars": lambda X: pl.from_arrow(table(X)),
    "Arrow columns": table,
    "Arrow lists": lambda X: pa.FixedSizeListArray.from_arrays(X.ravel(), X.shape[1]),
    "CSR": sparse.csr_array,
}
ROWS: dict[str, Callable[[np.ndarray], list[Any]]] = {
    "dict": dicts,
    "dict with None": lambda X: [x | {"x3": None} for x in dicts(X)],
    "dict in another order": lambda X: [dict(reversed(x.items())) for x in dicts(X)],
    "vector": list,
}
WRITERS: dict[str, Callable[[np.ndarray, str], object]] = {
    "npy": lambda X, path: np.save(path, X),
    "parquet": lambda X, path: pq.write_table(table(X), path),
    "feather": lambda X, path: pyarrow.feather.write_feather(table(X), path),
    "csv": lambda X, path: pyarrow.csv.write_csv(table(X), path),
    "jsonl": lambda X, path: pl.from_arrow(table(X)).write_ndjson(path),
    "libsvm": lambda X, path: dump_svmlight_file(X, np.zeros(len(X)), path),
}


def each(method: Callable[[Any], object], items: list[Any]) -> Callable[[], object]:
    return lambda: [method(item) for item in items]


def learned(batches: list[Any], **settings: Any) -> StreamSC:
    model = StreamSC(seed=0, **settings)
    each(model.learn_many, batches)()
    model.recluster()
    return model


def many(size: Size) -> Iterator[Case]:
    parts, peer = list(common.batches(rows_of(size), 1000)), MiniBatchKMeans(size.clusters)
    yield Case(PEER, each(peer.partial_fit, parts), PEER)
    yield Case("learn_many, told K", partial(learned, parts, n_clusters=size.clusters), PEER)
    for name, make in CONTAINERS.items():
        batches, model = list(map(make, parts)), learned(list(map(make, parts)))
        like = PEER if name == "array" else "learn_many, array"
        yield Case(f"learn_many, {name}", partial(learned, batches), like)
        for method in (f"{question}_many" for question in QUESTIONS):
            like = PEER if name == "array" else f"{method}, array"
            yield Case(f"{method}, {name}", each(getattr(model, method), batches), like)


def one(size: Size) -> Iterator[Case]:
    X = rows_of(size)
    for name, make in ROWS.items():
        rows, model = make(X[: len(X) // ONE_IN]), learned([X if name == "vector" else frame(X)])
        for method in (f"{question}_one" for question in (*QUESTIONS, "learn")):
            yield Case(f"{method}, {name}", each(getattr(model, method), rows), "predict_one, dict")
    for given in ({"t": 1.8e9}, {"t": "2026-03-01 09:30"}, {"w": 2}, {"group": "a"}):
        learn = partial(learned([frame(X)]).learn_one, **given)
        yield Case(f"learn_one, {given}", each(learn, dicts(X)[: len(rows)]), "learn_one, dict")


def texts(size: Size) -> Iterator[Case]:
    for name, lines, logs in (
        ("texts", tickets(size.rows)["body"].to_pylist(), False),
        ("log lines", log_lines(size.rows), True),
    ):
        lines = [f"{line} {number}" for number, line in enumerate(lines)]  # none is remembered
        model, whole = learned([lines[:2000]], text="t", logs=logs), f"predict_many, {name}"
        rows = [{"t": line} for line in lines[: len(lines) // ONE_IN]]
        yield Case(whole, partial(model.predict_many, lines), whole)
        yield Case(f"learn_many, {name}", partial(learned, [lines], text="t", logs=logs), whole)
        yield Case(f"describe, {name}", model.describe, whole)
        yield Case(f"predict_one, {name}", each(model.predict_one, rows), whole)
        yield Case(f"learn_one, {name}", each(model.learn_one, rows), whole)


def answers(size: Size) -> Iterator[Case]:
    X = rows_of(size)
    model = learned([X])
    asked: dict[str, Callable[[], object]] = {
        "learn_many": partial(learned, [X]),
        "recluster": model.recluster,
        "subspaces": lambda: model.subspaces,
        "describe": model.describe,
        "describe, finest level": lambda: model.describe(-1),
        "trends": model.trends,
        "trends, finest level": lambda: model.trends(level=-1),
        "learn_many, timed and grouped": lambda: StreamSC(seed=0).learn_many(
            X, t=1.8e9 + 600 * np.arange(len(X)), group=np.arange(len(X)) % 50
        ),
        "dictionary": lambda: model.dictionary,
        "affinity": lambda: model.affinity,
        "inverse_transform_many": partial(model.inverse_transform_many, model.transform_many(X)),
        "similar": lambda: model.similar(X[0]),
        "doubts": lambda: model.doubts,
        "rename": lambda: model.rename(min(model.subspaces), "first"),
        "save": lambda: model.save("model"),
        "load": lambda: StreamSC.load("model"),
        "pickle": lambda: pickle.loads(pickle.dumps(model)),
        "SketchSC.fit": lambda: SketchSC(random_state=0).fit(X),
        "SketchSC.partial_fit": each(SketchSC(random_state=0).partial_fit, list(common.batches(X))),
    }
    return (Case(name, work, "learn_many") for name, work in asked.items())


def command(line: str) -> None:
    subprocess.run([sys.executable, *line.split()], check=True, capture_output=True)


def commands(size: Size) -> Iterator[Case]:
    def case(line: str, baseline: str = START) -> Case:
        return Case(line, partial(command, f"-m streamsc {line}"), baseline)

    yield Case(START, partial(command, "-c __import__('numpy'),__import__('pyarrow')"), START)
    for kind, write in WRITERS.items():
        write(rows_of(size), f"rows.{kind}")
        command(f"-m streamsc run rows.{kind} --seed 0 --state {kind}")
        yield case(f"run rows.{kind} --seed 0", START if kind == "npy" else "run rows.npy --seed 0")
        yield case(f"predict rows.{kind} --state {kind}")
    Path("app.log").write_text("\n".join(log_lines(size.rows)) + "\n")
    Path("t.jsonl").write_text("\n".join(map(json.dumps, tickets(size.rows).to_pylist())) + "\n")
    yield from map(case, ("run app.log --logs", "run t.jsonl --text body --time created"))
    yield from map(
        case, ("inspect npy", "trends npy", "trends npy --csv", "edit npy --name 0=first")
    )
    yield case(f"similar npy --row {StreamSC.load('npy').describe()['examples'][0][0]}")
    yield case("report npy -o report.html")


PARTS = {"many": many, "one": one, "texts": texts, "answers": answers, "commands": commands}


def timed(part: str, size: Size) -> dict[str, tuple[float, str]]:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        return {
            case.name.split(" --row")[0]: (common.seconds(case.work), case.baseline)
            for case in PARTS[part](size)
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="run just these")
    parts = parser.parse_args().only
    warnings.simplefilter("ignore")
    timed("answers", USUAL)  # so that nothing pays for imports
    growths = [f"10 x {name}" for name in Size._fields]
    common.heading("Work", "ms", "Baseline", "Over it", *growths)
    for part in parts:
        usual = timed(part, USUAL)
        larger = [timed(part, size) for size in LARGER[: 1 if part == "texts" else None]]
        for name, (seconds, baseline) in usual.items():
            growth = (f"{times[name][0] / seconds:.1f}" for times in larger)
            over = seconds / usual[baseline][0]
            common.row(name, f"{1000 * seconds:.0f}", baseline, f"{over:.1f}", *growth)


if __name__ == "__main__":
    main()
