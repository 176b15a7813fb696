"""Real streams in their own order: every row is labelled, and only then learned."""

import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from benchmarks import common, peers
from streamsc import StreamSC

STEP, WINDOW, MOST_ROWS = 50, 500, 20_000
RECORDED = (
    "actrectut_windows airline_tweets_wordllama ami_xvectors crisis_tweets_wordllama "
    "dsads_by_subject insects keystroke log_bgl_in_order log_hdfs_in_order log_openstack_in_order "
    "nyt_front_page_wordllama office_by_domain office_occupancy older_people outdoor wall_robot"
)
STAGED = "banking77_wordllama mvtec_resnet18 pbmc_10x searchsnippets_wordllama"
STREAMS = {name: f"streams/{name}" for name in RECORDED.split()}
STREAMS |= {"gas_drift_raw8": "gas_drift_raw8"}
STREAMS |= {f"{name}+": f"sets/{name}" for name in STAGED.split()}
RIVER = ("KMeans", "STREAMKMeans", "DBSTREAM")
# river is run where rows x features x classes is within this.
RIVER_WORK = 1e7


class SlidingKMeans:
    """Refitted on the last 2,000 rows: at every step at first, and then every 250 rows."""

    def __init__(self, k: int) -> None:
        self.k, self.parts, self.fit, self.ids = k, [], None, np.arange(k)

    def learn_many(self, X: np.ndarray) -> None:
        self.parts.append(X)
        seen = STEP * len(self.parts)
        if seen < self.k or (self.fit and seen > 250 and seen % 250):
            return
        window = np.vstack(self.parts[-2000 // STEP :])
        fit = KMeans(self.k, n_init=1, random_state=0).fit(window)
        if self.fit:
            pairs = np.bincount(fit.labels_ * self.k + self.predict_many(window), None, self.k**2)
            self.ids = linear_sum_assignment(pairs.reshape(self.k, -1), maximize=True)[1]
        self.fit = fit

    def predict_many(self, X: np.ndarray) -> np.ndarray:
        return self.ids[self.fit.predict(X)] if self.fit else np.full(len(X), -1)


class InBatches:
    """A river clusterer, which learns a batch only after it has labelled all of it."""

    def __init__(self, name: str, X: np.ndarray, k: int) -> None:
        self.centre, self.ready = X[:2000].mean(axis=0), False
        self.model = peers.river_model(name, X - self.centre, k, 0)

    def learn_many(self, X: np.ndarray) -> None:
        for x in peers.as_dicts(X - self.centre):
            self.model.learn_one(x)
        self.ready = True

    def predict_many(self, X: np.ndarray) -> np.ndarray:
        rows = peers.as_dicts(X - self.centre)
        return np.array([self.model.predict_one(x) if self.ready else -1 for x in rows])


def load(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """NAME+ is a shuffled set in which half of the classes come only in the second half."""
    staged = name.endswith("+")
    X, y = (part[:MOST_ROWS] for part in common.load(folder, STREAMS[name], 0 if staged else None))
    if not staged:
        return X, y
    classes = np.random.default_rng(0).permutation(np.unique(y))
    earliest = 0.5 * np.isin(y, classes[: len(classes) // 2])
    order = np.argsort(np.random.default_rng([0, 1]).uniform(earliest, 1))
    return X[order], y[order]


def windows(model: Any, X: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Each whole window, as it ends, with the labels that its rows got on arrival."""
    for start in range(0, len(X) - WINDOW + 1, WINDOW):
        span, labels = slice(start, start + WINDOW), []
        for batch in common.batches(X[span], STEP):
            labels.append(model.predict_many(batch))
            model.learn_many(batch)
        yield span, np.concatenate(labels)


def accuracy(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    """A row with no label is wrong."""
    right = []
    for span, labels in windows(model, X):
        given = labels >= 0
        right.append(given.any() and given.mean() * common.accuracy(y[span][given], labels[given]))
    return float(np.mean(right))


def told_nothing(X: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The adjusted Rand index, and the share of rows with the same id one window later."""
    model, indices, kept, before = StreamSC(seed=0), [], [], None
    for span, labels in windows(model, X):
        alone = -1 - np.arange(len(labels))
        indices.append(adjusted_rand_score(y[span], np.where(labels < 0, alone, labels)))
        if before:
            kept.append(np.mean(model.predict_many(before[0]) == before[1]))
        before = X[span], model.predict_many(X[span])
    return float(np.mean(indices)), float(np.mean(kept))


def main() -> None:
    options = common.parser(__doc__, STREAMS).parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    common.heading("Stream", "streamsc", "Sliding k-means", *RIVER, "ARI, told nothing", "Ids kept")
    table = []
    for name in options.only:
        X, y = load(options.data, name)
        k = len(set(y))
        figures = [accuracy(StreamSC(k, seed=0), X, y)]
        figures.append(max(accuracy(SlidingKMeans(k), rows, y) for rows in (X, normalize(X))))
        affordable = X.size * k <= RIVER_WORK
        figures += [accuracy(InBatches(p, X, k), X, y) if affordable else np.nan for p in RIVER]
        table.append([*figures, *told_nothing(X, y)])
        common.row(name, *common.cells(table[-1]))
    means = np.mean(table, axis=0)
    means[-1] = np.nanmean([figures[-1] for figures in table])  # one window alone keeps nothing
    common.row("Mean", *common.cells(means))


if __name__ == "__main__":
    main()
