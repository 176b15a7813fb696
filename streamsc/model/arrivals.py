"""Offering a block's rows to the sample."""

from dataclasses import replace

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.algorithm.coding.fingerprints import fingerprints
from streamsc.algorithm.labelling.predictor import Reading
from streamsc.algorithm.sample.points import Points, Records
from streamsc.model.blocks import Block
from streamsc.model.clustering import Clustering
from streamsc.model.settings import Setup


def offer(
    clustering: Clustering, block: Block, reading: Reading, setup: Setup
) -> tuple[Array, Array]:
    """Add the rows that win a place, and count those that are there already.

    Returns the slots of both, and the rows' scores.
    """
    predictor, sample, settings = clustering.predictor, clustering.sample, setup.settings
    rows, numbers, weights = block.contents()
    usable = np.flatnonzero((reading.embedded.lengths > 0) & (weights > 0))
    if not len(usable):
        return usable, np.empty(0)
    if settings.fading:  # blank rows are not among them, so an outage fades nothing
        sample.fade(0.5 ** (block.stride * len(usable) / settings.fading))
    prints = fingerprints(rows[usable], predictor.encoder.geometry)

    _, firsts = np.unique(prints, return_index=True)
    firsts = np.sort(firsts[sample.slots_of(prints[firsts]) < 0])
    ids = np.where(reading.fits, predictor.ids[reading.positions], NO_CLUSTER)[usable[firsts]]
    chances = sample.chances(ids, np.full(len(ids), float(block.stride)))
    wins = (
        setup.rng(block.start, "sample").random(len(ids)) < chances
        if sample.threshold
        else chances > 0
    )
    firsts, new = firsts[wins], usable[firsts[wins]]
    if len(new):
        records = Records.new(numbers[new], weights[new], block.stride / chances[wins])
        kept = rows[new, : None if settings.refresh_dictionary else 0]
        points = Points.of(
            records, reading.embedded.take(new), predictor.encoder, kept, prints[firsts]
        )
        by_level = predictor.ids_by_level(reading.positions[new], points.codes).T
        sample.add(replace(points, ids=np.where(reading.fits[new, None], by_level, NO_CLUSTER)))

    slots = sample.slots_of(prints)
    is_copy = slots >= 0
    is_copy[firsts] = False
    copies = usable[is_copy]
    sample.add_copies(slots[is_copy], numbers[copies], weights[copies], block.stride)
    return slots[slots >= 0], reading.prediction.scores[usable[slots >= 0]]
