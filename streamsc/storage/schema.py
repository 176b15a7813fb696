"""Format version 4: its keys, and the attributes that they hold.

The keys are a promise, and docs/saved-format.md explains each. When an attribute is renamed, its
key stays: write `key="attribute"`.
"""

from dataclasses import fields
from datetime import datetime
from typing import Any

from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.coding.coders import CODERS
from streamsc.algorithm.coding.coders.base import AtFullLength, LinearCoding
from streamsc.algorithm.coding.coders.lrr import RobustCoding
from streamsc.algorithm.coding.coders.ssc import ExactCoding, SparseCoding
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.preparation import Preparation, Reduction
from streamsc.algorithm.labelling.clusters import Clusters, Deferred, Details
from streamsc.algorithm.labelling.events import Event
from streamsc.algorithm.labelling.landmarks import Landmarks
from streamsc.algorithm.labelling.levels import Levels
from streamsc.algorithm.labelling.mixture import Mixture
from streamsc.algorithm.labelling.past import Past
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.labelling.screen import Screen
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.algorithm.sample.points import Points
from streamsc.algorithm.sample.reservoirs import Sample
from streamsc.features.features import Features
from streamsc.features.text.embedder import Embedder, TextInput
from streamsc.model.background import Background
from streamsc.model.blocks import Arrivals, Block
from streamsc.model.counting.periods import Counts
from streamsc.model.counting.tally import Tally
from streamsc.model.current import Current
from streamsc.model.drift import ChangeDetector, Cusum
from streamsc.model.edits import Edits
from streamsc.model.fitting import Fitted
from streamsc.model.held import EarlierClusters, Held
from streamsc.model.history import History, Period, RetiredCluster
from streamsc.model.labeller import Labeller
from streamsc.model.learner import Learner
from streamsc.model.model import Model
from streamsc.model.recluster import Reclustered
from streamsc.model.schedule import Schedule
from streamsc.model.settings import Settings, Setup
from streamsc.storage.codecs import Codec, OneOf, Record, each


def _public(kind: Any, **others: Any) -> Record:
    """For a class whose fields are public arguments, and so are promised already."""
    return Record(kind, " ".join(field.name for field in fields(kind)), **others)


def _clusters(outlines: list[Outline], sharpness: float, **others: Any) -> Clusters:
    return Clusters(**others, details=Deferred(Details(outlines, sharpness)))


# Settings and features

CODER = OneOf(**{name: _public(type(coder)) for name, coder in CODERS.items()})
SETUP = Record(
    Setup, "seed near_copies labels_early", arguments=("settings", _public(Settings, coder=CODER))
)
FEATURES = Record(Features, "names", optional="ragged")
EMBEDDER = Record(Embedder, "name logs normalizes probe")
TEXT = Record(TextInput, "columns embeds", embedder=EMBEDDER)

# The dictionary

HASHING = Record(Reduction, "width salt examples keys")
COLUMNS = Record(Preparation, "scales dominant", hashing=("reduction", HASHING))
_FACTORS = {
    "linear": Record(LinearCoding, "matrix"),
    "robust": Record(RobustCoding, "axes gains matrix lam"),
    "exact": Record(ExactCoding, "atoms lam"),
    "sparse": Record(SparseCoding, "drive feedback pull threshold iterations"),
}
FACTORS = OneOf(**_FACTORS, unscaled=Record(AtFullLength, factors=("coding", OneOf(**_FACTORS))))
ATOMS = Record(Dictionary, "basis singular_values rotation")
DICTIONARY = Record(
    Encoder,
    geometry=Record(Geometry, "scale centre"),
    atoms=("dictionary", ATOMS),
    coder=CODER,
    factors=("coding", FACTORS),
)

# Clusters and ids

