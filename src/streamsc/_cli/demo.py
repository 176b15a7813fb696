"""The digits, through the same code as `streamsc run`."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import MiniBatchKMeans
from sklearn.datasets import load_digits
from sklearn.metrics.cluster import contingency_matrix

from streamsc import streaming
from streamsc._arrays import Array
from streamsc.errors import StateError

# The set has 1,797 rows, so a shorter warm-up leaves some to arrive as a stream.
_MODEL = {"n_clusters": 10, "warmup": 1200, "seed": 0}


def run_demo(state: str | None) -> str:
    if state and Path(state).is_dir() and any(Path(state).iterdir()):
        raise StateError(f"{state} is not empty; give the demo a new folder")
    digits = load_digits()
    order = np.random.default_rng(0).permutation(len(digits.target))
    pixels, truth = digits.data[order], digits.target[order]
    with tempfile.TemporaryDirectory() as folder:
        source, sink = Path(folder, "digits.parquet"), Path(folder, "labels.parquet")
        pq.write_table(pa.table([truth, *pixels.T], names=["digit", *digits.feature_names]), source)
        summary = streaming.run(source, sink, _MODEL, ids=["digit"], state=state)
        labels = pq.read_table(sink)["cluster"].to_numpy()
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
    return "\n".join(lines)


def _accuracy(truth: Array, labels: Array) -> float:
    table = contingency_matrix(truth, labels)
    return float(table[linear_sum_assignment(table, maximize=True)].sum() / len(truth))
