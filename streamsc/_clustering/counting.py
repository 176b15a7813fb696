"""Finding the number of clusters: cut the graph finely, merge down to one, and pick a stop."""

import numpy as np

from streamsc._arrays import Array, groups, renumber, unit
from streamsc._clustering.graph import Graph
from streamsc._clustering.judging import HABIT, coding_length, detail_merit
from streamsc._clustering.spectral import Spectrum, laplacian_spectrum, spectral_labels
from streamsc._clustering.tree import merges

# The pieces to start from. They double, while each can have a few rows, until they outnumber the
# clusters by the margin.
FIRST_PIECES, _MOST_PIECES, _ROWS_PER_PIECE = 32, 800, 6
_MARGIN = 1.5
# Along a chain of points, the longest shape one cluster can have, eigenvalues grow at most
# fourfold from one to the next. Twice that marks separate clusters, however small, unless both
# eigenvalues are faint.
_CLEAR_GAP, FAINT = 8.0, 1e-3
# Cutting one distribution in two saves no more than it costs to name the half that each row is
# in: a ratio of 1 if it is uniform, and less if it is peaked.
_ONE_SUBSPACE = 1.2
# With fewer rows than this, coding cannot tell, and clusters that no edge links stay apart.
_ROWS_PER_ATOM = 4


def count_clusters(
    graph: Graph, rng: np.random.Generator, previous: Array | None
) -> tuple[Array, Array, Spectrum]:
    """Labels with as many clusters as the graph shows, and the pieces that they are made of.

    The `previous` labels stay, tidied, unless others are more in number or clearly better.
    """
    most = min(_MOST_PIECES, max(len(graph.codes) // _ROWS_PER_PIECE, 2))
    expected = 0 if previous is None else len(np.unique(previous))
    wanted = max(FIRST_PIECES, int(2 * expected))
    while True:
        spectrum = laplacian_spectrum(graph.edges, min(wanted, most), rng)
        pieces = graph.polish(spectral_labels(spectrum, len(spectrum.values)))
        labels = max(merges(graph, pieces), key=detail_merit).owner[pieces]
        values = spectrum.values
        gaps = np.flatnonzero(values[2:] > _CLEAR_GAP * (values[1:-1] + FAINT)) + 2
        if len(gaps) and gaps[-1] > labels.max():
            labels = spectral_labels(spectrum, int(gaps[-1]))
        labels = join_halves(graph, labels, rng)
        if (labels.max() + 1) * _MARGIN < wanted or wanted >= most:
            break
        wanted *= 2
    labels = graph.polish(labels)
    if previous is not None and (previous >= 0).mean() > 0.5:
        kept = graph.polish(graph.complete(previous))
        new, old = (detail_merit(next(merges(graph, each))) for each in (labels, kept))
        labels = kept if old + HABIT > new and kept.max() >= labels.max() else labels
    return labels, pieces, spectrum


def join_halves(graph: Graph, labels: Array, rng: np.random.Generator) -> Array:
    """Join each cluster to the one that it is best linked to, while the two are plainly one."""
    apart: set[tuple[int, int, int, int]] = set()
    while labels.any():
        flows, members = graph.flows(labels), groups(labels)
        np.fill_diagonal(flows, 0)
        partners = np.where(flows.any(axis=1), flows.argmax(axis=1), _nearest(graph, members))
        owner = np.arange(len(members))
        changed = np.zeros(len(members), bool)
        for one in np.argsort(-flows.max(axis=1), kind="stable"):
            other = int(partners[one])
            first, second = members[min(one, other)], members[max(one, other)]
            pair = (first[0], len(first), second[0], len(second))
            few = len(first) + len(second) < _ROWS_PER_ATOM * graph.codes.shape[1]
            if few and not flows[one, other]:
                continue
            if not changed[[one, other]].any() and pair not in apart:
                if _are_one(graph, first, second, rng):
                    owner[one], changed[[one, other]] = other, True
                apart.add(pair)
        if not changed.any():
            break
        labels = renumber(owner)[labels]
    return labels


def _nearest(graph: Graph, members: list[Array]) -> Array:
    """For each cluster, the other whose codes are most like its own. In a few rows, chance leaves
    gaps that no edge crosses."""
    means = unit(np.array([graph.codes[rows].mean(axis=0) for rows in members]))
    nearness = np.abs(means @ means.T)
    np.fill_diagonal(nearness, -1)
    return nearness.argmax(axis=1)


def _are_one(graph: Graph, first: Array, second: Array, rng: np.random.Generator) -> bool:
    """Whether coding them apart saves little more than coding a random split of them would."""
    both = rng.permutation(np.concatenate([first, second]))
    splits = ((first, second), (both[: len(first)], both[len(first) :]))
    given, random = (
        sum(
            len(rows) * coding_length(graph.codes[rows], graph.reach / graph.codes.shape[1])
            for rows in split
        )
        for split in splits
    )
    naming = sum(len(rows) * np.log(len(both) / len(rows)) for rows in (first, second))
    return bool(random - given < _ONE_SUBSPACE * naming)
