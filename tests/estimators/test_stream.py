import copy
import pickle
import random
import threading
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from river import checks, feature_extraction, metrics, preprocessing
from scipy import sparse
from scipy.linalg import subspace_angles
from sklearn.datasets import make_blobs

from streamsc import StreamSC
from streamsc.errors import ParameterError
from tests.support import SMALL, World, accuracy, dicts, fitted, planted

DATA_CHECKS = [
    "learn_one",
    "pickling",
    "shuffle_features_no_impact",
    "emerging_features",
    "disappearing_features",
    "radically_disappearing_features",
    "no_state_aliasing_with_input",
    "clone_is_independent",
    "seeding_is_idempotent",
    "bounded_memory_growth",
]


def test_passes_rivers_checks():
    checks.check_estimator(StreamSC())


@pytest.mark.filterwarnings("ignore:feature .* first appeared")
@pytest.mark.parametrize("name", DATA_CHECKS)
def test_passes_rivers_checks_on_data(name):
    random.seed(0)  # by which river shuffles and drops features
    X, y = planted(400)
    getattr(checks.common, f"check_{name}")(StreamSC(**SMALL), list(zip(dicts(X), y, strict=True)))


def test_works_after_a_scaler_and_with_metrics_from_the_first_row():
    X, y = make_blobs(900, 5, centers=3, random_state=0)
    model = StreamSC(3, warmup=200, seed=0)
    pipeline = preprocessing.StandardScaler() | model
    agreement, silhouette, labels = metrics.AdjustedRand(), metrics.Silhouette(), []
    for x, truth in zip(dicts(X), y, strict=True):
        labels.append(pipeline.predict_one(x))
        pipeline.learn_one(x)
        agreement.update(truth, labels[-1])
        silhouette.update(pipeline.transform_one(x), labels[-1], model.centers)
    assert set(labels[:25]) == {-1}
    assert accuracy(y[200:], labels[200:]) > 0.98
    assert agreement.get() > 0.5
    assert silhouette.get() < 0.5


def test_clusters_text_with_an_open_vocabulary(rng):
    model = StreamSC(3, reduce_dim=512, warmup=300, seed=0)
    pipeline = feature_extraction.TFIDF() | model
    y = rng.integers(3, size=1200)
    texts = [
        " ".join([*(f"topic{k}word{w}" for w in rng.integers(30, size=12)), f"once{i}"])
        for i, k in enumerate(y)
    ]
    with warnings.catch_warnings(action="error"):
        for text in texts:
            pipeline.learn_one(text)
    assert accuracy(y, [pipeline.predict_one(text) for text in texts]) > 0.98
    assert len(model.feature_names) <= 90 + 300


@pytest.fixture(scope="module")
def at_once():
    X, model = planted(2500, noise=0.2)[0], StreamSC(**SMALL)
    model.learn_many(X)
    return X, model


@settings(max_examples=5)
@given(st.lists(st.integers(0, 2500), max_size=8))
def test_batching_changes_nothing(at_once, cuts):
    (X, whole), pieces = at_once, StreamSC(**SMALL)
    for part in np.split(X, sorted(cuts)):
        pieces.learn_many(part)
    np.testing.assert_array_equal(pieces.score_many(X), whole.score_many(X))
    assert pieces.n_seen == 2500


def test_one_row_at_a_time_is_the_same_as_batches():
    X = planted(1400, noise=0.2)[0]
    one, many = StreamSC(**SMALL), StreamSC(**SMALL)
    many.learn_many(X)
    for x in dicts(X):
        one.learn_one(x)
    rows = dicts(X[:50])
    assert [one.predict_one(x) for x in rows] == many.predict_many(X[:50]).tolist()
    np.testing.assert_allclose([one.score_one(x) for x in rows], many.score_many(X[:50]), 1e-3)
    codes = [list(one.transform_one(x).values()) for x in rows]
    np.testing.assert_allclose(codes, many.transform_many(X[:50]), atol=1e-5)


@pytest.mark.parametrize("rows", [0, 70, 150, 460, 900])
@pytest.mark.parametrize("way", ["file", "pickle", "deepcopy"])
def test_a_restored_model_continues_exactly(rows, way, tmp_path):
    X = planted(1600, noise=0.2)[0]
    original = StreamSC(**SMALL | {"seed": None}, coder="ssc" if rows == 900 else "lsr")
    original.learn_many(X[:rows])
    original.save(tmp_path / "model")
    restored = {
        "file": lambda: StreamSC.load(tmp_path / "model"),
        "pickle": lambda: pickle.loads(pickle.dumps(original)),
        "deepcopy": lambda: copy.deepcopy(original),
    }[way]()
    for model in (original, restored):
        model.learn_many(X[rows:])
        model.recluster()
    np.testing.assert_array_equal(restored.score_many(X), original.score_many(X))
    assert repr(restored) == repr(original)


