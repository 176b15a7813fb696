"""Saying how a source would be read, without learning or writing anything."""

import contextlib
from dataclasses import replace

import numpy as np

from streamsc.daemon.options import RunOptions
from streamsc.daemon.resuming import continued_columns
from streamsc.daemon.state import has_checkpoint, read_checkpoint
from streamsc.features.batch import Reject
from streamsc.features.extraction import Extractor
from streamsc.features.text.redaction import redacted
from streamsc.wording import option

_ROWS = 1000
_LISTED_REJECTS = 5
_WHY = {
    "text": "it holds text, codes or nested values",
    "date": "it holds dates or times",
    "counter": "it counts or times the rows",
    "label": "it is named as a class label is",
    "index": "it is a table's index",
    "empty": "it is empty so far",
}


def dry_run(options: RunOptions) -> list[str]:
    """Lines for people, from the first rows, with the columns that a state would go on with."""
    columns, folder = Extractor(options.wanted), options.folder
    if folder and has_checkpoint(folder):
        model, progress = read_checkpoint(folder)
        if progress:
            columns = continued_columns(model, options.wanted, progress.columns, folder)
            columns = columns.with_times_of(options.wanted)
    rejects: list[Reject] = []
    rows = undated = 0
    context = replace(options.context(columns.wanted), batch_rows=_ROWS, follow=False)
    with contextlib.closing(options.source):
        for _, found in columns.extract_all(options.source.read(None, context)):
            rows, rejects = rows + found.n_rows, rejects + found.rejects
            undated += 0 if found.times is None else int(np.isnan(found.times).sum())
            if rows + len(rejects) >= _ROWS or options.stop.is_set():
                break
    lines = _of_columns(columns, undated)
    lines += [f"bad record: {r.where}: {redacted(r.reason)}" for r in rejects[:_LISTED_REJECTS]]
    return [*lines, f"read: {rows:,} rows and {len(rejects):,} bad records; nothing was written"]


def _of_columns(columns: Extractor, undated: int) -> list[str]:
    wanted, chosen = columns.wanted, columns.chosen
    used = ", ".join(chosen.features) if chosen else "none"
    if chosen and chosen.form == "text":
        used = f"{', '.join(wanted.texts)} (as {'log lines' if wanted.embedder.logs else 'text'})"
    elif chosen and chosen.form == "vector":
        used += (
            f" (a vector of {chosen.width}{f' {chosen.packing}' if chosen.packing else ''} values)"
        )
    lines = [f"features: {used}"]
    if wanted.time:
        lines.append(f"times: {wanted.time}, of which {undated:,} cannot be read")
    lines += [f"copied: {name}" for name in wanted.ids]
    lines += [f"left out: {name}, since {option('exclude')} names it" for name in wanted.exclude]
    otherwise = "the features are " + ("named" if wanted.features else "elsewhere")
    for name, kind in chosen.left_out.items() if chosen else ():
        lines.append(f"left out: {name or '(unnamed)'}, since {_WHY.get(kind, otherwise)}")
    return lines
