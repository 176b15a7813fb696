"""Migrates format version 1, whose names are those of the first release's classes."""

import json
import os
from typing import Any

import numpy as np

from streamsc.storage.container import Opened

Tree = dict[str, Any]

# The key under which an object's class is noted.
CLASS = "\0class"
_CODERS = {"LSR": "lsr", "SSC": "ssc", "LRR": "lrr"}
_FACTORS = {"LinearCoding": "linear", "RobustCoding": "robust", "SparseCoding": "sparse"}


def migrate(opened: Opened) -> Tree:
    """The tree that version 2 has for the same contents."""

    def decode(node: Tree) -> Any:
        if len(node) == 1:
            [(tag, contents)] = node.items()
            if tag in ("tuple", "range", "dict", "array", "csr"):
                return opened.tagged(tag, contents)
            if tag[0].isupper():
                return contents | {CLASS: tag}
        return node

    old = json.loads(opened.header, object_hook=decode)
    return {"model": _model(old["model"]), "resume": None, "run": _run(old.get("progress"))}


def frozen(labeller: Tree) -> Tree:
    """What a pickled `SketchSC` labels with."""
    return {
        "features": _features(labeller["features"]),
        "labelling": _labelling(labeller["predictor"], None),
    }


def _renamed(old: Tree, *same: str, **new: str) -> Tree:
    return {name: old[name] for name in same} | {name: old[was] for name, was in new.items()}


def _model(old: Tree) -> Tree:
    engine, learner = old["engine"], old["engine"]["learner"]
    arguments = learner["settings"] | {"coder": _coder(learner["settings"]["coder"])}
    history = _renamed(learner["history"], "periods", "period_rows", "events", event_counts="tally")
    history |= _renamed(learner, "reclusters", "next_id")
    state = {
        "kind": "warming_up",
        "settings": {"arguments": arguments, "seed": learner["seed"]},
        "history": history,
    }
    if learner["predictor"]:
        state |= _clustered(engine, learner)
    state |= {"held": _held(engine)} if engine["warming"] else _running(engine, learner)
    return {"features": _features(old["features"]), "warned": old["warned"], "state": state}


def _features(old: Tree) -> Tree:
    return _renamed(old, "names", optional="ragged")


def _ones(parts: list[Any]) -> list[Any]:
    return [np.ones(part.shape[0]) for part in parts]


def _held(engine: Tree) -> Tree:
    start, weights = engine["n_seen"] - engine["waiting_rows"], _ones(engine["waiting"])
    held = _renamed(engine, "keys", rows="waiting", count="waiting_rows")
    return held | {"start": start, "weights": weights, "answered": 0}


def _clustered(engine: Tree, learner: Tree) -> Tree:
    schedule = _renamed(learner["schedule"], "origin", "last", "due")
    points = learner["sample"]["points"]
    points = points | {"seen": points["numbers"].copy(), "weights": points["copies"].astype(float)}
    return {
        "kind": "provisional",
        "labelling": _labelling(learner["predictor"], engine["lopsided"]),
        "retained": learner["sample"] | {"points": points},
        "schedule": schedule | {"tuned": learner["sketched"]},
        "pending": learner["job"] and _pending(learner["job"]),
        "earlier": [],
    }


def _running(engine: Tree, learner: Tree) -> Tree:
    change = _renamed(learner, "drifted", span="span_watch", fit="fit_watch")
    block = _renamed(learner, "stride", start="now") | _renamed(
        engine, end="n_seen", rows="waiting"
    )
    block |= {"limit": block["end"] + 1, "weights": _ones(engine["waiting"])}
    return {
        "kind": "running",
        "change": change | {"recent": []},
        "block": block,
        "first": None,
    }


def _pending(job: Tree) -> Tree:
    if job["result"] is None:
        return {"due": job["due"], "result": None}
    clusters, positions = job["result"]
    found = {"clusters": _clusters(clusters), "slots": job["slots"], "positions": positions}
    return {"due": job["due"], "result": found | {"kind": "clusters", "since": 0}}


