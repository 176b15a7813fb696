"""An overview as tables, for a terminal and for HTML."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from streamsc._labelling.events import Event

# A dimension beyond this share of the atoms says only that the spectrum has no sharp drop.
_TELLING_DIMENSION = 0.5
_LATEST_EVENTS = 8


def headline(facts: dict[str, Any]) -> str:
    count = len(facts["clusters"])
    if not count:
        return f"no clusters yet, after {facts['rows']:,} rows of {facts['features']:,} features"
    return (
        f"{count} cluster{'s' * (count != 1)} from {facts['rows']:,} rows of "
        f"{facts['features']:,} features; {facts['retained']:,} rows retained"
    )


def cluster_columns(facts: dict[str, Any]) -> dict[str, list[str]]:
    """The table of clusters by column, without the dimensions if they would say nothing."""
    clusters = facts["clusters"]
    formats = {"share": ".1%", "rows": ",", "dimension": "d", "unexplained": ".1%"}
    if all(c["dimension"] > _TELLING_DIMENSION * facts["choices"]["n_atoms"] for c in clusters):
        del formats["dimension"]
    cells = {name: [format(c[name], spec) for c in clusters] for name, spec in formats.items()}
    return {"cluster": [str(c["id"]) for c in clusters]} | cells


def as_arguments(chosen: dict[str, Any]) -> str:
    """Those that have a value, with no more digits than matter."""
    text = ", ".join(f"{name}={value}" for name, value in chosen.items() if value is not None)
    return re.sub(r"\d+\.\d{5,}(e-?\d+)?", lambda number: f"{float(number[0]):.4g}", text)


def details(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Labelled lines about everything but the clusters."""
    chosen = facts["settings"] | facts["choices"]
    drift = facts["drift"]
    spanning = "no longer spans" if drift["drifted"] else "spans"
    lines = [("settings", as_arguments(chosen))]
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
    return lines + [("event", str(Event(**event))) for event in facts["events"][-_LATEST_EVENTS:]]


def as_text(facts: dict[str, Any]) -> str:
    table = _text_table(facts) if facts["clusters"] else []
    lines = [*details(facts), *(("doubt", doubt) for doubt in facts["doubts"])]
    parts = [[headline(facts)], table, [f"{label:11}{line}" for label, line in lines]]
    return printable("\n\n".join("\n".join(part) for part in parts if part))


def printable(text: str) -> str:
    """A name from a user's file must not be able to steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\u200c\u200d" else "?" for c in text)


def _text_table(facts: dict[str, Any]) -> list[str]:
    columns = [[name, *cells] for name, cells in cluster_columns(facts).items()]
    columns = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    if "by_level" in facts:
        columns.append(["words", *(", ".join(cluster["words"]) for cluster in facts["clusters"])])
    return ["  ".join(row) for row in zip(*columns, strict=True)]


def html_columns(columns: dict[str, list[str]]) -> str:
    return html_table(list(columns), zip(*columns.values(), strict=True))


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
    table = html_columns(cluster_columns(facts)) if facts["clusters"] else ""
    notes = html_list([*facts["doubts"], *(f"{label}: {line}" for label, line in details(facts))])
    return f"<div><p><b>StreamSC</b>: {escape(headline(facts))}</p>{table}{notes}</div>"