def test_a_restored_index_gives_the_same_clusters():
    X = planted(9000, noise=0.25, dimension=5, features=20)[0]
    original = StreamSC(3, warmup=500, max_points=3000, seed=0)
    original.learn_many(X[:7000])
    restored = copy.deepcopy(original)
    for model in (original, restored):
        model.learn_many(X[7000:])
        model.recluster()
    np.testing.assert_array_equal(restored.score_many(X), original.score_many(X))


def test_asking_never_changes_the_model():
    X = planted()[0]
    model = StreamSC(**SMALL)
    for part in (X[:100], X[100:]):
        for x in dicts(part):
            model.learn_one(x)
        before = pickle.dumps(model)
        for ask in (model.predict_one, model.score_one, model.transform_one):
            ask({"x0": 1.0, "unheard of": 2.0})
        assert len(model.subspaces) == len(model.centers)
        assert pickle.dumps(model) == before


def test_nothing_is_known_during_the_warm_up():
    model = StreamSC(3)
    model.recluster()
    model.learn_one({"a": 1.0})
    assert model.predict_one({"a": 1.0}) == -1
    assert model.score_one({"a": 1.0}) == 0
    assert (model.transform_one({"a": 1.0}), model.subspaces, model.n_seen) == ({}, {}, 1)


def test_the_callers_array_is_neither_kept_nor_changed():
    X = planted(1000)[0].astype(np.float32)
    X[::7, 0] = np.nan
    reusing, buffer = StreamSC(**SMALL), np.empty((100, 12), np.float32)
    for part in np.split(X, 10):
        buffer[:] = part
        reusing.learn_many(buffer)
        reusing.predict_many(buffer)
        np.testing.assert_array_equal(buffer, part)
    reusing.recluster()
    np.testing.assert_array_equal(reusing.score_many(X), fitted(X, **SMALL).score_many(X))


@pytest.mark.parametrize(
    "options", [{}, {"reduce_dim": 40}, {"standardize": True}, {"affine": True}], ids=str
)
def test_subspaces_are_the_planted_ones_in_the_users_features(options):
    world = World(features=80, noise=0.001)
    X, y = world.draw(1500, shares=[0.6, 0.3, 0.1])
    X += 3 * world.rng.normal(size=(3, 80))[y] * options.get("affine", 0)
    model = fitted(X, 3, **options)
    for k in range(3):
        subspace = model.subspaces[model.predict_many(X[y == k][:1])[0]]
        assert subspace.dimension == 3
        assert subspace_angles(subspace.basis, world.bases[k]).max() < 0.05
        np.testing.assert_allclose(subspace.basis.T @ subspace.basis, np.eye(3), atol=1e-6)
        np.testing.assert_allclose(subspace.centroid, X[y == k].mean(axis=0), atol=0.02)
        assert subspace.weight == pytest.approx((y == k).mean(), abs=0.01)


def test_wide_sparse_rows_are_never_made_dense(rng):
    y = rng.integers(3, size=1500)
    columns = 1000 * rng.integers(40, size=(1500, 20)) + 100_000 * y[:, None]
    X = sparse.csr_matrix((np.ones(30_000), columns.ravel(), 20 * np.arange(1501)), (1500, 300_000))
    tracemalloc.start()
    labels = fitted(X, 3, warmup=800).predict_many(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert accuracy(y, labels) > 0.98
    assert peak < 1500 * 300_000 / 2


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_clusters", 0),
        ("n_clusters", 2.5),
        ("n_clusters", True),
        ("coder", "omp"),
        ("sketch", None),
        ("n_atoms", -1),
        ("reduce_dim", "9"),
        ("n_neighbors", 0),
        ("graph_weights", "cosine"),
        ("affine", "yes"),
        ("warmup", None),
        ("max_points", 5),
        ("recluster_every", 0),
        ("half_life", float("inf")),
        ("refresh_dictionary", None),
        ("seed", -1),
    ],
)
def test_an_invalid_parameter_is_named(name, value):
    with pytest.raises(ParameterError, match=name):
        StreamSC(**{"n_clusters": 3, name: value})


