"""The clusterers that streamsc is compared with, each as a function from rows to labels.

Every peer is told the number of clusters where it can be, and sees the same rows. Radii, which
the density-based peers cannot do without, are set from the data's own nearest-neighbour distances.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from river import cluster as river
from sklearn.cluster import Birch, MiniBatchKMeans, SpectralClustering
from sklearn.neighbors import NearestNeighbors

from benchmarks.common import batches
from streamsc import StreamSC


class Peer(NamedTuple):
    label: Callable[[np.ndarray, int, int], np.ndarray]
    # It gets the first rows only, up to this many rows times features times clusters or rows.
    most_rows: Callable[[int, int], int] = lambda features, clusters: 10**9


def streamsc(X: np.ndarray, k: int | None, seed: int, **options: Any) -> np.ndarray:
    model = StreamSC(k, seed=seed, **options)
    for batch in batches(X):
        model.learn_many(batch)
    model.recluster()
    return model.predict_many(X)


def minibatch_kmeans(X: np.ndarray, k: int, seed: int) -> np.ndarray:
    model = MiniBatchKMeans(k, random_state=seed)
    for batch in batches(X):
        model.partial_fit(batch)
    return model.predict(X)


def birch(X: np.ndarray, k: int, seed: int) -> np.ndarray:
    return Birch(threshold=neighbour_distance(X) / 2, n_clusters=k).fit_predict(X)


def spectral(X: np.ndarray, k: int, seed: int) -> np.ndarray:
    model = SpectralClustering(
        k, affinity="nearest_neighbors", assign_labels="cluster_qr", random_state=seed
    )
    return model.fit_predict(X)


def neighbour_distance(X: np.ndarray, rank: int = 1) -> float:
    """The median distance to the `rank`-th nearest other row, among the first 2,000."""
    sample = np.unique(X[:2000], axis=0)
    return float(np.median(NearestNeighbors(n_neighbors=rank).fit(sample).kneighbors()[0][:, -1]))


def river_model(name: str, X: np.ndarray, k: int, seed: int) -> Any:
    """Centres start among the data, and nothing fades within the run."""
    start = {"mu": float(X[:2000].mean()), "sigma": float(X[:2000].std()) / 10, "seed": seed}
    if name == "KMeans":
        return river.KMeans(k, halflife=0.1, **start)
    if name == "STREAMKMeans":
        return river.STREAMKMeans(chunk_size=max(10, 2 * k), n_clusters=k, halflife=0.3, **start)
    if name == "DBSTREAM":
        radius = neighbour_distance(X, max(1, min(len(X), 2000) // (4 * k)))
        return river.DBSTREAM(radius, fading_factor=0.001, cleanup_interval=100)
    gap = min(100, len(X) // 2)
    return river.CluStream(
        k, max_micro_clusters=max(30, 2 * k), time_window=10**6, time_gap=gap, halflife=0.3, **start
    )


def as_dicts(X: np.ndarray) -> list[dict[int, float]]:
    return [dict(enumerate(values)) for values in X.tolist()]


def _river(name: str, budget: float) -> Peer:
    def label(X: np.ndarray, k: int, seed: int) -> np.ndarray:
        # Centred, which moves no distance, or else river's first centre to move takes every row.
        X = X - X.mean(axis=0)
        model, rows = river_model(name, X, k, seed), as_dicts(X)
        for x in rows:
            model.learn_one(x)
        return np.array([model.predict_one(x) for x in rows])

    return Peer(label, lambda features, k: int(np.clip(budget / (features * k), 300, 5000)))


PEERS = {
    "streamsc": Peer(streamsc),
    "MiniBatchKMeans": Peer(minibatch_kmeans),
    "Birch": Peer(birch, lambda features, clusters: 5000),
    "SpectralClustering": Peer(spectral, lambda features, clusters: 7500),
    "river KMeans": _river("KMeans", 1e7),
    "river STREAMKMeans": _river("STREAMKMeans", 1e7),
    "river DBSTREAM": _river("DBSTREAM", 2e6),
    "river CluStream": _river("CluStream", 2e6),
}
