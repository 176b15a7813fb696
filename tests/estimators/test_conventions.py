"""What users of river and scikit-learn expect."""

import doctest
import json
import pickle

import pytest
from river import linear_model, preprocessing
from sklearn.exceptions import NotFittedError

from streamsc import LSR, SSC, SketchSC, StreamSC
from streamsc.errors import ParameterError
from tests.support import SMALL, dicts, fitted, planted

X, Y = planted(200)


def test_the_step_after_it_learns_from_codes():
    pipeline = preprocessing.MaxAbsScaler() | (
        StreamSC(**SMALL) | linear_model.LogisticRegression()
    )
    for x, y in zip(dicts(X), Y == 0, strict=True):
        pipeline.learn_one(x, y)
    pipeline = pickle.loads(pickle.dumps(pipeline))
    atoms = {f"atom_{j}" for j in range(pipeline[1].choices["n_atoms"])}
    assert set(pipeline[-1].weights) == atoms | {f"cluster_{id}" for id in pipeline[1].subspaces}
    assert pipeline.predict_proba_one(x)[True] != 0.5
    assert (pipeline[1].n_seen, pipeline.clone()[1].n_seen) == (200, 0)


def test_a_pipeline_that_would_mix_features_and_codes_is_refused():
    with pytest.raises((TypeError, ValueError), match="StreamSC"):
        preprocessing.MaxAbsScaler() | StreamSC() | linear_model.LogisticRegression()


def test_clones_take_new_parameters():
    model = fitted(X, **SMALL)
    clone = model.clone({"n_clusters": 2, "coder": (LSR, {"lam": 3.0})})
    clone.learn_many(X)
    assert (len(clone.subspaces), clone.choices["coder"]) == (2, LSR(3.0))
    assert model.clone(include_attributes=True).n_seen == 200
    with pytest.raises(ParameterError, match="n_clusters"):
        model.clone({"n_clusters": 2}, include_attributes=True)


def test_set_params_takes_effect_at_the_next_fit():
    model = SketchSC(3, random_state=0).fit(X).set_params(n_clusters=2, coder__lam=3.0)
    assert model.get_params()["coder__lam"] == 3.0
    with pytest.warns(UserWarning, match="next fit"):
        model.partial_fit(X)
    assert (model.fit(X).n_clusters_, model.choices_["coder"]) == (2, LSR(3.0))
    assert SketchSC().set_params(coder="ssc", coder__alpha=9).coder == SSC(alpha=9)
    with pytest.raises(ParameterError, match="alpha"):
        SketchSC().set_params(coder__alpha=9)


def test_a_failed_fit_leaves_it_unfitted():
    model = SketchSC(3, method="paper")
    with pytest.raises(ParameterError):
        model.fit(X)
    for method in (model.predict, model.transform, model.predict_proba, model.score):
        with pytest.raises(NotFittedError):
            method(X)


def test_an_absurd_dictionary_is_refused():
    with pytest.raises(ParameterError, match="n_atoms"):
        StreamSC(n_atoms=10**9)


def test_parameters_that_pass_through_json_give_the_same_model():
    first = StreamSC(seed=0)
    second = StreamSC(**json.loads(json.dumps(first._get_params())))
    for model in (first, second):
        model.learn_many(X[:60])
    assert first.predict_many(X).tolist() == second.predict_many(X).tolist()
    assert first.predict_many(X).min() == 0


@pytest.mark.parametrize("estimator", [StreamSC, SketchSC])
def test_the_example_in_its_docstring_runs(estimator):
    """pytest's own search passes over a class whose `__module__` is not its file."""
    [example, *_] = doctest.DocTestFinder().find(estimator, globs={estimator.__name__: estimator})
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
