"""The words that set some texts apart from the others."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

_WORDS = 8
# Thai, Lao, Myanmar, Khmer, kana and Chinese characters: scripts that put no spaces between words.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"
# A word in nearly all the texts is part of a banner or a signature.
_EVERYWHERE = 0.9
# Longer runs of letters are hashes and the like.
_LONGEST = 30
_ENDING = re.compile(r"(?<=[a-z]{3})(ies|ied|ing|e?s|ed|e|y)$")


class Vocabulary(NamedTuple):
    """How many of some texts have each word."""

    counts: Counter[str]
    texts: int

    @classmethod
    def of(cls, texts: Iterable[str]) -> Self:
        sets = list(map(words_in, texts))
        return cls(Counter(word for words in sets for word in words), len(sets))

    def compared_with(self, everyone: "Vocabulary") -> list[str]:
        """The words that add most to the divergence of these texts from a sample of them all."""
        gains, total = {}, max(everyone.texts, 1)
        for word, count in self.counts.items():
            share, usual = count / self.texts, max(everyone.counts[word], 0.5) / total
            gains[word] = share * math.log(share / usual) * (usual < _EVERYWHERE)
        return _best(gains)

    def commonest(self) -> list[str]:
        """For texts that there are no others to compare with."""
        most = _EVERYWHERE * self.texts
        return _best({w: n for w, n in self.counts.items() if n < most}) or _best(self.counts)


def _best(gains: Mapping[str, float]) -> list[str]:
    ranked = sorted(gains, key=lambda word: (-gains[word], word))
    found: list[str] = []
    for word in ranked:
        if len(found) == _WORDS or gains[word] <= 0:
            break
        if not any(_are_forms(word, other) for other in found):
            found.append(word)
    return found


def _are_forms(one: str, other: str) -> bool:
    """Whether they are one English word with two endings, such as "charged" and "charges"."""
    return _ENDING.sub("", one) == _ENDING.sub("", other)


@lru_cache(maxsize=1 << 14)
def words_in(text: str) -> tuple[str, ...]:
    """Its distinct words, in lower case, without common English ones, numbers and ids."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\u2019", "'")
    return tuple(dict.fromkeys(_words(text)))


def _words(text: str) -> Iterator[str]:
    spaced, unspaced, letter = _patterns()
    for token in spaced.findall(text):
        if not any(map(str.isdigit, token)):
            for part in re.split(r"[-_]", token):
                word = part.removesuffix("'s")
                if 1 < len(word) <= _LONGEST and not _is_common(word):
                    yield word
    for run in unspaced.findall(text):  # pairs of letters stand in for words
        yield from map("".join, pairwise(letter.findall(run)))


def _is_common(word: str) -> bool:
    stem, apostrophe, ending = word.partition("'")
    return word in _stop_words() or bool(apostrophe and (ending == "t" or stem in _stop_words()))


@cache
def _stop_words() -> frozenset[str]:
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    return ENGLISH_STOP_WORDS


@cache
def _patterns() -> tuple[re.Pattern[str], ...]:
    """Python's \\w leaves out marks, such as the vowel signs of Hindi."""
    characters = map(chr, range(0x300, 0x1E94B))
    marks = "".join(c for c in characters if unicodedata.category(c) in ("Mn", "Mc"))
    word = rf"[^\W_{_UNSPACED}](?:[^\W_{_UNSPACED}]|[{marks}\u200c\u200d])*"
    letter = rf"(?=[^\W\d])[{_UNSPACED}][{marks}]*"
    return tuple(map(re.compile, (rf"{word}(?:['_-]{word})*", rf"(?:{letter})+", letter)))
