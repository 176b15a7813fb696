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
from streamsc.cli import cli
from streamsc.cli.report.contents import contents
from streamsc.cli.report.inspection import state_overview
from streamsc.daemon import edits
from streamsc.daemon.state import Progress
from streamsc.errors import ConnectorError
from streamsc.insight.census import Census
from streamsc.storage.lock import locked
from tests.support import arrow, planted, streamsc

TRICK = '</script><!--<script><img src=x onerror="document.title=1">$\\frac'

# Uses the page as a reader would, and then replaces it with what it saw.
PROBE = """<script>onload = () => {
const all = query => [...document.querySelectorAll(query)], seen = {};
const mouse = (kind, i) => {
  const [x, y] = onScreen(points.x[i], points.y[i]), box = canvas.getBoundingClientRect();
  canvas.dispatchEvent(new PointerEvent(kind, {clientX: box.left + x, clientY: box.top + y}));
};
const rgb = colour => make("i", {style: `color: ${colour}`}).style.color;
const agree = () => all("#clusters tbody tr").every(line => {
  const id = line.cells[0].textContent, colour = line.querySelector(".dot").style.backgroundColor;
  const bars = all(`#trends rect[data-cluster="${id}"]`);
  const c = level().clusters.find(c => c.id == id);
  return bars.length && [c.colour, ...bars.map(bar => bar.getAttribute("fill"))].every(
    each => rgb(each) == colour);
});
const apart = boxes => boxes.every((a, i) => boxes.slice(i + 1).every(
  b => a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top));
seen.lines = [all("#clusters tbody tr").length];
seen.labels = all("#labels button").length;
seen.apart = apart(all("#labels button").map(label => label.getBoundingClientRect()));
seen.agree = [agree()];
mouse("pointermove", 0);
seen.hover = $("tip").textContent;
mouse("click", 0);
seen.panel = $("panel").textContent;
seen.chosen = all("#clusters .chosen").length;
$("closer").click();
seen.zoomed = state.zoom > 1;
all("#levels button")[0].click();
seen.lines.push(all("#clusters tbody tr").length);
seen.agree.push(agree());
$("search").value = "FRAC589";
$("search").dispatchEvent(new Event("input"));
seen.found = [all("#panel li").length, all("#clusters tbody tr").length];
seen.images = all("img").every(image => image.naturalWidth > 0 && image.src.startsWith("data:"));
seen.outward = performance.getEntriesByType("resource").length + all("a, form, iframe").length;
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
    progress = Progress(source={"files": ["a", "b"]})
    sources = state_overview(StreamSC()._model, progress)["run"]["sources"]
    assert sources == {"files": {"position": "['a', 'b']"}}


def test_the_map_has_every_cluster_of_every_level(tmp_path):
    make_state(tmp_path, 3)
    model = StreamSC.load(tmp_path / "s")
    levels = contents(Census.of(model._model), {})["levels"]
    assert [len(set(level["of"])) for level in levels] == model.levels
    for level in levels:
        assert sum(sum(c["counts"]) for c in level["clusters"]) == pytest.approx(590, abs=1)
    assert len({c["colour"] for c in levels[2]["clusters"]}) == model.levels[2]


def test_the_report_renders_in_a_browser(tmp_path, count=40):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser:
        pytest.skip("there is no Chromium on the PATH")
    make_state(tmp_path, count)
    edits.edit(
        tmp_path / "s", edits.Edit([], {cluster: f"{cluster} {TRICK}" for cluster in range(count)})
    )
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
    assert seen.pop("hover").count(TRICK) == 2
    assert re.search(rf"Cluster \d+ · \d+ rows.*{re.escape(TRICK)}x\d+ .*steady", seen.pop("panel"))
    assert seen.pop("labels") >= 10
    assert seen == {
        "lines": [count, StreamSC.load(tmp_path / "s").levels[0]],
        "agree": [True, True],
        "apart": True,
        "chosen": 1,
        "zoomed": True,
        "found": [1, 1],
        "images": True,
        "outward": 0,
        "title": "streamsc report",
    }
    assert "default-src 'none'" in page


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
