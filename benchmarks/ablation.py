"""What each rule of the core is worth: the figures with that rule switched off."""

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
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score

from benchmarks import common, news, streams
from benchmarks.sets import paths
from streamsc import SketchSC, StreamSC
from streamsc.algorithm.clustering.tree import Tree
from tests.support import World

MOST_ROWS = 2000
STREAMS = ("ami_xvectors", "keystroke", "log_hdfs_in_order", "outdoor", "gas_drift_raw8")
Problems = Iterable[tuple[np.ndarray, np.ndarray]]


def sets(folder: Path) -> Problems:
    for path in paths(folder)[::4]:
        yield tuple(part[:MOST_ROWS] for part in common.load(path.parent, path.stem, 0))


def labels(X: np.ndarray, k: int | None) -> np.ndarray:
    """From one fit, without the provisional ones."""
    return SketchSC(k, random_state=0).fit_predict(X)


def told(problems: Problems) -> float:
    return np.mean([common.accuracy(y, labels(X, len(set(y)))) for X, y in problems])


def untold(problems: Problems) -> float:
    return np.mean([adjusted_rand_score(y, labels(X, None)) for X, y in problems])


def on_arrival(folder: Path) -> float:
    problems = (streams.load(folder, name) for name in STREAMS)
    return np.mean([streams.accuracy(StreamSC(len(set(y)), seed=0), X, y) for X, y in problems])


def ids_kept(folder: Path) -> float:
    return np.mean([streams.told_nothing(*streams.load(folder, name))[1] for name in STREAMS[1:4]])


def planted() -> Problems:
    """Subspaces of few dimensions, with and without strays, and blobs of very uneven sizes."""
    yield World(3, 2, 60, 0.01).draw(2000)
    for count, seed in product((2, 5), range(2)):
        world = World(count, 3, 40, 0.02, seed)
        X, y = world.draw(1500)
        yield X, y
        strays = world.rng.normal(size=(75, 40))
        yield np.vstack([X, strays]), np.append(y, np.full(75, -1))
        y = np.repeat(np.arange(count + 2), [900, *[8] * (count + 1)])
        yield (
            2 * world.rng.normal(size=(count + 2, 40))[y] + world.rng.normal(size=(len(y), 40)) / 5,
            y,
        )


def counted_exactly(problems: Problems) -> float:
    return np.mean([len(set(labels(X, None))) == y.max() + 1 for X, y in problems])


def shapes() -> Problems:
    yield make_circles(1000, noise=0.05, factor=0.5, random_state=0)
    yield World(5, 6, 9, 0.0).draw(2000)
    yield World(3, 3, 30, 0.1).draw(2000)
    yield World(3, 3, 30).draw(900, shares=[0.9, 0.05, 0.05])


def announced(folder: Path) -> float:
    return np.mean([news.trial(folder, name, 0)[0] for name in news.SETS[:6]])


def false_births(folder: Path) -> float:
    """While blobs drift slowly, and while subspaces take turns."""
    rng, world = np.random.default_rng(0), World(6, 3, 40)
    y, way = rng.integers(3, size=20_000), np.linspace(0, 1, 20_000)[:, None]
    drifting = 4 * rng.normal(size=(3, 16))[y] + way * rng.normal(size=(3, 16))[y]
    drifting += 0.4 * rng.normal(size=drifting.shape)
    turns = np.vstack([world.draw(2000, among)[0] for among in (range(6), range(3), range(3, 6))])
    models = [StreamSC(seed=0, max_points=2000) for _ in range(2)]
    for model, X in zip(models, (drifting, turns), strict=True):
        model.learn_many(X)
    return sum(event.kind == "birth" for model in models for event in model.events)


def rare_found() -> float:
    """The share of a subspace's rows that get a cluster of their own, if they are 3 in 1,000."""
    shares = []
    for seed in range(3):
        world, model = World(4, 4, 30, 0.02, seed), StreamSC(seed=seed, max_points=2000)
        model.learn_many(world.draw(60_000, shares=[0.5, 0.3, 0.197, 0.003])[0])
        usual, rare = (model.predict_many(world.draw(300, among)[0]) for among in (range(3), [3]))
        shares.append(np.mean(~np.isin(rare, np.flatnonzero(np.bincount(usual) > 10))))
    return np.mean(shares)


def logs(folder: Path) -> Problems:
    return (common.load(path.parent, path.stem, 0) for path in folder.glob("sets/log_*.npz"))


