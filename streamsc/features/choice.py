"""Deciding, once and from the first rows, which columns are the features."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from streamsc.errors import BadFile
from streamsc.features.names import Finder, listed, simplify
from streamsc.features.survey import VECTORS, Kind, Survey
from streamsc.features.wanted import Wanted
from streamsc.wording import option

logger = logging.getLogger("streamsc")

# A shorter list beside text, or beside a longer one, is likelier to be tags or a point on a plot.
EMBEDDING_WIDTH = 8
# This few numbers beside text are likelier to be notes on it than what is to be clustered.
_FEW_FEATURES = 2
# What databases of time series call the one column that holds every sensor's readings.
_ANY_VALUE = re.compile(r"(metric |sensor |field )?(value|val|reading|measurement)")


@dataclass(frozen=True)
class Chosen:
    form: Literal["numbers", "vector", "text"]
    features: Sequence[str]
    required: int = 0  # how many of those every table must have
    width: int = 0
    packing: str | None = None  # the type of a vector's raw bytes
    units: Mapping[str, str] = field(default_factory=dict)  # that some features are written with
    left_out: Mapping[str, Kind] = field(default_factory=dict)


def choose(wanted: Wanted, columns: Survey) -> Chosen:
    """A vector's width and packing are left for whoever decodes it."""
    finder = Finder(columns)
    barred = {finder.find(name) for name in wanted.passthrough}
    barred |= {finder.need(name, "the excluded column") for name in wanted.exclude}
    offered = {name: column for name, column in columns.items() if name not in barred}
    named = dict.fromkeys(finder.need(name, "the feature") for name in wanted.features)
    features = list(named) or likeliest(offered, columns)
    vectors = [name for name in features if columns[name].kind in VECTORS]
    has_embeddings = any(columns[name].width >= EMBEDDING_WIDTH for name in vectors)
    if wanted.texts and (wanted.embeds or not (named or has_embeddings)):
        return Chosen("text", wanted.texts[:1], left_out=_kinds_of(offered, ()))
    if not features:
        raise BadFile(
            f"no column holds numbers to cluster; it has {listed(columns)}; "
            f"{option('text')} names a column of text to cluster"
        )
    if vectors and len(features) > 1:
        raise BadFile(
            f"a list column must be the only feature; pick from {listed(features)} "
            f"with {option('features')}"
        )
    if not (named or vectors):
        _check_shape(features, columns)
    units = {name: _unit_of(name, columns[name].units) for name in features if columns[name].units}
    left_out = _kinds_of(offered, features)
    form: Literal["numbers", "vector"] = "vector" if vectors else "numbers"
    return Chosen(form, features, len(features), len(features), None, units, left_out)


def likeliest(offered: Survey, columns: Survey) -> list[str]:
    """A list that most rows have; or else the most values: a hidden vector, or the numbers."""
    top = {name: column for name, column in offered.items() if not is_nested(name, columns)}
    plain, every = ([n for n in some if some[n].kind == "number"] for some in (top, offered))
    sizes = {n: c.width * (c.share or 1) for n, c in offered.items() if c.kind in VECTORS}
    lists = [n for n in sizes if n in top and top[n].kind == "list" and not 0 < top[n].share < 0.5]
    lists = [name for name in lists if top[name].width >= EMBEDDING_WIDTH] or lists
    rival = max([sum(top[name].share for name in plain), *map(sizes.__getitem__, lists)])
    hidden = [name for name, size in sizes.items() if size > rival]
    if lists and rival >= EMBEDDING_WIDTH:
        return lists
    numbers = every if len(every) > 2 * len(plain) else plain
    return hidden or lists or numbers or [name for name in top if top[name].kind == "counter"]


def is_nested(name: str, columns: Survey) -> bool:
    parent = columns.get(name.partition(".")[0]) if "." in name else None
    return parent is not None and parent.kind == "text"


def announce(chosen: Chosen, wanted: Wanted) -> None:
    if chosen.form == "text":
        named = " and ".join(map(repr, wanted.texts))
        logger.info("features: the text in %s, embedded by %s", named, wanted.embedder.name)
        return
    count = "a list" if chosen.form == "vector" else len(chosen.features)
    logger.info("features (%s): %s", count, listed(chosen.features))
    if chosen.left_out and not wanted.features:
        logger.info("left out: %s", listed(f"{n} ({kind})" for n, kind in chosen.left_out.items()))
    is_sparing = chosen.form == "numbers" and len(chosen.features) <= _FEW_FEATURES
    if is_sparing and "text" in chosen.left_out.values() and not wanted.texts:
        logger.info("to cluster a column of text instead, name it with %s", option("text"))


def _kinds_of(offered: Survey, features: Sequence[str]) -> dict[str, Kind]:
    taken = set(features)
    return {name: column.kind for name, column in offered.items() if name not in taken}


def _check_shape(features: list[str], columns: Survey) -> None:
    """One line for each sensor and time would be clustered by the size of the readings."""
    values = [name for name in features if _ANY_VALUE.fullmatch(simplify(name))]
    kinds = {column.kind for column in columns.values()}
    if values and len(features) <= _FEW_FEATURES and {"text", "date"} <= kinds:
        raise BadFile(
            "it seems to have a line for each sensor and time; pivot it to a column for each "
            f"sensor, or to cluster the single readings give {option('features', values)}"
        )


def _unit_of(name: str, units: tuple[str, ...]) -> str:
    if len(units) > 1:
        raise BadFile(
            f"{name!r} has numbers in {units[0]} and in {units[1]}; write them in one unit, "
            f"or give {option('exclude', [name])}"
        )
    return units[0]
