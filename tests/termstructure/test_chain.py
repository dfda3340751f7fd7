import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from pycmc import Curve, credit, plot
from pycmc._frozen import core_of
from pycmc.credit import CommonShockModel, IndexOption, Portfolio, Shock, Tranche, TrancheOption
from pycmc.termstructure import ForwardSurface, LossChain

POOL = Portfolio(Curve([5], np.full((50, 1), 0.02)))
MODEL = CommonShockModel(POOL, [Shock(0.003)])
MEZZANINE = Tranche(0.03, 0.07, 5, spread=0.1446)
MIXED = CommonShockModel(
    Portfolio(Curve([2, 5], np.linspace(0.02, 0.06, 16).reshape(8, 2)), [0.4] * 6 + [0.25, 0.7]),
    [Shock(0.004), Shock(0.02, hit=0.3), Shock(0.005, names=[0, 1, 7])],
)


def steps_of(chain):
    return core_of(chain).fitted(core_of(chain).dates())


def assert_reprices(chain):
    surface = chain.surface
    times = np.linspace(0, surface.times[-1], 14)[:, None]
    bonds = chain.simulate(horizon=times[1, 0], n_paths=1, rng=0).bond(0, times, surface.levels)
    assert np.abs(bonds[0] - surface.bond(times, surface.levels)).max() < 1e-9


def assert_within_noise(values, mean):
    error = values.std(axis=0) / len(values) ** 0.5
    assert (np.abs(values.mean(axis=0) - mean) <= 4.5 * error + 1e-9).all()


def transition(steps, step):
    """The NumPy twin: one step's matrix on (level, factor), by solving for all the landings."""
    (n, m), bins = steps.shape, np.repeat(np.arange(len(steps.starts) - 1), np.diff(steps.starts))
    flights, matrix = np.zeros((n, n)), np.zeros((n, m, n, m))
    for level in range(n - 1):
        for aim in range(bins[level] + 1, bins[-1] + 1):
            passes = ((1 - steps.stops[step]) * (1 - steps.shares[step] * (bins == aim)))[
                level + 1 :
            ]
            lands = -np.diff(np.append(1, passes.cumprod()))
            flights[level, level + 1 :] += steps.jumps[steps.pieces[step], bins[level], aim] * lands
    for j in range(m):
        a = 1 / (1 + steps.rates[step] * steps.scales[step, j])
        landings = flights @ np.linalg.inv(np.eye(n) - (1 - a)[:, None] * flights)
        losses = np.diag(a * a) + (1 - a * a)[:, None] * landings * a
        matrix[..., j] = losses[:, None] * steps.moves[step, :, j, None]
    return matrix.reshape(n * m, n * m)


@pytest.mark.parametrize("volatility", [0, 1.5])
def test_the_kernels_agree_with_matrices(simd, volatility):
    steps = steps_of(LossChain.from_model(MIXED, 0.5, volatility=volatility))
    payoff, last = np.random.default_rng(0).random(steps.shape[0]), len(steps.times) - 1
    law, values = np.eye(np.prod(steps.shape))[0], payoff.repeat(steps.shape[1])
    for step in range(last):
        law, values = law @ transition(steps, step), transition(steps, last - 1 - step) @ values
    assert steps.stops.any()
    assert steps.law(last).ravel() == pytest.approx(law, abs=1e-13)
    found = steps.expected(0, np.eye(last + 1)[:, -1:].copy(), payoff[None])
    assert found.ravel() == pytest.approx(values, abs=1e-12)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.5, 5]), st.sampled_from([0.01, 1, 30]))
def test_any_valid_surface_is_repriced(seed, volatility, scale):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 7, 2)
    hazards = (scale * rng.random(shape) * (rng.random(shape) < 0.6)).cumsum(axis=0)
    chances = np.maximum.accumulate(np.exp(-hazards), axis=1)  # its forwards cross
    times, levels = rng.uniform(0.05, 0.4, shape[0]).cumsum(), np.sort(rng.random(shape[1]))
    assert_reprices(LossChain(ForwardSurface.from_losses(times, levels, chances, 0.02), volatility))


