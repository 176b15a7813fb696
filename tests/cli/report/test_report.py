import json

import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from streamsc import StreamSC, streaming
from streamsc.cli import cli
from streamsc.cli.report.contents import contents
from streamsc.cli.report.inspection import state_overview
from streamsc.cli.report.stories import Timeline
from streamsc.daemon.state import Progress
from streamsc.errors import ConnectorError
from streamsc.insight.census import Census
from streamsc.storage.lock import locked
from tests.support import arrow, planted, streamsc

TRICK = '</script><!--<script><img src=x onerror="document.title=1">$\\frac'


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
        table = CliRunner().invoke(cli, ["inspect", str(tmp_path / "s"), "--details"]).stdout
        short = CliRunner().invoke(cli, ["inspect", str(tmp_path / "s")]).stdout
        facts = json.loads(streamsc("inspect", tmp_path / "s", "--json").stdout)
    assert "3 clusters from 590 rows of 40 features" in table
    assert "in.parquet: row 590" in table and table.startswith(short) and "settings" not in short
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
    census = Census.of(model._model)
    levels = contents(census, Timeline.of(census), {})["levels"]
    assert [len(set(level["of"])) for level in levels] == model.levels
    for level in levels:
        assert sum(sum(c["counts"]) for c in level["clusters"]) == 590
        assert len({c["title"] for c in level["clusters"]}) == len(level["clusters"])
    assert len({c["colour"] for c in levels[2]["clusters"]}) == model.levels[2]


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
