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
from streamsc._insight.exemplars import portraits
from streamsc._online.model import Model
from streamsc._report.inspection import state_overview

_PLOTS = (
    plots.cluster_map,
    plots.affinity,
    plots.eigenvalues,
    plots.singular_values,
    plots.sizes_over_time,
    plots.fit_over_time,
)
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>streamsc report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1f24; background: white }
section { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr));
          gap: 1.5rem }
figure { margin: 0 } img { width: 100% } figcaption, .note { color: #57606a; font-size: 0.9em }
table { border-collapse: collapse; width: 100% }
th, td { padding: 0.3rem 0.6rem; border-bottom: 1px solid #d8dee4; text-align: left;
         vertical-align: top }
td:last-child, #clusters td:nth-child(6) { overflow-wrap: anywhere }
#doubts li { background: #fff8c5; padding: 0.5rem 0.8rem; margin: 0.4rem 0; list-style: none }
#doubts ul { padding: 0 }
</style>
"""


def is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(80) == _HEAD.encode()[:80]


def page(inner: Model, progress: Progress | None) -> str:
    model, facts = StreamSC._around(inner), state_overview(inner, progress)
    figures = "".join(_figure(plot, model) for plot in _PLOTS)
    doubts = text.html_list(facts["doubts"]) if facts["doubts"] else "<p>Nothing stands out.</p>"
    return f"""{_HEAD}<h1>streamsc report</h1><p>{escape(text.headline(facts))}.</p>
<h2>What looks doubtful</h2><div id="doubts">{doubts}</div>
<h2>Pictures</h2><section>{figures}</section>
<h2>Clusters</h2><p class="note">Unexplained is the share of a typical member that its subspace
leaves out. Telling features are those on which the cluster differs most from the others.</p>
<div id="clusters">{_clusters(inner, progress, facts)}</div>
<h2>Details</h2>{text.html_table((), text.details(facts))}</html>
"""


def _figure(plot: Callable[..., Any], model: StreamSC) -> str:
    figure = require("matplotlib.figure", "report").Figure(figsize=(6, 4.2), layout="constrained")
    title, image = plot(model, figure.subplots()).get_title(), io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    caption = escape(plot.__doc__ or "")
    return f'<figure><img alt="{title}" src="{source}"><figcaption>{caption}</figcaption></figure>'


def _clusters(model: Model, progress: Progress | None, facts: dict[str, Any]) -> str:
    ids = RetainedIds(progress.retained_ids if progress else None).by_row()
    found, rows = portraits(model), text.cluster_rows(facts)
    for cluster, cells in zip(facts["clusters"], rows, strict=True):
        features, typical = found.get(cluster["id"], ([], []))
        cells.append(", ".join(f"{name} ({word})" for name, word in features))
        cells.append(
            ", ".join(f"{row} ({ids[row]})" if row in ids else str(row) for row in typical)
        )
    return text.html_table((*text.CLUSTER_COLUMNS, "telling features", "typical rows"), rows)
