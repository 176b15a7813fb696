"""Format version 3: on the left of each `=` the format's name, on the right today's attribute.

The names on the left are a promise, and docs/saved-format.md explains each. Those on the right
change with the code.
"""

from dataclasses import fields
from datetime import datetime
from typing import Any

from streamsc._clustering.graph import GraphRecipe
from streamsc._coding.coders import CODERS
from streamsc._coding.coders.base import AtFullLength, LinearCoding
from streamsc._coding.coders.lrr import RobustCoding
from streamsc._coding.coders.ssc import ExactCoding, SparseCoding
from streamsc._coding.dictionary import Dictionary
from streamsc._coding.encoder import Encoder
from streamsc._coding.geometry import Geometry
from streamsc._coding.preparation import Preparation, Reduction
from streamsc._columns.features import Features
from streamsc._counting.periods import Counts
from streamsc._counting.tally import Tally
from streamsc._labelling.clusters import Clusters, Deferred, Details
from streamsc._labelling.events import Event
from streamsc._labelling.landmarks import Landmarks
from streamsc._labelling.levels import Levels
from streamsc._labelling.mixture import Mixture
from streamsc._labelling.past import Past
from streamsc._labelling.predictor import Predictor
from streamsc._labelling.screen import Screen
from streamsc._labelling.subspaces import Outline
from streamsc._online.background import Background
from streamsc._online.blocks import Arrivals, Block
from streamsc._online.current import Current
from streamsc._online.drift import ChangeDetector, Cusum
from streamsc._online.edits import Edits
from streamsc._online.fitting import Fitted
from streamsc._online.held import EarlierClusters, Held
from streamsc._online.history import History, Period, RetiredCluster
from streamsc._online.labeller import Labeller
from streamsc._online.learner import Learner
from streamsc._online.model import Model
from streamsc._online.recluster import Reclustered
from streamsc._online.schedule import Schedule
from streamsc._online.settings import USUAL_WARMUP, Settings, Setup
from streamsc._sample.neighbors import NeighborLists
from streamsc._sample.points import Points
from streamsc._sample.reservoirs import Sample
from streamsc._saved.codecs import DictOf, ListOf, OneOf, Record
from streamsc._text.embedder import Embedder, TextInput


def _public(kind: Any, **others: Any) -> Record:
    """For a class whose fields are public arguments, and so are promised already."""
    return Record(kind, **{field.name: field.name for field in fields(kind)} | others)


class _Warmup:
    """Null if it was left out."""

    def dump(self, value: Any) -> Any:
        return None if value is USUAL_WARMUP else value

    def load(self, tree: Any) -> Any:
        return USUAL_WARMUP if tree is None else tree


class _Time:
    def dump(self, value: datetime | None) -> str | None:
        return value.isoformat() if value else None

    def load(self, tree: str | None) -> datetime | None:
        return datetime.fromisoformat(tree) if tree else None


def _clusters(outlines: list[Outline], sharpness: float, **others: Any) -> Clusters:
    return Clusters(**others, details=Deferred(Details(outlines, sharpness)))


# Settings and features

CODER = OneOf(**{name: _public(type(coder)) for name, coder in CODERS.items()})
SETUP = Record(
    Setup,
    arguments=("settings", _public(Settings, coder=("coder", CODER), warmup=("warmup", _Warmup()))),
    seed="seed",
    near_copies="near_copies",
)
FEATURES = Record(Features, names="names", optional="ragged")
EMBEDDER = Record(Embedder, name="name", logs="logs", normalizes="normalizes", probe="probe")
TEXT = Record(TextInput, columns="columns", embedder=("embedder", EMBEDDER), embeds="embeds")

# The dictionary

HASHING = Record(Reduction, width="width", salt="salt", examples="examples", keys="keys")
COLUMNS = Record(Preparation, scales="scales", hashing=("reduction", HASHING), dominant="dominant")
_FACTORS = {
    "linear": Record(LinearCoding, matrix="matrix"),
    "robust": Record(RobustCoding, axes="axes", gains="gains", matrix="matrix", lam="lam"),
    "exact": Record(ExactCoding, atoms="atoms", lam="lam"),
    "sparse": Record(
        SparseCoding,
        drive="drive",
        feedback="feedback",
        pull="pull",
        threshold="threshold",
        iterations="iterations",
    ),
}
FACTORS = OneOf(**_FACTORS, unscaled=Record(AtFullLength, factors=("coding", OneOf(**_FACTORS))))
ATOMS = Record(Dictionary, basis="basis", singular_values="singular_values", rotation="rotation")
DICTIONARY = Record(
    Encoder,
    geometry=("geometry", Record(Geometry, scale="scale", centre="centre")),
    atoms=("dictionary", ATOMS),
    coder=("coder", CODER),
    factors=("coding", FACTORS),
)

# Clusters and ids

