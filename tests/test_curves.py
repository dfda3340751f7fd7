import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import Curve


def test_a_rate_holds_up_to_its_time_and_the_last_beyond():
    curve = Curve([1, 3], [[0.1, 0.2], [0.0, -0.1]])
    assert curve.rate([0, 1, 1.01, 9]).tolist() == [[0.1, 0.1, 0.2, 0.2], [0, 0, -0.1, -0.1]]
    assert_allclose(curve.integral([0.5, 4]), [[0.05, 0.7], [0, -0.3]])
    assert_allclose(curve.factor(4), np.exp([-0.7, 0.3]))


def test_a_curve_is_immutable_and_keeps_no_view_of_its_input():
    rates = np.array([0.1, 0.2])
    curve = pickle.loads(pickle.dumps(Curve([1, 2], rates)))
    rates[0] = 5
    assert curve == Curve([1, 2], [0.1, 0.2])
    with pytest.raises(ValueError, match="read-only"):
        curve.rates[0] = 1
    with pytest.raises(AttributeError, match="immutable"):
        curve.times = None


@pytest.mark.parametrize(
    ("times", "rates", "message"),
    [
        ([2, 1], [0, 0], "must increase"),
        ([0, 1], [0, 0], "must be positive"),
        ([1], [np.nan], r"rates\[0\] is NaN"),
        ([1, 2], [0], "last axis"),
        ([], [], "empty"),
        ([1], ["a"], "real numbers"),
    ],
)
def test_bad_curves(times, rates, message):
    with pytest.raises(ValueError, match=message):
        Curve(times, rates)


def test_the_instruction_set_can_be_chosen():
    def run(name):
        code = "from pycmc._native import cpu; print(cpu.current())"
        env = os.environ | {"PYCMC_SIMD": name}
        return subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)

    assert run("baseline").stdout == "baseline\n"
    assert "PYCMC_SIMD is 'sse9'" in run("sse9").stderr
