import io

import pyarrow as pa
import pytest

from streamsc.formats.arrow_ipc import read_arrow
from streamsc.formats.base import RunContext
from streamsc.formats.streams import DAMAGE, Stream


def in_tens(count):
    sink, table = io.BytesIO(), pa.table({"x": range(count)})
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, max_chunksize=10)
    return sink.getvalue()


def batches(data, skip=0, slow=False):
    return read_arrow(Stream(io.BytesIO(data).read, slow=slow), skip, RunContext(batch_rows=100))


@pytest.mark.parametrize(
    ("skip", "slow", "sizes"),
    [(0, False, [100, 100, 50]), (105, False, [95, 50]), (0, True, [10] * 25)],
)
def test_small_batches_are_joined_unless_they_come_through_a_pipe(skip, slow, sizes):
    found = list(batches(in_tens(250), skip, slow))
    assert list(map(len, found)) == sizes
    assert pa.Table.from_batches(found)["x"].to_pylist() == list(range(skip, 250))


def test_the_batches_before_damage_are_given():
    found = batches(in_tens(50)[:-20])
    assert len(next(found)) == 40
    with pytest.raises(DAMAGE):
        next(found)
