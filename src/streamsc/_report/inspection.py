"""What a state folder holds, for people. It only reads, so it works beside a running daemon."""

from datetime import UTC, datetime
from typing import Any

from streamsc._daemon.state import Progress
from streamsc._insight.descriptions import portraits
from streamsc._insight.summary import overview
from streamsc._online.model import Model
from streamsc._sources.ledger import Ledger
from streamsc._sources.offsets import KEY_PREFIX

_LISTED_FILES = 20


def state_overview(model: Model, progress: Progress | None) -> dict[str, Any]:
    run = progress and {
        "time": datetime.fromtimestamp(progress.time, UTC).isoformat(timespec="seconds"),
        "clean": progress.clean,
        "rejected": progress.rejected,
        "lost": progress.lost,
        "output": progress.sink_path,
        "sources": _positions(progress.source),
    }
    facts: dict[str, Any] = overview(model) | {"run": run}
    if progress and progress.columns.text:
        facts["embedder"] = progress.columns.embedder
    if model.texts and (predictor := model.predictor):
        levels = [portraits(model, level) for level in range(len(predictor.ids_by_level))]
        for cluster in facts["clusters"]:
            cluster |= levels[predictor.clusters.levels.usual][cluster["id"]]._asdict()
        facts["by_level"] = [
            [{"id": each} | portrait._asdict() for each, portrait in level.items()]
            for level in levels
        ]
    return facts


def _positions(position: Any) -> dict[str, dict[str, Any]]:
    """How far each file or partition has been read. Another source's place is shown as text."""
    if not isinstance(position, dict):
        return {} if position is None else {"source": {"position": str(position)}}
    places: dict[str, dict[str, Any]] = {}
    for key, value in position.items():
        if key == "files" and isinstance(value, dict) and "layouts" in value:
            places |= _in_files(Ledger(value))
        elif str(key).startswith(KEY_PREFIX):
            offsets = value["offsets"].items()
            places |= {f"{key}, partition {p}": {"offset": offset} for p, offset in offsets}
        else:
            places[str(key)] = {"position": str(value)}
    return places


def _in_files(ledger: Ledger) -> dict[str, dict[str, int]]:
    """Of many files, those read last, and a count of the others."""
    entries = [entry for entry in ledger.present.values() if not entry.ignored]
    places = {entry.name: _in_file(entry.cursor) for entry in entries[-_LISTED_FILES:]}
    others = len(entries) - len(places)
    return ({"earlier files": {"count": others}} if others else {}) | places


def _in_file(cursor: dict[str, Any]) -> dict[str, int]:
    if "rows" in cursor:
        return {"row": cursor["rows"]}
    return {"line": cursor.get("line", 1), "byte": cursor.get("offset", 0)}
