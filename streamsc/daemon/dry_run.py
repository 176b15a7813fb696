"""Saying how a source would be read, without learning or writing anything."""

import contextlib
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamsc.connectors.base import Source
from streamsc.daemon.resuming import continue_columns
from streamsc.daemon.state import has_checkpoint, read_checkpoint
from streamsc.features.choice import Columns
from streamsc.formats.base import Reject, RunContext
from streamsc.formats.extraction import extract

_ROWS, _LISTED_REJECTS = 1000, 5
_WHY = {
    "text": "it holds text, codes or nested values",
    "date": "it holds dates or times",
    "counter": "it counts or times the rows",
    "index": "it is a table's index",
    "empty": "it is empty so far",
}


def dry_run(
    source: Source, columns: Columns, folder: Path | None, stop: threading.Event
) -> list[str]:
    """Lines for people, from the first rows, with the columns that a state would go on with."""
    if folder and has_checkpoint(folder):
        model, progress = read_checkpoint(folder)
        if progress and progress.columns.features:
            continue_columns(model, columns, progress.columns, folder)
            columns = replace(progress.columns, time=columns.time or progress.columns.time)
    rejects: list[Reject] = []
    rows, undated, columns.loose_ids = 0, 0, True
    batches = source.read(None, RunContext(batch_rows=_ROWS, stop=stop, columns=columns))
    with contextlib.closing(source):
        for batch in batches:
            found = extract(batch, columns)
            rows, rejects = rows + found.n_rows, rejects + found.rejects
            undated += 0 if found.times is None else int(np.isnan(found.times).sum())
            if rows + len(rejects) >= _ROWS or stop.is_set():
                break
    used = ", ".join(columns.texts if columns.embeds else columns.features) or "none"
    packing = f" {columns.packing}" if columns.packing else ""
    how = f" (a vector of {columns.width}{packing} values)" if columns.vector else ""
    lines = [f"features: {used}" + (" (as text)" if columns.embeds else how)]
    lines += [f"times: {columns.time}, of which {undated:,} cannot be read"] * bool(columns.time)
    lines += [f"copied: {name}" for name in columns.ids]
    lines += [f"left out: {name}, since --exclude names it" for name in columns.exclude]
    for name, kind in columns.reasons.items():
        otherwise = "the features are " + ("named" if columns.wanted else "elsewhere")
        lines.append(f"left out: {name or '(unnamed)'}, since {_WHY.get(kind, otherwise)}")
    lines += [f"bad record: {each.where}: {each.reason}" for each in rejects[:_LISTED_REJECTS]]
    return [*lines, f"read: {rows:,} rows and {len(rejects):,} bad records; nothing was written"]
