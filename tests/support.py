"""Planted data, and what several test modules do with it."""

import csv
import subprocess
import sys
import time

import numpy as np
import pyarrow as pa
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix

from streamsc import StreamSC

# A model that is quick to warm up and reclusters within a few hundred rows.
SMALL = {"n_clusters": 3, "warmup": 150, "max_points": 400, "seed": 0}
SMALL_FLAGS = ["--clusters", "3", "--warmup", "150", "--max-points", "400", "--seed", "0"]


class World:
    """Random subspaces to draw rows from."""

    def __init__(self, count=3, dimension=3, features=12, noise=0.01, seed=0):
        self.rng, self.noise = np.random.default_rng(seed), noise
        self.bases = np.linalg.qr(self.rng.normal(size=(count, features, dimension)))[0]

    def draw(self, rows, among=None, shares=None):
        y = self.rng.choice(len(self.bases) if among is None else among, rows, p=shares)
        weights = self.rng.normal(size=(rows, self.bases.shape[2]))
        X = np.einsum("ifd,id->if", self.bases[y], weights)
        return X + self.noise * self.rng.normal(size=X.shape), y


def planted(rows=600, **world):
    return World(**world).draw(rows)


def accuracy(truth, labels):
    table = contingency_matrix(truth, labels)
    return table[linear_sum_assignment(table, maximize=True)].sum() / len(truth)


def fitted(X, n_clusters=None, **options):
    model = StreamSC(n_clusters, **{"seed": 0} | options)
    model.learn_many(X)
    model.recluster()
    return model


def names(X):
    return [f"x{j}" for j in range(X.shape[1])]


def dicts(X):
    return [dict(zip(names(X), row, strict=True)) for row in X.tolist()]


def arrow(X, **others):
    return pa.table(others | dict(zip(names(X), X.T, strict=True)))


def csv_lines(X, start=0):
    return [f"r{i}," + ",".join(map(repr, row)) + "\n" for i, row in enumerate(X.tolist(), start)]


def csv_text(X, start=0):
    return "".join(["id," + ",".join(names(X)) + "\n", *csv_lines(X, start)])


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def command(*arguments):
    return [sys.executable, "-m", "streamsc", *map(str, arguments)]


def streamsc(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, timeout=120, **options)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result
