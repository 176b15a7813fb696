"""What each of a model's clusters is like, at any level."""

from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.labelling.merging import shown
from streamsc.features.text.masks import masked, template
from streamsc.insight.census import Census
from streamsc.model.model import Model

_ROWS = 256  # that each is described from
_TEMPLATE_LINES = 40


def describe(model: Model, level: int | None) -> pa.Table:
    with model.lock:
        clusters = descriptions(Census.of(model), level) if model.clustering else []
        example = pa.string() if model.texts or (model.text and not clusters) else pa.int64()
    kinds = {
        "id": pa.int64(),
        "name": pa.string(),
        "rows": pa.int64(),
        "share": pa.float64(),
        "first_row": pa.int64(),
        "last_row": pa.int64(),
        "words": pa.list_(pa.string()),
        "examples": pa.list_(example),
    }
    return pa.Table.from_pylist(
        clusters, pa.schema(kinds | {"template": pa.string()} if model.reads_logs else kinds)
    )


def descriptions(census: Census, level: int | None) -> list[dict[str, Any]]:
    """The lines of `describe`, in the order of the ids."""
    model, points, level = census.model, census.points, census.predictor.checked_level(level)
    describer, found = model.describer_of(census.predictor, points, _ROWS), []
    ids, shares = np.unique(census.predictor.level_ids[level]), _shares(census, level)
    rows = _rows(census, level, shares)
    labels, firsts, lasts = census.tally.spans.T
    labels = shown(labels, model.edits.merged)
    for place, cluster in enumerate(ids.tolist()):
        slots = np.flatnonzero(census.ids[level] == cluster)
        words, examples = describer.of(slots)
        # Without a count of its own from the start, its retained rows must do.
        given = labels == cluster
        first = [*firsts[given], *points.numbers[slots]] if census.tally.start else firsts[given]
        first = first if len(first) else points.numbers[slots]
        last = lasts[given] if given.any() else points.seen[slots]
        found.append(
            {
                "id": cluster,
                "name": model.edits.names.get(cluster),
                "rows": int(rows[place]),
                "share": round(float(shares[place]), 9),
                "first_row": int(min(first)) if len(first) else None,
                "last_row": int(max(last)) if len(last) else None,
                "words": words,
                "examples": list(examples),
            }
            | ({"template": _template(census, slots)} if model.reads_logs else {})
        )
    return found


def _shares(census: Census, level: int) -> Array:
    """At other levels, each cluster's share is divided among its points."""
    predictor, usual = census.predictor, census.predictor.clusters.levels.usual
    ids, fitting = np.unique(predictor.level_ids[level]), census.points.ids[:, usual] >= 0
    own = shown(census.points.ids[:, usual], census.model.edits.merged)
    labels = own if level == usual else census.ids[level]
    shares = np.bincount(np.searchsorted(ids, labels[fitting]), census.masses[fitting], len(ids))
    return shares / (shares.sum() or 1)


def _rows(census: Census, level: int, shares: Array) -> Array:
    """Whole numbers that keep the sum. Rows that were never counted go by the shares."""
    periods = census.periods("rows", level)
    present = np.isin(periods.ids, census.predictor.level_ids[level])
    rows = periods.estimated(0, len(periods.starts))[0][present] + census.tally.start * shares
    return np.diff(np.rint(np.cumsum(rows)), prepend=0)


def _template(census: Census, slots: Array) -> str:
    commonest = slots[np.argsort(-census.points.copies[slots], kind="stable")][:_TEMPLATE_LINES]
    lines = [
        census.model.shown_texts.get(number) for number in census.points.numbers[commonest].tolist()
    ]
    return template(masked(list(filter(None, lines)) or [""]))
