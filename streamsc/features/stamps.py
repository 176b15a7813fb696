"""Finding a log line's own time, and not one that its message speaks of."""

import re
from datetime import UTC, datetime, timedelta

# A line's time is among its first characters, and a cell with more than a time's is a line.
HEAD = 300
_LONGEST_TIME = 80

# Hours ahead of UTC. AST, BST, CST and IST each name several zones, and so are not here.
ZONES = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
ZONES |= {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4, "BRT": -3}
ZONES |= {"MSK": 3, "SAST": 2, "WIB": 7, "HKT": 8, "SGT": 8, "KST": 9, "JST": 9, "AWST": 8}
ZONES |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10, "AKST": -9, "AKDT": -8}

_DAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +)?"
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?ai:{'|'.join(MONTHS)})[a-z]*"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[AaPp]\.?[Mm]\b\.?)?"
# A short word that ends in T or Z may be a zone, unless it is a request's method or a level.
_KNOWN = "|".join(ZONES)
_NAME = rf" (?!GET|PUT|POST|CRIT)(?:[A-Z]{{2,3}}[TZ]|[A-Z][a-z]+/[A-Z][a-z]+|{_KNOWN})\b"
_OFFSET = r" ?(?:UTC|GMT)[+-]\d\d?(?::?\d\d)?\b| ?[+-]\d\d:?\d\d\b|[+-]\d\d\b| [+-]\d\d?$"
_ZONE = rf"(?:Z\b|{_OFFSET}|{_NAME})?"
_DATE = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}"
    rf"|\d\d?[-/ ]{_MONTH}[-/ ]\d{{4}}|{_MONTH} +\d\d?,? \d{{4}}"
)
_STAMP = re.compile(
    rf"(?<!\d){_DAY}(?:(?P<date>{_DATE})(?P<joint>[T\s_:,-]+)(?P<clock>{_CLOCK}{_ZONE})"
    rf"|{_MONTH} +\d\d? {_CLOCK}{_ZONE} \d{{4}}\b{_ZONE})"
)
_SYSLOG = re.compile(rf"(?:<\d+>)?({_MONTH}) +(\d\d?) ({_CLOCK})(?= )")
_LEVEL = "(?:trace|debug|info|notice|warn|warning|error|fatal|critical)"
# What comes before a line's own time ends in a key for it, or else has no time, key or plain word.
_TIME_KEY = re.compile(r"(?i)\b(?:t|ts|_?time|asctime|timestamp|date|datetime)\W{1,4}$")
_MESSAGE = re.compile(rf"\d:\d\d|[=\"]\W*$|(?<![\w.-])(?!(?i:{_LEVEL})\b)[A-Za-z]{{2,}}[:,]?\s")
_ONLY_A_TIME = re.compile(
    rf"(?:[\d\s:.,/+TZ-]|{_MONTH}|{_DAY[:-1]}|(?i:[ap]\.?m\b|st|nd|rd|th|at|of)\b|[A-Z]{{3,4}}\b"
    r"|(?<=\d)[eE]|[(\[][\w /+-]*[)\]]$)++"
)


def stamp_in(text: str, may_lack_year: bool) -> str:
    """The text if it is only a time, or else a line's own time. Empty if it has none."""
    text = text[:HEAD].strip()
    found = _STAMP.search(text)
    if may_lack_year and not (found and found.start() == 0) and (bare := _SYSLOG.match(text)):
        return _in_the_last_year(bare)
    if not found and len(text) <= _LONGEST_TIME and _ONLY_A_TIME.fullmatch(text):
        return text
    while found:
        before = text[: found.start()]
        is_a_web_servers = found["joint"] == ":" and before.endswith("[")
        if is_a_web_servers or _TIME_KEY.search(before) or not _MESSAGE.search(before):
            return f"{found['date']} {found['clock']}" if found["date"] else found[0]
        found = _STAMP.search(text, found.end())
    return ""


def _in_the_last_year(found: re.Match[str]) -> str:
    """A day is added, since the line's zone may be ahead."""
    month, day, clock = found.groups()
    today = datetime.now(UTC) + timedelta(days=1)
    is_later = (MONTHS.index(month[:3].lower()) + 1, int(day)) > (today.month, today.day)
    return f"{day} {month} {today.year - is_later} {clock}"
