"""The report: one HTML page with everything in it, which asks nothing of any server."""

import base64
import io
import json
import re
from collections.abc import Callable
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template
from textwrap import shorten
from typing import Any

from streamsc import plots
from streamsc.checks import require
from streamsc.cli.report.contents import contents
from streamsc.cli.report.inspection import state_overview
from streamsc.cli.report.stories import Timeline
from streamsc.daemon.retained_ids import RetainedIds
from streamsc.daemon.state import Progress
from streamsc.estimators.stream import StreamSC, estimator_of
from streamsc.insight import formatting
from streamsc.insight.census import Census
from streamsc.insight.doubts import Wording
from streamsc.insight.verdicts import ORDER
from streamsc.model.model import Model

_PLOTS = (plots.affinity, plots.eigenvalues, plots.singular_values)
_TIMELINES = (plots.sizes_over_time, plots.fit_over_time)
# The reports of every release begin alike.
_SIGNATURE = b'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>streamsc report'
_NAMED, _LONGEST_TITLE = 3, 80
_ADVICE = "\0"


def is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


class _NoAdvice(Wording):
    """A reader of the page has no command to change."""

    def level(self, level: int) -> str:
        return _ADVICE

    def restart(self, setting: str, value: int | bool | str) -> str:
        return _ADVICE

    def probabilities(self) -> str:
        return _ADVICE


def page(model: Model, progress: Progress | None) -> str:
    ids = RetainedIds(progress.retained_ids if progress else None).by_row()
    census, facts = Census.of(model), state_overview(model, progress, None, _NoAdvice())
    timeline, folder = Timeline.of(census), files("streamsc.cli.report")
    shown, said = contents(census, timeline, ids), list(map(_without_advice, facts["doubts"]))
    data = json.dumps(shown, ensure_ascii=False, separators=(",", ":"))
    scripts = sorted(folder.joinpath("script").iterdir(), key=lambda each: each.name)
    return Template(folder.joinpath("page.html").read_text("utf-8")).substitute(
        style=folder.joinpath("page.css").read_text("utf-8"),
        script="\n".join(each.read_text("utf-8") for each in scripts),
        # No text can end the script that holds it.
        contents=data.replace("<", r"\u003c"),
        title=escape(_title(model, facts)),
        lead=escape(_lead(shown["levels"][shown["usual"]]["clusters"], timeline, facts)),
        table=formatting.html_columns(formatting.cluster_columns(facts)),
        doubts=f"<h2>Keep in mind</h2>{formatting.html_list(said)}" if said else "",
        details=formatting.html_table((), formatting.details(facts | {"events": []})),
        figures=_figures(model),
    )


def _without_advice(doubt: str) -> str:
    return re.split(r"[.:] ", doubt)[0] + "." if _ADVICE in doubt else doubt


def _title(model: Model, facts: dict[str, Any]) -> str:
    row = "log line" if model.reads_logs else "text" if model.texts else "row"
    found = formatting.plural(len(facts["clusters"]), "cluster")
    return f"{found} in {formatting.plural(facts['rows'], row)}"


def _lead(clusters: list[dict[str, Any]], timeline: Timeline, facts: dict[str, Any]) -> str:
    largest = sorted(clusters, key=lambda c: -c["rows"])[:_NAMED]
    named = [
        f"“{shorten(c['title'], _LONGEST_TITLE, placeholder='…')}” ({c['share']:.0%})"
        for c in largest
    ]
    sentences = [f"The largest {'are' if len(named) > 1 else 'is'} {_and(named)}"]
    counted, trends = timeline.counted, [cluster["trend"] for cluster in clusters]
    if len(counted.axis) > 1:
        counts = {trend: trends.count(trend) for trend in ORDER[:-1]}
        changes = [f"{n} {'is' if n == 1 else 'are'} {trend}" for trend, n in counts.items() if n]
        first, last = (timeline.name(counted.axis[at], timeline.judged_by) for at in (0, -1))
        span = "Along the rows" if counted.by == "rows" else f"From {first} to {last} (UTC)"
        sentences.append(f"{span}, {_and(changes) or 'no share has changed beyond chance'}")
    sentences += [*formatting.left_over_notes(facts), *formatting.off_axis(counted)]
    return ". ".join(sentences) + "."


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _figures(model: Model) -> str:
    if not find_spec("matplotlib"):
        return ""
    timelines = _TIMELINES if len(model.history.periods) > 1 else ()
    return "".join(_figure(plot, estimator_of(model)) for plot in (*_PLOTS, *timelines))


def _figure(plot: Callable[..., Any], model: StreamSC) -> str:
    figure = require("matplotlib.figure", "report").Figure(figsize=(6, 4.2), layout="constrained")
    title, image = plot(model, figure.subplots()).get_title(), io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    caption = escape(plot.__doc__ or "")
    return f'<figure><img alt="{title}" src="{source}"><figcaption>{caption}</figcaption></figure>'
