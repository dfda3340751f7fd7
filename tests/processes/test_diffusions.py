import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pycmc._random import Stream
from pycmc.processes import CIR, GBM, Correlated, Diffusion, OrnsteinUhlenbeck, Scenarios

from ..montecarlo import assert_mean


def philox(counter, key):
    """Philox4x32-10 in plain Python."""
    (a, b, c, d), (k0, k1), mask = counter, key, 2**32 - 1
    for _ in range(10):
        p, q = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = (q >> 32) ^ b ^ k0, q & mask, (p >> 32) ^ d ^ k1, p & mask
        k0, k1 = (k0 + 0x9E3779B9) & mask, (k1 + 0xBB67AE85) & mask
    return a, b, c, d


def test_random_numbers_are_philox_and_box_muller(simd):
    assert philox((0, 0, 0, 0), (0, 0)) == (
        0x6627E8D5,
        0xE169C58D,
        0xBC57AC4C,
        0x9B00DBD8,
    )  # Random123
    stream = Stream(key=5 << 32 | 9, first=1000, n=203, step=7, channel=3)
    words = [philox((1000 + path, 7, 0, 3), (9, 5)) for path in range(203)]
    u, v = np.array([[(a << 32 | b) >> 12, (c << 32 | d) >> 12] for a, b, c, d in words]).T + 0.5
    u, v = u / 2**52, v / 2**52
    assert_array_equal(stream.uniforms(2), [u, v])
    angles = np.array([np.sin(2 * np.pi * v), np.cos(2 * np.pi * v)])
    assert_allclose(stream.normals(2), np.sqrt(-2 * np.log(u)) * angles, atol=1e-14)


def cir_law(speed, level, sigma, start, t):
    scale = sigma**2 * -np.expm1(-speed * t) / (4 * speed)
    return stats.ncx2(4 * speed * level / sigma**2, start * np.exp(-speed * t) / scale, scale=scale)


@pytest.mark.parametrize(
    ("process", "law"),
    [
        (
            OrnsteinUhlenbeck(0.7, 1, 0.3, -1),
            stats.norm(1 - 2 * np.exp(-1.4), 0.3 * np.sqrt(-np.expm1(-2.8) / 1.4)),
        ),
        (OrnsteinUhlenbeck(0, 5, 0.3, stats.norm(1, 0.4)), stats.norm(1, np.sqrt(0.34))),
        (GBM(0.05, 0.4, 2), stats.lognorm(0.4 * np.sqrt(2), scale=2 * np.exp(-0.06))),
        *(
            (CIR(*p), cir_law(*p, 2))
            for p in [
                (0.5, 0.04, 0.1, 0.02),
                (0.5, 0.04, 0.25, 0.1),
                (0.3, 0.02, 0.4, 0.05),
                (0.1, 1e-4, 0.02, 3),
            ]
        ),
    ],
)
def test_steps_are_exact(simd, process, law):
    values = process.simulate(40_000, [0.01, 0.5, 2], rng=1)[:, -1]
    assert stats.kstest(values, law.cdf).pvalue > 1e-3


def test_no_volatility_follows_the_mean():
    assert_allclose(CIR(0.5, 0.04, 0, 0.02).simulate(3, 2)[:, 0], 0.04 - 0.02 * np.exp(-1))
    assert not CIR(0, 0, 0.3, 0).simulate(9, [1, 2], rng=0).any()


def test_correlated_gaussian_factors_are_exact_in_one_step():
    factors = [OrnsteinUhlenbeck(2, 0, 1, 0), OrnsteinUhlenbeck(0.1, 0, 1, 0), GBM(0.5, 1)]
    x = Correlated(factors, [[1, 0.8, -0.5], [0.8, 1, 0], [-0.5, 0, 1]]).simulate(100_000, 3, 0)[
        :, 0
    ]
    assert_mean(x[:, 0] * x[:, 1], 0.8 * -np.expm1(-6.3) / 2.1)
    assert_mean(x[:, 0] * np.log(x[:, 2]), -0.5 * -np.expm1(-6) / 2)


@pytest.mark.parametrize("sigma", [0.1, 0.6])
def test_correlated_cir_factors_keep_their_moments(simd, sigma):
    x = Correlated([CIR(0.5, 0.04, sigma, 0.02)] * 2, 0.7).simulate(50_000, 2, rng=2)[:, 0]
    law = cir_law(0.5, 0.04, sigma, 0.02, 2)
    assert_mean(x, law.mean())
    assert_mean((x - law.mean()) ** 2, law.var())
    assert x.min() >= 0
    assert 0.3 < np.corrcoef(x.T)[0, 1] < 0.72


def test_a_diffusion_of_your_own():
    x = Diffusion(lambda t, x: t, lambda t, x: 0.5, start=1, max_step=0.01).simulate(20_000, 2, 0)
    assert_mean(x[:, 0], 1 + 2 - 0.01)  # Euler's sum of t
    assert_mean((x[:, 0] - 2.99) ** 2, 0.5)


def test_paths_do_not_depend_on_the_workers_or_on_their_number():
    process, times = CIR(0.3, 0.02, 0.4, 0.05), np.linspace(0, 1, 200)
    many = process.simulate(6000, times, rng=3, workers=2)
    assert_array_equal(many, process.simulate(6000, times, rng=3))
    assert_array_equal(many[:5], process.simulate(5, times, rng=3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CIR(0.1, 0.1, -1, 0), "sigma is -1"),
        (lambda: OrnsteinUhlenbeck(stats.norm(), 0, 1, 0), "prior of speed reaches"),
        (lambda: OrnsteinUhlenbeck(stats.gamma, 0, 1, 0), "frozen"),
        (lambda: Correlated([GBM(0, 1)] * 3, -0.9), "positive semi-definite"),
        (lambda: GBM(900, 1).simulate(1, 5), "range of floats"),
        (lambda: GBM(0, 1).simulate(10**9, range(99)), "limit"),
        (lambda: GBM(0, 1).simulate(5, 1, workers=0), "workers"),
        (lambda: GBM(0, 1).simulate(5, 1, rng="x"), "rng"),
        (lambda: Scenarios([0, 1], np.ones((3, 2))).simulate(4, 1), "3 scenarios"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
