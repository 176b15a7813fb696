"""How the cost grows with features, clusters, `max_points` and workers. Run it alone."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks import common, peers
from streamsc import StreamSC, distributed


def planted(rows: int, clusters: int, features: int) -> tuple[np.ndarray, np.ndarray]:
    """Noisy 4-dimensional subspaces."""
    rng = np.random.default_rng(0)
    y = rng.integers(clusters, size=rows)
    X = 0.05 * rng.standard_normal((rows, features), np.float32)
    for k in range(clusters):
        X[y == k] += rng.normal(size=((y == k).sum(), 4)) @ rng.normal(size=(4, features))
    return X, y


def words(rows: int, features: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Ten topics; each row has 25 of its topic's 100 words and 25 at random."""
    rng = np.random.default_rng(0)
    y, topics = rng.integers(10, size=rows), rng.integers(features, size=(10, 100))
    own = topics[y[:, None], rng.integers(100, size=(rows, 25))]
    columns = np.hstack([own, rng.integers(features, size=(rows, 25))]).ravel()
    parts = (np.ones(len(columns), np.float32), columns, 50 * np.arange(rows + 1))
    return sparse.csr_array(parts, (rows, features)), y


def table(title: str, cases: dict[int, tuple]) -> None:
    common.heading(title, "Seconds", "Ratio to the first", "Accuracy")
    times = []
    for size, (make, k, options) in cases.items():
        (X, y), labels = make(), []
        times.append(common.seconds(lambda: labels.append(peers.streamsc(X, k, 0, **options))))  # noqa: B023
        right = common.accuracy(y, labels[0])
        common.row(f"{size:,}", f"{times[-1]:.1f}", f"{times[-1] / times[0]:.1f}", f"{right:.3f}")


def features(folder: Path) -> None:
    sizes = (1000, 10_000, 100_000)
    table(
        "Sparse features (20,000 rows)", {d: (lambda d=d: words(20_000, d), 10, {}) for d in sizes}
    )


def clusters(folder: Path) -> None:
    sizes = (10, 100, 500)
    table(
        "Clusters (20,000 rows)", {k: (lambda k=k: planted(20_000, k, 128), k, {}) for k in sizes}
    )


def points(folder: Path) -> None:
    sizes = (10_000, 100_000, 1_000_000)
    cases = {m: (lambda m=m: planted(m, 10, 32), 10, {"max_points": m}) for m in sizes}
    table("max_points, and as many rows", cases)


def workers(folder: Path) -> None:
    """mnist_scatter with one digit to a file, and the same with nine perturbed copies added."""
    from distributed import Client, LocalCluster

    X, y = common.load(folder, "mnist_scatter")
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    common.heading("Rows", "Workers", "Seconds to fit", "Accuracy")
    with tempfile.TemporaryDirectory() as files:
        for copy, digit in np.ndindex(10, 10):
            rows = X[y == digit]
            np.save(
                Path(files, f"{copy}-{digit}.npy"),
                rows + 0.05 * bool(copy) * np.roll(rows, copy, 0),
            )
        for count in (1, 2):
            cluster = LocalCluster(
                n_workers=count, threads_per_worker=1, host="127.0.0.1", **loopback
            )
            with cluster, Client(cluster) as client:
                client.run(lambda: __import__("streamsc.distributed").__name__)
                for pattern, total in (("0-*.npy", len(X)), ("*.npy", 10 * len(X))):
                    model = StreamSC(10, seed=0)
                    took = common.seconds(lambda: distributed.fit(model, Path(files, pattern)))  # noqa: B023
                    right = common.accuracy(y, model.predict_many(X))
                    common.row(f"{total:,}", count, f"{took:.1f}", f"{right:.3f}")


PARTS = {"features": features, "clusters": clusters, "points": points, "workers": workers}

if __name__ == "__main__":
    options = common.parser(__doc__, PARTS).parse_args()
    for part in options.only:
        PARTS[part](options.data)
