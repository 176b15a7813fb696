"""Streams that change: predict, then learn, in the stored order; and the final model after one."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import MiniBatchKMeans
from sklearn.metrics import normalized_mutual_info_score, roc_auc_score

from benchmarks import common, peers
from streamsc import SketchSC, StreamSC

# For each stream: the rows in a batch and in a scored window, and streamsc's half-life.
STREAMS = {"gas_drift_raw8": (50, 500, 2000), "kdd99_10pct": (1000, 25_000, 50_000)}
# river's clusterers see one row in so many of the long stream.
RIVER_ROWS = 10_000
RIVER = ("KMeans", "STREAMKMeans", "DBSTREAM", "CluStream")


def in_batches(
    X: np.ndarray, size: int, learn: Callable[..., Any], label: Callable[..., Any]
) -> np.ndarray:
    learn(X[: 10 * size])
    labels = [np.full(10 * size, -1)]
    for batch in common.batches(X[10 * size :], size):
        labels.append(label(batch))
        learn(batch)
    return np.concatenate(labels)


def row_by_row(model: Any, X: np.ndarray) -> np.ndarray:
    labels = []
    for number, x in enumerate(peers.as_dicts(X)):
        labels.append(model.predict_one(x) if number >= 200 else -1)
        model.learn_one(x)
    return np.array(labels)


def over_time(name: str, folder: Path, axis: Any) -> None:
    """Every method gets the same rows, standardised beforehand, and is scored in windows."""
    (X, y), (size, window, half_life) = common.load(folder, name), STREAMS[name]
    X, k = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-9), len(set(y))
    runs = {}
    for title, count in (("streamsc", k), ("streamsc, counting", None)):
        model = StreamSC(
            count, warmup=min(10 * size, 2000), half_life=half_life, refresh_dictionary=True, seed=0
        )
        runs[title] = 1, in_batches(X, size, model.learn_many, model.predict_many)
    kmeans = MiniBatchKMeans(k, random_state=0)
    runs["MiniBatchKMeans"] = 1, in_batches(X, size, kmeans.partial_fit, kmeans.predict)
    step = -(-len(X) // RIVER_ROWS)
    for peer in RIVER:
        runs[f"river {peer}"] = (
            step,
            row_by_row(peers.river_model(peer, X[::step], k, 0), X[::step]),
        )
    common.heading(name, "NMI, mean of windows", "Accuracy, mean of windows")
    starts = [s for s in range(window, len(X), window) if len(set(y[s : s + window])) > 1]
    for title, (stride, labels) in runs.items():
        spans = [slice(start // stride, (start + window) // stride) for start in starts]
        information = [normalized_mutual_info_score(y[::stride][s], labels[s]) for s in spans]
        right = [common.accuracy(y[::stride][s], labels[s]) for s in spans]
        common.row(title, f"{np.mean(information):.3f}", f"{np.mean(right):.3f}")
        axis.plot(
            starts, information, ".-", label=title, linewidth=2.5 if "streamsc" in title else 1
        )
    axis.set(title=name, xlabel="rows", ylabel="NMI in the window")


def in_order(folder: Path) -> None:
    common.heading("Sorted by class, with refresh", "Accuracy")
    for name in ("mnist_scatter", "yaleb", "coil100"):
        X, y = common.load(folder, name)
        X, y = X[np.argsort(y, kind="stable")], np.sort(y)
        labels = peers.streamsc(X, len(set(y)), 0, refresh_dictionary=True)
        common.row(name, f"{common.accuracy(y, labels):.3f}")


def unseen(folder: Path) -> None:
    X, y = common.load(folder, "mnist_scatter", 0)
    areas = []
    for digit in range(10):
        model = StreamSC(9, seed=0)
        model.learn_many(X[:10_000][y[:10_000] != digit])
        model.recluster()
        areas.append(roc_auc_score(y[-10_000:] == digit, model.score_many(X[-10_000:])))
    common.heading("Digit left out", *map(str, range(10)))
    common.row("AUC of the score", *(f"{area:.3f}" for area in areas))


def variants(folder: Path) -> None:
    common.heading("mnist_scatter", "Clusters", "Accuracy", "NMI")
    for seed in range(3):
        X, y = common.load(folder, "mnist_scatter", seed)
        coder = ("lsr", "ssc", "lrr")[seed]
        for title, labels in (
            (f"StreamSC(n_clusters=None), seed {seed}", peers.streamsc(X, None, seed)),
            (
                f"SketchSC(10, coder={coder!r}).fit",
                SketchSC(10, coder=coder, random_state=0).fit_predict(X),
            ),
        ):
            scores = common.accuracy(y, labels), normalized_mutual_info_score(y, labels)
            common.row(title, len(set(labels)), *(f"{score:.3f}" for score in scores))


PARTS = {"sorted": in_order, "unseen": unseen, "variants": variants}


def main() -> None:
    parser = common.parser(__doc__, [*STREAMS, *PARTS])
    parser.add_argument("--plot", type=Path, help="write the curves to this image")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    figure, axes = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
    for part in options.only:
        if part in STREAMS:
            over_time(part, options.data, axes[list(STREAMS).index(part)])
        else:
            PARTS[part](options.data)
    if options.plot:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
        figure.savefig(options.plot, dpi=90)


if __name__ == "__main__":
    main()
