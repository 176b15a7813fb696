"""Following files and folders."""

import copy
import gzip
import os
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

from streamsc.connectors.files import ledger
from streamsc.connectors.files import source as files
from streamsc.errors import ConnectorError, DataError
from streamsc.features.extraction import Extractor
from streamsc.features.wanted import Wanted
from streamsc.formats.base import RunContext
from streamsc.streaming import open_source
from tests.formats.conftest import Read
from tests.support import arrow, csv_lines, csv_text

X = np.random.default_rng(0).normal(size=(40, 3))


def ids(start, stop):
    return [f"r{i}" for i in range(start, stop)]


def append(path, text):
    with path.open("a") as file:
        file.write("".join(text))


class Follower:
    """With `restarting`, every look is by a new source at the last one's position."""

    def __init__(self, path, restarting):
        self.path, self.restarting, self.rejects, self.source = path, restarting, [], None
        self.context = RunContext(follow=True, wanted=Wanted(["id"]))
        self.columns = Extractor(self.context.wanted)
        self.context.stop.set()

    def look(self):
        if self.restarting or not self.source:
            position = self.source and copy.deepcopy(self.source.position())
            self.source = open_source(self.path)
            self.batches = self.columns.extract_all(self.source.read(position, self.context))
        found, idle = [], 0
        while idle < 2:
            batch, rows = next(self.batches)
            self.rejects += rows.rejects
            idle += batch.table is None and not batch.rejects
            if rows.n_rows:
                found += rows.ids[0].to_pylist()
        return found


@pytest.fixture(params=[False, True], ids=["running", "restarting"])
def follow(request, monkeypatch):
    monkeypatch.setattr(files, "_SETTLE_SECONDS", -1)
    return lambda path: Follower(path, request.param)


def test_a_half_written_line_waits_for_its_end(follow, tmp_path):
    path, line = tmp_path / "log.csv", csv_lines(X)[10]
    path.write_text("id,x0")
    follower = follow(path)
    assert follower.look() == []
    append(path, csv_text(X[:10])[5:] + line[:-6])
    assert follower.look() == ids(0, 10)
    append(path, line[-6:])
    assert (follower.look(), follower.look(), follower.rejects) == (["r10"], [], [])


def test_a_last_line_without_an_end_is_taken_once_the_file_is_old(follow, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(csv_text(X[:10]).rstrip())
    follower = follow(path)
    assert follower.look() == ids(0, 9)
    os.utime(path, (0, 0))
    assert follower.look() == ["r9"]


@pytest.mark.parametrize("rotate", [os.rename, shutil.copy], ids=["rename", "copy and truncate"])
@pytest.mark.parametrize(("watched", "archive"), [("log.csv", "log.csv.1"), ("", "old.csv")])
def test_rotation_loses_and_repeats_nothing(follow, tmp_path, rotate, watched, archive):
    path = tmp_path / "log.csv"
    path.write_text(csv_text(X[:10]))
    follower = follow(tmp_path / watched)
    assert follower.look() == ids(0, 10)
    append(path, csv_lines(X)[10:15])
    rotate(path, tmp_path / archive)
    path.write_text(csv_text(X[15:], 15))
    assert follower.look() == ids(10, 40)
    assert follower.look() == []


def test_two_rotations_between_looks_and_a_successor_with_no_header(follow, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(csv_text(X[:10]))
    follower = follow(path)
    follower.look()
    os.utime(path.rename(tmp_path / "log.csv.2"), (0, 0))
    (tmp_path / "log.csv.1").write_text(csv_text(X[10:20], 10))
    path.write_text("".join(csv_lines(X)[20:]))
    assert follower.look() == ids(10, 40)


def test_a_link_to_a_listed_file_is_not_read_again(tmp_path):
    (tmp_path / "a.csv").write_text(csv_text(X))
    (tmp_path / "latest.csv").symlink_to("a.csv")
    assert len(Read(tmp_path).values) == 40


def test_a_truncated_file_is_read_from_its_start_with_a_warning(follow, tmp_path, caplog):
    path = tmp_path / "log.csv"
    path.write_text(csv_text(X[:10]))
    follower = follow(path)
    follower.look()
    path.write_text(csv_text(X[10:], 10))
    assert follower.look() == ids(10, 40)
    assert "truncated" in caplog.text


@pytest.mark.parametrize("name", ["new.parquet", "new.csv.gz"])
def test_a_file_that_is_still_landing_is_waited_for(follow, tmp_path, name):
    pq.write_table(arrow(X, id=ids(0, 40)), tmp_path / "whole")
    whole = (
        (tmp_path / "whole").read_bytes()
        if "parquet" in name
        else gzip.compress(csv_text(X).encode())
    )
    follower, seen = follow(tmp_path), []
    for size in (0, 3, len(whole) // 2, len(whole)):
        (tmp_path / name).write_bytes(whole[:size])
        seen += follower.look()
    assert (seen, follower.rejects) == (ids(0, 40), [])


def test_a_file_that_will_never_be_read_is_rejected_once(follow, tmp_path):
    (tmp_path / "1.csv").write_text(csv_text(X[:10]))
    (tmp_path / "2.parquet").write_text("PAR1 and no more")
    os.utime(tmp_path / "2.parquet", (0, 0))
    (tmp_path / "3.csv").write_text("id,other\nr,1.5\n")
    (tmp_path / "4.csv").write_text(csv_text(X[10:], 10))
    follower = follow(tmp_path)
    assert follower.look() + follower.look() == ids(0, 40)
    assert [os.path.basename(reject.where) for reject in follower.rejects] == ["2.parquet", "3.csv"]


def test_deleted_files_are_forgotten_in_the_end(follow, tmp_path, monkeypatch):
    (tmp_path / "1.csv").write_text(csv_text(X))
    follower = follow(tmp_path)
    follower.look()
    (tmp_path / "1.csv").unlink()
    follower.look()
    assert len(follower.source.position()["files"]["folders"]) == 1
    monkeypatch.setattr(ledger, "_MEMORY_SECONDS", -1)
    follower.look()
    assert follower.source.position()["files"]["folders"] == {}


@pytest.mark.parametrize("pattern", ["", "*.csv", "**/p*.csv"])
def test_folders_and_globs_go_in_natural_order_and_match_columns_by_name(tmp_path, pattern):
    (tmp_path / "p2.csv").write_text(csv_text(X[:10]))
    (tmp_path / "p10.csv").write_text(" X2 ,ID,x1,X0\n3.5,r10,2.5,1.5\n")
    (tmp_path / "notes.txt").write_text("not data")
    (tmp_path / ".p3.csv").write_text("hidden")
    columns, source, rows = Extractor(Wanted(["id"])), open_source(tmp_path / pattern), []
    for batch in source.read(None, RunContext(wanted=columns.wanted)):
        table = columns.extract(batch).rows
        rows += [dict(zip(table.names, row, strict=True)) for row in table.values.tolist()]
    assert len(rows) == 11
    assert rows[-1] == {"x0": 1.5, "x1": 2.5, "x2": 3.5}


def test_a_later_file_that_lacks_a_feature_is_named(tmp_path):
    (tmp_path / "1.csv").write_text(csv_text(X))
    (tmp_path / "2.csv").write_text(csv_text(X[:, :2]))
    with pytest.raises(DataError, match=r"2\.csv: the feature 'x2' is not there"):
        Read(tmp_path)


@pytest.mark.parametrize("name", ["absent.csv", "*.csv", ""])
def test_nothing_to_read_is_an_error(tmp_path, name):
    with pytest.raises(ConnectorError, match=str(tmp_path)):
        Read(tmp_path / name)
