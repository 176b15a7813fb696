"""What each of a model's clusters is like, at any level."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import Array
from streamsc.features.text.masks import masked, template
from streamsc.insight.census import Census
from streamsc.model.counting.periods import UNDATED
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
    kinds |= {"template": pa.string()} if model.reads_logs else {}
    kinds |= {"parent": pa.int64(), "first_time": pa.timestamp("s", "UTC")}
    return pa.Table.from_pylist(clusters, pa.schema(kinds))


def descriptions(census: Census, level: int | None) -> list[dict[str, Any]]:
    """The lines of `describe`, in the order of the ids."""
    model, points, level = census.model, census.points, census.predictor.checked_level(level)
    describer, found = model.describer_of(census.predictor, points, _ROWS), []
    sizes, spans, parents = census.sizes(level), census.spans(level), _parents(census, level)
    total = sum(sizes.values()) or 1
    for cluster, rows in sizes.items():
        slots = np.flatnonzero(census.ids[level] == cluster)
        words, examples = describer.of(slots)
        first_row, last_row, first_time = spans.get(cluster, (None, None, UNDATED))
        found.append(
            {
                "id": cluster,
                "name": model.edits.names.get(cluster),
                "rows": rows,
                "share": round(rows / total, 9),
                "first_row": first_row,
                "last_row": last_row,
                "words": words,
                "examples": list(examples),
                "parent": parents.get(cluster),
                "first_time": None
                if first_time == UNDATED
                else datetime.fromtimestamp(first_time, UTC),
            }
            | ({"template": _template(census, slots)} if model.reads_logs else {})
        )
    return found


def _parents(census: Census, level: int) -> dict[int, int]:
    """Each one's id at the next coarser level."""
    ids = census.predictor.leaf_ids.tolist()
    return dict(zip(ids[level], ids[level - 1], strict=True)) if level else {}


def _template(census: Census, slots: Array) -> str:
    commonest = slots[np.argsort(-census.points.copies[slots], kind="stable")][:_TEMPLATE_LINES]
    lines = [
        census.model.shown_texts.get(number) for number in census.points.numbers[commonest].tolist()
    ]
    return template(masked(list(filter(None, lines)) or [""]))