LANDMARKS = Record(
    Landmarks, directions="directions", starts="starts", gains="gains", signed="signed"
)
DENSITIES = Record(
    Mixture,
    directions="directions",
    volumes="volumes",
    typical_misfits="typical",
    typical_cost="usual_cost",
    typical_outside="usual_outside",
    landmarks=("landmarks", LANDMARKS),
)
LEVELS = Record(Levels, prototypes="prototypes", parents="parents", usual="usual", merits="merits")
CLUSTERS = Record(
    _clusters,
    densities=("mixture", DENSITIES),
    outlier_limit="limit",
    unfit="unfit",
    subspaces=("outlines", ListOf(Record(Outline, axes="axes", mean="mean", unexplained="fit"))),
    levels=("levels", LEVELS),
    eigenvalues="eigenvalues",
    cut="leak",
    sharpness="sharpness",
    pinned="pinned",
    screen=("screen", Record(Screen, weights="weights", margin="margin")),
    graph=("recipe", Record(GraphRecipe, neighbors="n_neighbors", weights="weights")),
)
LABELLING = Record(
    Predictor,
    columns=("preparation", COLUMNS),
    dictionary=("encoder", DICTIONARY),
    clusters=("clusters", CLUSTERS),
    ids="ids",
    level_ids="level_ids",
    label_outliers="label_outliers",
)

# Retained rows

POINTS = Record(
    Points,
    coordinates="coordinates",
    outside="outside",
    lengths="lengths",
    codes="codes",
    rows="rows",
    fingerprints="fingerprints",
    numbers="numbers",
    seen="seen",
    copies="copies",
    weights="weights",
    positions="positions",
    alive="alive",
)
NEIGHBORS = Record(
    NeighborLists, k="k", signed="signed", indices="indices", nearness="nearness", floors="floors"
)
RETAINED = Record(
    Sample,
    points=("points", POINTS),
    neighbors=("lists", NEIGHBORS),
    capacity="capacity",
    half_life="half_life",
    counts="counts",
    anchors="anchors",
)

# Progress

EVENT = _public(Event, time=("time", _Time()))
PAST = Record(Past, rows="rows", numbers="numbers", ids="ids")
HISTORY = Record(
    History,
    periods=("periods", ListOf(Record(Period, end="end", sizes="sizes", log_scores="log_scores"))),
    period_rows="period_rows",
    events=("events", ListOf(EVENT)),
    event_counts="event_counts",
    reclusters="reclusters",
    next_id="next_id",
    next_level_id="next_level_id",
    past=("past", PAST),
    level_past=("level_past", PAST),
    unrest="unrest",
    anchors="anchors",
    retired=("retired", ListOf(Record(RetiredCluster, id="id", rows="rows"))),
    remembered_from="remembered_from",
    forgot="forgot_at",
)
TEST = Record(Cusum, limits="limits", allowed="allowed", excess="excess")
ARRIVALS = Record(Arrivals, rows="rows", numbers="numbers", weights="weights")
CHANGE = Record(
    ChangeDetector,
    span=("span", TEST),
    fit=("fit", TEST),
    recent=("recent", ListOf(ARRIVALS)),
    drifted="drifted",
)
SCHEDULE = Record(
    Schedule,
    tuned="tuned_at",
    sketched="sketched_at",
    origin="origin",
    last="last",
    due="due",
    turns="turns_to",
)
BLOCK = Record(
    Block, start="start", end="end", limit="limit", stride="stride", rows="parts", weights="weights"
)
NEW_CLUSTERS = Record(
    Reclustered,
    clusters=("clusters", CLUSTERS),
    neighbors=("lists", NEIGHBORS),
    slots="slots",
    positions="labels",
    born="born",
    announced="announced",
    since="since",
    anchored="anchored",
)
NEW_DICTIONARY = Record(
    Fitted,
    columns=("preparation", COLUMNS),
    dictionary=("encoder", DICTIONARY),
    retained=("sample", RETAINED),
    masses="masses",
    found=("result", NEW_CLUSTERS),
    unseen="unseen",
    start="now",
)
PENDING = Record(
    Background.finished,
    due="due",
    result=("result", OneOf(clusters=NEW_CLUSTERS, dictionary=NEW_DICTIONARY)),
)
EARLIER = Record(EarlierClusters, until="until", labelling=("predictor", LABELLING))
HELD = Record(
    Held,
    start="start",
    rows="parts",
    weights="weights",
    keys="keys",
    count="count",
    answered="answered",
    earlier=("earlier", ListOf(EARLIER)),
)
CURRENT = Record(
    Current,
    labelling=("predictor", LABELLING),
    retained=("sample", RETAINED),
    change=("detector", CHANGE),
)
STATE = Record(
    Learner,
    settings=("setup", SETUP),
    history=("history", HISTORY),
    held=("held", HELD),
    current=("current", CURRENT),
    schedule=("schedule", SCHEDULE),
    block=("block", BLOCK),
    pending=("pending", PENDING),
    first=("first", LABELLING),
    new_kinds="news",
)

# Counts

COUNTS = Record(Counts, length="length", origin="origin", first="first", cells="cells")
TALLY = Record(
    Tally,
    start="start",
    end="end",
    counts=("counts", DictOf(COUNTS)),
    spans="spans",
    rows="rows",
    times="times",
    latest="latest",
)

# What a file holds

MODEL = Record(
    Model,
    features=("features", FEATURES),
    warned="warned",
    text=("text", TEXT),
    texts="texts",
    tally=("tally", TALLY),
    edits=("edits", Record(Edits, names="names", merged="merged")),
    state=("learner", STATE),
)
FROZEN = Record(Labeller, features=("features", FEATURES), labelling=("predictor", LABELLING))