@pytest.mark.parametrize("volatility", [0, 0.8])
def test_paths_are_ordered_martingales(volatility):
    chain = LossChain.from_model(MIXED, 3, 0.03, volatility)
    surface, paths = chain.surface, chain.simulate(horizon=1, n_paths=40_000, rng=1)
    assert_reprices(chain)
    bonds = paths.discounted_bond(1, 3, surface.levels)
    assert_within_noise(bonds, surface.bond(3, surface.levels))
    assert np.diff(bonds).min() > -1e-14
    alive = paths.default_times() > 0.5
    assert_within_noise(alive[:, :20] * np.exp(-0.015), surface.bond(0.5, surface.levels[:20]))
    assert (alive == (paths.losses(0.5)[:, None] <= surface.levels)).all()
    few = chain.simulate(horizon=1, n_paths=50, rng=1, workers=2)
    ends, rates = few.forwards(1)
    assert np.nanmin(rates) > 0.03 - 1e-12
    by_rates = np.nan_to_num(np.exp(-0.03 - np.diff(ends, prepend=1) @ rates))
    assert by_rates == pytest.approx(bonds[:50], abs=1e-12)
    assert few.discounted_bond(1, 3, 0) == pytest.approx(bonds[:50, 0], abs=1e-12)
    whole = Tranche(0.1, 0.3, 3, 0.02, 0.1)
    assert few.forward_tranche(0, whole).mean == pytest.approx(
        surface.price(whole).value[0], abs=1e-9
    )
    for reset in (False, True):
        option = TrancheOption(1, whole, reset=reset, obligation=True)
        values = paths.forward_tranche(1, whole, reset=reset).values
        assert_within_noise(values, chain.price_options(option).value)


def test_forwards_have_the_drift_22_and_jumps_the_rates_26():
    model = CommonShockModel(Portfolio(Curve([2], np.full((5, 1), 0.1))), [Shock(0.02, hit=0.5)])
    dt, t, level, state = 5e-4, 1000, 2, (1, 18)
    dynamics = core_of(LossChain.from_model(model, 1.5, volatility=0.5))
    steps = dynamics.fitted(np.arange(3001) * dt)
    (n, m), here = steps.shape, np.ravel_multi_index(state, steps.shape)

    def bond(now, maturity, level=level):
        paid = 1.0 * (np.arange(3001) == maturity)[:, None]
        return steps.expected(now, paid, 1.0 * (np.arange(n) <= level)[None]).ravel()

    def forward(now):
        return np.log(bond(now, 2800)[alive] / bond(now, 2801)[alive]) / dt

    # The factor's moves are the jumps gamma, and the losses that stay under the level are delta.
    alive, rates = np.arange(n * m) < (level + 1) * m, transition(steps, t)[here] / dt
    sizes = forward(t) - forward(t)[here]
    integrals = -np.log(bond(t, 2800)[alive] / bond(t, 2800)[here])
    drift = (forward(t + 1)[here] - forward(t)[here]) / dt
    assert abs(drift) > 0.01
    assert drift == pytest.approx(-rates[alive] @ (sizes * np.exp(-integrals)), rel=0.01)
    short = [-np.log(bond(t, t + 1, k)[here]) / dt for k in range(1, n - 1)]
    assert -np.diff(short) == pytest.approx(rates.reshape(n, m).sum(axis=1)[2:-1], rel=1e-3)


@pytest.mark.parametrize("shocks", [[], [Shock(0.003)], [Shock(0.002), Shock(0.02, hit=0.2)]])
def test_options_on_identical_names_are_the_exact_ones(shocks):
    model = CommonShockModel(POOL, shocks)
    chain = LossChain.from_model(model, 5, 0.03)
    tranches = [
        TrancheOption(1, MEZZANINE),
        TrancheOption(0.6, MEZZANINE, payer=False),
        TrancheOption(1, Tranche(0, 0.03, 4, 0.05, 0.6)),
        TrancheOption(2, Tranche(0.03, 0.07, 5, 0.02), reset=True, obligation=True),
    ]
    for options in (tranches, [IndexOption(0.5, 5, 0.01, 0.013)]):
        ours, exact = chain.price_options(options), credit.price_options(model, options, 0.03)
        assert ours.value == pytest.approx(exact.value, rel=0.02)
        assert ours.forward == pytest.approx(exact.forward, rel=0.005)
        assert ours.volatility == pytest.approx(exact.volatility, rel=0.02, nan_ok=True)


def test_a_default_moves_the_surface():
    chain = LossChain.from_model(MODEL, 5)
    assert chain.price_options(TrancheOption(1, MEZZANINE)).value == pytest.approx(0.0807, rel=2e-3)
    values = chain.simulate(horizon=1, n_paths=50_000, rng=0).tranche_option(1, MEZZANINE).values
    assert_within_noise(values, 0.0807)


