"""The filter paper's model for several states, such as healthy, disabled and dead."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._axes import on_axes
from .._checks import Floats, Ints, brief, check_size, instance, integer, listing
from .._labels import label
from .._missing import with_gaps
from .._parallel import Workers, run, stacked
from .._random import Stream, check_not_swapped, streams
from .._results import Columns, Result, result
from ..chains import ConditionalChain, LinearGenerator
from ..processes import Linear, RegimeSwitching, Scenarios, ThresholdDrift
from ._cox_fit import Dynamics, Parameters, Settings, fit_curves
from ._cox_law import OfTime
from ._grid import MAX_AGE, MAX_YEAR, age_widths, central_ages, whole_increasing
from .forecast import MAX_HORIZON, forecast_size

Pair = tuple[str | None, str]

_CHUNK_VALUES = 1_000_000
_MOST_TRANSITIONS = 30


@result
class TransitionModel(Result):
    """Rates between states that move by a common hidden signal and by jumps.

    `fit_transitions` makes it. Each year's figures are filtered from the data up to that year.

    Attributes
    ----------
    states : tuple of str
        Those with exposures, in their order, and then the absorbing ones.
    transitions : tuple of (from, to)
        In the order of the counts.
    years : ndarray, shape (years,)
        Every year from the first observed one to the last.
    ages, widths : ndarray, shape (ages,)
        The first age of each group, and its width in years.
    improvement, improvement_std : ndarray, shape (years, transitions)
        The drift's yearly fall in the mean log rate over ages, and its standard deviation. It is
        positive for a rate that falls, whether that is good news or bad.
    regime_probability : ndarray, shape (years, regimes)
        By default, the first transition's rate falls fastest in the last regime.
    jump_intensity, jump_intensity_std : ndarray, shape (years,)
        Jumps a year, and the standard deviation.
    jump_probability : ndarray, shape (years,)
        The chance that a jump came in each year.
    parameters : Parameters
        The posterior given all years, as in `RegimeSwitchingModel`.
    ess : ndarray, shape (years,)
        The effective number of particles.

    Examples
    --------
    Lapses that rise by 3% a year:

    >>> import numpy as np
    >>> from pycmc import life
    >>> lapses = {("paying", "lapsed"): np.outer(5000 * 1.03 ** np.arange(10), [1, 1, 1]).round()}
    >>> years, exposures = range(2015, 2025), {"paying": 100_000}
    >>> model = life.fit_transitions(years, [30, 40, 50], lapses, exposures, 1, n_particles=500)
    >>> model.states, model.improvement[-1].round(2)
    (('paying', 'lapsed'), array([-0.03]))
    """

    states: tuple[str, ...]
    transitions: tuple[Pair, ...]
    years: Ints
    ages: Ints
    widths: Floats
    improvement: Floats
    improvement_std: Floats
    regime_probability: Floats
    jump_intensity: Floats
    jump_intensity_std: Floats
    jump_probability: Floats
    parameters: Parameters
    ess: Floats
    _dynamics: Dynamics
    _sources: dict[Pair, list[str]]

    @check_not_swapped(MAX_HORIZON)
    def simulate(
        self, n_years: int, n_paths: int = 2000, rng: Any = None, workers: Workers = 1
    ) -> dict[Pair, Floats]:
        """Simulate the rates of all transitions together, at every age.

        Parameters
        ----------
        n_years : int
            How many years after the last observed one, up to 200.
        n_paths : int
            The number of paths.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        workers : int or Executor
            Threads, -1 for all cores, or an executor. The result does not depend on it.

        Returns
        -------
        dict of (from, to) to ndarray, shape (n_paths, n_years, ages)
            Rates per year, without the noise of a finite portfolio.

        Examples
        --------
        >>> from pycmc import life
        >>> lapses, exposures = {("paying", "lapsed"): 50}, {"paying": 1000}
        >>> years, ages = range(2019, 2025), [30, 40, 50]
        >>> model = life.fit_transitions(years, ages, lapses, exposures, 1, n_particles=500)
        >>> rates = model.simulate(n_years=5, n_paths=500, rng=2)["paying", "lapsed"]
        >>> rates[:, 0].mean(axis=0).round(2)  # in 2025, by age
        array([0.05, 0.05, 0.05])
        """
        rates = self._paths(None, n_years, n_paths, rng, workers)
        return {pair: rates[..., k] for k, pair in enumerate(self.transitions)}

    def chain(
        self, age: int, term: int, n_paths: int = 2000, rng: Any = None, workers: Workers = 1
    ) -> ConditionalChain:
        """Return the chain of one life, for `chains.reserves` and `chains.level_premium`.

        Parameters
        ----------
        age : int
            The life's exact age on 1 January after the last observed year, which is time 0.
        term : int
            In years. The life must stay within the data's ages.
        n_paths : int
            The number of scenarios of the rates.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        workers : int or Executor
            Threads, -1 for all cores, or an executor. The result does not depend on it.

        Returns
        -------
        ConditionalChain
            It starts in the first state. ``chain.factor.values[path, k, j]`` is the rate of
            transition j that the life meets throughout year k.

        Examples
        --------
        >>> from pycmc import life
        >>> lapses, exposures = {("paying", "lapsed"): 50}, {"paying": 1000}
        >>> years, ages = range(2019, 2025), [30, 40, 50]
        >>> model = life.fit_transitions(years, ages, lapses, exposures, 1, n_particles=500)
        >>> model.chain(age=40, term=10, n_paths=500, rng=2).probabilities(10).mean.round(1)
        array([0.6, 0.4])
        """
        end = int(min(self.ages[-1] + self.widths[-1], MAX_AGE + 1))
        age, term = integer(age, "age", int(self.ages[0]), end - 1), integer(term, "term", 1)
        if age + term > end:
            raise ValueError(
                f"a life of {age} is {age + term} after {term} years, but the data stops at age "
                f"{end}; give a term of at most {end - age}"
            )
        columns = self.ages.searchsorted(age + np.arange(term), "right") - 1
        rates = self._paths(columns, term, n_paths, rng, workers)
        factor = Scenarios(np.arange(term + 1), np.pad(rates, ((0, 0), (0, 1), (0, 0)), "edge"))
        terms = [(Linear(factor=k), self._unit(pair)) for k, pair in enumerate(self.transitions)]
        return ConditionalChain(LinearGenerator(terms), factor, states=self.states, rule="start")

    def _unit(self, pair: Pair) -> Floats:
        """Return the generator of one transition at a rate of 1."""
        unit, target = np.zeros((len(self.states),) * 2), self.states.index(pair[1])
        for source in map(self.states.index, self._sources[pair]):
            unit[source, [source, target]] = -1.0, 1.0
        return unit

    def _paths(
        self, columns: Ints | None, n_years: int, n_paths: int, rng: Any, workers: Workers
    ) -> Floats:
        per_year = len(self.ages) * len(self.transitions)
        kept = per_year if columns is None else len(self.transitions)
        n_years, n_paths = forecast_size(n_years, n_paths, kept)
        chunks = streams(rng, n_paths, max(_CHUNK_VALUES / (n_years * per_year), 256))
        parts = run(partial(_simulate, self._dynamics, n_years, columns), chunks, workers, "rates")
        return stacked(parts, n_paths, "the simulated rates")

    def _title(self) -> str:
        return (
            f"Regime-switching model of {self.years[0]}-{self.years[-1]}: yearly falls in log "
            "rates, which do not depend on the time spent in a state"
        )

    def _columns(self) -> Columns:
        columns: dict[str, Any] = {"year": self.years}
        for k, name in enumerate(map(_name, self.transitions)):
            columns |= {name: self.improvement[:, k], f"std[{name}]": self.improvement_std[:, k]}
        return columns | {
            "in_top_regime": self.regime_probability[:, -1],
            "jumps_per_year": self.jump_intensity,
            "jump_probability": self.jump_probability,
        }

    def _printed(self) -> Columns:
        kept = {name: column for name, column in self._columns().items() if name[:4] != "std["}
        return {name: column.round(4) for name, column in kept.items()}


def fit_transitions(
    years: ArrayLike,
    ages: ArrayLike,
    counts: Mapping[tuple[Any, Any], ArrayLike],
    exposures: Mapping[Any, ArrayLike],
    rng: Any = None,
    *,
    last_width: float | None = None,
    r: int = 0,
    s: int = 2,
    signal: RegimeSwitching | ThresholdDrift | None = None,
    drift: OfTime | None = None,
    intensity: OfTime | None = None,
    priors: Mapping[str, Any] | None = None,
    n_particles: int = 2000,
) -> TransitionModel:
    """Filter the rates of falling ill, recovering and dying, or of any other moves, jointly.

    Parameters
    ----------
    years, ages : array_like of int
        Increasing, with at least 5 years. Each age is the first of a group up to the next.
    counts : mapping of (from, to) to array_like, shape (years, ages)
        The numbers of moves, of up to 30 kinds. A `from` of None is one rate from all other states
        with exposures. List first the transition whose regimes matter most: the signal is its
        yearly fall. NaN marks a cell that was not observed. A DataFrame is matched by its labels.
    exposures : mapping of state to float or array_like, shape (years, ages)
        The person-years spent in each state that can be left. One number stands for every cell.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    last_width : float, optional
        The width of the last age group in years, as in `MortalityData`.
    r, s : int
        The degrees of each curve's Makeham polynomial and exponent, 0 to 6.
    signal : RegimeSwitching or ThresholdDrift, optional
        By default it reverts to a fall of -1.5% or 1.5% a year, each give or take 1.2%.
    drift, intensity : callable, optional
        Functions of the year and the signal, as in `fit_regime_switching`.
    priors : mapping, optional
        As there, but ``walk`` and ``flutter`` are about 0.02 by default. One transition's have
        names such as ``walk[healthy>disabled]``.
    n_particles : int
        At least 100.

    Returns
    -------
    TransitionModel
        The filtered history, the parameters' posterior, and `chain` for reserves.

    Warns
    -----
    CollapseWarning
        With a year whose counts leave fewer than 10 effective particles.

    See Also
    --------
    fit_regime_switching : The model of one rate, with its equations.

    Notes
    -----
    Each rate has a curve of its own, and all share one signal and one stream of jumps. Each rate
    after the first has a trend of its own and a loading on the signal. With several rates, a jump
    moves each with a chance of 70%. It has a mean of 0, and twice the deviation of a jump in
    `fit_regime_switching`. The rates' other noise is independent, and no rate depends on the time
    spent in a state.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equations (52) and
    (54).

    Examples
    --------
    >>> from pycmc import life
    >>> counts, exposures = {("well", "ill"): 90, ("ill", "well"): 80}, {"well": 9000, "ill": 400}
    >>> years, ages = range(2019, 2025), [30, 40, 50]
    >>> model = life.fit_transitions(years, ages, counts, exposures, rng=1, n_particles=500)
    >>> model.chain(age=40, term=5, n_paths=500, rng=2).probabilities(5).mean.round(2)
    array([0.97, 0.03])
    """
    years, ages = (
        whole_increasing(years, "years", MAX_YEAR),
        whole_increasing(ages, "ages", MAX_AGE),
    )
    widths = age_widths(ages, last_width)
    for name, mapping in (("counts", counts), ("exposures", exposures)):
        size = len(instance(mapping, name, Mapping))  # type: ignore[type-abstract]
        integer(size, f"the length of {name}", 1, _MOST_TRANSITIONS)
    check_size(len(years) * len(ages) * 4 * len(counts), "the counts")
    at_risk = {label(k): _table(v, f"exposures[{k!r}]", years, ages) for k, v in exposures.items()}
    sources = _sources(list(counts), list(at_risk))
    tables = {}
    for (pair, origins), (key, given) in zip(sources.items(), counts.items(), strict=True):
        name = f"counts[{key!r}]"
        moves, exposed = _table(given, name, years, ages), np.sum([at_risk[k] for k in origins], 0)
        # Sick leave ends within days, but nothing is left 1000 times a year.
        for i, j in np.argwhere((moves > 20 + 1e3 * exposed) | ((moves > 0) & (exposed == 0)))[:1]:
            raise ValueError(
                f"{name} has {moves[i, j]:g} moves in {years[i]} at age {ages[j]}, in "
                f"{exposed[i, j]:g} person-years; mark a cell that is unknown with NaN"
            )
        seen = (exposed > 1e-9) & ~np.isnan(moves)
        tables[_name(pair)] = np.where(seen, moves, 0.0), np.where(seen, exposed, 0.0)
    settings = Settings(r, s, signal, drift, intensity, priors, n_particles)
    found = fit_curves(years, central_ages(ages, widths), tables, False, settings, rng)
    return TransitionModel(
        tuple(dict.fromkeys([*at_risk, *(target for _, target in sources)])),
        tuple(sources),
        found.years,
        ages,
        widths,
        found.history.falls,
        found.history.fall_spreads,
        found.history.regimes,
        found.history.jump_rate,
        found.history.jump_rate_spread,
        found.history.jump,
        found.parameters,
        found.history.ess,
        found.dynamics,
        sources,
    )


def _name(pair: Pair) -> str:
    return f"{'any' if pair[0] is None else pair[0]}>{pair[1]}"


def _table(values: Any, name: str, years: Ints, ages: Ints) -> Floats:
    table, shape = (
        with_gaps(on_axes(values, name, years=years, ages=ages), name),
        (len(years), len(ages)),
    )
    if table.shape not in ((), shape):
        raise ValueError(
            f"{name} has shape {table.shape}, but there are {shape[0]} years and {shape[1]} ages"
        )
    table = np.broadcast_to(table, shape)
    for i, j in np.argwhere((table < 0) | (table > 1e15))[:1]:
        raise ValueError(
            f"{name} is {table[i, j]:g} in {years[i]} at age {ages[j]}; it must be from 0 to 1e15"
        )
    return table


def _sources(keys: list[Any], exposed: list[str]) -> dict[Pair, list[str]]:
    """Return the states that each transition leaves."""
    sources: dict[Pair, list[str]] = {}
    for key in keys:
        if not isinstance(key, tuple) or len(key) != 2 or key[1] is None:
            raise ValueError(f"counts has the key {brief(key)}; keys are (from, to)")
        source, target = None if key[0] is None else label(key[0]), label(key[1])
        origins = [state for state in exposed if source in (None, state) and state != target]
        if not origins:
            raise ValueError(
                f"counts[{key!r}] must lead from a state with exposures ({listing(exposed)}) to "
                "another"
            )
        if any(to == target and set(origins) & set(kept) for (_, to), kept in sources.items()):
            raise ValueError(f"counts[{key!r}] repeats moves that another key has counted")
        sources[source, target] = origins
    for state in exposed:
        if not any(state in origins for origins in sources.values()):
            raise ValueError(f"exposures has {state!r}, but counts has no move out of it")
    return sources


def _simulate(dynamics: Dynamics, n_years: int, columns: Ints | None, stream: Stream) -> Floats:
    """Return (paths, years, ages, transitions); with `columns`, each year has that one age."""
    years = (np.stack(rates, -1) for rates in dynamics.paths(n_years, stream.n, stream.generator()))
    return np.stack([x if columns is None else x[:, columns[k]] for k, x in enumerate(years)], 1)
