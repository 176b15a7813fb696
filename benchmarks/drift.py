"""Streams that change: predict, then learn, in the stored order; and the final model after one."""

import warnings
from pathlib import Path

import numpy as np
from sklearn.metrics import normalized_mutual_info_score, roc_auc_score

from benchmarks import common, peers
from benchmarks.streams import InBatches
from streamsc import SketchSC, StreamSC

# For each stream: the rows in a batch and in a scored window.
STREAMS = {"gas_drift_raw8": (50, 500), "kdd99_10pct": (20, 500)}
# Every method sees the same rows of a long stream: about so many, evenly spaced.
MOST_ROWS = 10_000
RIVER = ("KMeans", "STREAMKMeans")


def over_time(name: str, folder: Path) -> None:
    """Every method labels a batch of the same standardised rows, and only then learns it."""
    (X, y), (size, window) = common.load(folder, name), STREAMS[name]
    step = -(-len(X) // MOST_ROWS)
    X, y = (X[::step] - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-9), y[::step]
    k = len(set(y))
    models = {"streamsc": StreamSC(k, seed=0), "streamsc, told nothing": StreamSC(seed=0)}
    models |= {f"river {peer}": InBatches(peer, X, k) for peer in RIVER}
    spans = [slice(start, start + window) for start in range(window, len(X), window)]
    spans = [span for span in spans if len(set(y[span])) > 1]
    common.heading(name, "NMI, mean of windows", "Accuracy, mean of windows")
    for title, model in models.items():
        parts = []
        for batch in common.batches(X, size):
            parts.append(model.predict_many(batch))
            model.learn_many(batch)
        labels = np.concatenate(parts)
        measures = (normalized_mutual_info_score, common.accuracy)
        means = [np.mean([measure(y[s], labels[s]) for s in spans]) for measure in measures]
        common.row(title, *common.cells(means))


def in_order(folder: Path) -> None:
    common.heading("Sorted by class", "Accuracy")
    for name in ("mnist_scatter", "yaleb", "coil100"):
        X, y = common.load(folder, name)
        X, y = X[np.argsort(y, kind="stable")], np.sort(y)
        labels = peers.streamsc(X, len(set(y)), 0)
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
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.only:
        if part in STREAMS:
            over_time(part, options.data)
        else:
            PARTS[part](options.data)


if __name__ == "__main__":
    main()
