"""Facts as tables, for a terminal and for HTML."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from typing import Any

import numpy as np

from streamsc.insight.census import Census
from streamsc.insight.descriptions import descriptions
from streamsc.insight.trends import trend_facts
from streamsc.model.events import Event
from streamsc.model.model import Model

Columns = dict[str, list[str]]

# A dimension beyond this share of the atoms says only that the spectrum has no sharp drop.
_TELLING_DIMENSION = 0.5
_LATEST_EVENTS = 8
_TITLE_WORDS = 3
# What a template has before its first word.
_STAMP = re.compile(r"^[\W_]*<\*>[\s\]|:-]*")
# The columns that a terminal shows flush left.
_WORDY = ("name", "words", "template", "text", "trend", "change", "over time", "about")
_BARS, _MOST_BARS = " ▁▂▃▄▅▆▇█", 30


def headline(facts: dict[str, Any]) -> str:
    seen = f"{plural(facts['rows'], 'row')} of {plural(facts['features'], 'feature')}"
    if not facts["clusters"]:
        return f"no clusters yet, after {seen}"
    found, retained = plural(len(facts["clusters"]), "cluster"), plural(facts["retained"], "row")
    return f"{found} from {seen}; {retained} retained"


def plural(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def title(cluster: dict[str, Any]) -> str:
    """What to call a line of `describe`."""
    words = ", ".join(cluster["words"][:_TITLE_WORDS])
    template = _STAMP.sub("", cluster.get("template", ""))
    return cluster["name"] or template or words or f"cluster {cluster['id']}"


def cluster_columns(facts: dict[str, Any]) -> Columns:
    """The table of clusters by column, without those that would say nothing."""
    clusters, formats = facts["clusters"], {"share": ".1%", "rows": ","}
    if not facts["embeds_text"] and "dimension" in clusters[0]:
        most = _TELLING_DIMENSION * facts["choices"]["n_atoms"]
        formats |= {"dimension": "d"} if any(c["dimension"] <= most for c in clusters) else {}
        formats |= {"unexplained": ".1%"}
    columns = {"cluster": [str(c["id"]) for c in clusters]}
    columns |= {name: [format(c[name], spec) for c in clusters] for name, spec in formats.items()}
    if any(c["name"] for c in clusters):
        columns["name"] = [c["name"] or "" for c in clusters]
    if "template" in clusters[0]:
        return columns | {"template": [c["template"] for c in clusters]}
    return columns | {"words": [", ".join(c["words"]) for c in clusters]}


def period_name(start: datetime | int, by: str) -> str:
    if isinstance(start, int):
        return f"row {start:,}"
    return f"{start:%Y-%m-%d %H:%M} UTC" if by == "hour" else f"{start:%Y-%m-%d}"


def trends_as_text(model: Model, by: str) -> str:
    facts = trend_facts(model, by)
    titles = {each["id"]: title(each) for each in descriptions(Census.of(model), None)}
    periods, by, clusters = facts["periods"], facts["by"], facts["clusters"]
    uncounted = [f"the first {facts['uncounted']:,} rows were learned without being counted"]
    if not periods:
        return uncounted[0] if facts["uncounted"] else "no rows have been counted yet"
    totals = np.sum([c["counts"] for c in clusters], axis=0)
    shown = [c for c in clusters if not c["retired"] or c["trend"] == "fading"]
    table = {
        "cluster": [str(c["id"]) for c in shown],
        "trend": [c["trend"] for c in shown],
        "change": ["{:.1%} to {:.1%}".format(*c["shares"]) if c["shares"] else "" for c in shown],
        "rows": [f"{sum(c['counts']):,}" for c in shown],
        "over time": [_bars(c["counts"], totals) for c in shown],
        "about": [titles.get(c["id"], "(retired)" if c["retired"] else "(none)") for c in shown],
    }
    first, last = (period_name(start, by) for start in (periods[0], periods[-1]))
    span = f"in {plural(len(periods), by)}, from {first} to {last}"
    span = "by their order, not their times" if by == "rows" else span
    notes = [f"{plural(int(totals.sum()), 'row')} {span}", *uncounted * bool(facts["uncounted"])]
    if undated := sum(c["undated"] for c in clusters):
        notes.append(f"{undated:,} more have no time")
    if hidden := sum(sum(c["counts"]) for c in clusters if c not in shown):
        notes.append(f"{hidden:,} are under ids since merged or split, which --json lists")
    return f"{'; '.join(notes)}\n\n{text_table(table)}"


def _bars(counts: Sequence[int], totals: Any) -> str:
    """Its share of each period, or of each few."""
    starts = np.arange(0, len(totals), -(-len(totals) // _MOST_BARS))
    shares = np.add.reduceat(counts, starts) / np.add.reduceat(totals, starts)
    heights = np.ceil(shares / (shares.max() or 1) * (len(_BARS) - 1)).astype(int)
    return "".join(_BARS[height] for height in heights)


def similar_as_text(found: list[dict[str, Any]]) -> str:
    formats = {"row": "d", "cluster": "d", "similarity": ".3f"}
    table = {name: [format(each[name], spec) for each in found] for name, spec in formats.items()}
    texts = [each["text"] or "" for each in found]
    return text_table(table | {"text": texts} if any(texts) else table)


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
    if facts.get("embedder"):
        lines.append(("embedder", facts["embedder"]))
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
    table = [text_table(cluster_columns(facts))] if facts["clusters"] else []
    lines = [*details(facts), *(("doubt", doubt) for doubt in facts["doubts"])]
    notes = "\n".join(f"{label:11}{_one_line(line)}" for label, line in lines)
    return "\n\n".join([headline(facts), *table, notes])


def printable(text: str) -> str:
    """A name from a user's file must not be able to steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\u200c\u200d" else "?" for c in text)


def _one_line(text: str) -> str:
    return printable(re.sub(r"[^\S ]+", " ", text))


def text_table(table: Columns) -> str:
    columns = []
    for name, cells in table.items():
        column = [name, *map(_one_line, cells)]
        pad, width = str.ljust if name in _WORDY else str.rjust, max(map(len, column))
        columns.append([pad(cell, width) for cell in column])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def html_columns(columns: Columns) -> str:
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
