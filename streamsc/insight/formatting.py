"""Facts as tables, for a terminal and for HTML."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.insight.census import Census
from streamsc.insight.counted import Counted
from streamsc.insight.descriptions import descriptions
from streamsc.insight.trends import Trends
from streamsc.model.events import Event
from streamsc.model.model import Model

Columns = dict[str, list[str]]

# A dimension beyond this share of the atoms says only that the spectrum has no sharp drop.
_TELLING_DIMENSION = 0.5
_LATEST_EVENTS = 8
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


def title(cluster: dict[str, Any], n_words: int = 3) -> str:
    """What to call a line of `describe`."""
    words = ", ".join(cluster["words"][:n_words])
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
    if any(c["first_time"] for c in clusters):
        columns["first seen"] = [
            f"{c['first_time']:%Y-%m-%d %H:%M}" if c["first_time"] else "" for c in clusters
        ]
    if any(c["name"] for c in clusters):
        columns["name"] = [c["name"] or "" for c in clusters]
    if "template" in clusters[0]:
        return columns | {"template": [c["template"] for c in clusters]}
    return columns | {"words": [", ".join(c["words"]) for c in clusters]}


def period_name(start: datetime | int, by: str) -> str:
    if isinstance(start, int):
        return f"row {start:,}"
    return f"{start:%Y-%m-%d %H:%M} UTC" if by == "hour" else f"{start:%Y-%m-%d}"


def trends_as_text(model: Model, by: str, level: int | None = None) -> str:
    census = Census.of(model)
    trends = Trends.of_census(census, by, level)
    titles = {each["id"]: title(each) for each in descriptions(census, level)}
    counted, axis, uncounted = trends.current, trends.current.axis, trends.uncounted
    notes = [f"{uncounted:,} earlier rows are not counted by {counted.by}"] * bool(uncounted)
    if not axis:
        return notes[0] if notes else "no rows have been counted yet"
    tables = [_trend_columns(trends, counted, titles)]
    heads = [""]
    for group, own in counted.by_group().items() if trends.group_names[1:] else ():
        heads.append(f"group {one_line(trends.group_names[group] or '(none)')}\n")
        tables.append(_trend_columns(trends, own, titles))
    first, last = (period_name(counted.shown(axis[at]), counted.by) for at in (0, -1))
    span = f"in {plural(len(axis), counted.by)}, from {first} to {last}"
    span = "by their order, not their times" if counted.by == "rows" else span
    notes = [f"{plural(int(counted.rows.sum()), 'row')} {span}", *off_axis(counted), *notes]
    return "\n\n".join(
        ["; ".join(notes), *(a + text_table(b) for a, b in zip(heads, tables, strict=True))]
    )


def off_axis(counted: Counted) -> list[str]:
    """Notes on the rows that an axis of time does not show."""
    undated, axis = int(counted.undated.rows.sum()), counted.axis
    stray = int(counted.rows[(counted.starts < axis.start) | (counted.starts >= axis.stop)].sum())
    counts = {"no time": undated, "a time far from the rest": stray - undated}
    return [f"{n:,} {'has' if n == 1 else 'have'} {what}" for what, n in counts.items() if n]


def _trend_columns(trends: Trends, counted: Counted, titles: dict[int, str]) -> Columns:
    judged, sizes = trends.judged(counted), counted.sizes()
    order = [id for id in trends.in_order(counted, judged) if id in sizes]
    ids, edges = np.sort(order), trends.current.edges(_MOST_BARS)
    table = counted.table(ids, edges, trends.current.axis.stop)
    shares = table / np.maximum(table.sum(axis=1, keepdims=True), 1)
    changes = [judged[id].shares for id in order]
    return {
        "cluster": list(map(str, order)),
        "trend": [judged[id].trend for id in order],
        "change": ["{:.1%} to {:.1%}".format(*each) if each else "" for each in changes],
        "rows": [f"{sizes[id]:,}" for id in order],
        "over time": [_bars(shares[:, place]) for place in np.searchsorted(ids, order)],
        "about": [titles.get(id, "(blank, or in none of today's clusters)") for id in order],
    }


def _bars(shares: Array) -> str:
    """Its share of each period, or of each few."""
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


def as_text(facts: dict[str, Any], *, with_details: bool = False) -> str:
    table = [text_table(cluster_columns(facts))] if facts["clusters"] else []
    lines = [("rows", each) for each in left_over_notes(facts)]
    lines += [*(details(facts) if with_details else ()), *(("doubt", d) for d in facts["doubts"])]
    notes = "\n".join(f"{label:11}{one_line(line)}" for label, line in lines)
    return "\n\n".join(filter(None, [headline(facts), *table, notes]))


def left_over_notes(facts: dict[str, Any]) -> list[str]:
    """With these, the clusters' rows add up to all that were read."""
    words = {
        "blank": "got no cluster, being blank or outliers",
        "unplaced": "cannot be placed under today's clusters",
    }
    return [f"{plural(facts[key], 'row')} {what}" for key, what in words.items() if facts.get(key)]


def printable(text: str) -> str:
    """A name from a user's file must not be able to steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\u200c\u200d" else "?" for c in text)


def one_line(text: str) -> str:
    return printable(re.sub(r"[^\S ]+", " ", text))


def text_table(table: Columns) -> str:
    columns = []
    for name, cells in table.items():
        column = [name, *map(one_line, cells)]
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
