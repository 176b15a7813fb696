"""Speed as ratios to a peer in the same run, on mnist_scatter. Run it with nothing else going."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from river.cluster import KMeans
from sklearn.cluster import MiniBatchKMeans, SpectralClustering
from sklearn.decomposition import sparse_encode

from benchmarks import common, peers
from benchmarks.common import seconds
from benchmarks.peers import as_dicts
from streamsc import SSC, SketchSC, StreamSC
from streamsc.algorithm.arrays import unit
from streamsc.algorithm.coding.coders.ssc import lambda_for

LONG = 2_100_000
EMBEDDINGS = (
    "agnews_minilm agnews_wordllama banking77_minilm banking77_wordllama bbc_wordllama "
    "clinc150_wordllama mvtec_resnet18 office_googlenet searchsnippets_wordllama"
)


def endless(X: np.ndarray, total: int) -> Iterator[np.ndarray]:
    """Batches that go round and round the rows, perturbed so that none repeats."""
    rng = np.random.default_rng(0)
    noise = (
        0.05 * X.std(axis=0) * rng.standard_normal((4 * common.BATCH, X.shape[1]), dtype=np.float32)
    )
    for start in range(0, total, common.BATCH):
        batch = X[start % len(X) :][: common.BATCH]
        yield batch if start < len(X) else batch + noise[rng.integers(len(noise), size=len(batch))]


def latencies(model: StreamSC | MiniBatchKMeans, stream: Iterable[np.ndarray]) -> list[float]:
    """The time to learn and label each batch, with the clock stopped between batches."""
    ours = isinstance(model, StreamSC)
    learn, label = (
        (model.learn_many, model.predict_many) if ours else (model.partial_fit, model.predict)
    )
    times = [seconds(lambda batch=batch: (learn(batch), label(batch))) for batch in stream]
    if ours:
        times[-1] += seconds(model._model.learner.settle)
    return times


def paired(
    ours: Callable[[], float], theirs: Callable[[], float], repeats: int
) -> tuple[float, float]:
    """The median time of each, taking turns so that both meet the same machine."""
    pairs = [(ours(), theirs()) for _ in range(repeats)]
    return median(a for a, _ in pairs), median(b for _, b in pairs)


def report(work: str, peer: str, ours: float, theirs: float) -> None:
    common.row(work, peer, f"{ours:.3g}", f"{theirs:.3g}", f"{ours / theirs:.3g}")


def stream(total: int, repeats: int, **options: Any) -> Callable[[np.ndarray], None]:
    def run(X: np.ndarray) -> None:
        times = paired(
            lambda: sum(latencies(StreamSC(10, seed=0, **options), endless(X, total))),
            lambda: sum(latencies(MiniBatchKMeans(10, random_state=0), endless(X, total))),
            repeats,
        )
        given = "".join(f", {name}={value}" for name, value in options.items())
        report(f"learn and predict {total:,} rows{given}", "MiniBatchKMeans", *times)

    return run


def row_times(model: StreamSC | KMeans, X: np.ndarray) -> list[float]:
    """The time to label and then learn each row, as a dict."""
    times = []
    for rows in map(as_dicts, common.batches(X)):
        for x in rows:
            started = time.perf_counter()
            model.predict_one(x)
            model.learn_one(x)
            times.append(time.perf_counter() - started)
    return times


def one_at_a_time(X: np.ndarray) -> None:
    for rows in (X[:30_000], X[:, :50], X[:, :10]):
        times = paired(
            lambda rows=rows: sum(row_times(StreamSC(10, seed=0), rows)),
            lambda rows=rows: sum(row_times(KMeans(10, seed=0), rows)),
            3,
        )
        report("{:,} dicts of {} features".format(*rows.shape), "river KMeans", *times)


def many_clusters(folder: Path) -> None:
    X = common.load(folder, "coil100", 0)[0]
    times = paired(
        lambda: seconds(lambda: peers.streamsc(X, 100, 0)),
        lambda: seconds(lambda: peers.spectral(X, 100, 0)),
        3,
    )
    report("coil100, learned and labelled", "SpectralClustering", *times)


def embeddings(folder: Path) -> None:
    """Told nothing. EVoC compiles itself in a first fit, which is not timed."""
    from evoc import EVoC

    sets = [common.load(folder / "sets", name, 0)[0][:20_000] for name in EMBEDDINGS.split()]
    EVoC().fit_predict(sets[0])
    times = [
        paired(
            lambda X=X: seconds(lambda: peers.streamsc(X, None, 0)),
            lambda X=X: seconds(lambda: EVoC().fit_predict(X)),
            3,
        )
        for X in sets
    ]
    report(f"{len(sets)} sets of embeddings, told nothing", "EVoC", *np.sum(times, axis=0))


def sorted_rows(folder: Path) -> None:
    X, y = common.load(folder, "mnist_scatter", 0)
    for k, total in product((10, None), (10_000, 70_000)):
        times = paired(
            *(
                lambda rows=rows, k=k: sum(latencies(StreamSC(k, seed=0), common.batches(rows)))
                for rows in (X[np.argsort(y[:total], kind="stable")], X[:total])
            ),
            3,
        )
        report(f"{total:,} rows sorted by class, n_clusters={k}", "the same, shuffled", *times)


def latency(X: np.ndarray) -> None:
    """Of learning and labelling a batch, from the first row on, with batches back to back."""
    common.heading("Batch", "Rows", "Median, ms", "99th percentile, ms", "Worst, ms")
    runs = {
        1: lambda model: row_times(model, X),
        50: lambda model: latencies(model, common.batches(X, 50)),
        2000: lambda model: latencies(model, endless(X, LONG)),
    }
    for size, run in runs.items():
        times = run(StreamSC(10, seed=0))
        spread = (f"{t:.3g}" for t in 1000 * np.quantile(times, [0.5, 0.99]))
        common.row(f"{size:,}", f"{size * len(times):,}", *spread, f"{1000 * max(times):,.0f}")


def sparse_coding(X: np.ndarray) -> None:
    """A larger alpha gives codes with more atoms."""
    for alpha in (10, 1000):
        sparse_codes(X, alpha)


def sparse_codes(X: np.ndarray, alpha: float) -> None:
    model = StreamSC(10, coder=SSC(alpha=alpha), affine=False, warmup=2000, seed=0)
    model.learn_many(X[:2000])
    encoder, rows = model._model.predictor.encoder, unit(X[2000:2500])
    lam = lambda_for(encoder.dictionary, alpha, encoder.embed(X[:2000]))
    atoms = (encoder.dictionary.basis @ encoder.dictionary.atoms).T

    def objective(codes: np.ndarray) -> float:
        return np.abs(codes).sum() + lam / 2 * ((rows - codes @ atoms) ** 2).sum()

    def peer(**options: Any) -> np.ndarray:
        return sparse_encode(rows.astype(float), atoms, alpha=1 / lam, **options)

    # The peer gets the quicker of its exact default, LARS, and of coordinate descent stopped at
    # the fewest sweeps, in powers of two, that bring it within 0.1% of our objective.
    reached, best, ways = objective(model.transform_many(rows)), objective(peer()), [{}]
    descents = ({"algorithm": "lasso_cd", "max_iter": 2**n} for n in range(13))
    ways += islice((way for way in descents if objective(peer(**way)) < 1.001 * reached), 1)
    way = min(ways, key=lambda way: seconds(lambda: peer(**way)))
    times = paired(
        lambda: seconds(lambda: model.transform_many(rows)), lambda: seconds(lambda: peer(**way)), 5
    )
    work = f"SSC, 500 rows, alpha {alpha:,}, {reached / best - 1:+.2%} from LARS's objective"
    report(work, f"sparse_encode ({way.get('algorithm', 'lasso_lars')})", *times)


def whole_fit(X: np.ndarray) -> None:
    ours = seconds(lambda: SketchSC(10, random_state=0).fit(X))
    peer = SpectralClustering(
        10, affinity="nearest_neighbors", eigen_solver="lobpcg", n_jobs=-1, random_state=0
    )
    report(
        "SketchSC.fit, 70,000 rows",
        "SpectralClustering (LOBPCG)",
        ours,
        seconds(lambda: peer.fit(X)),
    )


PARTS = {
    "long": stream(LONG, 3),
    "short": stream(70_000, 5),
    "stated": stream(70_000, 5, warmup=2000),
    "dicts": one_at_a_time,
    "coil100": many_clusters,
    "embeddings": embeddings,
    "sorted": sorted_rows,
    "ssc": sparse_coding,
    "fit": whole_fit,
    "latency": latency,
}


def rows_for(folder: Path) -> np.ndarray:
    return common.load(folder, "mnist_scatter", 0)[0]


def main() -> None:
    options = common.parser(__doc__, PARTS).parse_args()
    warnings.simplefilter("ignore")
    X = rows_for(options.data)
    common.heading("Work", "Peer", "streamsc, s", "Peer, s", "Ratio of times")
    for part in options.only:
        PARTS[part](options.data if part in ("coil100", "embeddings", "sorted") else X)


if __name__ == "__main__":
    main()