@pytest.mark.parametrize("scale", [1e-300, 1e-30, 1e30, 1e300])
@pytest.mark.parametrize("standardize", [False, True])
def test_magnitude_does_not_matter(scale, standardize):
    X, y = planted()
    assert (
        accuracy(y, fitted(scale * X, **SMALL, standardize=standardize).predict_many(scale * X))
        > 0.99
    )


def test_rows_of_wildly_different_magnitudes_share_a_stream(rng):
    X, y = planted()
    X *= 10.0 ** rng.integers(-200, 200, size=(len(X), 1))
    assert accuracy(y, fitted(X, **SMALL).predict_many(X)) > 0.99


def test_a_flood_of_one_row_leaves_the_clusters_alone(rng):
    X, y = planted(20_000)
    flood = rng.random(len(X)) < 0.9
    X[flood], y[flood] = X[0].copy(), y[0]
    model = fitted(X, 3)
    assert accuracy(y[~flood], model.predict_many(X[~flood])) > 0.99
    assert max(subspace.weight for subspace in model.subspaces.values()) > 0.9


def test_one_feature_is_enough(rng):
    y = rng.integers(3, size=600)
    X = (10.0 * y + rng.normal(size=600))[:, None]
    assert accuracy(y, fitted(X, 3).predict_many(X)) > 0.99


def test_blank_rows_have_no_cluster_and_do_not_use_up_the_warm_up():
    X, y = planted()
    blanks = np.vstack([np.zeros((200, 12)), np.full((100, 12), np.nan)])
    model = fitted(np.vstack([blanks, X, blanks]), **SMALL)
    assert set(model.predict_many(blanks)) == {model.predict_one({})} == {-1}
    assert accuracy(y, model.predict_many(X)) > 0.99


@settings(max_examples=100)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=14),
        elements=st.sampled_from([0.0, 1.0, -1.0, 2.5, np.nan, 1e-200, 1e200]) | st.floats(-9, 9),
    ),
    st.sampled_from([None, 1, 2, 5]),
    st.sampled_from(["lsr", "lsr", "ssc", "lrr"]),
    st.sampled_from([None, False, True]),
    st.sampled_from([1, 3, 100]),
)
def test_any_small_data_gives_valid_labels(X, n_clusters, coder, affine, warmup):
    with warnings.catch_warnings(action="error"):
        model = fitted(X, n_clusters, coder=coder, affine=affine, warmup=warmup)
        labels, subspaces = model.predict_many(X), model.subspaces
    assert set(labels) <= {-1, *subspaces}
    assert len(subspaces) <= (n_clusters or len(X))
    assert not subspaces or (labels[np.nan_to_num(X).any(axis=1)] >= 0).all()
    assert bool(subspaces) == np.nan_to_num(X).any()


def test_threads_may_predict_while_one_learns():
    world = World()
    model = fitted(world.draw(300)[0], **SMALL, recluster_every=100)
    probes, done, answers = world.draw(50)[0], threading.Event(), []
    expected = model.predict_many(probes)

    def ask():
        while not done.wait(0.001):
            answers.append((model.predict_many(probes) == expected).all() and len(model.subspaces))

    threads = [threading.Thread(target=ask) for _ in range(3)]
    for thread in threads:
        thread.start()
    model.learn_many(world.draw(2000)[0])
    survived = all(thread.is_alive() for thread in threads)
    done.set()
    for thread in threads:
        thread.join()
    assert survived
    assert set(answers) == {3}


def test_dicts_with_times_and_weights_are_counted_as_a_batch_is():
    X, options = planted(4000)[0], {"warmup": 100, "max_points": 200, "seed": 0}
    times, weights = 1.7e9 + 600 * np.arange(len(X)), 1.0 + np.arange(len(X)) % 3
    one, many = StreamSC(3, **options), StreamSC(3, **options)
    for x, w, t in zip(X.tolist(), weights.tolist(), times.tolist(), strict=True):
        one.learn_one(dict(enumerate(x)), w, t)
    many.learn_many(X, weights, times)
    assert one.trends() == many.trends() and sum(one.trends()["rows"].to_pylist()) == len(X)


def test_hundreds_of_clusters_are_told_apart():
    X, y = planted(3000, count=220, dimension=2, features=40)
    assert accuracy(y, fitted(X, 220).predict_many(X)) > 0.95
