"""The paper's experiments, with its method and its tuned settings, beside its published figures."""

import time
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import normalized_mutual_info_score
from sklearn.preprocessing import normalize

from benchmarks import common
from streamsc import LRR, LSR, SSC, SketchSC


def coders(alpha: float, lrr: float, lsr: float) -> dict[str, Any]:
    return {"SSC": SSC(alpha=alpha), "LRR": LRR(lrr, "l21"), "LSR": LSR(lsr)}


# The settings and accuracies are from Section V, and Tables I and II, of the paper.
HOPKINS = coders(100, 10, 4.6e-3)
HOPKINS_PUBLISHED = {2: (0.946, 0.9435, 0.9319), 3: (0.8942, 0.9415, 0.9242)}
IMAGES = {"yaleb": coders(50, 0.15, 1e6), "coil100": coders(500, 1e-4, 1e2)}
LARGE = {
    "mnist_scatter": (coders(12_000, 1, 0.1), 200, 3, (0.85825, 0.90644, 0.90784)),
    "covtype": (coders(1, 1e-8, 1e4), 150, 10, (0.42387, 0.3277, 0.4860)),
    "poker": (coders(10, 1, 1e2), 30, 20, (0.5008, 0.1833, 0.44225)),
}
ATOMS = (10, 20, 40, 70, 100, 140)
WIDTHS = (50, 100, 200, 500, 1000)


def labels_for(X: np.ndarray, y: np.ndarray, seed: int, **settings: Any) -> np.ndarray:
    options = {"n_neighbors": 5, "method": "paper"} | settings
    return SketchSC(len(set(y)), random_state=seed, **options).fit_predict(X)


def mean_accuracy(X: np.ndarray, y: np.ndarray, seeds: int, **settings: Any) -> float:
    return float(
        np.mean([common.accuracy(y, labels_for(X, y, s, **settings)) for s in range(seeds)])
    )


