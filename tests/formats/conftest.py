import json

import numpy as np
import pytest

from streamsc.algorithm.coding.blanks import ABSENT
from streamsc.features.extraction import Extractor
from streamsc.features.wanted import Wanted
from streamsc.formats.base import RunContext
from streamsc.streaming import open_source

OF_FILES = ("encoding", "delimiter", "decimal", "header")


class Read:
    """Everything that a source gives: its values, ids, texts, times and rejects."""

    def __init__(self, *paths, rows=7, **options):
        self.source = open_source(*paths, **{n: options.pop(n) for n in OF_FILES if n in options})
        self.columns = Extractor(Wanted.of(**options))
        self.rejects, self.ids, self.parts, self.texts, self.times = [], [], [], [], []
        batches = self.source.read(None, RunContext(batch_rows=rows, wanted=self.columns.wanted))
        for _, found in self.columns.extract_all(batches):
            self.rejects += found.rejects
            if found.n_rows:
                self.parts.append(found.rows.values)
                self.features = found.rows.names
                self.ids += found.ids[0].to_pylist() if found.ids else []
                self.texts += [] if found.texts is None else found.texts.to_pylist()
                self.times += [] if found.times is None else found.times.tolist()
        json.dumps(self.source.position())

    @property
    def values(self):
        """With zero for a key that was left out."""
        values = np.vstack(self.parts)
        return np.where(values == ABSENT, 0, values)


@pytest.fixture
def read(tmp_path):
    """Reads a file with these contents."""

    def read(contents, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return Read(path, **options)

    return read
