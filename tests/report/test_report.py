import html
import json
import os
import re
import shutil
import subprocess

import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from streamsc import StreamSC, streaming
from streamsc._cli import cli
from streamsc._columns.choice import Columns
from streamsc._daemon.lock import locked
from streamsc._daemon.state import Progress
from streamsc._report.inspection import state_overview
from streamsc.errors import ConnectorError
from tests.support import arrow, planted, streamsc

TRICK = '<img src=x onerror="document.title=1">$\\frac'

# Uses the page as a reader would, and then replaces it with what it saw.
PROBE = """<script>onload = async () => {
const all = query => [...document.querySelectorAll(query)], map = all("#map")[0];
const pause = () => new Promise(done => setTimeout(done, 600));
const fire = (target, ...kinds) => kinds.forEach(kind =>
  target.dispatchEvent(new MouseEvent(kind, {bubbles: true})));
const drawn = () => map.data.filter(trace => trace.visible === true && trace.name != "-1").length;
await pause();
const seen = {rows: all("#clusters tbody tr").length, drawn: drawn(),
  images: all("img").every(image => image.naturalWidth > 0),
  fetched: performance.getEntriesByType("resource").length,
  "as text": all("#clusters td:last-child")[0].innerText.includes("onerror")};
Plotly.Fx.hover(map, [{curveNumber: map.data.findIndex(t => t.visible), pointNumber: 0}]);
await pause();
seen.hover = all(".hovertext")[0].textContent;
const span = () => map.layout.xaxis.range[1] - map.layout.xaxis.range[0], before = span();
fire(all('[data-title="Zoom in"]')[0], "click");
await pause();
seen.zoomed = span() < before;
fire(all(".legendtoggle")[1], "mousedown", "mouseup", "mousedown", "mouseup");
await pause();
seen.isolated = drawn();
fire(all(".updatemenu-button")[0], "click");
await pause();
seen.switched = drawn();
seen.title = document.title;
document.body.textContent = JSON.stringify(seen);
}</script>"""


def make_state(folder, count):
    X = planted(30 * count + 500, count=count, features=40)[0]
    table = arrow(X, id=[f"{TRICK}{i}" for i in range(len(X))])
    pq.write_table(
        table.rename_columns([n if n == "id" else TRICK + n for n in table.schema.names]),
        folder / "in.parquet",
    )
    model = {
        "n_clusters": count,
        "warmup": len(X) - 400,
        "recluster_every": 100 * count,
        "affine": False,
        "seed": 0,
    }
    streaming.run(folder / "in.parquet", folder / "out.csv", model, state=folder / "s", ids=["id"])


def test_inspect_works_beside_a_running_daemon(tmp_path):
    make_state(tmp_path, 3)
    with locked(tmp_path / "s"):
        table = CliRunner().invoke(cli, ["inspect", str(tmp_path / "s")]).stdout
        facts = json.loads(streamsc("inspect", tmp_path / "s", "--json").stdout)
    assert "3 clusters from 590 rows of 40 features" in table
    assert "in.parquet: row 590" in table
    assert [cluster["dimension"] for cluster in facts["clusters"]] == [3, 3, 3]
    assert sum(cluster["share"] for cluster in facts["clusters"]) == pytest.approx(1)
    assert (facts["choices"]["affine"], facts["drift"]["drifted"]) == (False, False)


def test_the_position_of_another_source_is_shown_as_text():
    progress = Progress(Columns(), source={"files": ["a", "b"]})
    sources = state_overview(StreamSC()._model, progress)["run"]["sources"]
    assert sources == {"files": {"position": "['a', 'b']"}}


def test_the_map_has_every_cluster_of_every_level(tmp_path):
    make_state(tmp_path, 3)
    words = ["report", str(tmp_path / "s"), "--output", str(tmp_path / "report.html")]
    cli.main(words, standalone_mode=False)
    traces = re.findall(r'"meta":(\d)', (tmp_path / "report.html").read_text())
    levels = StreamSC.load(tmp_path / "s").levels
    assert [traces.count(str(level)) for level in range(len(levels))] == levels


def test_the_report_renders_in_a_browser(tmp_path, count=40):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser:
        pytest.skip("there is no Chromium on the PATH")
    make_state(tmp_path, count)
    words = ["report", str(tmp_path / "s"), "--output", str(tmp_path / "report.html")]
    cli.main(words, standalone_mode=False)
    page = (tmp_path / "report.html").read_text()
    (tmp_path / "probe.html").write_text(page.replace("</html>", PROBE))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --virtual-time-budget=9000 --window-size=1200,900"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    shown = subprocess.run(
        [
            browser,
            *flags.split(),
            f"--user-data-dir={tmp_path / 'profile'}",
            (tmp_path / "probe.html").as_uri(),
        ],
        capture_output=True,
        text=True,
        timeout=90,
    ).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1]))
    assert seen.pop("hover").count(TRICK) == 1
    assert seen.pop("switched") < count
    expected = {"title": "streamsc report", "rows": count, "drawn": count, "isolated": 1}
    assert seen == expected | {"images": True, "fetched": 0, "as text": True, "zoomed": True}


@pytest.mark.parametrize(
    ("output", "flags", "complaint"),
    [
        ("mine.html", [], "--overwrite"),
        ("m.streamsc", ["--overwrite"], "both written and read"),
        ("checkpoint.streamsc", ["--overwrite"], "both written and read"),
        ("nowhere/r.html", [], "there is no folder"),
    ],
)
def test_a_report_replaces_only_a_report(output, flags, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.html").write_text("mine")
    StreamSC().save("m.streamsc")
    with pytest.raises(ConnectorError, match=complaint):
        cli.main(["report", "m.streamsc", "-o", output, *flags], standalone_mode=False)