LANDMARKS = Record(Landmarks, "directions starts gains signed")
DENSITIES = Record(
    Mixture,
    "directions volumes",
    typical_misfits="typical",
    typical_cost="usual_cost",
    typical_outside="usual_outside",
    landmarks=LANDMARKS,
)
LEVELS = Record(Levels, "prototypes parents usual merits")
CLUSTERS = Record(
    _clusters,
    "unfit eigenvalues sharpness pinned",
    densities=("mixture", DENSITIES),
    outlier_limit="limit",
    subspaces=("outlines", each(Record(Outline, "axes mean", unexplained="fit"))),
    levels=LEVELS,
    cut="leak",
    screen=Record(Screen, "weights margin"),
    graph=("recipe", Record(GraphRecipe, "weights", neighbors="n_neighbors")),
)
LABELLING = Record(
    Predictor,
    "ids level_ids label_outliers",
    columns=("preparation", COLUMNS),
    dictionary=("encoder", DICTIONARY),
    clusters=CLUSTERS,
)

# Retained rows

POINTS = Record(
    Points,
    "coordinates outside lengths codes rows fingerprints "
    "numbers seen copies weights positions alive",
)
NEIGHBORS = Record(NeighborLists, "k signed indices nearness floors")
RETAINED = Record(
    Sample, "capacity half_life counts anchors", points=POINTS, neighbors=("lists", NEIGHBORS)
)

# Progress

TIME = Codec(lambda time: time and time.isoformat(), lambda t: t and datetime.fromisoformat(t))
EVENT = _public(Event, time=TIME)
PAST = Record(Past, "rows numbers ids")
HISTORY = Record(
    History,
    "period_rows event_counts reclusters next_id next_level_id anchors remembered_from burstiness",
    periods=each(Record(Period, "end sizes log_scores")),
    events=each(EVENT),
    past=PAST,
    level_past=PAST,
    retired=each(Record(RetiredCluster, "id rows")),
    forgot="forgot_at",
)
TEST = Record(Cusum, "limits allowed excess")
ARRIVALS = Record(Arrivals, "rows numbers weights")
CHANGE = Record(ChangeDetector, "drifted", span=TEST, fit=TEST, recent=each(ARRIVALS))
SCHEDULE = Record(
    Schedule, "origin last due", tuned="tuned_at", sketched="sketched_at", turns="turns_to"
)
BLOCK = Record(Block, "start end limit stride weights", rows="parts")
NEW_CLUSTERS = Record(
    Reclustered,
    "slots born announced since anchored",
    clusters=CLUSTERS,
    neighbors=("lists", NEIGHBORS),
    positions="labels",
)
NEW_DICTIONARY = Record(
    Fitted,
    "masses unseen",
    columns=("preparation", COLUMNS),
    dictionary=("encoder", DICTIONARY),
    retained=("sample", RETAINED),
    found=("result", NEW_CLUSTERS),
    start="now",
)
PENDING = Record(
    Background.finished, "due", result=OneOf(clusters=NEW_CLUSTERS, dictionary=NEW_DICTIONARY)
)
EARLIER = Record(EarlierClusters, "until", labelling=("predictor", LABELLING))
HELD = Record(Held, "start weights keys count answered", rows="parts", earlier=each(EARLIER))
CURRENT = Record(
    Current,
    labelling=("predictor", LABELLING),
    retained=("sample", RETAINED),
    change=("detector", CHANGE),
)
STATE = Record(
    Learner,
    settings=("setup", SETUP),
    history=HISTORY,
    held=HELD,
    current=CURRENT,
    schedule=SCHEDULE,
    block=BLOCK,
    pending=PENDING,
    first=LABELLING,
    new_kinds="news",
)

# Counts

COUNTS = Record(Counts, "length origin first cells")
TALLY = Record(Tally, "start end spans rows times latest", counts=each(COUNTS))

# What a file holds

MODEL = Record(
    Model,
    "warned texts",
    features=FEATURES,
    text=TEXT,
    tally=TALLY,
    edits=Record(Edits, "names merged"),
    state=("learner", STATE),
)
FROZEN = Record(Labeller, features=FEATURES, labelling=("predictor", LABELLING))
