"""Deciding which columns are features, and finding them again in every later file or message."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from streamsc.algorithm.coding.preparation import WIDEST
from streamsc.errors import DataError, ParameterError
from streamsc.features import limits
from streamsc.features.text.embedder import Embedder, TextInput

logger = logging.getLogger("streamsc")

OUTPUT_COLUMNS = ("row", "cluster", "score")
NO_TEXT = "an embedder needs a text to embed: name its column with text (--text)"
Kind = Literal["number", "counter", "list", "packed", "text", "date", "empty", "index"]
# The names of columns, with what each was seen to hold.
Survey = list[tuple[str, Kind]]
_NUMERIC = ("number", "counter")
VECTORS = ("list", "packed")
# A shorter list beside text, or beside a longer one that is hidden, is likelier to be tags.
EMBEDDING_WIDTH = 8
# So few numbers beside text are likelier to be notes on it than what is to be clustered.
_FEW_FEATURES = 2
_LABEL = re.compile(r"(class|label|target|category|cluster)(e?s| id)?|y true|ground truth")


class Selection(NamedTuple):
    """The columns of one table to use, as that table spells them."""

    features: list[str]
    ids: list[str]
    vector: bool  # the one feature column holds lists
    names: list[str] | None  # the model's names for the features, or None to go by position

    def with_ids_apart(self) -> "Selection":
        """An id that is also a feature is needed as text too, so it gets a column of its own."""
        taken, ids = set(self.features), []
        for name in self.ids:
            while name in taken:
                name += "\0"
            taken.add(name)
            ids.append(name)
        return self._replace(ids=ids)


def simplify(name: str) -> str:
    """Names that differ only in case, spaces or underscores are the same name."""
    return re.sub(r"[\s_]+", " ", name).strip().casefold()


@dataclass
class Columns:
    # As the user asked.
    ids: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    wanted: list[str] | None = None
    weight: str | None = field(default=None, kw_only=True)
    text: str | None = field(default=None, kw_only=True)
    more_text: list[str] = field(default_factory=list, kw_only=True)  # joined to the text
    missing: list[str] = field(default_factory=list, kw_only=True)  # stand for "not observed"
    time: str | None = field(default=None, kw_only=True)
    embedder: Embedder = field(default_factory=Embedder, kw_only=True)
    whole_lines: bool = field(default=False, kw_only=True)  # each is a text, whatever it holds
    # As decided from the first rows.
    features: list[str] = field(default_factory=list)
    required: int = 0  # how many of those every table must have; the others came later
    vector: bool = False
    width: int = 0
    others: list[str] = field(default_factory=list)  # seen, and left out
    id_types: list[str] = field(default_factory=list)  # "int" or "text", for JSON
    embeds: bool = field(default=False, kw_only=True)  # the text is what is clustered
    packing: str | None = field(default=None, kw_only=True)  # the type of a vector's raw bytes
    unfilled: list[str] = field(default_factory=list, kw_only=True)  # null in all those rows
    # Why each column was left out, and whether a stand-in was warned of. Neither is saved.
    reasons: dict[str, Kind] = field(default_factory=dict, kw_only=True)
    warned: bool = field(default=False, kw_only=True)
    # Whether the output can take ids that turn from numbers to text.
    loose_ids: bool = field(default=False, kw_only=True)
    # When only labelling, no feature is added, and ids that the learner had need not be there.
    frozen: bool = False
    optional_ids: bool = False

    def __post_init__(self) -> None:
        self.ids = list({simplify(name): name for name in self.ids}.values())
        self.check_ids_against(OUTPUT_COLUMNS)

    def check_ids_against(self, output_columns: Sequence[str]) -> None:
        if clash := [name for name in self.ids if name in output_columns]:
            raise ParameterError(f"--id {clash[0]} clashes with the output's own column; rename it")

    @property
    def texts(self) -> list[str]:
        return [self.text, *self.more_text] if self.text else []

    @property
    def text_input(self) -> TextInput | None:
        embeds = self.embeds if self.embeds or self.features else None
        return TextInput(self.texts, self.embedder, embeds) if self.text else None

    def take_text_from(self, text: TextInput) -> None:
        self.text, *self.more_text = text.columns
        self.embedder, self.embeds = text.embedder, bool(text.embeds)

    def may_cluster(self, name: str) -> bool:
        """Whether a column of numbers with this name would be a feature."""
        if self.wanted or self.text:
            return simplify(name) in map(simplify, self.wanted or ())
        return simplify(name) not in map(simplify, [*self.passthrough, *self.exclude])

    @property
    def passthrough(self) -> list[str]:
        """The columns that are read beside the features: ids, texts, a weight and a time."""
        return [*self.ids, *self.texts, *filter(None, [self.weight, self.time])]

    def asks_for(self, name: str) -> bool:
        """Whether any option names this column."""
        return simplify(name) in map(
            simplify, [*self.passthrough, *(self.wanted or ()), *self.exclude]
        )

    def select(self, survey: Survey, widths: Mapping[str, int] | None = None) -> Selection:
        """The columns to use from a table like this one, whose vectors are about so wide."""
        if len(survey) > limits.FEATURES:
            raise DataError(f"it has {len(survey):,} columns; the limit is {limits.FEATURES:,}")
        if self.embeds and not self.text:
            raise ParameterError(NO_TEXT)
        finder = _Finder(survey)
        if self.optional_ids:
            self.ids, self.optional_ids = [n for n in self.ids if finder.find(n)], False
        ids = [finder.need(name, "the id column") for name in self.ids]
        ids += [finder.need(name, "the text column") for name in self.texts]
        ids += [finder.need(self.weight, "the weight column")] if self.weight else []
        ids += [finder.need(self.time, "the time column")] if self.time else []
        barred = {*ids, *map(finder.find, self.exclude)}
        offered: Survey = [(name, kind) for name, kind in survey if name not in barred]
        if not self.features:
            self._decide(offered, finder, widths or {})
        if self.embeds:
            return Selection([ids[len(self.ids)]], ids, True, None)
        self._check_unfilled(offered, widths or {})
        found = [finder.find(name) for name in self.features]
        if self.vector and found[0] and finder.kinds[found[0]] in (*VECTORS, "empty"):
            return Selection([found[0]], ids, True, None)
        if (self.vector or not any(found)) and (positional := self._by_position(offered, ids)):
            return positional
        for name in self.features[: self.required]:
            finder.need(name, "the feature")
        known = set(found)
        if len(known - {None}) < len(found) - found.count(None):
            raise DataError(
                "two features whose names differ only in case or spaces need two columns"
            )
        self._add_new_features([column for column in offered if column[0] not in known], finder)
        pairs = [(finder.find(name), name) for name in self.features]
        present = {source: name for source, name in pairs if source is not None}
        return Selection(list(present), ids, False, list(present.values()))

    def _check_unfilled(self, offered: Survey, widths: Mapping[str, int]) -> None:
        """Had a column's vectors come in the first rows, they would have been the features."""
        for name, kind in () if self.wanted or self.vector else offered:
            if kind not in VECTORS or widths.get(name, EMBEDDING_WIDTH) < EMBEDDING_WIDTH:
                continue
            again = f"to cluster them start again with --features {name}"
            if name in self.unfilled:
                raise ParameterError(
                    f"{name!r} was empty at first, and now holds vectors; {again}, or else go on "
                    f"with --exclude {name}"
                )
            if name not in self.others and not self.frozen:
                logger.warning("%r is new, and its vectors are left out; %s", name, again)
                self.others.append(name)

    def _decide(self, offered: Survey, finder: "_Finder", widths: Mapping[str, int]) -> None:
        for name in self.exclude:
            finder.need(name, "the excluded column")
        if self.wanted:
            chosen = list(dict.fromkeys(finder.need(name, "the feature") for name in self.wanted))
        else:
            chosen = _likeliest(offered, finder, widths)
        lists = [name for name in chosen if finder.kinds[name] in VECTORS]
        has_vectors = bool(lists and widths.get(lists[0], 0) >= EMBEDDING_WIDTH)
        if self.text and (self.embeds or not (self.wanted or has_vectors)):
            self.features, self.vector, self.embeds = [self.text], True, True
            self.reasons = dict(offered)
            named = " and ".join(map(repr, self.texts))
            logger.info("features: the text in %s, embedded by %s", named, self.embedder.name)
            return
        if not chosen:
            raise DataError(
                f"no column holds numbers to cluster; it has {_some(finder.kinds)}; "
                "--text names a column of text to cluster"
            )
        if lists and len(chosen) > 1:
            raise DataError(
                f"a list column must be the only feature; pick from {_some(chosen)} with --features"
            )
        for name in chosen:
            finder.need(name, "the feature")
        self.features, self.required, self.vector = chosen, len(chosen), bool(lists)
        self.width = 0 if lists else len(chosen)
        taken = set(chosen)
        left = [(name, kind) for name, kind in offered if name not in taken]
        # A column that has been empty so far may yet turn out to hold numbers.
        self.others = [name for name, kind in left if kind != "empty"]
        self.unfilled = [name for name, kind in left if kind == "empty"]
        self.reasons = dict(left)
        logger.info("features (%s): %s", "a list" if lists else len(chosen), _some(chosen))
        if left and not self.wanted:
            logger.info("left out: %s", _some([f"{name} ({kind})" for name, kind in left]))
        has_text = any(kind == "text" for _, kind in offered)
        if has_text and not (lists or self.text) and len(chosen) <= _FEW_FEATURES:
            logger.info("to cluster a column of text instead, name it with --text")
        for name in chosen:
            if _LABEL.fullmatch(simplify(name)) and not self.wanted:
                logger.warning("feature %r looks like a class label; use --id or --exclude", name)

    def _by_position(self, offered: Survey, ids: list[str]) -> Selection | None:
        """Where one side has no names, the right number of features is enough."""
        lists = [name for name, kind in offered if kind == "list"]
        lists = lists or [name for name, kind in offered if kind == "packed" and self.vector]
        numbers = [name for name, kind in offered if kind in _NUMERIC]
        if len(numbers) != self.width:
            numbers = [name for name, kind in offered if kind == "number"]
        if len(lists) == 1:
            return Selection(lists, ids, True, None)
        unnamed = self.vector or any(all(map(str.isdigit, n)) for n in (numbers, self.features))
        if unnamed and len(numbers) == self.width:
            return Selection(numbers, ids, False, None)
        if self.vector:
            raise DataError(
                f"it has {len(numbers)} numeric columns, but the model takes {self.width}"
            )
        return None

    def _add_new_features(self, unknown: Survey, finder: "_Finder") -> None:
        """Offer the model the numeric columns that were not there at the start."""
        if self.frozen or self.wanted or not unknown:
            return
        seen = set(map(simplify, self.others))
        new = [name for name, kind in unknown if kind == "number" and simplify(name) not in seen]
        new = [name for name in new if not finder.is_nested(name)]
        self.features = self.features + new[: max(WIDEST - len(self.features), 0)]


