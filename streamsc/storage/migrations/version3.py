"""Migrates format version 3, which held every rule's state beside what users own.

The subspaces, the points and their ids carry over. The schedule, the tests for change, the graph
and any recluster that had yet to take effect are dropped, and are made anew.
"""

from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array

Tree = dict[str, Any]

_LEVELS = 6
_EDITED = -1
_COLUMNS = ["coordinates", "outside", "lengths", "codes", "rows", "fingerprints"]
_COLUMNS += ["numbers", "seen", "copies", "weights", "positions"]


def migrate(old: Tree) -> Tree:
    """The tree that version 4 has for the same contents."""
    models = {name: old[name] and _model(old[name]) for name in ("model", "resume")}
    return old | models | {"run": old["run"] and run_with_new_fields(old["run"])}


def run_with_new_fields(run: Tree) -> Tree:
    return run | {
        "target_clusters": None,
        "columns": _columns(run["columns"]),
        "unsent": _events(run["unsent"]),
    }


def _columns(old: Tree) -> Tree:
    """What was asked for and what was decided were one record."""
    same = ("ids", "exclude", "weight", "time", "missing", "embedder", "embeds", "whole_lines")
    wanted = {key: old[key] for key in same} | {
        "features": old["asked"] or [],
        "texts": [old["text"], *old["more_text"]] if old["text"] else [],
        "time_format": None,
        "group": None,
    }
    chosen = {key: old[key] for key in ("features", "required", "width", "packing")} | {
        "form": "text" if old["embeds"] else "vector" if old["vector"] else "numbers",
        "units": {},
        "left_out": dict.fromkeys(old["left_out"], "text")
        | dict.fromkeys(old["unfilled"], "empty"),
    }
    is_begun = bool(old["features"])
    return {
        "wanted": wanted,
        "chosen": chosen if is_begun else None,
        "day_first": None,
        "is_proven": is_begun,
    }


def frozen(old: Tree) -> Tree:
    labelling = old["labelling"] and _labelling(old["labelling"])
    return old | {"labelling": labelling, "features": old["features"] | {"left_out": []}}


def _model(old: Tree) -> Tree:
    state, stated = old["state"], old["state"]["settings"]["arguments"]["warmup"]
    arguments = state["settings"]["arguments"] | {
        "warmup": stated or 2000,
        "target_clusters": None,
        "redact": True,
        "init": None,
    }
    held, block, now = state["held"], state["block"], state["block"]["end"]
    learner = {
        "kind": "logs" if state["settings"]["near_copies"] else "subspaces",
        "settings": {"arguments": arguments, "seed": state["settings"]["seed"]},
        "rows": now,
        "warmup": held and _warmup(held, stated, now),
        "clustering": state["current"] and _clustering(state),
        # The block ends with the next row, and the one after it is planned afresh.
        "block": block | {"limit": now + 1},
        "keys": held["keys"] if held else np.empty(0, np.uint64),
        "working": {"version": 0},
    }
    return old | {
        "learner": learner,
        "history": state["history"]
        | {"failures": 0, "events": _events(state["history"]["events"])},
        "tally": _tally(old["tally"], state["history"]["events"]),
        "pulse": None,
        "features": old["features"] | {"left_out": []},
        "day_first": None,
    }


def _events(old: list[Tree]) -> list[Tree]:
    return [event | dict.fromkeys(("seen", "expected", "hours")) for event in old]


def _tally(old: Tree, events: list[Tree]) -> Tree:
    """Rows were counted under their labels alone, and no label had its first time."""
    heirs: dict[int, int] = {}
    for event in reversed([each for each in events if each["kind"] == "merge"]):
        heir = heirs.get(event["after"][0], event["after"][0])
        heirs |= dict.fromkeys(set(event["before"]) - set(event["after"]), heir)
    undated, none = np.full(len(old["spans"]), 2**63 - 1), np.empty(0, np.int64)
    return old | {
        "placed": old["end"],
        "spans": np.column_stack([old["spans"], undated]),
        "waiting": [],
        "groups": {},
        "group_names": {},
        "grains": {"ids": none, "rows": np.empty((0, 0), np.float32), "of_leaves": none},
        "heirs": heirs,
        "deaths": {},
    }


def _warmup(held: Tree, stated: int | None, now: int) -> Tree:
    """A warm-up whose length was stated had no provisional dictionaries."""
    end = held["start"] + (stated or 2000)
    provisional = held["start"] + max(2 * held["count"], 25)
    return held | {
        "next_sketch": max(end if stated else min(provisional, end), now + 1),
    }


