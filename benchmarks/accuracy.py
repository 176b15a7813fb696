"""Accuracy, NMI and time beside the peers: shuffle, learn in batches, then label every row."""

import signal
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from sklearn.datasets import make_blobs
from sklearn.metrics import normalized_mutual_info_score

from benchmarks import common
from benchmarks.peers import PEERS, Peer

# How long a slow peer gets for all its seeds on one data set.
PATIENCE_SECONDS = 30
Problems = list[tuple[np.ndarray, np.ndarray]]


def blobs(folder: Path, seed: int) -> Problems:
    """Eight round, overlapping blobs in 50 dimensions: k-means' own model."""
    return [make_blobs(6000, 50, centers=8, cluster_std=8, random_state=seed)]


def spectra(folder: Path, seed: int) -> Problems:
    """Six smooth curves on a common baseline, each with varying gain and correlated noise."""
    rng = np.random.default_rng(seed)
    curves = 1 + gaussian_filter1d(rng.normal(size=(6, 200)), 10)
    y = rng.integers(6, size=6000)
    noise = (
        gaussian_filter1d(rng.normal(size=(6000, 200)), 5) / 2 + rng.normal(size=(6000, 200)) / 50
    )
    return [(rng.normal(1, 0.1, (6000, 1)) * curves[y] + noise, y)]


def stored(name: str) -> Callable[[Path, int], Problems]:
    return lambda folder, seed: [common.load(folder, name, seed)]


SETS = {
    **{n: stored(n) for n in ("mnist_scatter", "mnist", "yaleb", "coil100", "orl", "salinas_a")},
    "hopkins2": lambda folder, seed: common.hopkins(folder, 2, seed),
    "hopkins3": lambda folder, seed: common.hopkins(folder, 3, seed),
    "blobs": blobs,
    "spectra": spectra,
}


def measure(peer: Peer, problems: Problems, seed: int) -> tuple[float, float, float, int]:
    """Mean accuracy and NMI over the problems, their total time, and the rows used if not all."""
    scores, total, subset = [], 0.0, 0
    for X, y in problems:
        k = len(set(y))
        if (most := peer.most_rows(X.shape[1], k)) < len(y):
            X, y, subset = X[:most], y[:most], most
        started = time.perf_counter()
        labels = peer.label(X, k, seed)
        total += time.perf_counter() - started
        scores.append((common.accuracy(y, labels), normalized_mutual_info_score(y, labels)))
    return (*np.mean(scores, axis=0), total, subset)


def give_up(number: int, frame: object) -> None:
    raise TimeoutError


def main() -> None:
    parser = common.parser(__doc__, SETS)
    parser.add_argument("--methods", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--seeds", type=int, default=10, help="for streamsc and MiniBatchKMeans")
    parser.add_argument("--slow-seeds", type=int, default=2, help="for the other peers")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, give_up)
    common.heading("Data", "Method", "Accuracy", "Worst seed", "NMI", "Seconds", "Rows")
    for name in options.only:
        for method in options.methods:
            fast = method in ("streamsc", "MiniBatchKMeans")
            seeds = range(options.seeds if fast else options.slow_seeds)
            try:
                signal.alarm(0 if fast else PATIENCE_SECONDS)
                runs = [measure(PEERS[method], SETS[name](options.data, s), s) for s in seeds]
            except TimeoutError:
                common.row(name, method, f"over {PATIENCE_SECONDS} s", "", "", "", "")
                continue
            finally:
                signal.alarm(0)
            right, information, times, subset = np.transpose(runs)
            common.row(
                name,
                method,
                f"{right.mean():.3f} ± {right.std():.3f}",
                f"{right.min():.3f}",
                f"{information.mean():.3f} ± {information.std():.3f}",
                f"{times.mean():.2f} ± {times.std():.2f}",
                f"first {subset[0]:,.0f}" if subset[0] else "all",
            )


if __name__ == "__main__":
    main()
