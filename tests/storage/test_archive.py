import contextlib
import hashlib
import inspect
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsc import StreamSC
from streamsc.daemon.state import RUN
from streamsc.errors import StateError
from streamsc.storage import schema
from streamsc.storage.archive import pack, unpack
from tests.support import SMALL, fitted, planted

SAVED = pack(fitted(planted(200, features=6)[0], **SMALL, reduce_dim=5)._model)
LENGTH = struct.unpack_from("<Q", SAVED, 12)[0]
HEADER, BLOBS = SAVED[20 : 20 + LENGTH], SAVED[20 + LENGTH : -32]


def sealed(header, version=4):
    body = struct.pack("<8sIQ", b"STREAMSC", version, len(header)) + header + BLOBS
    return body + hashlib.sha256(body).digest()


def test_the_documented_layout_is_the_real_one():
    assert sealed(HEADER) == SAVED


@given(st.integers(0, len(SAVED) - 1), st.integers(1, 255), st.booleans())
def test_any_damage_is_refused(place, flip, cut):
    rest = b"" if cut else bytes([SAVED[place] ^ flip]) + SAVED[place + 1 :]
    with pytest.raises(StateError):
        unpack(SAVED[:place] + rest, "it")


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.sampled_from(["<f8", "O", "F", ""]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(
            st.sampled_from(["$array", "$csr", "$dict", "$range", "kind", "os"]), inner, max_size=1
        )
    ),
)


@settings(max_examples=300)
@given(st.data(), JSON)
def test_a_forged_header_loads_or_is_refused(data, value):
    root = node = json.loads(HEADER)
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if (
            not isinstance(node[key], dict | list)
            or not node[key]
            or not data.draw(st.integers(0, 12))
        ):
            break
        node = node[key]
    node[key] = value
    with contextlib.suppress(StateError):
        assert unpack(sealed(json.dumps(root).encode()), "it").model.n_seen >= 0


def test_a_file_cannot_name_other_classes_or_hold_objects():
    for header in (HEADER.replace(b'"linear"', b'"Popen"'), HEADER.replace(b'"<f4"', b'"|O"')):
        with pytest.raises(StateError, match="damaged"):
            unpack(sealed(header), "it")


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(StateError, match=r"version 99.*upgrade"):
        unpack(sealed(HEADER, 99), "it")


def test_another_kind_of_file_is_refused(tmp_path):
    np.save(tmp_path / "rows.npy", np.eye(3))
    with pytest.raises(StateError, match="not a streamsc model"):
        StreamSC.load(tmp_path / "rows.npy")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "model"
    path.write_bytes(SAVED)

    def full(handle):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        StreamSC().save(path)
    assert [p.read_bytes() for p in tmp_path.iterdir()] == [SAVED]


def test_names_of_every_kind_survive(tmp_path):
    model, x = StreamSC(), {"a": 1, 2: 2, ("b", 3): 3, np.str_("c"): 4, None: 5, 0.5: 6}
    model.learn_one(x)
    model.save(tmp_path / "model")
    assert StreamSC.load(tmp_path / "model").feature_names == list(x)


def test_every_name_in_the_schema_is_documented():
    text = (Path(__file__).parents[2] / "docs" / "saved-format.md").read_text()

    def names(codec):
        return set(codec.parts).union(*map(names, codec.parts.values()))

    arguments = set(inspect.signature(StreamSC).parameters)
    assert {n for n in names(schema.MODEL) | names(RUN) if f"`{n}`" not in text} <= arguments
