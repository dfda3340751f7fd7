import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from pycmc.counterparty import gbm_integral_density


def by_yor(t, y, a, beta, gamma):
    """Yor's formula on the real line, with as many digits as its cancellation needs."""
    s = gamma**2 * t / 4
    with mp.workdps(25 + int(np.pi**2 / (2 * s) / 2.3)):
        t, y, a, beta, gamma = map(mp.mpf, (t, y, a, beta, gamma))
        s, u, x, nu = gamma**2 * t / 4, gamma**2 * a / 4, mp.log(y) / 2, 2 * beta / gamma**2 - 1
        r, h = mp.exp(x) / u, min(s / 2.5, mp.mpf(1) / 30)
        total, z = 0, h
        while (size := -z * z / (2 * s) - r * (mp.cosh(z) - 1) + z) > -2.3 * mp.mp.dps:
            total += mp.exp(size - z - r) * mp.sinh(z) * mp.sin(mp.pi * z / s)
            z += h
        theta = r / mp.sqrt(2 * mp.pi**3 * s) * mp.exp(mp.pi**2 / (2 * s)) * total * h
        joint = mp.exp(nu * x - nu**2 * s / 2 - (1 + y) / (2 * u)) * theta / u
        return float(joint * gamma**2 / 4 / (2 * y))


def test_reference_values(simd):
    found = gbm_integral_density([1, 5], [1, 1.2], [1, 5.5], [0, 0.02], [0.3, 0.5])
    np.testing.assert_allclose(found, [6.055401651621, 0.05450956932746], rtol=1e-11)


def test_the_least_variance(simd):
    """by_yor gives this figure with 1,740 digits, which takes a minute."""
    found = gbm_integral_density(0.5, 1, 0.5, 0, 0.1)
    assert found == pytest.approx(220.38983362456472, rel=1e-9)


@pytest.mark.parametrize(
    "point",
    [
        (1, 1.3, 1.05, 0.05, 0.25),
        (1, 0.7, 1.0, -0.1, 0.4),
        (4, 2.5, 3.0, 0.02, 0.5),
        (10, 0.05, 6.0, 0.0, 0.7),
        (20, 1e-4, 3.0, 0.03, 1.0),
        (20, 3.0, 400.0, 0.03, 1.0),
    ],
)
def test_against_mpmath(point):
    assert gbm_integral_density(*point) == pytest.approx(by_yor(*point), rel=1e-8)


@pytest.mark.parametrize("variance", [0.005, 0.2, 3, 20])
def test_the_marginal_is_lognormal(simd, variance):
    gamma = np.sqrt(variance)
    y, log_a = np.exp(0.5 * gamma - variance / 2), np.linspace(-4, 6, 600) * min(gamma, 3.5)
    mass = gbm_integral_density(1, y, np.exp(log_a), 0, gamma) @ np.exp(log_a) * np.diff(log_a)[0]
    assert mass == pytest.approx(stats.lognorm.pdf(y, gamma, scale=np.exp(-variance / 2)), rel=1e-8)


def test_outside_the_support_and_the_range():
    assert not gbm_integral_density(1, [0, -1, 1], [1, 1, 0], 0, 0.3).any()
    with pytest.raises(ValueError, match="the range is"):
        gbm_integral_density(1e-4, 1, 1, 0, 0.3)
