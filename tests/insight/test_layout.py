import numpy as np
import pytest
from sklearn.manifold import trustworthiness

from streamsc.algorithm.arrays import unit
from streamsc.insight.layout import layout


@pytest.mark.parametrize("labelled", [True, False])
def test_neighbours_stay_together(rng, labelled):
    y = rng.integers(5, size=400)
    codes = unit(rng.normal(size=(5, 20))[y] + 0.3 * rng.normal(size=(400, 20))).astype("f4")
    assert trustworthiness(codes, layout(codes, y * labelled - 1, signed=True)) > 0.9


@pytest.mark.parametrize("count", [1, 10, 11, 50])
def test_a_few_equal_codes_have_places(count):
    places = layout(np.ones((count, 1), "f4"), np.zeros(count, int), signed=False)
    assert places.shape == (count, 2) and np.isfinite(places).all()
