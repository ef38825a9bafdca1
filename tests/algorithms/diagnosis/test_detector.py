import numpy as np

from algorithms.diagnosis.detector import Detector
from algorithms.diagnosis.regression import Estimate


def states(percents, sigma=0.1):
    detector, seen = Detector(), []
    for percent in percents:
        detector.add(Estimate(percent / 100, sigma / 100), threshold=3.0, persistence=10)
        seen.append(detector.raised)
    return seen


def test_a_change_must_be_large_significant_and_lasting():
    assert states([0] * 20 + [4] * 20)[-1]
    assert not any(states([0] * 20 + [2.5] * 100))
    assert not any(states([0] * 20 + [4] * 100, sigma=1.5))
    assert not any(states(([0] * 20 + [50] * 8) * 5))


def test_a_change_that_hovers_at_the_limit_raises_its_flag_once():
    seen = states(3 + np.sin(np.arange(1000) / 20))
    assert np.count_nonzero(np.diff(seen)) == 1


def test_a_flag_clears_only_well_below_the_limit():
    assert states([4] * 20 + [2] * 50)[-1]
    assert not states([4] * 20 + [1] * 20)[-1]
