"""Near copies, such as log lines: each is labelled once, and a new one is announced at once."""

import numpy as np

from streamsc._arrays import dense, unit
from streamsc._clustering.copies import MOST_CLUSTERS, are_unlike
from streamsc._coding.fingerprints import first_copies
from streamsc._coding.preparation import Rows
from streamsc._labelling.predictor import Ask, Predictor, Verdict
from streamsc._online.learner import Learner

# The kinds among so many first rows are not news.
FIRST_LINES = 200
# Each announcement takes a recluster. There may be so many, and one more for so many rows. Past
# that, or with this share of the clusters that there may be, new kinds wait for the next one.
_AT_ONCE, _ROWS_EACH, CROWDED = 40, 200, 0.9


def once_each(ask: Ask, predictor: Predictor, rows: Rows) -> Verdict:
    """The same answers, worked out for the distinct rows alone."""
    firsts, owners = first_copies(dense(rows.values))
    return ask(predictor, Rows(rows.values[firsts], rows.keys)).take(owners)


def first_unlike(learner: Learner, rows: Rows) -> int | None:
    """The place among these next rows of the first that is to be announced."""
    current, now = learner.current, learner.n_seen
    if not current or len(current.predictor.ids) >= CROWDED * MOST_CLUSTERS:
        return None
    allowed = max((learner.history.reclusters - _AT_ONCE) * _ROWS_EACH, FIRST_LINES)
    if (skipped := max(allowed - now, 0)) >= rows.values.shape[0]:
        return None
    working = current.predictor.preparation.apply(Rows(rows.values[skipped:], rows.keys))
    points, firsts = current.sample.points, np.sort(first_copies(working)[0])
    lifted = current.predictor.encoder.geometry.lift(working[firsts])
    known = points.codes[points.alive & (points.positions >= 0)]
    unlike = firsts[are_unlike(unit(lifted.rows), known) & (lifted.lengths > 0)]
    return skipped + int(unlike[0]) if len(unlike) else None
