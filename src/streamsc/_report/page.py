"""The report: one HTML page with everything in it."""

import base64
import io
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from streamsc import plots
from streamsc._daemon.pending import RetainedIds
from streamsc._daemon.state import Progress
from streamsc._estimators.stream import StreamSC
from streamsc._extras import require
from streamsc._insight import text
from streamsc._insight.descriptions import portraits
from streamsc._insight.doubts import IN_PYTHON, Wording, doubts
from streamsc._online.model import Model
from streamsc._report.explorer import explorer
from streamsc._report.inspection import state_overview

_PLOTS = (plots.affinity, plots.eigenvalues, plots.singular_values)
_TIMELINES = (plots.sizes_over_time, plots.fit_over_time)
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>streamsc report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data: blob:; style-src 'unsafe-inline';
               script-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1f24; background: white }
section { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr));
          gap: 1.5rem }
figure { margin: 0 } img { width: 100% } figcaption, .note { color: #57606a; font-size: 0.9em }
table { border-collapse: collapse; width: 100% }
th, td { padding: 0.3rem 0.6rem; border-bottom: 1px solid #d8dee4; text-align: left;
         vertical-align: top }
td:last-child, td:nth-last-child(2) { overflow-wrap: anywhere }
td:last-child { white-space: pre-line }
#doubts li { background: #fff8c5; padding: 0.5rem 0.8rem; margin: 0.4rem 0; list-style: none }
#doubts ul { padding: 0 }
</style>
"""
# The reports of every release begin alike up to their title.
_SIGNATURE = _HEAD[: _HEAD.index("</title>")].encode()


def is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def page(inner: Model, progress: Progress | None, how: Wording = IN_PYTHON) -> str:
    model, facts = StreamSC._around(inner), state_overview(inner, progress)
    ids = RetainedIds(progress.retained_ids if progress else None).by_row()
    timelines = _TIMELINES if len(inner.history.periods) > 1 else ()
    figures = "".join(_figure(plot, model) for plot in (*_PLOTS, *timelines))
    said = doubts(inner, how)
    listed = text.html_list(said) if said else "<p>Nothing stands out.</p>"
    return f"""{_HEAD}<h1>streamsc report</h1><p>{escape(text.headline(facts))}.</p>
<h2>What looks doubtful</h2><div id="doubts">{listed}</div>
<h2>Map</h2><p class="note">Some of the retained rows, by t-SNE of their codes. Point at a row to
read it, drag to zoom, and double-click a cluster in the legend to see it alone.</p>
{explorer(inner, ids, inner.texts, facts)}
<h2>Clusters</h2><p class="note">Unexplained is the share of a typical member that its subspace
leaves out.</p>
<div id="clusters">{_clusters(inner, ids, facts)}</div>{_levels(facts)}
<h2>Pictures</h2><section>{figures}</section>
<h2>Details</h2>{text.html_table((), text.details(facts))}</html>
"""


def _figure(plot: Callable[..., Any], model: StreamSC) -> str:
    figure = require("matplotlib.figure", "report").Figure(figsize=(6, 4.2), layout="constrained")
    title, image = plot(model, figure.subplots()).get_title(), io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    caption = escape(plot.__doc__ or "")
    return f'<figure><img alt="{title}" src="{source}"><figcaption>{caption}</figcaption></figure>'


def _clusters(model: Model, ids: dict[int, str], facts: dict[str, Any]) -> str:
    """Without the columns that would say nothing."""
    columns = text.cluster_columns(facts)
    if "by_level" in facts:
        return text.html_columns(columns | _in_words(facts["clusters"]))
    described = portraits(model).values()
    if not all(str(name).isdigit() for name in model.features.names):
        columns["telling features"] = [", ".join(each.words) for each in described]
    columns["typical rows"] = [
        ", ".join(f"{row} ({ids[int(row)]})" if row in ids else str(row) for row in each.examples)
        for each in described
    ]
    return text.html_columns(columns)


def _levels(facts: dict[str, Any]) -> str:
    return "".join(
        f"<details><summary>The level with {len(level)} clusters</summary>"
        + text.html_columns({"cluster": [str(c["id"]) for c in level]} | _in_words(level))
        + "</details>"
        for level in facts.get("by_level", ())
    )


def _in_words(clusters: list[dict[str, Any]]) -> dict[str, list[str]]:
    return {
        "words": [", ".join(cluster["words"]) for cluster in clusters],
        "examples": ["\n".join(cluster["examples"]) for cluster in clusters],
    }
