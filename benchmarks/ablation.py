"""What each rule of the judge and the count is worth: the figures with that rule switched off."""

import argparse
import logging
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks import common
from benchmarks.sets import paths
from streamsc import StreamSC

MOST_ROWS = 5000


def learned(X: np.ndarray, k: int | None) -> StreamSC:
    """One fit of all the rows, which leaves out the provisional ones."""
    model = StreamSC(k, seed=0, warmup=len(X))
    model.learn_many(X)
    return model


def sets(folder: Path) -> list[tuple[np.ndarray, np.ndarray]]:
    loaded = (common.load(path.parent, path.stem, 0) for path in paths(folder))
    return [(X[:MOST_ROWS], y[:MOST_ROWS]) for X, y in loaded]


def told(problems: list[tuple[np.ndarray, np.ndarray]]) -> float:
    return np.mean(
        [common.accuracy(y, learned(X, len(set(y))).predict_many(X)) for X, y in problems]
    )


def untold(folder: Path) -> float:
    return np.mean(
        [adjusted_rand_score(y, learned(X, None).predict_many(X)) for X, y in sets(folder)]
    )


def subspaces(shares: list[float], rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    bases = np.linalg.qr(rng.normal(size=(len(shares), 30, 4)))[0]
    y = rng.choice(len(shares), rows, p=shares)
    X = np.einsum("ifd,id->if", bases[y], rng.normal(size=(rows, 4)))
    return X + 0.02 * rng.normal(size=X.shape), y


def rare(folder: Path) -> float:
    """The share of trials in which a subspace with 2% of the rows gets a cluster to itself."""
    problems = [subspaces([0.5, 0.3, 0.18, 0.02], MOST_ROWS, seed) for seed in range(4)]
    return np.mean(
        [
            common.accuracy(y, learned(X, k).predict_many(X)) > 0.99
            for (X, y), k in product(problems, (4, None))
        ]
    )


def blobs(folder: Path) -> float:
    """The share of trials in which one, two or three blobs in 60 to 200 rows are counted right."""
    right = []
    for features, count, rows, seed in product((2, 5, 20), (1, 2, 3), (60, 100, 200), range(4)):
        rng = np.random.default_rng(seed)
        centres = 10 * rng.normal(size=(count, features))
        X = centres[np.arange(rows) % count] + rng.normal(size=(rows, features))
        right.append(len(learned(X, None).subspaces) == count)
    return np.mean(right)


MEASURES: dict[str, Callable[[Path], float]] = {
    "Sets, told K": lambda folder: told(sets(folder)),
    "Sets, told nothing": untold,
    "Hopkins": lambda folder: told(common.hopkins(folder, 3, 0)),
    "Rare": rare,
    "Blobs": blobs,
}
TOLD, UNTOLD, HOPKINS, RARE, BLOBS = MEASURES
# For each rule: the constant and the value that switch it off, and the measures that it bears on.
RULES: dict[str, tuple[str, Any, list[str]]] = {
    "Nothing": ("_clustering.judging.__doc__", "", list(MEASURES)),
    "The discount on equal sizes": ("_clustering.judging._BALANCE", 0, [TOLD, RARE]),
    "The bonus for a clean cut": ("_clustering.judging._CLEAN", 0, [TOLD, RARE]),
    "Coding length on exact rows": ("_clustering.judging._DISTORTION", 0, [HOPKINS]),
    "The handicap on few directions": ("_online.trials._FLATTERY", 0, [TOLD]),
    "Finer cuts, merged": ("_clustering.partition._MOST_EXTRA", 0, [TOLD, HOPKINS]),
    "The regression graph": ("_clustering.partition._SMALL_CLUSTER", 0, [TOLD, HOPKINS]),
    "Polishing": ("_clustering.graph._POLISHES", 0, [TOLD, UNTOLD]),
    "A clear gap in the spectrum": (
        "_clustering.counting._CLEAR_GAP",
        math.inf,
        [UNTOLD, RARE, BLOBS],
    ),
    "Joining halves": ("_clustering.counting._ONE_SUBSPACE", -math.inf, [UNTOLD, RARE, BLOBS]),
}


def measure(folder: Path, rule: str) -> list[float]:
    logging.disable(logging.WARNING)
    name, value, measures = RULES[rule]
    with patch(f"streamsc.{name}", value):
        return [run(folder) if title in measures else np.nan for title, run in MEASURES.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of NAME.npz and sets/NAME.npz files")
    folder = parser.parse_args().data
    common.heading("Switched off", *MEASURES)
    with ProcessPoolExecutor() as pool:
        for rule, figures in zip(
            RULES, pool.map(measure, [folder] * len(RULES), RULES), strict=True
        ):
            common.row(rule, *common.cells(figures))


if __name__ == "__main__":
    main()
