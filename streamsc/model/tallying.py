"""Counting the rows that a learner has taken, and has yet to label."""

from dataclasses import replace

import numpy as np

from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import Predictor, Verdict
from streamsc.model.counting.tally import Tally
from streamsc.model.learner import Learner


def only_labels(predictor: Predictor, rows: Rows) -> Verdict:
    """Without the scores, which is quicker."""
    labels = predictor.label(rows)
    return Verdict(labels, np.full(len(labels), np.nan))


def up_to_date(tally: Tally, learner: Learner, predictor: Predictor | None) -> Tally:
    """A copy, with the rows that are still held or wait for their block."""
    tally, held = tally.copy(), learner.held
    if held and predictor:
        labels = Verdict.join(replace(held).answer(only_labels, predictor)).labels
        tally.add(np.arange(learner.n_seen - len(labels), learner.n_seen), labels)
    count_block(tally, learner)
    tally.settle()
    return tally


def count_block(tally: Tally, learner: Learner) -> None:
    """After the warm-up, count the rows that have come since the last that was."""
    block, current = learner.block, learner.current
    if current and tally.end < block.end and not learner.held:
        if block.parts:
            rows, numbers, _ = block.arrivals()
            if (fresh := numbers >= tally.end).any():
                tally.add(numbers[fresh], current.predictor.read(rows[fresh]).verdict.labels)
        tally.extend_to(block.end)
