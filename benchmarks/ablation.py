"""What each rule of the judge and the count is worth: the figures with that rule switched off."""

import argparse
import logging
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks import common, streams
from benchmarks.sets import paths
from streamsc import SketchSC, StreamSC
from tests.support import World

MOST_ROWS, SEEDS = 10_000, (0, 1)
Problems = Iterable[tuple[np.ndarray, np.ndarray]]


def learned(X: np.ndarray, k: int | None) -> StreamSC:
    """The warm-up and one recluster, without the fits between them."""
    model = StreamSC(k, seed=0, warmup=2000, recluster_every=10**9, refresh_dictionary=False)
    model.learn_many(X)
    model.recluster()
    return model


def sets(folder: Path) -> Problems:
    for path, seed in product(paths(folder), SEEDS):
        yield tuple(part[:MOST_ROWS] for part in common.load(path.parent, path.stem, seed))


def told(problems: Problems) -> float:
    return np.mean(
        [common.accuracy(y, learned(X, len(set(y))).predict_many(X)) for X, y in problems]
    )


def untold(folder: Path) -> float:
    return np.mean(
        [adjusted_rand_score(y, learned(X, None).predict_many(X)) for X, y in sets(folder)]
    )


def on_arrival(folder: Path, *names: str) -> float:
    problems = product([streams.load(folder, name) for name in names], SEEDS)
    return np.mean(
        [streams.accuracy(StreamSC(len(set(y)), seed=seed), X, y) for (X, y), seed in problems]
    )


def rare(folder: Path) -> float:
    """The share of trials in which a subspace with 0.5 to 2% of the rows gets its own cluster."""
    problems = [
        World(4, 4, 30, 0.02, seed).draw(MOST_ROWS, shares=[0.5, 0.3, 0.2 - share, share])
        for share, seed in product((0.005, 0.01, 0.02), SEEDS)
    ]
    found = []
    for (X, y), k in product(problems, (4, None)):
        ways = (learned(X, k).predict_many(X), SketchSC(k, random_state=0).fit_predict(X))
        found += [common.accuracy(y, labels) > 0.997 for labels in ways]
    return np.mean(found)


def plain(folder: Path) -> float:
    """The share of trials in which a few blobs or subspaces, even or not, are counted right."""
    right = []
    shapes = ([100], [40, 40], [600, 30], [250, 250], [300, 100, 30], [60] * 8)
    for features, sizes, seed in product((20, 200, 700), shapes, range(3)):
        world, y = World(len(sizes), 3, features, 0.1 / features**0.5, seed), np.arange(len(sizes))
        centres = world.rng.normal(size=(len(sizes), features))[np.repeat(y, sizes)]
        flat = np.vstack([world.draw(size, [each])[0] for each, size in enumerate(sizes)])
        for X in (centres + 0.6 * world.rng.normal(size=centres.shape), flat):
            right.append(len(learned(world.rng.permutation(X), None).subspaces) == len(sizes))
    return np.mean(right)


def copies(folder: Path) -> float:
    """The share of trials in which some level shows the groups behind a few much repeated rows."""
    shown = []
    for count, features, seed in product((3, 6, 12), (40, 150, 500), range(6)):
        rng = np.random.default_rng(seed)
        y = np.repeat(np.arange(count), rng.integers(1, 9, count))
        X = rng.uniform(-2, 2, (count, features))[y] + 0.25 * rng.normal(size=(len(y), features))
        picks = rng.permutation(np.repeat(np.arange(len(y)), rng.choice([8, 15, 90], len(y))))
        model = learned(X := X[picks] + 0.002 * rng.normal(size=(len(picks), features)), None)
        levels = (model.predict_many(X, level) for level in range(len(model.levels)))
        shown.append(any(common.accuracy(y[picks], labels) > 0.98 for labels in levels))
    return np.mean(shown)


def geometry(folder: Path) -> float:
    """Accuracy where only one geometry will do: subspaces that all cross, and blobs that circle."""
    crossing = told(World(5, 6, 9, 0.0, seed).draw(2500) for seed in SEEDS)
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=5000)
    angles = 2 * np.pi * (y / 3 + np.arange(5000) / 2500)
    X = np.c_[np.cos(angles), np.sin(angles)] + 0.1 * rng.normal(size=(5000, 2))
    return (crossing + streams.accuracy(StreamSC(3, seed=0), X, y)) / 2


MEASURES: dict[str, Callable[[Path], float]] = {
    "Sets, told K": lambda folder: told(sets(folder)),
    "Sets, told nothing": untold,
    "Hopkins": lambda folder: told(common.hopkins(folder, 3, 0)),
    "COIL-100": lambda folder: told(common.load(folder, "coil100", seed) for seed in SEEDS),
    "Yale B": lambda folder: told(common.load(folder, "yaleb", seed) for seed in SEEDS),
    "insects": lambda folder: on_arrival(folder, "insects"),
    "Logs": lambda folder: on_arrival(folder, "log_hdfs_in_order", "log_openstack_in_order"),
    "Rare": rare,
    "Plain": plain,
    "Copies": copies,
    "Geometry": geometry,
    "MNIST": lambda folder: told(
        tuple(part[:MOST_ROWS] for part in common.load(folder, "mnist", seed)) for seed in range(4)
    ),
}
TOLD, UNTOLD, HOPKINS, COIL, FACES, STREAM, LOGS, RARE, PLAIN, COPIES, GEOMETRY, DIGITS = MEASURES
# For each rule: the constant and the value that switch it off, and the measures that it bears on.
RULES: dict[str, tuple[str, Any, list[str]]] = {
    "Nothing": ("algorithm.clustering.judging.__doc__", "", list(MEASURES)),
    "The discount on equal sizes": ("algorithm.clustering.judging._BALANCE", 0, [TOLD, RARE]),
    "Judging by the nearest two": ("algorithm.clustering.partition._SHARP", 20, [TOLD, DIGITS]),
    "The cut by modularity": (
        "algorithm.clustering.partition.communities",
        lambda *_: None,
        [TOLD, DIGITS],
    ),
    "Coding length on exact rows": ("algorithm.clustering.judging._DISTORTION", 0, [HOPKINS]),
    "The bonus for tight clusters": ("algorithm.clustering.judging._TIGHT", 0, [TOLD, LOGS]),
    "The lead of the spectral cut": ("algorithm.clustering.partition._SPECTRAL_LEAD", 0, [FACES]),
    "The credit for more directions": ("model.trials._PER_DIMENSION", 0, [TOLD, STREAM]),
    "The penalty on affine trials": ("model.trials._FOLD_PENALTY", 0, [GEOMETRY]),
    "The bonus for a clean cut": ("algorithm.clustering.judging._CLEAN", 0, [RARE, GEOMETRY]),
    "The regression graph": ("algorithm.clustering.partition._SMALL_CLUSTER", 0, [HOPKINS, COIL]),
    "Clumps as pieces": ("algorithm.clustering.graph._JUMP", math.inf, [LOGS, COPIES]),
    "Modularity in the count": ("algorithm.clustering.judging._MODULARITY", 0, [UNTOLD]),
    "Plainly separate groups": ("algorithm.clustering.linkage._PLAIN_GAP", math.inf, [PLAIN]),
    "A clear gap in the spectrum": (
        "algorithm.clustering.counting._CLEAR_GAP",
        math.inf,
        [RARE, PLAIN],
    ),
    "Joining halves": ("algorithm.clustering.halves._ONE_SUBSPACE", -math.inf, [PLAIN]),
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