def _coder(old: Tree | str) -> Tree | str:
    return old if isinstance(old, str) else old | {"kind": _CODERS[old[CLASS]]}


def _factors(old: Tree) -> Tree:
    if old[CLASS] == "_AtFullLength":
        return {"kind": "unscaled", "factors": _factors(old["coding"])}
    return old | {"kind": _FACTORS[old[CLASS]]}


def _labelling(old: Tree | None, dominant: int | None) -> Tree | None:
    if old is None:
        return None
    encoder = old["encoder"]
    dictionary = _renamed(encoder, "geometry", atoms="dictionary")
    dictionary |= {"coder": _coder(encoder["coder"]), "factors": _factors(encoder["coding"])}
    return _renamed(old, "ids", "label_outliers") | {
        "columns": _renamed(old["preparation"], "scales", hashing="reduction")
        | {"dominant": dominant},
        "dictionary": dictionary,
        "level_ids": [],
        "clusters": _clusters(old["clusters"]),
    }


def _clusters(old: Tree) -> Tree:
    typical = {
        "typical_misfits": "typical",
        "typical_cost": "usual_cost",
        "typical_outside": "usual_outside",
    }
    count = len(old["mixture"]["volumes"])
    one_level = {"prototypes": np.empty((count, 0), np.float32), "parents": np.arange(count)[None]}
    return _renamed(old, "eigenvalues", "cut", outlier_limit="limit") | {
        "levels": one_level | {"usual": 0},
        "sharpness": 1.0,
        "screen": None,
        "unfit": 0.0,
        "densities": _renamed(old["mixture"], "directions", "volumes", **typical),
        "subspaces": [
            _renamed(each, "axes", "mean", unexplained="fit") for each in old["outlines"]
        ],
        "graph": _renamed(old["recipe"], "weights", neighbors="n_neighbors"),
    }


def _run(old: Tree | None) -> Tree | None:
    if old is None:
        return None
    columns = _renamed(
        old["columns"],
        "ids",
        "exclude",
        "features",
        "required",
        "vector",
        "width",
        "id_types",
        asked="wanted",
        left_out="others",
    )
    same = ("sink", "rejects", "retained_ids", "rejected", "lost", "clean", "time")
    renamed = {"output": "sink_path", "waiting_ids": "pending", "reclustered": "reclustered_at"}
    return _renamed(old, *same, **renamed) | {
        "columns": columns | {"weight": None, "text": None, "embedder": None},
        "details": [],
        "source": _source(old["source"]),
    }


def _source(old: Any) -> Any:
    """Positions in files and topics. Those of users' own sources are theirs, and stay."""
    if not isinstance(old, dict):
        return old
    new = dict(old)
    for key, place in old.items():
        if not isinstance(place, dict):
            continue
        if key == "files" and all(isinstance(e, dict) and "mark" in e for e in place.values()):
            new[key] = _files(place)
        elif str(key).startswith("kafka ") and all(isinstance(p, int) for p in place):
            new[key] = {"topic": key.removeprefix("kafka "), "offsets": place, "servers": None}
    return new


def _files(old: Tree) -> Tree:
    layouts: dict[str, int] = {}
    folders: dict[str, list[Any]] = {}
    for path, entry in old.items():
        cursor = dict(entry["cursor"])
        for key in {"dialect", "inherited"} & cursor.keys():
            cursor[key] = layouts.setdefault(json.dumps(cursor[key]), len(layouts))
        # A file that had given no row yet is known by nothing but its name and its time.
        size = entry["size"] if "dialect" in cursor or cursor.get("rows") else 0
        folder, name = os.path.split(path)
        known = [size, "v1", entry["mark"], *(entry["stamp"] or [0, 0, 0])]
        facts = [int(entry["done"] or not size), path if entry["rotated"] else "", 0.0, 0]
        folders.setdefault(folder, []).append([name, *known, cursor, *facts])
    return {"patterns": [], "layouts": list(layouts), "folders": folders}