def _labelling(old: Tree) -> Tree:
    clusters, levels = old["clusters"], old["clusters"]["levels"]
    level_ids = old["level_ids"] or [
        old["ids"] if level == levels["usual"] else np.arange(parents.max() + 1)
        for level, parents in enumerate(levels["parents"])
    ]
    hashing, dictionary = old["columns"]["hashing"], old["dictionary"]
    return old | {
        "level_ids": level_ids,
        "screen": None,
        "dictionary": dictionary | {"gain": None, "factors": dictionary["factors"] | {"scale": 1}},
        "clusters": clusters | {"conductance": clusters["cut"]},
        "columns": old["columns"]
        | {
            "hashing": hashing and hashing | {"means": np.empty(0)},
            "still": np.empty(0, np.intp),
            "blanks": dict.fromkeys(("fills", "lows", "highs"), np.empty(0)),
        },
    }


def _clustering(state: Tree) -> Tree:
    history, retained = state["history"], state["current"]["retained"]
    labelling, alive = _labelling(state["current"]["labelling"]), retained["points"]["alive"]
    slots = np.flatnonzero(alive)[np.argsort(retained["points"]["numbers"][alive])]
    points = {name: retained["points"][name][slots] for name in _COLUMNS}
    ids, usual = _ids(labelling, points), labelling["clusters"]["levels"]["usual"]

    pinned, protected = np.zeros(len(slots), bool), {}
    for cluster in labelling["ids"][labelling["clusters"]["pinned"]].tolist():
        pinned[np.flatnonzero(ids[:, usual] == cluster)[:24]] = True
        protected[cluster] = state["block"]["end"]
    for cluster, numbers in history["anchors"].items():
        anchors = np.isin(points["numbers"], numbers)
        pinned[anchors], ids[anchors, usual], protected[cluster] = True, cluster, _EDITED
    if state["settings"]["near_copies"]:
        ids[:] = labelling["ids"][_nearest_kinds(labelling, points), None]

    used = max(int(each.max()) for each in labelling["level_ids"])
    next_level_id = (max(history["next_level_id"], used + 1, 1000) + 1) // 2 * 2
    points |= {
        "masses": _masses(retained["counts"][0], points),
        "ids": ids,
        "joined": np.repeat(points["numbers"][:, None], _LEVELS, axis=1),
        "pinned": pinned,
    }
    return {
        "labelling": labelling,
        "first": state["first"] and _labelling(state["first"]),
        "points": points,
        "ids": {
            "next_id": max(history["next_id"], int(labelling["ids"].max()) + 1),
            "next_level_ids": (next_level_id, next_level_id + 1),
            "protected": protected,
        },
        "remembered_from": history["remembered_from"],
        "threshold": 0.0,
    }


def _ids(labelling: Tree, points: Tree) -> Array:
    """Each point's id at each level: those of the nearest leaf of its cluster."""
    levels, positions = labelling["clusters"]["levels"], points["positions"]
    parents, prototypes = levels["parents"], levels["prototypes"]
    nearness = points["codes"][:, : prototypes.shape[1]] @ prototypes.T
    if labelling["dictionary"]["geometry"]["centre"] is None:
        nearness = np.abs(nearness)
    leaves = np.where(parents[levels["usual"]] == positions[:, None], nearness, -np.inf).argmax(
        axis=1
    )
    ids = np.array(
        [own[at[leaves]] for own, at in zip(labelling["level_ids"], parents, strict=True)]
    )
    return np.where(positions >= 0, ids[np.minimum(np.arange(_LEVELS), len(ids) - 1)], -1).T.copy()


def _nearest_kinds(labelling: Tree, points: Tree) -> Array:
    """A log line that was in no cluster goes with the nearest line that is in one."""
    positions, codes = points["positions"].copy(), points["codes"]
    placed = positions >= 0
    positions[~placed] = positions[placed][(codes[~placed] @ codes[placed].T).argmax(axis=1)]
    return positions


def _masses(counts: Array, points: Tree) -> Array:
    """Each cluster's count of rows, shared among its points. The last is for those in none."""
    strata = points["positions"] % len(counts)
    copies = np.bincount(strata, points["copies"], len(counts))
    return np.maximum(counts[strata] * points["copies"] / copies[strata], 1e-30)
