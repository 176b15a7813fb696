"""Migrates format version 2, which had a kind of state for each stage of life, and no graph."""

from typing import Any

import numpy as np

from streamsc._clustering.partition import NEIGHBORS
from streamsc._sample.neighbors import NeighborLists
from streamsc._saved import schema

Tree = dict[str, Any]


def migrate(old: Tree) -> Tree:
    """The tree that version 3 has for the same contents."""
    return old | {name: old[name] and _model(old[name]) for name in ("model", "resume")}


def with_new_fields(node: Any) -> Any:
    """Any clusters in the tree get no landmarks, so they label rows as they did, and no merits."""
    if isinstance(node, list):
        return list(map(with_new_fields, node))
    if not isinstance(node, dict):
        return node
    added: Tree = {"landmarks": None} if "typical_misfits" in node else {}
    added |= {"merits": np.empty(0)} if "prototypes" in node else {}
    return {key: with_new_fields(value) for key, value in node.items()} | added


def _model(old: Tree) -> Tree:
    state = with_new_fields(old["state"])
    held = state.get("held") and state["held"] | {"earlier": state.get("earlier", [])}
    now = held["start"] + held["count"] if held else state["block"]["end"]
    block = state.get("block") or {"start": now, "end": now, "stride": 1, "rows": [], "weights": []}
    schedule = state.get("schedule") or dict.fromkeys(("tuned", "origin", "last", "due"), 0)
    new = {
        "settings": state["settings"],
        "history": state["history"],
        "held": held,
        "current": None,
        "schedule": schedule | {"sketched": schedule["tuned"]},
        # The block ends with the next row, and the one after it is planned afresh.
        "block": block | {"limit": now + 1},
        "pending": None,
        "first": state.get("first"),
    }
    return old | {"state": new if state["kind"] == "warming_up" else new | _clustered(state)}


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
