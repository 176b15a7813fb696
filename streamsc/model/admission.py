"""Which of a table's new features a model can still take in."""

import sys
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from streamsc.algorithm.coding.coders.own import Absent
from streamsc.algorithm.coding.preparation import WIDEST, Rows
from streamsc.errors import DataError
from streamsc.features.features import Features
from streamsc.features.table import Table
from streamsc.model.learner import Learner
from streamsc.model.settings import Settings


class Admitted(NamedTuple):
    rows: Rows
    features: Features  # with those that were taken in
    ignored: Sequence[Hashable] = ()


def admit(table: Table, features: Features, learner: Learner) -> Admitted:
    if isinstance(coder := learner.setup.settings.coder, Absent):
        raise coder.error
    if not table.values.shape[1] and not table.ragged and not features.count:
        raise DataError("the rows have no features")
    if features.are(table.names):
        return Admitted(Rows(table.values, features.keys), features)
    new, room, hashing = features.unknown(table), sys.maxsize, False
    if new and learner.clustering and not learner.warmup:
        hashing, refresh = (
            bool(learner.clustering.predictor.preparation.reduction),
            learner.setup.settings.refresh_dictionary,
        )
        # A dict's new key is a new word or sensor. A frame's new column is more often a mistake.
        grows = table.ragged if refresh == "auto" else refresh
        # Past `WIDEST` the next dictionary hashes the features, and then takes any number.
        room = max(2 * WIDEST - features.count, 0) if grows and not hashing else 0
    if new[:room]:
        check_init(learner.setup.settings, features.count + len(new[:room]), ragged=table.ragged)
        features = features.extended(new[:room], ragged=table.ragged)
    rows = features.align(table, keep_unknown=hashing)
    return Admitted(rows, features, () if hashing else new[room:])


def check_init(settings: Settings, width: int, *, ragged: bool = False) -> None:
    """Rows that leave features out may yet bring the rest."""
    wanted = settings.init.values.shape[1] if settings.init else width
    if width > wanted or (width < wanted and not ragged):
        raise DataError(f"the rows have {width} features, but the atoms of init have {wanted}")
