"""Hiding the secrets and e-mail addresses in a text that is about to be shown."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache

HIDDEN = "***"

_SECRET_NAME = (
    r"pass(?:word|wd|phrase|code)|pwd|secret|token|credentials?|cookie|signature|session[_-]?id"
    r"|(?:api|access|private|secret|account|auth)[ _-]?key"
)
_VALUE = r"""(?:"[^"\n]*+"|'[^'\n]*+'|[^\s&,;"']++)"""
# Each starts at a fixed word or at the start of one, so the time stays in proportion to the text.
# What its group `kept` matches is left standing.
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        r"(?s)(?P<kept>)-----BEGIN [A-Z ]{0,30}PRIVATE KEY-----"
        r".*?(?:-----END [A-Z ]{0,45}-----|\Z)",
        r"(?P<kept>://[^\s/:@]{0,200}:)[^\s/]{1,500}(?=@)",
        r"(?i)(?P<kept>authorization\\?[\"']?\s*+[:=]\s*+\\?[\"']?(?:[a-z]{4,10} )?)[^\s\"',;]++",
        r"(?i)(?P<kept>\bbearer )(?=[\w.~+/=-]{0,50}[\d._-]\w)[\w.~+/=-]{8,}+",
        rf"(?i)(?P<kept>(?:{_SECRET_NAME})\\?[\"']?\s*+(?:=>|[:=])\s*+\\?){_VALUE}",
        rf"(?i)(?P<kept>(?<![\w-])--[\w-]{{0,30}}?(?:{_SECRET_NAME}) ){_VALUE}",
        r"(?i)(?P<kept>\b(?:password|passcode|pin) is:? )(?=[^\s\d]{0,50}\d)[^\s,;]++",
        r"(?P<kept>)(?<![\w-])eyJ[\w-]++\.[\w-]++\.[\w-]*+",
        r"(?P<kept>)(?<![\w-])(?:AKIA|ASIA|AIza|gh[pousr]_|github_pat_|glpat-|xox[abprs]-|hf_"
        r"|[sr]k_(?:live|test)_|sk-)(?=[a-z-]{0,200}[A-Z\d])[\w-]{16,}+",
        r"(?P<kept>)(?<![\w.+%-])[\w.+%-]++(?:@|%40)[\w-]++(?:\.[\w-]++)++",
    )
]
_CARD = re.compile(
    r"(?<![\w.-])[2-6](?:\d{13,18}|\d{3}(?:[ -]\d{4}){3}|\d{3}[ -]\d{6}[ -]\d{4,5})(?!\w)"
)


@lru_cache(maxsize=4096)
def redacted(text: str) -> str:
    """With `HIDDEN` for passwords, tokens, keys, card numbers and e-mail addresses."""
    for pattern in _PATTERNS:
        text = pattern.sub(rf"\g<kept>{HIDDEN}", text)
    return _CARD.sub(lambda found: HIDDEN if _is_card(found[0]) else found[0], text)


def without_secrets(address: str) -> str:
    """An address to show, without any login or query."""
    return re.sub(r"(?s)(?<=//).*@|^[^/]*:.*@|[?#;].*", "", address)


class Redacted(Mapping[int, str]):
    """A view of texts by their rows' numbers."""

    def __init__(self, texts: Mapping[int, str]) -> None:
        self._texts = texts

    def __getitem__(self, number: int) -> str:
        return redacted(self._texts[number])

    def __iter__(self) -> Iterator[int]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)


def _is_card(number: str) -> bool:
    """By Luhn's check digit."""
    digits = [int(each) for each in reversed(number) if each.isdigit()]
    return (sum(digits[::2]) + sum(sum(divmod(2 * each, 10)) for each in digits[1::2])) % 10 == 0
