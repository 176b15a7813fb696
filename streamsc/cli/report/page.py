"""The report: one HTML page with everything in it, which asks nothing of any server."""

import base64
import io
import json
from collections.abc import Callable
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

from streamsc import plots
from streamsc.checks import require
from streamsc.cli.report.contents import contents
from streamsc.cli.report.inspection import state_overview
from streamsc.daemon.retained_ids import RetainedIds
from streamsc.daemon.state import Progress
from streamsc.estimators.stream import StreamSC, estimator_of
from streamsc.insight import formatting
from streamsc.insight.census import Census
from streamsc.insight.doubts import Wording
from streamsc.insight.trends import ORDER
from streamsc.model.model import Model

_PLOTS = (plots.affinity, plots.eigenvalues, plots.singular_values)
_TIMELINES = (plots.sizes_over_time, plots.fit_over_time)
# The reports of every release begin alike.
_SIGNATURE = b'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>streamsc report'
_NAMED = 3


def is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def page(model: Model, progress: Progress | None, how: Wording) -> str:
    ids = RetainedIds(progress.retained_ids if progress else None).by_row()
    facts, shown = state_overview(model, progress, None, how), contents(Census.of(model), ids)
    said, folder = facts["doubts"], files("streamsc.cli.report")
    data = json.dumps(shown, ensure_ascii=False, separators=(",", ":"))
    return Template(folder.joinpath("page.html").read_text("utf-8")).substitute(
        style=folder.joinpath("page.css").read_text("utf-8"),
        script=folder.joinpath("page.js").read_text("utf-8"),
        # No text can end the script that holds it.
        contents=data.replace("<", r"\u003c"),
        title=escape(_title(model, facts)),
        lead=escape(_lead(shown)),
        table=formatting.html_columns(formatting.cluster_columns(facts)),
        doubts=f"<h2>Keep in mind</h2>{formatting.html_list(said)}" if said else "",
        details=formatting.html_table((), formatting.details(facts)),
        figures=_figures(model),
    )


def _title(model: Model, facts: dict[str, Any]) -> str:
    row = "log line" if model.reads_logs else "text" if model.texts else "row"
    found = formatting.plural(len(facts["clusters"]), "cluster")
    return f"{found} in {formatting.plural(facts['rows'], row)}"


def _lead(shown: dict[str, Any]) -> str:
    clusters = sorted(shown["levels"][shown["usual"]]["clusters"], key=lambda c: -c["rows"])
    total = max(sum(cluster["rows"] for cluster in clusters), 1)
    largest = [f"“{c['title']}” ({c['rows'] / total:.0%})" for c in clusters[:_NAMED]]
    lead = f"The largest {'are' if len(largest) > 1 else 'is'} {_and(largest)}."
    periods, trends = shown["periods"], [cluster["trend"] for cluster in clusters]
    if len(periods) < 2:
        return lead
    counts = {trend: trends.count(trend) for trend in ORDER[:-1]}
    changes = [f"{n} {'is' if n == 1 else 'are'} {trend}" for trend, n in counts.items() if n]
    span = "Along the rows" if shown["by"] == "rows" else f"From {periods[0]} to {periods[-1]}"
    span = span.replace("-", "\u2011")  # a date is not to be broken
    return f"{lead} {span}, {_and(changes) or 'no share has changed beyond chance'}."


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _figures(model: Model) -> str:
    if not find_spec("matplotlib"):
        return "<p>With the extra <code>report</code>, plots of the model are here too.</p>"
    timelines = _TIMELINES if len(model.history.periods) > 1 else ()
    return "".join(_figure(plot, estimator_of(model)) for plot in (*_PLOTS, *timelines))


def _figure(plot: Callable[..., Any], model: StreamSC) -> str:
    figure = require("matplotlib.figure", "report").Figure(figsize=(6, 4.2), layout="constrained")
    title, image = plot(model, figure.subplots()).get_title(), io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    caption = escape(plot.__doc__ or "")
    return f'<figure><img alt="{title}" src="{source}"><figcaption>{caption}</figcaption></figure>'
