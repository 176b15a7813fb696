from hypothesis import given
from hypothesis import strategies as st

from streamsc.features.text.masks import masked

PARTS = [*" \t\v\x1c:,/-_.@\"')", "Mon", "Jan", "7", "ab", "deadbeef", "x.io", "http://", "\x1b[1m"]


@given(st.lists(st.sampled_from(PARTS), max_size=20).map("".join))
def test_a_line_is_masked_alike_alone_and_among_many(line):
    assert masked([line]) == masked([line, "\N{LATIN SMALL LETTER E WITH ACUTE}"])[:1]