def test_volatility_is_fitted_and_keeps_parity():
    payer = IndexOption(0.25, 5, 0.01, 0.013)
    premium = credit.price_options(POOL, payer, 0.03, volatility=0.4).value[0]
    with pytest.warns(UserWarning, match="decay of 0, so it is raised"):
        chain = LossChain.from_model(MODEL, 5, 0.03).fit_volatility(payer, premium)
    both = [payer, replace(payer, payer=False)]
    assert pickle.loads(pickle.dumps(chain)).price_options(both).volatility == pytest.approx(
        0.4, abs=1e-4
    )
    assert np.subtract(*chain.deltas(both)) == pytest.approx(1, abs=0.03)
    bare = LossChain(chain.surface, chain.volatility).price_options(payer)
    assert bare.forward == pytest.approx(chain.price_options(payer).forward, rel=1e-4)
    for wrong, cause in ((1e-5, "defaults alone"), (0.5, "the most is")):
        with pytest.raises(ValueError, match=cause):
            chain.fit_volatility(payer, wrong)


@pytest.mark.parametrize(("reversion", "decay"), [(0, 0), (0.5, 0), (0.2, 1), (1, 1)])
def test_the_factor_has_its_variance(reversion, decay):
    steps = steps_of(LossChain.from_model(MODEL, 2, 0, 0.7, reversion=reversion, decay=decay))
    law, t = steps.law(len(steps.times) - 1).sum(axis=0), steps.times[-2:].mean()
    variance = quad(lambda u: 0.49 * np.exp(-2 * decay * u - 2 * reversion * (t - u)), 0, t)[0]
    assert law @ np.log(steps.scales[-1]) ** 2 == pytest.approx(variance, rel=1e-3)


def test_delta_is_that_of_the_exact_model():
    def values(scale):
        model = CommonShockModel(Portfolio(Curve([5], np.full((50, 1), 0.02 * scale))))
        index = credit.price(model, Tranche(0, 1, 5, 0.012)).value
        return np.append(credit.price_options(model, option).value, index)

    option = TrancheOption(1, Tranche(0.03, 0.07, 5, 0.15))
    moved, index = values(1.01) - values(0.99)
    chain = LossChain.from_model(CommonShockModel(POOL), 5)
    assert chain.deltas(option) == pytest.approx(moved / index, rel=0.02)


@pytest.mark.filterwarnings("ignore::pycmc.credit.CalibrationWarning")
@pytest.mark.parametrize(("index", "rate", "day"), [(7, 0.05, None), (45, 0.0335, "2025-11-19")])
def test_real_pools(data, index, rate, day):
    pool = credit.bootstrap(
        credit.read_spreads(data / f"credit/cdx_ig{index}_spreads.csv"), rate, day
    )
    quotes = credit.read_tranches(data / f"credit/cdx_ig{index}_tranches.csv", trade_date=day)
    model = credit.calibrate(pool, quotes, rate).model
    for volatility in (0.6, 0):
        chain = LossChain.from_model(model, "5Y", rate, volatility)
        assert_reprices(chain)
    forward = chain.price_options(TrancheOption(1, Tranche(0, 0.03, "5Y"))).forward[0]
    option = TrancheOption(1, Tranche(0, 0.03, "5Y", forward))
    exact = credit.price_options(model, option, rate, rng=0)
    assert chain.price_options(option).value == pytest.approx(exact.value, rel=0.03)


def test_refusals_name_their_cause():
    chain = LossChain.from_model(MODEL, 3)
    severe = CommonShockModel(POOL, [Shock(0.003, recovery=0.1)])
    for call, cause in (
        (lambda: LossChain.from_model(severe, 5), "shock with its own"),
        (lambda: LossChain.from_model(MODEL, 5, volatility=50), "a decimal"),
        (lambda: LossChain(ForwardSurface.from_names(POOL, 5)), "not losses"),
        (lambda: chain.simulate(1000, 1), "swapped"),
        (lambda: chain.price_options(TrancheOption(1, MEZZANINE)), "past the chain's horizon"),
        (lambda: chain.price_options(TrancheOption(2, Tranche(0, 1, 1))), "has ended"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


def test_paths_are_drawn():
    pytest.importorskip("matplotlib")
    paths = LossChain.from_model(MODEL, 2, volatility=0.5).simulate(horizon=1, n_paths=3, rng=0)
    assert len(plot.evolution(paths, 0.12).patches) == 5
