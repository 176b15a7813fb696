"""Format version 4: its keys, and the attributes that they hold.

The keys are a promise, and docs/saved-format.md explains each. When an attribute is renamed, its
key stays: write `key="attribute"`.
"""

from dataclasses import fields
from datetime import datetime
from typing import Any

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.coding.blanks import Blanks
from streamsc.algorithm.coding.coders import CODERS, is_built_in
from streamsc.algorithm.coding.coders.base import AtFullLength, LinearCoding
from streamsc.algorithm.coding.coders.lrr import RobustCoding
from streamsc.algorithm.coding.coders.own import Absent, OwnCoding, name_of
from streamsc.algorithm.coding.coders.ssc import ExactCoding, SparseCoding
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.given import GivenAtoms
from streamsc.algorithm.coding.preparation import Preparation, Reduction
from streamsc.algorithm.labelling.clusters import Clusters, Details, Lazy
from streamsc.algorithm.labelling.levels import Levels
from streamsc.algorithm.labelling.mixture import Mixture
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.labelling.prototypes import Prototypes
from streamsc.algorithm.labelling.screen import Screen
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.algorithm.sample.points import Points
from streamsc.algorithm.sample.reservoir import Sample
from streamsc.features.features import Features
from streamsc.features.text.embedder import Embedder, TextInput
from streamsc.model.blocks import Block
from streamsc.model.clustering import Clustering
from streamsc.model.counting.grains import Grains
from streamsc.model.counting.periods import Counts
from streamsc.model.counting.pulse import Pulse
from streamsc.model.counting.tally import Tally
from streamsc.model.edits import Edits
from streamsc.model.events import Event
from streamsc.model.history import History, Period
from streamsc.model.labeller import Labeller
from streamsc.model.learner import Learner
from streamsc.model.log_learner import LogLearner, clustering_of
from streamsc.model.model import Model
from streamsc.model.monitor import Monitor
from streamsc.model.recluster import Request
from streamsc.model.schedule import Schedule
from streamsc.model.settings import Settings, Setup
from streamsc.model.sketching import no_neighbors
from streamsc.model.stream_learner import StreamLearner, Working
from streamsc.model.tracker import Tracker
from streamsc.model.warmup import WarmupBuffer
from streamsc.storage.codecs import Codec, OneOf, Record, each

Tree = dict[str, Any]


def _public(kind: Any, **others: Any) -> Record:
    """For a class whose fields are public arguments, and so are promised already."""
    return Record(kind, " ".join(field.name for field in fields(kind)), **others)


def _clusters(
    outlines: list[Outline], eigenvalues: Array, sharpness: float, **others: Any
) -> Clusters:
    return Clusters(**others, details=Lazy(Details(outlines, eigenvalues, sharpness)))


# Settings and features

_CODER = OneOf(
    **{name: _public(type(coder)) for name, coder in CODERS.items()}, own=Record(Absent, "name")
)


def _dump_coder(coder: Any) -> Any:
    is_known = isinstance(coder, str) or is_built_in(coder)
    return _CODER.dump(coder if is_known else Absent(name_of(coder)))


CODER = Codec(_dump_coder, _CODER.load)
CODER.parts = _CODER.parts
INIT = Record(GivenAtoms, "values")
SETUP = Record(Setup, "seed", arguments=("settings", _public(Settings, coder=CODER, init=INIT)))
FEATURES = Record(Features, "names", optional="ragged", left_out=Codec(sorted, frozenset))
EMBEDDER = Record(Embedder, "name logs normalizes probe")
TEXT = Record(TextInput, "columns embeds", embedder=EMBEDDER)

# The dictionary

HASHING = Record(Reduction, "width salt examples keys means")
BLANKS = Record(Blanks, "fills lows highs")
COLUMNS = Record(Preparation, "scales still", hashing=("reduction", HASHING), blanks=BLANKS)
_FACTORS = {
    "linear": Record(LinearCoding, "matrix"),
    "robust": Record(RobustCoding, "axes gains matrix lam"),
    "own": Record(OwnCoding, "atoms rows", coder=CODER),
    "exact": Record(ExactCoding, "atoms lam"),
    "sparse": Record(SparseCoding, "drive feedback pull threshold iterations"),
}
FACTORS = OneOf(
    **_FACTORS, unscaled=Record(AtFullLength, "scale", factors=("coding", OneOf(**_FACTORS)))
)
ATOMS = Record(Dictionary, "basis singular_values rotation")
DICTIONARY = Record(
    Encoder,
    "gain",
    geometry=Record(Geometry, "scale centre"),
    atoms=("dictionary", ATOMS),
    coder=CODER,
    factors=("coding", FACTORS),
)

# Clusters and ids

