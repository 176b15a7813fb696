"""Loading the data sets, scoring, and printing tables. docs/benchmarks.md gives the data layout."""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix

BATCH = 2000


def parser(description: str | None, parts: Iterable[str]) -> argparse.ArgumentParser:
    parts = list(parts)
    made = argparse.ArgumentParser(description=description)
    made.add_argument("data", type=Path, help="the folder of NAME.npz files")
    made.add_argument("--only", nargs="+", choices=parts, default=parts, help="run just these")
    return made


def load(folder: Path, name: str, seed: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Rows and classes: shuffled by `seed`, or in their stored order."""
    with np.load(folder / f"{name}.npz") as saved:
        X, y = saved["X"], saved["y"].astype(int)
    order = slice(None) if seed is None else np.random.default_rng(seed).permutation(len(y))
    return X[order].astype(np.float32), y[order]


def hopkins(folder: Path, motions: int, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The sequences with this many motions, each shuffled."""
    rng, found = np.random.default_rng(seed), []
    with np.load(folder / "hopkins155.npz") as saved:
        for name in sorted({key.split("/")[0] for key in saved}):
            X, y = saved[f"{name}/X"], saved[f"{name}/y"].astype(int)
            if len(set(y)) == motions:
                order = rng.permutation(len(y))
                found.append((X[order].astype(np.float32), y[order]))
    return found


def batches(X: np.ndarray, size: int = BATCH) -> Iterator[np.ndarray]:
    return (X[start : start + size] for start in range(0, X.shape[0], size))


def accuracy(truth: np.ndarray, labels: np.ndarray) -> float:
    """Under the best one-to-one matching of clusters to classes."""
    table = contingency_matrix(truth, labels)
    return float(table[linear_sum_assignment(table, maximize=True)].sum() / len(truth))


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def heading(*columns: str) -> None:
    """Start a Markdown table."""
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def cells(figures: Iterable[float]) -> list[str]:
    return ["" if np.isnan(figure) else f"{figure:.3f}" for figure in figures]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