MEASURES: dict[str, Callable[[Path], float]] = {
    "Sets, told K": lambda folder: told(sets(folder)),
    "Sets, told nothing": lambda folder: untold(sets(folder)),
    "Hopkins": lambda folder: told(common.hopkins(folder, 3, 0)),
    "COIL-100": lambda folder: told([common.load(folder, "coil100", 0)]),
    "Planted, counted": lambda folder: counted_exactly(planted()),
    "Shapes": lambda folder: told(shapes()),
    "Streams, told K": on_arrival,
    "Ids kept": ids_kept,
    "Announced": announced,
    "False births": false_births,
    "Rare, found": lambda folder: rare_found(),
    "Logs as vectors": lambda folder: untold(logs(folder)),
}
TOLD, UNTOLD, HOPKINS, COIL, PLANTED, SHAPES, STREAM, KEPT, NEWS, FALSE, RARE, COPIES = MEASURES
CUT, LABELS, MODEL = "algorithm.clustering.", "algorithm.labelling.", "model."
# For each rule: the name and the value that switch it off, and the measures that it bears on.
RULES: dict[str, tuple[str, Any, list[str]]] = {
    "Nothing": (CUT + "cut.__doc__", "", list(MEASURES)),
    "The linear code": (MODEL + "sketching._TIE", 1e9, [TOLD, UNTOLD]),
    "The ridge above the noise": (MODEL + "sketching.above_noise", lambda *_, **__: 0, [PLANTED]),
    "The silhouette": (CUT + "objective._SILHOUETTE", 0, [UNTOLD]),
    "The price of a cluster": (CUT + "objective._PRICE_OF_CLUSTERS", 0, [UNTOLD]),
    "Less silhouette, told K": (CUT + "objective._NOT_COUNTING", 1, [TOLD]),
    "The bonus for a clean cut": (CUT + "objective._SLIGHT", 1e3, [TOLD, SHAPES]),
    "The spectral cut": (
        CUT + "cut.spectral_cut",
        lambda supernodes, count: Tree.grow(supernodes).cut(count)[supernodes.labels],
        [TOLD, COIL],
    ),
    "The lead of the clusters so far": (CUT + "cut._HYSTERESIS", -math.inf, [KEPT, STREAM]),
    "Gaps": (CUT + "gaps._GAP", math.inf, [UNTOLD, PLANTED, COPIES]),
    "Far neighbours count for nothing": (CUT + "weights._FAR", 1e9, [PLANTED, COPIES]),
    "Flats": (CUT + "flats._ABOVE_EDGE", 0, [UNTOLD, PLANTED]),
    "Strays": (CUT + "cut._STRAY", math.inf, [PLANTED]),
    "Curves": (CUT + "cut._SMALL_CLUSTER", 0, [COIL]),
    "Exact rows": (CUT + "objective._DISTORTION", 0, [HOPKINS]),
    "Crossing subspaces": (LABELS + "refinement._NARROW", 0, [SHAPES]),
    "Forgetting, told K": (MODEL + "recluster._OUT_OF_DATE", math.inf, [STREAM]),
    "The test of ages": (MODEL + "monitor._ODD", math.inf, [STREAM, NEWS]),
    "The trail of a moving cluster": (
        MODEL + "monitor._is_trail",
        lambda *_: False,
        [NEWS, FALSE],
    ),
    "Few old points in a new kind": (MODEL + "monitor._IMPURE", math.inf, [NEWS, FALSE]),
    "A slow change is motion": (MODEL + "monitor._SLOW", 0.66, [NEWS, FALSE]),
    "More of a known kind is no birth": (CUT + "protection._AMONG", math.inf, [NEWS, FALSE]),
    "The fringe of a new kind": (CUT + "protection._FRINGE", 0, [NEWS, FALSE]),
    "The test of misfits": (MODEL + "monitor.Monitor._test_misfits", lambda *_: None, [NEWS, RARE]),
    "The test of the span": (MODEL + "monitor._EXCESS", math.inf, [STREAM, RARE]),
    "A refresh after a change": (
        MODEL + "schedule.Schedule._is_stale",
        lambda *_: False,
        [STREAM, KEPT],
    ),
    "Signals that keep coming wait": (
        MODEL + "schedule.Schedule.haste",
        property(lambda _: 8, lambda *_: None),
        [STREAM, KEPT],
    ),
    "Rare clusters get more room": ("algorithm.sample.reservoir._EVENING", 0, [RARE]),
    "A few rows make no direction": (LABELS + "estimation._FEW_ROWS", 0, [RARE]),
    "Prototypes": (LABELS + "prototypes.Prototypes.of", lambda *_: None, [TOLD, COIL, STREAM]),
    "Repeated rows count for more": (CUT + "graph._HEAVIEST", 1, [COPIES]),
    "No subspace is halved, told K": (CUT + "cut._halves_a_flat", lambda *_: False, [SHAPES]),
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