DENSITIES = Record(
    Mixture,
    "directions volumes",
    typical_misfits="typical",
    typical_cost="usual_cost",
    typical_outside="usual_outside",
    landmarks=("prototypes", Record(Prototypes, "directions starts gains signed")),
)
LEVELS = Record(Levels, "prototypes parents usual")
CLUSTERS = Record(
    _clusters,
    "eigenvalues sharpness conductance",
    densities=("mixture", DENSITIES),
    outlier_limit="limit",
    subspaces=("outlines", each(Record(Outline, "axes mean", unexplained="fit"))),
    levels=LEVELS,
    graph=("recipe", Record(GraphRecipe, "weights", neighbors="n_neighbors")),
)
LABELLING = Record(
    Predictor,
    "level_ids label_outliers",
    columns=("preparation", COLUMNS),
    dictionary=("encoder", DICTIONARY),
    clusters=CLUSTERS,
    screen=Record(Screen, "weights limits"),
)
IDS = Record(Tracker, "next_id next_level_ids protected")

# Rows

POINTS = Record(
    Points,
    "numbers seen copies weights masses ids joined pinned "
    "coordinates outside lengths codes rows fingerprints",
)
WARMUP = Record(WarmupBuffer, "start next_sketch weights keys", rows="parts")
BLOCK = Record(Block, "start limit stride weights", rows="parts")

# Working state. It has a version of its own, and one of any other version is rebuilt.

WORKING_VERSION = 1
NEIGHBORS = Record(NeighborLists, "k signed indices nearness floors")
WORKING = Record(
    Working,
    schedule=Record(Schedule, "wait last sketched changed haste"),
    monitor=Record(Monitor, "outside_limit excess drifted moved kinds"),
    pending=Record(Request, "now kinds changed asked"),
)

# Learners


def _dump_learner(learner: Learner) -> Tree:
    tree = {
        "settings": SETUP.dump(learner.setup),
        "rows": learner.n_seen,
        "warmup": WARMUP.dump(learner.warmup),
        "clustering": None,
    }
    if clustering := learner.clustering:
        tree["clustering"] = {
            "points": POINTS.dump(clustering.sample.points),
            "ids": IDS.dump(clustering.tracker),
        }
    if not isinstance(learner, StreamLearner):
        return tree | {"kind": "logs"}
    working = WORKING.dump(learner.working) | {"version": WORKING_VERSION}
    if clustering:
        tree["clustering"] |= {
            "labelling": LABELLING.dump(clustering.predictor),
            "first": LABELLING.dump(clustering.first),
            "remembered_from": clustering.remembered_from,
            "threshold": clustering.sample.threshold,
        }
        working["neighbors"] = NEIGHBORS.dump(clustering.sample.lists)
    return tree | {
        "kind": "subspaces",
        "block": BLOCK.dump(learner.block),
        "keys": learner.keys,
        "working": working,
    }


def _load_learner(tree: Tree) -> Learner:
    setup, now, saved = SETUP.load(tree["settings"]), tree["rows"], tree["clustering"]
    warmup = WARMUP.load(tree["warmup"])
    if tree["kind"] == "logs":
        kinds = saved and clustering_of(POINTS.load(saved["points"]), IDS.load(saved["ids"]), setup)
        return LogLearner(setup, now, warmup, kinds)
    is_usable = tree["working"]["version"] == WORKING_VERSION
    working = WORKING.load(tree["working"]) if is_usable else Working(Schedule(0, now, now))
    clustering = None
    if saved:
        predictor = LABELLING.load(saved["labelling"])
        lists = no_neighbors(setup.settings, predictor.encoder)
        if is_usable:
            lists = NEIGHBORS.load(tree["working"]["neighbors"])
        sample = Sample(
            POINTS.load(saved["points"]), lists, predictor.clusters.levels.usual, saved["threshold"]
        )
        first = LABELLING.load(saved["first"])
        clustering = Clustering(
            predictor, sample, IDS.load(saved["ids"]), saved["remembered_from"], first
        )
    return StreamLearner(
        setup, now, warmup, clustering, BLOCK.load(tree["block"]), tree["keys"], working
    )


LEARNER = Codec(_dump_learner, _load_learner)
LEARNER.parts = {
    "settings": SETUP,
    "warmup": WARMUP,
    "block": BLOCK,
    "points": POINTS,
    "ids": IDS,
    "labelling": LABELLING,
}

# Events

TIME = Codec(lambda time: time and time.isoformat(), lambda t: t and datetime.fromisoformat(t))
EVENT = _public(Event, time=TIME)
HISTORY = Record(
    History,
    "period_rows event_counts reclusters failures",
    periods=each(Record(Period, "end sizes log_scores")),
    events=each(EVENT),
)

# Counts

COUNTS = Record(Counts, "length origin first cells")
TALLY = Record(
    Tally,
    "start end placed spans rows waiting times groups group_names latest heirs deaths",
    counts=each(COUNTS),
    grains=Record(Grains, "ids rows of_leaves"),
)
PULSE = Record(Pulse, "hour labels counts alarms recent late")

# What a file holds

MODEL = Record(
    Model,
    "warned texts day_first",
    features=FEATURES,
    text=TEXT,
    tally=TALLY,
    pulse=Codec(PULSE.dump, lambda tree: PULSE.load(tree) or Pulse()),
    edits=Record(Edits, "names merged"),
    history=HISTORY,
    learner=LEARNER,
)
FROZEN = Record(Labeller, features=FEATURES, labelling=("predictor", LABELLING))
