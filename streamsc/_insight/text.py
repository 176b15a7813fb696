"""An overview as tables, for a terminal and for HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from streamsc._labelling.identity import Event

CLUSTER_COLUMNS = ("cluster", "share", "rows", "dimension", "unexplained")
_LATEST_EVENTS = 8


def headline(facts: dict[str, Any]) -> str:
    count = len(facts["clusters"])
    if not count:
        return f"no clusters yet, after {facts['rows']:,} rows of {facts['features']:,} features"
    return (
        f"{count} cluster{'s' * (count != 1)} from {facts['rows']:,} rows of "
        f"{facts['features']:,} features; {facts['retained']:,} rows retained"
    )


def cluster_rows(facts: dict[str, Any]) -> list[list[str]]:
    return [
        [
            str(c["id"]),
            f"{c['share']:.1%}",
            f"{c['rows']:,}",
            str(c["dimension"]),
            f"{c['unexplained']:.1%}",
        ]
        for c in facts["clusters"]
    ]


def details(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Labelled lines about everything but the clusters."""
    chosen = facts["settings"] | facts["choices"]
    drift = facts["drift"]
    spanning = "no longer spans" if drift["drifted"] else "spans"
    lines = [
        ("settings", ", ".join(f"{name}={v}" for name, v in chosen.items() if v is not None)),
    ]
    if facts["clusters"]:
        lines.append(("levels", f"{', '.join(map(str, facts['levels']))} clusters"))
        lines.append(
            ("drift", f"the dictionary {spanning} the stream; {drift['refreshes']} refreshes")
        )
    if run := facts.get("run"):
        ending = "ended cleanly" if run["clean"] else "running, or cut short"
        lines.append(("checkpoint", f"{run['time']} ({ending})"))
        lines.append(("set aside", f"{run['rejected']:,} rejected, {run['lost']:,} lost"))
        for name, place in run["sources"].items():
            lines.append(("source", f"{name}: {', '.join(f'{k} {v}' for k, v in place.items())}"))
    events = facts["events"]
    later = [event for event in events if event["row"] > events[0]["row"]]
    return lines + [("event", str(Event(**event))) for event in later[-_LATEST_EVENTS:]]


def as_text(facts: dict[str, Any]) -> str:
    rows = [CLUSTER_COLUMNS, *cluster_rows(facts)] if facts["clusters"] else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    if table and "by_level" in facts:
        words = ["words", *(", ".join(cluster["words"]) for cluster in facts["clusters"])]
        table = [f"{row}  {listed}" for row, listed in zip(table, words, strict=True)]
    lines = [*details(facts), *(("doubt", doubt) for doubt in facts["doubts"])]
    text = "\n".join(
        [headline(facts), "", *table, "", *(f"{label:11}{line}" for label, line in lines)]
    )
    # A name from a user's file must not be able to steer the terminal.
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def html_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    head = line("th", columns) if columns else ""
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def html_list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def as_html(facts: dict[str, Any]) -> str:
    """What a notebook shows."""
    table = html_table(CLUSTER_COLUMNS, cluster_rows(facts)) if facts["clusters"] else ""
    notes = html_list([*facts["doubts"], *(f"{label}: {line}" for label, line in details(facts))])
    return f"<div><p><b>StreamSC</b>: {escape(headline(facts))}</p>{table}{notes}</div>"
