"""Format version 2: on the left of each `=` the format's name, on the right today's attribute.

The names on the left are a promise, and docs/saved-format.md explains each. Those on the right
change with the code.
"""

from dataclasses import fields
from typing import Any

from streamsc._clustering.partition import GraphRecipe
from streamsc._coding.coders import CODERS
from streamsc._coding.coders.base import AtFullLength, LinearCoding
from streamsc._coding.coders.lrr import RobustCoding
from streamsc._coding.coders.ssc import SparseCoding
from streamsc._coding.dictionary import Dictionary
from streamsc._coding.encoder import Encoder
from streamsc._coding.geometry import Geometry
from streamsc._coding.preparation import Preparation, Reduction
from streamsc._columns.features import Features
from streamsc._labelling.clusters import Clusters
from streamsc._labelling.identity import Event
from streamsc._labelling.mixture import Mixture
from streamsc._labelling.predictor import Predictor
from streamsc._labelling.subspaces import Outline
from streamsc._online.blocks import Block
from streamsc._online.drift import ChangeDetector, Cusum
from streamsc._online.history import History, Period
from streamsc._online.model import Labeller, Model
from streamsc._online.recluster import BackgroundRecluster, Reclustered
from streamsc._online.running import Running
from streamsc._online.schedule import Schedule
from streamsc._online.settings import Settings, Setup
from streamsc._online.warmup import WarmingUp
from streamsc._sample.points import Points
from streamsc._sample.reservoirs import Sample
from streamsc._saved.codecs import ListOf, OneOf, Record


def _public(kind: Any, **others: Any) -> Record:
    """For a class whose fields are public arguments, and so are promised already."""
    return Record(kind, **{field.name: field.name for field in fields(kind)} | others)


# Settings and features

CODER = OneOf(**{name: _public(type(coder)) for name, coder in CODERS.items()})
SETUP = Record(
    Setup, arguments=("settings", _public(Settings, coder=("coder", CODER))), seed="seed"
)
FEATURES = Record(Features, names="names", optional="ragged")

# The dictionary

HASHING = Record(Reduction, width="width", salt="salt", examples="examples", keys="keys")
COLUMNS = Record(Preparation, scales="scales", hashing=("reduction", HASHING), dominant="lopsided")
_FACTORS = {
    "linear": Record(LinearCoding, matrix="matrix"),
    "robust": Record(RobustCoding, axes="axes", gains="gains", matrix="matrix", lam="lam"),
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

DENSITIES = Record(
    Mixture,
    directions="directions",
    volumes="volumes",
    typical_misfits="typical",
    typical_cost="usual_cost",
    typical_outside="usual_outside",
)
CLUSTERS = Record(
    Clusters,
    densities=("mixture", DENSITIES),
    outlier_limit="limit",
    subspaces=("outlines", ListOf(Record(Outline, axes="axes", mean="mean", unexplained="fit"))),
    eigenvalues="eigenvalues",
    cut="cut",
    graph=("recipe", Record(GraphRecipe, neighbors="n_neighbors", weights="weights")),
)
LABELLING = Record(
    Predictor,
    columns=("preparation", COLUMNS),
    dictionary=("encoder", DICTIONARY),
    clusters=("clusters", CLUSTERS),
    ids="ids",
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
    copies="copies",
    positions="positions",
    alive="alive",
)
RETAINED = Record(
    Sample, points=("points", POINTS), capacity="capacity", half_life="half_life", counts="counts"
)

# Progress

HISTORY = Record(
    History,
    periods=("periods", ListOf(Record(Period, end="end", sizes="sizes", log_scores="log_scores"))),
    period_rows="period_rows",
    events=("events", ListOf(_public(Event))),
    event_counts="tally",
    reclusters="reclusters",
    next_id="next_id",
)
TEST = Record(Cusum, limits="limits", allowed="allowed", excess="excess")
CHANGE = Record(
    ChangeDetector, span=("span", TEST), fit=("fit", TEST), reference="reference", drifted="drifted"
)
SCHEDULE = Record(
    Schedule, changed="changed_at", sketched="sketched_at", origin="origin", last="last", due="due"
)
RESULT = Record(Reclustered, clusters=("clusters", CLUSTERS), slots="slots", positions="labels")
WARMING_UP = Record(
    WarmingUp,
    settings=("setup", SETUP),
    history=("history", HISTORY),
    rows_seen="n_seen",
    rows="held",
    rows_held="n_held",
    keys="keys",
    labelling=("predictor", LABELLING),
    previewed="previewed_at",
)
RUNNING = Record(
    Running,
    settings=("setup", SETUP),
    history=("history", HISTORY),
    labelling=("predictor", LABELLING),
    retained=("sample", RETAINED),
    change=("detector", CHANGE),
    schedule=("schedule", SCHEDULE),
    block=("block", Record(Block, start="start", end="end", stride="stride", rows="parts")),
    pending=(
        "background",
        Record(BackgroundRecluster.finished, due="due", result=("result", RESULT)),
    ),
)

# What a file holds

MODEL = Record(
    Model,
    features=("features", FEATURES),
    warned="warned",
    state=("phase", OneOf(warming_up=WARMING_UP, running=RUNNING)),
)
FROZEN = Record(Labeller, features=("features", FEATURES), labelling=("predictor", LABELLING))
