import matplotlib.pyplot as plt
import numpy as np
import pytest

from pycmc import counterparty, plot

from .hardening.entries import LOSSES, NAMES


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_exposure_is_drawn_in_basis_points():
    profile = counterparty.exposure(NAMES, 2, 0.6, 0.018, [0.5, 1])
    np.testing.assert_allclose(
        plot.exposure(profile).lines[1].get_ydata(), 1e4 * profile.at_default
    )


def test_the_evolution_is_that_of_the_chosen_path():
    drawn = plot.evolution(LOSSES, 0.25, path=3).patches[2].get_data().values
    np.testing.assert_allclose(drawn, 100 * LOSSES.forwards(0.5)[1][3, :, 1])
