"""Near copies, such as log lines: each is labelled once, and a new one is announced at once."""

import numpy as np

from streamsc.algorithm.arrays import Array, dense, unit
from streamsc.algorithm.clustering.copies import MOST_CLUSTERS, are_unlike
from streamsc.algorithm.coding.fingerprints import first_copies
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import Ask, Predictor, Verdict
from streamsc.model.learner import Learner

# The kinds among so many first rows are not news.
FIRST_LINES = 200
# With this share of the clusters that there may be, no more are announced.
CROWDED = 0.9


def once_each(ask: Ask, predictor: Predictor, rows: Rows) -> Verdict:
    """The same answers, worked out for the distinct rows alone."""
    firsts, owners = first_copies(dense(rows.values))
    return ask(predictor, Rows(rows.values[firsts], rows.keys)).take(owners)


def first_novel(learner: Learner, rows: Rows, weights: Array) -> int | None:
    """The place among these next rows of the first that is to be announced."""
    current, skipped = learner.current, max(FIRST_LINES - learner.n_seen, 0)
    if not (learner.setup.near_copies and current):
        return None
    places = skipped + np.flatnonzero(weights[skipped:])
    if len(current.predictor.ids) >= CROWDED * MOST_CLUSTERS or not len(places):
        return None
    values = rows.values if len(places) == len(weights) else rows.values[places]
    working, points = (
        current.predictor.preparation.apply(Rows(values, rows.keys)),
        current.sample.points,
    )
    firsts = np.sort(first_copies(working)[0])
    lifted = current.predictor.encoder.geometry.lift(working[firsts])
    novel = are_unlike(unit(lifted.rows), points.codes[points.alive]) & (lifted.lengths > 0)
    return int(places[firsts[novel][0]]) if novel.any() else None
