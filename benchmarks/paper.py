"""The paper's experiments, with its method and its tuned settings, beside its published figures."""

import time
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.csgraph import laplacian
from sklearn.cluster import KMeans
from sklearn.metrics import normalized_mutual_info_score
from sklearn.preprocessing import normalize

from benchmarks import common
from streamsc import LRR, LSR, SSC, SketchSC
from streamsc.algorithm.paper.laplacian import spectral_cut
from streamsc.algorithm.paper.neighbors import nearest
from streamsc.model import paper as fitting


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
ATOMS = (20, 40, 70, 140)
WIDTHS = (50, 100, 200, 500, 1000)


def labels_for(X: np.ndarray, y: np.ndarray, seed: int, **settings: Any) -> np.ndarray:
    options = {"n_neighbors": 5} | settings
    return SketchSC(len(set(y)), method="paper", random_state=seed, **options).fit_predict(X)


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


def hopkins(folder: Path, seeds: int, axes: Any) -> None:
    common.heading("Hopkins 155", "Coder", "Published", "Here")
    for motions, published in HOPKINS_PUBLISHED.items():
        problems = common.hopkins(folder, motions, 0)
        for (name, coder), theirs in zip(HOPKINS.items(), published, strict=True):
            ours = [
                mean_accuracy(X, y, seeds, coder=coder, n_atoms=round(0.15 * len(y)))
                for X, y in problems
            ]
            common.row(f"{motions} motions", name, f"{theirs:.3f}", f"{np.mean(ours):.3f}")


def normalised_cut(graph: Any, count: int, rng: Any) -> tuple[np.ndarray, np.ndarray]:
    """As Ng, Jordan and Weiss have it."""
    values, vectors = np.linalg.eigh(laplacian(graph.toarray(), normed=True))
    points = normalize(vectors[:, :count])
    return KMeans(count, n_init=10, random_state=0).fit_predict(points), values[:count]


def sweep(folder: Path, seeds: int, axes: Any) -> None:
    """What the paper leaves unsaid, on every fourth sequence of Hopkins 155."""
    problems = [each for motions in (2, 3) for each in common.hopkins(folder, motions, 0)][::4]
    scales = {"as stored": lambda X: X, "length one": normalize, "times 300": lambda X: 300 * X}
    common.heading("Rows", "Codes", "Laplacian", *HOPKINS)
    for scale, unit_codes, normalise in product(scales, (False, True), (False, True)):
        search = (lambda codes, k: nearest(normalize(codes), k)) if unit_codes else nearest
        cut = normalised_cut if normalise else spectral_cut
        with mock.patch.multiple(fitting, nearest=search, spectral_cut=cut):
            values = [
                [
                    mean_accuracy(scales[scale](X), y, 1, coder=coder, n_atoms=round(0.15 * len(y)))
                    for coder in HOPKINS.values()
                ]
                for X, y in problems
            ]
        kinds = ("length one" if unit_codes else "raw", "normalised" if normalise else "D - W")
        common.row(scale, *kinds, *common.cells(np.mean(values, axis=0)))


def curve(axis: Any, name: str, steps: tuple[int, ...], values: list[float]) -> None:
    common.row(axis.get_title(), name, *(f"{value:.3f}" for value in values))
    axis.plot(steps, values, "o-", label=name)
    axis.legend()


def atoms(folder: Path, seeds: int, axes: Any) -> None:
    common.heading("Data", "Coder", *(f"n = {n}" for n in ATOMS))
    for axis, (data, tuned) in zip(axes, IMAGES.items(), strict=False):
        X, y = load(folder, data)
        axis.set(title=data, xlabel="atoms, n", ylabel="accuracy", ylim=(0, 1))
        for name, coder in tuned.items():
            curve(
                axis,
                name,
                ATOMS,
                [mean_accuracy(X, y, seeds, coder=coder, n_atoms=n) for n in ATOMS],
            )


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
    axes[2].set(title="yaleb, n = 70", xlabel="reduced features, d", xscale="log", ylim=(0, 1))
    for name in ("SSC", "LSR"):
        settings = {"coder": IMAGES["yaleb"][name], "n_atoms": 70}
        curve(
            axes[2],
            name,
            WIDTHS,
            [mean_accuracy(X, y, seeds, reduce_dim=d, **settings) for d in WIDTHS],
        )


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
    "sweep": sweep,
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
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
    for part in options.only:
        PARTS[part](options.data, options.seeds, axes)
    if options.plot:
        figure.savefig(options.plot, dpi=90)


if __name__ == "__main__":
    main()
