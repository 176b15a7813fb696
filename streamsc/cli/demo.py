"""The demos, through the same code as `streamsc run`."""

import shlex
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.optimize import linear_sum_assignment

from streamsc import streaming
from streamsc.algorithm.arrays import Array, contingency
from streamsc.cli.tickets import tickets
from streamsc.errors import ConnectorError, StateError
from streamsc.estimators.stream import model_of
from streamsc.insight import formatting
from streamsc.insight.summary import overview

# The set has 1,797 rows, so a shorter warm-up leaves some to arrive as a stream.
_DIGITS_MODEL = {"n_clusters": 10, "warmup": 1200, "seed": 0}
_TICKETS, _ASKED, _NAME = 4000, "my package got lost", "Coupons"


def digits_demo(state: str | None, data: Path | None) -> str:
    from sklearn.cluster import MiniBatchKMeans
    from sklearn.datasets import load_digits

    digits = load_digits()
    order = np.random.default_rng(0).permutation(len(digits.target))
    pixels, truth = digits.data[order], digits.target[order]
    rows = pa.table([truth, *pixels.T], names=["digit", *digits.feature_names])
    summary, labels = _streamed(rows, state, data, model=_DIGITS_MODEL, ids=["digit"])
    lines = [
        f"Streamed {summary.rows:,} handwritten digits of 64 pixels, without their labels.",
        "",
    ]
    lines.append("cluster  rows  dimension  mostly")
    for cluster, subspace in summary.model.subspaces.items():
        counts = np.bincount(truth[labels == cluster], minlength=1)
        mostly = f"{counts.argmax()} ({counts.max() / max(counts.sum(), 1):.0%})"
        lines.append(f"{cluster:7}  {counts.sum():4}  {subspace.dimension:9}  {mostly}")
    peer = MiniBatchKMeans(10, n_init=3, random_state=0).fit_predict(pixels)
    lines += [
        "",
        f"accuracy  {_accuracy(truth, labels):.3f} (MiniBatchKMeans: {_accuracy(truth, peer):.3f})",
        f"speed     {summary.rows / summary.seconds:,.0f} rows/s, warm-up included",
    ]
    asking = ["inspect {}", "report {} -o report.html"] if state else ["demo --state digits"]
    return "\n".join([*lines, _next([*asking, "demo --text", "run YOUR_FILE --dry-run"], state)])


def tickets_demo(state: str | None, data: Path | None) -> str:
    reading = {"text": "body", "time": "created", "ids": ["ticket"], "model": {"seed": 0}}
    summary, _ = _streamed(tickets(_TICKETS).drop_columns("topic"), state, data, **reading)
    model, births = summary.model, [e for e in summary.model.events if e.kind == "birth"]
    parts = [
        f"Streamed {summary.rows:,} made-up support tickets from four weeks, with no labels.",
        "What they are about:\n\n"
        + formatting.text_table(formatting.cluster_columns(overview(model_of(model)))),
        *(f"Announced on {birth.time:%d %B}, at {birth}" for birth in births),
    ]
    coupons = model.predict_one("my coupon is invalid")
    model.rename(coupons, _NAME)
    parts += [
        f'After naming cluster {coupons} "{_NAME}", the trends of '
        + formatting.trends_as_text(model_of(model), "day"),
        f'Tickets like "{_ASKED}":\n\n'
        + formatting.similar_as_text(model.similar(_ASKED, 3).to_pylist()),
    ]
    asking = [
        "report {} -o report.html",
        "trends {} --by week",
        "similar {} --to 'I lost my password'",
        f"edit {{}} --name {coupons}={_NAME}",
    ]
    asking = asking if state else ["demo --text --state topics"]
    return "\n\n".join(parts) + "\n" + _next([*asking, "run YOUR_FILE --text COLUMN"], state)


def _streamed(
    rows: pa.Table, state: str | None, data: Path | None, **options: object
) -> tuple[streaming.Summary, Array]:
    if state and Path(state).is_dir() and any(Path(state).iterdir()):
        raise StateError(f"{state} is not empty; give the demo a new folder")
    if data and data.exists():
        raise ConnectorError(f"{data} exists; give the demo a new file")
    with tempfile.TemporaryDirectory() as folder:
        source, sink = data or Path(folder, "rows.csv"), Path(folder, "labels.csv")
        with source.open("wb") as file:
            pyarrow.csv.write_csv(rows, file)
        summary = streaming.run(source, sink, state=state, **options)  # type: ignore[arg-type]
        return summary, pyarrow.csv.read_csv(sink)["cluster"].to_numpy()


def _next(commands: list[str], state: str | None) -> str:
    lines = (f"  streamsc {command.format(shlex.quote(state or ''))}" for command in commands)
    return "\n".join(["", "Try next:", *lines])


def _accuracy(truth: Array, labels: Array) -> float:
    table = contingency(truth, labels + 1)
    return float(table[linear_sum_assignment(table, maximize=True)].sum() / len(truth))
