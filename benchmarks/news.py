"""New kinds: two classes are kept back until a model has learned 70% of the others' rows."""

import argparse
import logging
from pathlib import Path

import numpy as np

from benchmarks import common
from streamsc import StreamSC

SETS = ("banking77_minilm", "banking77_wordllama", "clinc150_wordllama", "dsads")
SETS += ("log_bgl_wordllama", "mvtec_resnet18", "searchsnippets_wordllama", "../mnist_scatter")
MOST_ROWS, BATCH, SEEDS = 20_000, 50, range(3)


def trial(folder: Path, name: str, seed: int) -> list[float]:
    X, y = (part[:MOST_ROWS] for part in common.load(folder / "sets", name, seed))
    rng, sizes = np.random.default_rng(seed), np.bincount(y)
    new = rng.choice(np.flatnonzero((sizes >= 50) & (sizes <= len(y) / 5)), 2, replace=False)
    known = np.flatnonzero(~np.isin(y, new))
    early, rest = np.split(known, [7 * len(known) // 10])
    fresh = np.hstack([np.flatnonzero(y == each)[: len(rest) // 8] for each in new])
    late = rng.permutation(np.hstack([fresh, rest[: 4 * len(fresh)]]))
    model = StreamSC(seed=seed)
    model.learn_many(X[early])
    model.recluster()
    before, delays, false, heard = model.predict_many(X[early]), {}, 0, set(model.events)
    for part in [*common.batches(late, BATCH), None]:
        model.recluster() if part is None else model.learn_many(X[part])
        for event in set(model.events) - heard:
            if event.kind == "birth":
                rows = np.hstack([early, late])[: model.n_seen]
                classes = y[rows][model.predict_many(X[rows]) == event.after[0]]
                false += not np.isin(classes, new).sum() > len(classes) / 2
                for each in new[[np.sum(classes == c) > len(classes) / 2 for c in new]]:
                    delays.setdefault(each, np.sum(y[rows] == each))
        heard |= set(model.events)
    delay = np.median(list(delays.values())) if delays else np.nan
    return [len(delays) / 2, delay, false, np.mean(model.predict_many(X[early]) == before)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of NAME.npz and sets/NAME.npz files")
    folder, table = parser.parse_args().data, []
    logging.disable(logging.WARNING)
    common.heading(
        "Set", "Announced", "Its rows by then", "False births", "Old rows with the same id"
    )
    for name in SETS:
        table.append(np.nanmean([trial(folder, name, seed) for seed in SEEDS], axis=0))
        common.row(Path(name).name, *map("{:.2f}".format, table[-1]))
    common.row("Mean", *map("{:.2f}".format, np.nanmean(table, axis=0)))


if __name__ == "__main__":
    main()
