import numpy as np
import pytest

from streamsc import StreamSC
from streamsc.insight.formatting import as_text
from streamsc.insight.summary import overview
from tests.support import World, arrow, fitted, planted


def doubts(model):
    return " ".join(overview(model._model)["doubts"])


def test_good_clusters_raise_no_doubt():
    assert doubts(fitted(planted()[0], 3)) == ""


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fitted(planted(dimension=6, features=30)[0], 6), "overlap"),
        (lambda: fitted(planted(features=30)[0], 3, n_atoms=4), "too small"),
        (
            lambda: fitted(World(features=30).draw(900, shares=[0.9, 0.05, 0.05])[0], 3),
            "One cluster has",
        ),
        (lambda: fitted(planted(5)[0], 10), "only 5 of the 10"),
        (lambda: StreamSC(), "no clusters yet"),
    ],
)
def test_what_is_doubtful_is_said(make, words):
    assert words in doubts(make())


@pytest.mark.parametrize("count", [2, 3, 12])
@pytest.mark.parametrize("told", [True, False])
def test_plain_clusters_raise_no_doubt(count, told):
    assert (
        doubts(fitted(planted(100 * count, count=count, features=60)[0], count if told else None))
        == ""
    )


def test_portraits_name_what_sets_a_cluster_apart(rng):
    y = rng.integers(3, size=600)
    X = rng.normal(size=(600, 8)) + 10 * np.eye(8)[2 * y]
    model = fitted(arrow(X), 3)
    for portrait in model.describe().to_pylist():
        [k] = set(y[portrait["examples"]])
        assert portrait["words"][0] == f"x{2 * k} high"


@pytest.mark.parametrize(("noise", "shown"), [(0.01, True), (3, False)])
def test_dimensions_are_shown_only_if_some_cluster_has_few(noise, shown):
    facts = overview(fitted(planted(200, noise=noise)[0], 3, affine=False)._model)
    assert ("dimension" in as_text(facts).splitlines()[2]) == shown


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    X = planted()[0] * np.r_[1e4, np.ones(11)]
    html = fitted(arrow(X).rename_columns({"x0": "<b>x"}), 3)._repr_html_()
    assert html.count("<tr>") == 4
    assert "&lt;b&gt;x" in html
