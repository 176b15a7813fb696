"""What a state folder holds, for people. It only reads, so it works beside a running daemon."""

from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

from streamsc.connectors.files.ledger import Ledger
from streamsc.connectors.kafka.offsets import KEY_PREFIX
from streamsc.daemon.state import Progress
from streamsc.insight.census import Census
from streamsc.insight.descriptions import describe, descriptions
from streamsc.insight.doubts import IN_PYTHON, Wording
from streamsc.insight.summary import overview
from streamsc.model.model import Model
from streamsc.wording import option

_LISTED_FILES = 20


def state_overview(
    model: Model, progress: Progress | None, level: int | None = None, how: Wording = IN_PYTHON
) -> dict[str, Any]:
    run = progress and {
        "time": datetime.fromtimestamp(progress.time, UTC).isoformat(timespec="seconds"),
        "clean": progress.clean,
        "rejected": progress.rejected,
        "lost": progress.lost,
        "output": progress.sink_path,
        "sources": _positions(progress.source),
    }
    return overview(model, level, how) | {"run": run}


def by_level(model: Model) -> dict[str, Any]:
    """What `inspect --json` adds for texts."""
    if not (model.texts and model.predictor):
        return {}
    census = Census.of(model)
    return {"by_level": [descriptions(census, each) for each in range(len(census.ids))]}


def flat_table(model: Model, level: int | None) -> pa.Table:
    """That of `describe`, with commas between its words and lines between its examples."""
    table = describe(model, level)
    for name, between in (("words", ", "), ("examples", "\n")):
        cells = [between.join(map(str, items)) for items in table[name].to_pylist()]
        place = table.schema.get_field_index(name)
        table = table.set_column(place, name, pa.array(cells, pa.string()))
    return table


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


class WithFlags(Wording):
    """How to follow the advice in a model's doubts, on the command line."""

    def level(self, level: int) -> str:
        return f"add --levels and read the column level_{level}"

    def restart(self, setting: str, value: int | bool | str) -> str:
        return f"run again with {option(setting, value)} (and a new folder for any --state)"

    def probabilities(self) -> str:
        return "add --probability"
