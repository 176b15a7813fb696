import json

import numpy as np
import pytest

from streamsc.features.choice import Columns
from streamsc.formats.base import RunContext
from streamsc.formats.extraction import extract
from streamsc.streaming import open_source


class Read:
    """Everything that a source gives: its values, ids and rejects."""

    def __init__(self, *paths, ids=(), exclude=(), features=None, rows=7, **text):
        self.columns = Columns(list(ids), list(exclude), features)
        self.source, self.rejects, self.ids, parts = open_source(*paths, **text), [], [], []
        for batch in self.source.read(None, RunContext(batch_rows=rows, columns=self.columns)):
            if batch.table is None or not len(batch.table):
                self.rejects += batch.rejects
                continue
            table, id_columns, _, rejects, *_ = extract(batch, self.columns)
            parts.append(table.values)
            self.rejects += rejects
            self.ids += id_columns[0].to_pylist() if id_columns else []
        json.dumps(self.source.position())
        self.parts = parts

    @property
    def values(self):
        return np.vstack(self.parts)


@pytest.fixture
def read(tmp_path):
    """Reads a file with these contents."""

    def read(contents, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return Read(path, **options)

    return read