def _likeliest(offered: Survey, finder: "_Finder", widths: Mapping[str, int]) -> list[str]:
    """A list column; or else whichever has most: a hidden vector, or the numeric columns."""
    top = [(name, kind) for name, kind in offered if not finder.is_nested(name)]
    lists = [name for name, kind in top if kind == "list"]
    plain, every = ([name for name, kind in some if kind == "number"] for some in (top, offered))
    numbers = every if len(every) > 2 * len(plain) else plain
    rival = max([len(plain), *(widths.get(name, 0) for name in lists)])
    hidden = [n for n, kind in offered if kind in VECTORS and widths.get(n, 0) > rival]
    if lists and rival >= EMBEDDING_WIDTH:
        return lists
    return hidden or lists or numbers or [name for name, kind in top if kind == "counter"]


class _Finder:
    """Looks a name up as it is spelled, or else as it simplifies."""

    def __init__(self, survey: Survey) -> None:
        self.kinds = dict(survey)
        self._counts = Counter(name for name, _ in survey)
        self._simple: dict[str, str] | None = None

    def find(self, name: str) -> str | None:
        if name in self.kinds:
            return name
        self._simple = self._simple or {simplify(column): column for column in self.kinds}
        return self._simple.get(simplify(name))

    def is_nested(self, name: str) -> bool:
        return "." in name and self.kinds.get(name.partition(".")[0]) == "text"

    def need(self, name: str, role: str) -> str:
        found = self.find(name)
        if found is None:
            raise DataError(f"{role} {name!r} is not there; the columns are {_some(self.kinds)}")
        if self._counts[found] > 1:
            raise DataError(f"two columns are named {found!r}; give each its own name")
        return found


def _some(names: Sequence[str] | dict[str, Kind]) -> str:
    shown = [" ".join(name.split())[:60] or "(unnamed)" for name in names]
    return ", ".join(shown if len(shown) <= 12 else [*shown[:8], "...", *shown[-3:]]) or "none"
