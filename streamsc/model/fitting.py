"""A new dictionary and its clusters, from the warm-up or from the retained rows."""

from dataclasses import replace

import numpy as np

from streamsc.algorithm.arrays import Array, magnitudes
from streamsc.algorithm.coding.blanks import Blanks
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.algorithm.coding.sketches import SKETCHES
from streamsc.algorithm.sample.points import Records
from streamsc.algorithm.sample.reservoir import Sample
from streamsc.model.clustering import Change, Clustering
from streamsc.model.events import Event
from streamsc.model.recluster import HALF_LIVES_KEPT, Recluster, Request
from streamsc.model.settings import Setup
from streamsc.model.sketching import Coded, Sketcher
from streamsc.model.warmup import WarmupBuffer

# Of the six levels, two are coarser than the clusters and three are finer.
_USUAL_LEVEL = 2


def from_warmup(
    warmup: WarmupBuffer,
    before: Clustering | None,
    setup: Setup,
    request: Request,
    keeps_code: bool,
) -> Change | None:
    """None if no row has both a weight and a usable value."""
    now, settings = request.now, setup.settings
    (values, keys), weights = warmup.between(warmup.start, now)
    records = _known(Records.new(np.arange(warmup.start, now), weights), before)
    remembered = records.numbers >= (before.remembered_from if before else 0)
    used = np.flatnonzero((weights > 0) & (remembered | records.pinned))
    if not len(used):
        return None
    rows = Rows(values if len(used) == len(weights) else values[used], keys)
    preparation = prepare(rows, setup)
    working = preparation.apply(rows)
    if not magnitudes(working).any():
        return None
    records = records.take(used)
    if half_life := settings.fading:
        ages = np.minimum((now - records.numbers) / half_life, HALF_LIVES_KEPT)
        records = replace(records, masses=0.5**ages)
    sketcher = sketcher_of(setup, now, preparation, keys, before)
    coded = replace(sketcher, keeps_code=keeps_code).fit(working, records)
    return clustered(coded, preparation, before, setup, request)


def from_sample(before: Clustering, keys: Array, setup: Setup, request: Request) -> Change:
    """A refresh. It also takes in the features that came after the last dictionary."""
    points, rng = before.sample.points, setup.rng(request.now, "columns")
    retained, standardize = Rows(points.rows, keys), setup.settings.standardize
    preparation, working = before.predictor.preparation.take_in(retained, standardize, rng)
    coded = sketcher_of(setup, request.now, preparation, keys, before).fit(working, points.records)
    change = clustered(coded, preparation, before, setup, request)
    keeps_codes = setup.settings.refresh_dictionary == "auto"
    after = replace(
        change.after,
        first=(before.first or before.predictor) if keeps_codes else None,
        sample=replace(change.after.sample, threshold=before.sample.threshold),
    )
    return change._replace(after=after, events=[Event("refresh", request.now), *change.events])


def prepare(rows: Rows, setup: Setup) -> Preparation:
    settings, rng = setup.settings, setup.rng(0, "columns")
    return Preparation.fit(
        rows,
        Blanks.fit(rows.values),
        standardize=settings.standardize,
        reduce_dim=settings.reduce_dim,
        rng=rng,
    )


def sketcher_of(
    setup: Setup, now: int, preparation: Preparation, keys: Array, before: Clustering | None = None
) -> Sketcher:
    seed = int(setup.rng(now, "sketch").integers(2**63))
    sketcher = Sketcher(setup.settings, SKETCHES[setup.settings.sketch], seed, _USUAL_LEVEL)
    if init := setup.settings.init:
        sketcher = replace(sketcher, given=init.prepared(preparation, keys))
    if not before:
        return sketcher
    in_use = before.predictor.encoder.geometry.affine
    return replace(sketcher, usual=before.sample.usual, favours_affine=in_use)


def clustered(
    coded: Coded,
    preparation: Preparation,
    before: Clustering | None,
    setup: Setup,
    request: Request,
) -> Change:
    sample = Sample(coded.points, coded.lists, before.sample.usual if before else _USUAL_LEVEL)
    coding = preparation, coded.encoder
    return Recluster(sample, *coding, before, setup.settings, request, coded.found)()


def _known(records: Records, before: Clustering | None) -> Records:
    """With the ids and the pins that the rows have as points."""
    if before:
        points = before.sample.points
        places = points.numbers - records.numbers[0]
        records.ids[places], records.joined[places] = points.ids, points.joined
        records.pinned[places] = points.pinned
    return records
