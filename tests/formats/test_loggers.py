"""Tables as loggers and other tools write them."""

import numpy as np
import pytest

from tests.support import streamsc

X = np.random.default_rng(0).normal(size=(40, 4)).round(3)


def table(mark=",", cell="{}", first=lambda i: ""):
    return "".join(
        first(i) + mark.join(map(cell.format, x)) + "\n" for i, x in enumerate(X.tolist())
    )


ARFF = "% notes\n@RELATION r\n@attribute kind {'x, y',1}\n@attribute 'a' REAL\n"
ARFF += "".join(f"@attribute {name} numeric\n" for name in "bcd") + "@DATA\n% more\n"
NAMED = {
    "a long preamble": "".join(f"Gain {i}: 2,5 V\n" for i in range(1500))
    + "a;b;c;d\n"
    + table(";"),
    "a padded preamble": "Fitted,p,q,r,s,t\na,b,c,d,,\n" + table().replace("\n", ",,\n"),
    "comments": "# a,b,c,d\n# at 50 Hz, gain 2\n" + table().replace("\n", "\n# pause\n", 3),
    "a comment as header": "# made by a rig\n# a b c d\n".replace("a rig", "a test rig")
    + table(" "),
    "aligned": "       a       b       c       d\n" + table("", "{:8.3f}"),
    "R": '"a" "b" "c" "d"\n' + table(" ", "{:7.3f}", lambda i: f'"row {i}" '),
    "units": "a,b,c,d\n[V],[V],°C,-\n" + table(),
    "a counter": "n,a,b,c,d\n" + table(first=lambda i: f"{10 * i},"),
    "an uneven clock": "Time (s),a,b,c,d\n" + table(first=lambda i: f"{i**1.5:.1f},"),
    "keys": "user_id,a,b,c,d\n" + table(first=lambda i: f"{i * 37 % 101},"),
    "ARFF": ARFF + table(first=lambda i: "1," if i % 3 else "'x, y',"),
    "sparse ARFF": ARFF + "".join("{{1 {}, 2 {}, 3 {}, 4 {}}}\n".format(*x) for x in X.tolist()),
}


@pytest.mark.parametrize("kind", NAMED)
def test_it_reads_as_the_clean_file(read, kind):
    found = read(NAMED[kind], "data.txt")
    assert (found.features, found.rejects) == (list("abcd"), [])
    assert np.array_equal(found.values, X)


@pytest.mark.parametrize("upper", ["hip,hip,toe,toe", "hip,,toe,"])
def test_a_header_of_two_rows(read, upper):
    found = read(f"{upper}\nx,y,x,y\n" + table())
    assert found.features == ["hip x", "hip y", "toe x", "toe y"]
    assert np.array_equal(found.values, X)


@pytest.mark.parametrize("counts", ["", "40 4\n"])
def test_word_vectors(read, counts):
    words = ["the", ",", '"', "#", '"so', "it's", *(f"w{i}" for i in range(34))]
    found = read(counts + table(" ", first=lambda i: f"{words[i]} "), "vectors.txt", ids=["0"])
    assert (found.ids, found.values.tolist()) == (words, X.tolist())


def test_a_row_whose_id_starts_with_a_hash_is_a_row(read):
    assert len(read("tag,a,b,c,d\n" + table(first="#t{},".format)).values) == 40


def test_a_run_that_rejects_every_row_fails_and_shows_no_escape_code(tmp_path):
    (tmp_path / "in.csv").write_text("\x1b[31mu,a,b,c,d\n" + table(first="-{}.5,".format))
    words = ["--weight", "\x1b[31mu", "--rejects", "bad.jsonl"]
    done = streamsc("run", "in.csv", *words, cwd=tmp_path, text=True)
    assert done.returncode == 1
    assert "every row was rejected" in done.stderr
    assert "\x1b" not in done.stderr
