import numpy as np

from streamsc.features.features import Features
from streamsc.features.table import from_dict


def test_features_do_not_see_the_names_that_others_add_to_them():
    first = Features(["a"]).extended(["b"], ragged=True)
    second, third = first.extended(["c"], ragged=True), first.extended(["d", "c"], ragged=True)
    assert [each.names for each in (first, second, third)] == [[*"ab"], [*"abc"], [*"abdc"]]
    assert first.read_row({"c": 1, "b": 2}) is None
    assert first.unknown(from_dict({"c": 1, "b": 2})) == ["c"]
    row = from_dict({"c": 3, "b": 2, "a": 1})
    assert first.align(row, keep_unknown=False).values.tolist() == [[1, 2]]
    assert third.align(row, keep_unknown=False).values.tolist() == [[1, 2, -np.inf, 3]]
