"""Migrates format version 2, which had a kind of state for each stage of life, and no graph."""

from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array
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
    """Texts that were embedded as they came go on being so."""
    old = run["columns"]
    embedder = {
        "name": "wordllama l2_supercat 256",
        "logs": False,
        "normalizes": not old["embedder"],
        "probe": [],
    }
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
        "tally": _empty_tally(labelled),
        "edits": {"names": {}, "merged": {}},
    }


def _empty_tally(start: int) -> Tree:
    def no_lines() -> Array:
        return np.empty((0, 3), np.int64)

    monday = 345_600
    periods = {"hour": (3600, monday), "day": (86_400, monday), "week": (604_800, monday)}
    counts = {
        by: {"length": length, "origin": origin, "first": 1 - 2**63, "cells": no_lines()}
        for by, (length, origin) in (periods | {"rows": (100, 0)}).items()
    }
    lines = {"spans": no_lines(), "rows": no_lines()}
    return {"start": start, "end": start, "times": {}, "latest": None, "counts": counts} | lines


def _history(state: Tree) -> Tree:
    """The ids have no past yet, and the other levels' new ones come after all that they have."""
    old = state["history"]
    no_past = {
        "rows": np.empty(0, np.int64),
        "numbers": np.empty(0, np.int64),
    }
    no_past["ids"] = np.empty((0, 0, 0), np.int32)
    added: Tree = {"anchors": {}, "retired": [], "past": no_past, "level_past": no_past}
    added |= {"remembered_from": 0, "forgot": 0, "burstiness": 0.5}
    used = [int(ids.max()) for ids in (state.get("labelling") or {}).get("level_ids", ())]
    events = [{"words": (), "example": None, "time": None} | event for event in old["events"]]
    return added | old | {"events": events, "next_level_id": max(used, default=0) + 1}


def _clustered(state: Tree) -> Tree:
    k, pending = state["settings"]["arguments"]["n_neighbors"] or 20, state["pending"]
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
    lists = {
        "indices": np.empty((0, k + 6), np.int32),
        "nearness": np.empty((0, k + 6), np.float32),
    }
    return {"k": k, "signed": signed, "floors": np.empty(0, np.float32)} | lists


def _no_change() -> Tree:
    """Provisional clusters had no tests for change. These never sound."""
    span, fit = (
        {"limits": np.full(1, np.inf), "allowed": np.zeros(1), "excess": np.zeros(1)}
        for _ in range(2)
    )
    return {"span": span, "fit": fit, "recent": [], "drifted": False}