def deal_poker(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Random five-card hands as suit and rank pairs, classed by the rules as in the UCI set."""
    rng = np.random.default_rng(0)
    cards = np.vstack(
        [rng.random((len(p), 52)).argsort()[:, :5] for p in common.batches(np.arange(count))]
    )
    suits, ranks = cards // 13 + 1, cards % 13 + 1
    matches = ((ranks[:, :, None] == ranks[:, None]).sum(axis=(1, 2)) - 5) // 2
    flush = (suits == suits[:, :1]).all(axis=1)
    ace_high = (np.sort(ranks) == [1, 10, 11, 12, 13]).all(axis=1)
    straight = (matches == 0) & ((np.ptp(ranks, axis=1) == 4) | ace_high)
    hands = [flush & ace_high, flush & straight, matches == 6, matches == 4, flush, straight]
    y = np.select(hands, [9, 8, 7, 6, 5, 4], default=matches)
    return np.stack([suits, ranks], axis=2).reshape(count, 10).astype(np.float32), y


def load(folder: Path, data: str) -> tuple[np.ndarray, np.ndarray]:
    """The paper does not say how it scales rows. Its lambdas suit unit rows, but for COIL-100."""
    X, y = deal_poker(10**6) if data == "poker" else common.load(folder, data, 0)
    return X if data == "coil100" else normalize(X), y


# The paper does not say how rows are scaled, on which lambda depends, nor which weights it used.
# These are the readings that come nearest, chosen on every second sequence.
_AFFINE_HEAT = {"affine": True, "graph_weights": "heat"}
READINGS = {"SSC": (1, {}), "LRR": (2, _AFFINE_HEAT), "LSR": (150, _AFFINE_HEAT)}


def hopkins(folder: Path, seeds: int, axes: Any) -> None:
    common.heading("Hopkins 155", "Coder", "Published", "As stored", "Nearest reading")
    for motions, published in HOPKINS_PUBLISHED.items():
        problems = common.hopkins(folder, motions, 0)
        for (name, coder), theirs in zip(HOPKINS.items(), published, strict=True):
            ours = [
                np.mean(
                    [
                        mean_accuracy(
                            scale * X, y, seeds, coder=coder, n_atoms=round(0.15 * len(y)), **more
                        )
                        for X, y in problems
                    ]
                )
                for scale, more in [(1, {}), READINGS[name]]
            ]
            common.row(f"{motions} motions", name, *(f"{each:.3f}" for each in (theirs, *ours)))


def atoms(folder: Path, seeds: int, axes: Any) -> None:
    """Accuracy and time against the number of atoms, with the default method beside the paper's."""
    common.heading("Data", "Method", *(f"n = {n}" for n in ATOMS))
    for (above, below), (data, tuned) in zip(axes.T, IMAGES.items(), strict=True):
        X, y = load(folder, data)
        above.set(title=data, ylabel="accuracy", ylim=(0, 1))
        below.set(xlabel="atoms", ylabel="seconds", yscale="log")
        methods = {f"Sketch-{name}": {"coder": coder} for name, coder in tuned.items()}
        for name, settings in (
            methods | {"default": {"method": "tuned", "n_neighbors": None}}
        ).items():
            values, times = [], []
            for n in ATOMS:
                started = time.perf_counter()
                values.append(mean_accuracy(X, y, seeds, n_atoms=n, **settings))
                times.append((time.perf_counter() - started) / seeds)
            common.row(data, name, *(f"{value:.3f}" for value in values))
            above.plot(ATOMS, values, "o-", label=name)
            below.plot(ATOMS, times, "o-")
    axes[0, 1].legend()


def transforms(folder: Path, seeds: int, axes: Any) -> None:
    sketches = ("rademacher", "gaussian", "sparse", "hadamard")
    common.heading("LSR, n = 70", *sketches)
    for data, tuned in IMAGES.items():
        X, y = load(folder, data)
        values = [
            mean_accuracy(X, y, seeds, coder=tuned["LSR"], n_atoms=70, sketch=s) for s in sketches
        ]
        common.row(data, *(f"{value:.3f}" for value in values))


def reduction(folder: Path, seeds: int, axes: Any) -> None:
    common.heading("Data", "Coder", *(f"d = {d}" for d in WIDTHS))
    X, y = load(folder, "yaleb")
    for name in ("SSC", "LSR"):
        settings = {"coder": IMAGES["yaleb"][name], "n_atoms": 70}
        values = [mean_accuracy(X, y, seeds, reduce_dim=d, **settings) for d in WIDTHS]
        common.row("yaleb", name, *(f"{value:.3f}" for value in values))


def large(data: str) -> Any:
    def run(folder: Path, seeds: int, axes: Any) -> None:
        X, y = load(folder, data)
        tuned, n, k, published = LARGE[data]
        common.heading(f"{data}, {len(y):,} rows", "Published", "Here", "NMI", "Seconds")
        for (name, coder), theirs in zip(tuned.items(), published, strict=True):
            started = time.perf_counter()
            labels = labels_for(X, y, 0, coder=coder, n_atoms=n, n_neighbors=k)
            elapsed, information = (
                time.perf_counter() - started,
                normalized_mutual_info_score(y, labels),
            )
            ours = common.accuracy(y, labels)
            common.row(name, f"{theirs:.3f}", f"{ours:.3f}", f"{information:.3f}", f"{elapsed:.0f}")

    return run


PARTS = {
    "hopkins": hopkins,
    "atoms": atoms,
    "transforms": transforms,
    "reduction": reduction,
}
PARTS |= {data: large(data) for data in LARGE}


def main() -> None:
    parser = common.parser(__doc__, PARTS)
    parser.add_argument("--seeds", type=int, default=2, help="the three large sets get one")
    parser.add_argument("--plot", type=Path, help="write the curves to this image")
    options = parser.parse_args()
    figure, axes = plt.subplots(2, 2, figsize=(9, 6), sharex=True, layout="constrained")
    for part in options.only:
        PARTS[part](options.data, options.seeds, axes)
    if options.plot:
        figure.savefig(options.plot, dpi=90)


if __name__ == "__main__":
    main()
