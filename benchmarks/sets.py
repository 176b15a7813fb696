"""Shuffled sets: told the number of classes, told nothing, and at the best level."""

import argparse
import logging
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from benchmarks import common
from streamsc import StreamSC

MOST_ROWS = 20_000
OTHERS = ("mnist", "mnist_scatter", "orl", "salinas_a", "yaleb")


def paths(folder: Path) -> list[Path]:
    return [*sorted(folder.glob("sets/*.npz")), *(folder / name for name in OTHERS)]


def learned(X: np.ndarray, k: int | None) -> StreamSC:
    model = StreamSC(k, seed=0)
    model.learn_many(X)
    model.recluster()
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of NAME.npz and sets/NAME.npz files")
    folder = parser.parse_args().data
    logging.disable(logging.WARNING)
    common.heading("Set", "Told K", "k-means", "ARI", "Best level", "Found / K")
    table = []
    for path in paths(folder):
        X, y = (part[:MOST_ROWS] for part in common.load(path.parent, path.stem, 0))
        k = len(set(y))
        told, untold = learned(X, k), learned(X, None)
        kmeans = KMeans(k, n_init=3, random_state=0)
        levels = [untold.predict_many(X, level=level) for level in range(len(untold.levels))]
        figures = [
            common.accuracy(y, told.predict_many(X)),
            max(common.accuracy(y, kmeans.fit_predict(rows)) for rows in (X, normalize(X))),
            adjusted_rand_score(y, untold.predict_many(X)),
            max(adjusted_rand_score(y, labels) for labels in levels),
        ]
        table.append(figures)
        common.row(path.stem, *common.cells(figures), f"{len(untold.subspaces)} / {k}")
    common.row("Mean", *common.cells(np.mean(table, axis=0)), "")


if __name__ == "__main__":
    main()
