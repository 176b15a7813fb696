"""How a model's texts become vectors. A state records it, and goes on with the same."""

import os
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.errors import DataError, ParameterError, StateError
from streamsc.features.text import hashing, sentences, wordllama
from streamsc.features.text.hashing import HASHED_WORDS
from streamsc.features.text.masks import look_like_logs, masked
from streamsc.features.text.wordllama import WORDLLAMA
from streamsc.wording import option

Function = Callable[[list[str]], Any]
# What a user may give: a model's name or folder, a function, or nothing for the default.
Choice = str | os.PathLike[str] | Function | None

FUNCTION = "a function"
_BUILT_IN: dict[str, Function] = {WORDLLAMA: wordllama.embed, HASHED_WORDS: hashing.embed}
# So many characters of a text are embedded. Fewer are kept to show, but a log line is kept whole.
_READ, _KEPT, _KEPT_OF_LINE = 4000, 300, 1000
# The vectors of about so many recent texts are kept.
_REMEMBERED = 10_000
# A model is known by the start of its vector for this text, since a name may come to mean another.
_PROBE, _PROBED, _ROUNDING = "My parcel has not arrived.", 8, 2e-3


@dataclass
class Embedder:
    name: str = WORDLLAMA
    logs: bool = False  # the variable parts of each text are masked
    normalizes: bool = True  # Unicode, to NFKC
    probe: list[float] = field(default_factory=list, compare=False)
    function: Function | None = field(default=None, compare=False, repr=False)
    stated: bool = field(default=True, compare=False, repr=False)  # or else the name is a default
    _width: int = field(default=0, init=False, compare=False, repr=False)
    _known: dict[str, Array] = field(default_factory=dict, init=False, compare=False, repr=False)

    @classmethod
    def of(cls, choice: Choice, *, logs: bool = False) -> Self:
        if choice is None:
            return cls(HASHED_WORDS if logs else WORDLLAMA, logs, stated=False)
        if isinstance(choice, str | os.PathLike) and os.fspath(choice).strip():
            return cls(WORDLLAMA if choice == "wordllama" else sentences.usual_name(choice), logs)
        if not callable(choice):
            raise ParameterError(
                f"embedder must be a model's name or folder, or a function, not {choice!r:.60}"
            )
        return cls(FUNCTION, logs, function=getattr(choice, "encode", choice))

    @property
    def choice(self) -> Choice:
        """What `of` makes it from."""
        usual = self.name in (FUNCTION, self.of(None, logs=self.logs).name)
        return self.function if usual else "wordllama" if self.name == WORDLLAMA else self.name

    @property
    def is_built_in(self) -> bool:
        return self.name in _BUILT_IN

    @property
    def kept_characters(self) -> int:
        return _KEPT_OF_LINE if self.logs else _KEPT

    def __call__(self, texts: Iterable[object]) -> Array:
        """A row for each. A text that is missing or blank is a row not observed."""
        heads = [text[:_READ] if isinstance(text, str) else "" for text in texts]
        heads = [head if head.isascii() else self._tidied(head) for head in heads]
        heads = masked(heads) if self.logs else heads
        places = {head: place for place, head in enumerate(dict.fromkeys(heads))}
        rows = self._of_distinct(list(places))
        return rows if len(places) == len(heads) else rows[[places[head] for head in heads]]

    def load(self) -> int:
        """Get the model, check that it is the one that was recorded, and return its width."""
        if not self._width:
            vector = self._embedded([_PROBE])[0]
            start = vector[:_PROBED].tolist()
            if self.probe and not np.allclose(start, self.probe, atol=_ROUNDING):
                raise StateError(
                    f"the embedder {self.name} is not the model that the state was made with: "
                    "it gives other vectors"
                )
            self.probe = self.probe or start * (self.name != FUNCTION)
            self._width = len(vector)
        return self._width

    def continue_with(self, other: "Embedder") -> None:
        """Take the name of one that is the same model, as after its folder has moved."""
        if other.logs and not self.logs:
            raise StateError(
                f"the state was made without {option('logs', True)}; use a new state folder"
            )
        if not other.stated:
            return
        if other.name != self.name:
            moved = self.probe and any(os.path.isabs(each.name) for each in (self, other))
            if not moved:
                raise StateError(
                    f"the state's texts were embedded by {self.name}, not by {other.name}; "
                    "leave the embedder out, or use a new state folder"
                )
            Embedder(other.name, probe=self.probe, function=other.function).load()
        self.name, self.function = other.name, other.function

    def _tidied(self, text: str) -> str:
        return encodable(unicodedata.normalize("NFKC", text) if self.normalizes else text)

    def _of_distinct(self, texts: list[str]) -> Array:
        rows, known = np.full((len(texts), self.load()), np.nan, np.float32), self._known
        new = []
        for place, text in enumerate(texts):
            if (row := known.get(text)) is not None:
                rows[place] = row
            elif text.strip():
                new.append(place)
        if new:
            fresh = self._embedded([texts[place] for place in new])
            if fresh.shape[1] != rows.shape[1]:
                raise DataError(f"the embedder gave {rows.shape[1]} values, then {fresh.shape[1]}")
            rows[new] = fresh
            self._known = known = known if len(known) < _REMEMBERED else {}
            known.update(
                zip(
                    [texts[place] for place in new[:_REMEMBERED]],
                    fresh[:_REMEMBERED].copy(),
                    strict=True,
                )
            )
        return rows

    def _embedded(self, texts: list[str]) -> Array:
        if self.name == FUNCTION and not self.function:
            raise StateError(
                "the model's texts were embedded by a function, which a file cannot hold; "
                "give it again, as in StreamSC.load(path, embedder=function)"
            )
        named = _BUILT_IN.get(self.name) or partial(sentences.embed, self.name)
        rows = np.array((self.function or named)(texts), np.float32)
        if rows.ndim != 2 or len(rows) != len(texts):
            raise DataError(f"the embedder gave shape {rows.shape} for {len(texts)} texts")
        return rows

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_width": 0, "_known": {}}


@dataclass
class TextInput:
    """Where a model's texts are, and what is done with them."""

    columns: Sequence[str]  # several are joined
    embedder: Embedder
    embeds: bool | None = None  # if not, they only describe; the first rows decide

    def embedding(self, texts: Sequence[str]) -> "TextInput":
        """To embed these texts. If they are the first, they show whether they are log lines."""
        is_open = self.embeds is None and not self.embedder.stated
        are_logs = is_open and look_like_logs([encodable(text[:_KEPT]) for text in texts])
        embedder = Embedder.of(None, logs=True) if are_logs else self.embedder
        return TextInput(self.columns, embedder, True)


def encodable(text: str) -> str:
    """Half of an emoji becomes a question mark."""
    return text if text.isascii() else text.encode(errors="replace").decode()
