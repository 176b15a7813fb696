import numpy as np
import pytest

from streamsc.model.drift import Cusum


def calibrated():
    """Allows 2% of the rows above 1."""
    return Cusum.allowing(np.ones(1), np.zeros(1))


def test_the_calm_start_of_a_long_block_does_not_hide_its_end():
    test, values = calibrated(), np.r_[np.zeros(490), np.full(10, 2.0)]
    test.update(values, np.arange(500) >= 468, stride=32)
    assert test.suspects and not test.alarmed


@pytest.mark.parametrize(("crowding", "blocks"), [(1, 1), (3, 3)])
def test_a_crowded_sample_needs_more_rows_for_an_alarm(crowding, blocks):
    test, values, alarms = calibrated(), np.r_[np.zeros(200), np.full(50, 2.0)], []
    for _ in range(3):
        test.update(values, np.ones(250, bool), 1, crowding)
        alarms.append(test.alarmed)
    assert alarms.index(True) + 1 == blocks
