"""From working rows to an encoder: a dictionary in each geometry, and the best lambda on either."""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, magnitudes
from streamsc.algorithm.coding.coders import LSR, Option
from streamsc.algorithm.coding.coders.base import log_ratio, options_of
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import embed
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.fingerprints import Distinct
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.threads import parallel_map
from streamsc.model import trials
from streamsc.model.sketching import Sketched, Sketcher
from streamsc.model.trials import TRIAL_POINTS, Attempt, Trial

# The ranks at which codes may turn from evening out directions to damping them. Most data needs the
# first few alone, and faces need them all. Few rows show fewer directions, and are quick to try.
_ALL = 100_000
_RANKS, _SMALL_RANKS, _FINE_RANKS = (8, _ALL), (3, 14, _ALL), (1, 3, 4, 6, 8, 14, 20, 40, _ALL)
# Sparse codes that use fewer atoms than this fall into clumps, one to an atom, and are not tried.
_FEWEST_USED, _CHECKED_ROWS = 4, 64
# More rows than this are sketched only in the geometry that wins on half as many.
_MANY_ROWS = 4000
# Rows lie on lines through the origin if there are so many to each direction.
_MULTIPLES = 5

Tuned = tuple[Sketched, Encoder]
Tuner = Callable[[Array, Sketcher], Tuned]


def tune(rows: Array, sketcher: Sketcher) -> Tuned:
    """The best of a few quick trials."""
    ranks = _RANKS if len(rows) > TRIAL_POINTS else _SMALL_RANKS
    return _best(_sketches(rows, sketcher), ranks, trials.quick)


def tune_fully(rows: Array, sketcher: Sketcher) -> Tuned:
    """The same, except that everything is tried on a few rows whose number of clusters is given."""
    if sketcher.settings.n_clusters and len(rows) <= TRIAL_POINTS:
        return _best(_sketches(rows, sketcher), _FINE_RANKS, trials.thorough)
    return tune(rows, sketcher)


def tune_like(earlier: Encoder, rows: Array, sketcher: Sketcher) -> Tuned:
    """With the choices that were made for an earlier dictionary."""
    sketched = Sketched.of(rows, earlier.geometry.affine, sketcher)
    if sketched.lifted.missing is not None:  # only a trial has the labels to fill them in by
        sketched = _best([sketched], _RANKS, trials.quick)[0]
    return sketched, sketched.encoder(_option_like(earlier, sketched))


def untuned(rows: Array, sketcher: Sketcher) -> Tuned:
    """Codes that are the rows themselves, so that rows unlike any so far lose nothing."""
    geometry, width = Geometry(1.0), rows.shape[1]
    lifted, axes = geometry.lift(rows), np.eye(width, dtype=np.float32)
    dictionary = Dictionary(axes, np.ones(width), axes)
    embedded = embed(lifted.rows, lifted.lengths, dictionary)
    sketched = Sketched(sketcher, geometry, lifted, Distinct.among(lifted), dictionary, embedded)
    return sketched, sketched.encoder(options_of(LSR(1.0), dictionary, ())[0])


def choose_affine(rows: Array, sketcher: Sketcher) -> bool:
    """The geometry that `tune` picks for some of the rows, which saves sketching all in both."""
    some = rows[sketcher.rng.permutation(np.flatnonzero(magnitudes(rows)))[: _MANY_ROWS // 2]]
    return tune(some, sketcher)[0].geometry.affine


def _sketches(rows: Array, sketcher: Sketcher) -> list[Sketched]:
    affine = sketcher.settings.affine
    if affine is None and len(rows) > _MANY_ROWS:
        affine = choose_affine(rows, sketcher)
    choices = [False, True] if affine is None else [bool(affine)]
    sketchers = [sketcher._replace(rng=each) for each in sketcher.rng.spawn(len(choices))]
    found = parallel_map(partial(Sketched.of, rows), choices, sketchers)
    counts = [len(each.distinct.firsts) for each in found]
    return found[:1] if 1 < counts[0] < counts[-1] / _MULTIPLES else found


def _best(sketches: list[Sketched], ranks: tuple[int, ...], attempt: Attempt) -> Tuned:
    (settings, _, rng), (firsts, owners, _) = sketches[-1].sketcher, sketches[-1].distinct
    usable = firsts[sketches[0].embedded.lengths[firsts] > 0]
    tried = rng.permutation(usable)[: trials.size(settings.n_clusters)]
    copies = np.bincount(owners + 1)[owners[tried] + 1]
    offered = [(each, trial) for each in sketches for trial in _trials(each, ranks, tried, copies)]
    if len(tried) < 3:
        return offered[0][0], offered[0][1].encoder
    outcomes = parallel_map(partial(attempt, settings), entered := [trial for _, trial in offered])
    best = trials.winner(entered, outcomes, settings.n_clusters, rng)
    (sketched, trial), labels = offered[best], np.full(len(owners), NO_CLUSTER)
    if sketched.lifted.missing is None:
        return sketched, trial.encoder
    labels[tried] = outcomes[best].labels
    sketched = sketched.refilled(labels)
    return sketched, sketched.encoder(_option_like(trial.encoder, sketched))


def _trials(sketched: Sketched, ranks: tuple[int, ...], tried: Array, copies: Array) -> list[Trial]:
    """The first evens out the most directions. That is the safest for a subspace which is rare, or
    yet to come, and so lies along the dictionary's weak ones."""
    options = options_of(sketched.sketcher.settings.base_coder, sketched.dictionary, ranks)[::-1]
    points = sketched.embedded.take(tried)
    found: list[Trial] = []
    for option in options:
        encoder = sketched.encoder(option)
        if not (found and _collapse(encoder.coding.encode(points.take(slice(_CHECKED_ROWS))))):
            found.append(Trial(encoder, points, copies))
    return found


def _collapse(codes: Array) -> bool:
    few = np.count_nonzero(codes, axis=1) < min(_FEWEST_USED, codes.shape[1])
    return bool(few.mean() > 0.5)


def _option_like(earlier: Encoder, sketched: Sketched) -> Option:
    """The option for a new dictionary that stands where the earlier one's did."""
    coder = sketched.sketcher.settings.base_coder
    before = [
        (log_ratio(option.coder, earlier.coder), rank, place)
        for rank in _FINE_RANKS
        for place, option in enumerate(options_of(coder, earlier.dictionary, [rank]))
    ]
    _, rank, place = min(before)
    return options_of(coder, sketched.dictionary, [rank])[: place + 1][-1]
