"""Migrates format version 2, which had a kind of state for each stage of life, and no graph."""

from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.clustering.partition import NEIGHBORS
from streamsc.algorithm.labelling.events import Event
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.features.text.embedder import Embedder
from streamsc.model.counting.tally import Tally
from streamsc.model.history import History
from streamsc.storage import schema
from streamsc.storage.codecs import table_from_bytes, table_to_bytes

Tree = dict[str, Any]

_TEXT = "\0text"


def migrate(old: Tree) -> Tree:
    """The tree that version 3 has for the same contents."""
    run, texts = _without_texts(old["run"])
    models = {name: old[name] and _model(old[name]) | texts for name in ("model", "resume")}
    if models["resume"]:
        models["resume"] = _to_resume(models["model"], models["resume"])
    return old | models | {"run": run}


def _to_resume(last: Tree, earlier: Tree) -> Tree | None:
    """Version 2 kept the earlier model even if the last recluster had handed out new ids."""
    seen, before = (each["state"]["history"] for each in (last, earlier))
    before["next_level_id"] = max(before["next_level_id"], seen["next_level_id"])
    return earlier if before["event_counts"] == seen["event_counts"] else None


def run_with_new_fields(run: Tree) -> Tree:
    """For a run of any version. Texts that were embedded as they came go on being so."""
    if "embeds" in (old := run["columns"]):
        return run
    embedder = schema.EMBEDDER.dump(Embedder(normalizes=not old["embedder"]))
    columns = {"more_text": [], "missing": [], "packing": None, "unfilled": [], "time": None} | old
    columns |= {"embedder": embedder, "embeds": bool(old["embedder"]), "whole_lines": False}
    added: Tree = {
        "events": None,
        "events_output": None,
        "events_idle": False,
        "unsent": [],
        "edits": {},
    }
    return added | run | {"columns": columns}


def _without_texts(run: Tree | None) -> tuple[Tree | None, Tree]:
    """The texts were kept with a run's ids, and are now the model's."""
    texts: dict[int, str] = {}

    def taken(saved: Array | None) -> Array | None:
        if saved is None or _TEXT not in (table := table_from_bytes(saved)).schema.names:
            return saved
        lines = (line or "" for line in table[_TEXT].to_pylist())
        texts.update(zip(table["row"].to_pylist(), lines, strict=True))
        return table_to_bytes(table.drop_columns(_TEXT))

    if run:
        waiting = run["waiting_ids"]
        run = run_with_new_fields(run) | {"retained_ids": taken(run["retained_ids"])}
        run["waiting_ids"] = waiting and waiting | {"table": taken(waiting["table"])}
    text = None
    if run and (columns := run["columns"])["text"]:
        embeds = columns["embeds"] if columns["features"] else None
        text = {"columns": [columns["text"]], "embedder": columns["embedder"], "embeds": embeds}
    return run, {"text": text, "texts": texts}


def with_new_fields(node: Any) -> Any:
    """Any clusters in the tree get no landmarks, so they label rows as they did, and no pins."""
    if isinstance(node, list):
        return list(map(with_new_fields, node))
    if not isinstance(node, dict):
        return node
    added: Tree = {"landmarks": None} if "typical_misfits" in node else {}
    added |= {"merits": np.empty(0)} if "prototypes" in node else {}
    if "densities" in node:
        added |= {"pinned": np.zeros(len(node["densities"]["volumes"]), bool)}
    if "slots" in node:
        none = np.zeros(len(node["clusters"]["densities"]["volumes"]), bool)
        added |= {"born": none, "announced": none, "anchored": {}}
    if "capacity" in node:
        added |= {"anchors": np.empty(0, np.int64)}
    return {key: with_new_fields(value) for key, value in node.items()} | added


def _model(old: Tree) -> Tree:
    state = with_new_fields(old["state"])
    held = state.get("held") and state["held"] | {"earlier": state.get("earlier", [])}
    now = held["start"] + held["count"] if held else state["block"]["end"]
    block = state.get("block") or {"start": now, "end": now, "stride": 1, "rows": [], "weights": []}
    schedule = state.get("schedule") or dict.fromkeys(("tuned", "origin", "last", "due"), 0)
    new = {
        "settings": state["settings"] | {"near_copies": False},
        "history": _history(state),
        "held": held,
        "current": None,
        "schedule": schedule | {"sketched": schedule["tuned"], "turns": 0},
        # The block ends with the next row, and the one after it is planned afresh.
        "block": block | {"limit": now + 1},
        "pending": None,
        "first": state.get("first"),
        "new_kinds": [],
    }
    labelled = held["start"] + held["answered"] if held else now
    return old | {
        "state": new if state["kind"] == "warming_up" else new | _clustered(state),
        "tally": schema.TALLY.dump(Tally(labelled, labelled)),
        "edits": {"names": {}, "merged": {}},
    }


def _history(state: Tree) -> Tree:
    """The ids have no past yet, and the other levels' new ones come after all that they have."""
    old, blank = state["history"], schema.HISTORY.dump(History())
    used = [int(ids.max()) for ids in (state.get("labelling") or {}).get("level_ids", ())]
    events = [schema.EVENT.dump(Event("birth", 0)) | event for event in old["events"]]
    return blank | old | {"events": events, "next_level_id": max(used, default=0) + 1}


def _clustered(state: Tree) -> Tree:
    k, pending = state["settings"]["arguments"]["n_neighbors"] or NEIGHBORS, state["pending"]
    labelling = state["labelling"]
    neighbors = _no_neighbors(k, labelling["dictionary"])
    if pending and (result := pending["result"]):
        if result["kind"] == "clusters":
            result = result | {"neighbors": neighbors}
        else:
            theirs = {"neighbors": _no_neighbors(k, result["dictionary"])}
            result = result | {name: result[name] | theirs for name in ("retained", "found")}
            result["unseen"] = result["unseen"] if len(result["unseen"]) else np.ones(1)
        pending = pending | {"result": result}
    current = {
        "labelling": labelling,
        "retained": state["retained"] | {"neighbors": neighbors},
        "change": state.get("change") or _no_change(),
    }
    return {"current": current, "pending": pending}


def _no_neighbors(k: int, dictionary: Tree) -> Tree:
    """The points find theirs when they are next needed."""
    signed = dictionary["geometry"]["centre"] is not None
    return schema.NEIGHBORS.dump(NeighborLists.empty(k, signed=signed))


def _no_change() -> Tree:
    """Provisional clusters had no tests for change. These never sound."""
    span, fit = (
        {"limits": np.full(1, np.inf), "allowed": np.zeros(1), "excess": np.zeros(1)}
        for _ in range(2)
    )
    return {"span": span, "fit": fit, "recent": [], "drifted": False}
