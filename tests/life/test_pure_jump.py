from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pycmc import life
from pycmc.filtering import CollapseWarning, UniformBox
from tests.montecarlo import assert_mean, assert_within


@pytest.fixture(scope="module")
def short(population):
    return life.fit_pure_jump(population.select((2000, 2019), (30, 95)), rng=0, n_particles=40_000)


def test_rule_74(short):
    lengths = np.sqrt((np.diff(short.curves.coefficients, axis=0) ** 2).sum(axis=1))
    np.testing.assert_array_equal(short.jump_years, np.arange(2001, 2020)[lengths > lengths.mean()])
    np.testing.assert_array_equal(life.find_jumps(short.data, "paper"), short.jump_years)


def test_steps_3_to_7_against_a_plain_loop(short):
    rng, n = np.random.default_rng(1), 40_000
    x, level, speed = rng.uniform(0, [[0.1], [0.1], [0.05]], (3, n))
    log_z, before = np.zeros(n), 0.05 * (x + level + speed)
    for year in range(2001, 2020):
        spread = np.sqrt(-np.expm1(-2 * speed) / (2 * speed))
        x = level + (x - level) * np.exp(-speed) + spread * rng.standard_normal(n)
        now = 0.05 * (np.abs(x) + level + speed)
        log_z += np.log(now) * (year in short.jump_years) + 1 - (before + now) / 2
        before = now
    weights = np.exp(log_z) / np.exp(log_z).sum()
    for found, values in ((short.level, level), (short.speed, speed), (short.signal, x)):
        mean = weights @ values
        assert_within(found, np.sqrt(2 * weights**2 @ (values - mean) ** 2), mean)


def test_algorithm_2_has_the_compensator_82(short):
    box = UniformBox([1e-3, 0, 0, 0, 0], [3e-3, *[1e-30] * 4], rate=3.0)
    model = replace(short, signal=2.0, level=0.1, speed=0.05, box=box)
    rise = model.forecast(5, 4000, rng=1).rates[:, -1, 0] - short.curves.rates[-1, 0]
    t = np.linspace(1e-9, 5, 21)
    mean, std = 0.1 + 1.9 * np.exp(-0.05 * t), np.sqrt(-np.expm1(-0.1 * t) / 0.1)
    norm = (
        mean * (1 - 2 * stats.norm.cdf(-mean / std)) + 2 * std * stats.norm.pdf(mean / std) + 0.15
    )
    assert_mean(rise, 2e-3 * 3 * 0.05 * (norm[1:] + norm[:-1]).sum() / 8)


def test_the_manuals_example_on_norway(countries):
    norway = countries["NOR"].select(years=(1846, 2009))
    with pytest.warns(CollapseWarning):
        paper = life.fit_pure_jump(norway, rng=1)
    assert 30 < len(paper.jump_years) < 60
    assert 0 < paper.level < 0.1 and 0 < paper.speed < 0.05
    rates = paper.forecast(40, n_paths=1000, rng=2).quantile([0.05, 0.5, 0.95])
    assert rates.shape == (3, 40, 111) and (rates > 0).all()
